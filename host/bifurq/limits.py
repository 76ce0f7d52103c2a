"""How large an input may be. Each limit is checked before the memory for it is asked for."""

from dataclasses import dataclass

from bifurq_common.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    unit: str

    def check(self, count: float, subject: str) -> None:
        """Refuse `count`, in a sentence that starts with `subject`, if it is past the limit."""
        if count > self.most:
            raise InputError(f"{subject} exceeds the limit of {self.most:,} {self.unit}")


FILE_BYTES = Limit(2**28, "bytes")  # After decompression.
VARIABLES = Limit(1_000_000, "variables")
CONSTRAINTS = Limit(2_000_000, "constraints")
TERMS = Limit(25_000_000, "terms")
LITERALS = Limit(50_000_000, "literals")  # In a file of clauses.
DEGREE = Limit(100_000, "factors in a term")
NESTING = Limit(1_000, "levels of nesting")
DIGITS = Limit(150, "digits")  # The search squares coefficients in floating point.
EXPANSION = Limit(20_000_000, "factors")  # Over all terms, where a method multiplies sums out.
QUADRATIZATION = Limit(4_000_000, "pairs of factors in terms above degree 2")
LINE_LENGTH = Limit(2**24, "characters")  # OPB and LP files are not read by line, and are exempt.
