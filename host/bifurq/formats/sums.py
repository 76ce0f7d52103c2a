"""The sums and comparisons of an LP file."""

import math
import re

from bifurq import limits
from bifurq.formats.logic import Equivalence
from bifurq.formats.numbers import INFINITY, UNSIGNED, divide, parse_number
from bifurq.formats.program import OBJECTIVE, StatedProgram
from bifurq.formats.source import MalformedError, check_limit
from bifurq.model.exact import Number
from bifurq_common.errors import InputError

# Square brackets belong to a name if they open within it: x[1,2].
NAME = r"[^\s0-9.,;(/+\-*^<>=:\[\]](?>(?:[^\s+\-*^<>=:\[\]]++|\[[^\s\[\]]*+\])*)"
RELATION = r"<=?|>=?|=[<>=]?"

_FACTOR = rf"\s*+(?:\*\s*+({NAME})|(?:\^|\*\*)\s*+([0-9]{{1,9}})(?![0-9.]))"
_FURTHER_FACTOR = re.compile(_FACTOR)
_TERM = re.compile(
    rf"\s*+((?>(?:[-+]\s*+)*))(?>({UNSIGNED})?)"
    rf"(?>(?:\s*+(?>(?:\*\s*+)?)"
    rf"(?:({NAME})(?![ \t]*+:)(?>(?:\s*+\*\s*+({NAME}))?)(?>(\s*+[*^])?)|(\[)))?)"
)
_CLOSING = re.compile(rf"\s*+\](?>(?:\s*+/\s*+({UNSIGNED}))?)")
_RELATION = re.compile(rf"\s*+({RELATION})\s*+")
_NUMBER = rf"\s*+([-+]?+)[ \t]*+(?:({UNSIGNED})|{INFINITY})"
_ROW_END = re.compile(r"(?=[ \t]*+(?:\n|\Z)|[ \t]++[^\s:]++[ \t]*+:)")
_FIRST_NUMBER = re.compile(rf"{_NUMBER}(?=\s*+[<>=])")
_LAST_NUMBER = re.compile(_NUMBER + _ROW_END.pattern)
_BLANK = re.compile(r"\s*+")


class SumReader:
    """Reads the text from `position` to `end` into a program's terms."""

    def __init__(self, program: StatedProgram) -> None:
        self.program = program
        self.text = program.source.text
        self.equivalences: list[Equivalence] = []
        self.position = 0
        self.end = len(self.text)

    def accept(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.position, self.end):
            self.position = match.end()
        return match

    def is_done(self) -> bool:
        self.accept(_BLANK)
        return self.position >= self.end

    def error(self, expected: str) -> InputError:
        return self.program.source.error_at(self.position, expected)

    def read_comparison(self) -> tuple[Number, Number]:
        """Read the next row, `a <= b` or `number <= a <= number`, and return its bounds."""
        owner, owners = len(self.program.row_names) + 1, self.program.terms.owners
        before = len(owners)
        left = self._accept_number(_FIRST_NUMBER) or self.read_sum(owner) or 0
        relation = self._read_relation()
        if len(owners) > before:
            return _bounds(relation, self._read_right_side(owner) - left)
        middle = self.read_sum(owner)
        if middle is None:
            raise self.error("a term")
        lower, upper = _bounds(-relation, left - middle)
        if not _RELATION.match(self.text, self.position, self.end):
            return lower, upper
        if self._read_relation() != relation or not relation:
            raise MalformedError("a range needs <= twice, or >= twice")
        if (right := self._accept_number(_LAST_NUMBER)) is None:
            raise self.error("a number to end the range")
        least, most = _bounds(relation, right - middle)
        return max(lower, least), min(upper, most)

    def read_sum(self, owner: int, scale: Number = 1, is_inner: bool = False) -> Number | None:
        """Add the terms that come next, and return the constant among them; None if none come."""
        terms, columns = self.program.terms, self.program.columns
        constant: Number | None = None
        while True:
            term = _TERM.match(self.text, self.position, self.end)
            assert term is not None  # Every part of the pattern is optional.
            signs, digits, name, partner, operator, bracket = term.groups()
            if not (digits or name or bracket) or not (signs or constant is None):
                return constant
            self.position, constant = term.end(), constant or 0
            coefficient = scale * parse_number(digits) if digits else scale
            if signs.count("-") % 2:
                coefficient = -coefficient
            if name:
                column = columns.get(name) or self.program.column(name, term.start(3))
                terms.owners.append(owner)
                terms.coefficients.append(coefficient)
                terms.factors.append(column.index)
                if partner:
                    column = columns.get(partner) or self.program.column(partner, term.start(4))
                    terms.factors.append(column.index)
                degree = 2 if partner else 1
                terms.degrees.append(
                    self._read_product(term.start(5), degree) if operator else degree
                )
            elif not bracket:
                constant += coefficient
            elif is_inner:
                raise MalformedError("square brackets cannot be nested")
            else:
                constant += self._read_bracket(owner, coefficient)

    def _read_product(self, start: int, degree: int) -> int:
        """Add the factors after a term's first `degree`, and return how many it has in all."""
        self.position, factors = start, self.program.terms.factors
        last = factors[-1]
        while factor := self.accept(_FURTHER_FACTOR):
            if factor[1]:
                last = self.program.column(factor[1], factor.start(1)).index
            elif int(factor[2]) == 0 or self.text.startswith("^", self.position):
                raise MalformedError("a power needs one exponent, from 1 up")
            repeats = 1 if factor[1] else int(factor[2]) - 1
            degree += repeats
            if repeats > 1:
                check_limit(limits.DEGREE, degree, "a product")
                check_limit(limits.EXPANSION, len(factors) + repeats, "multiplying out the powers")
            factors += [last] * repeats
        return degree

    def _read_bracket(self, owner: int, scale: Number) -> Number:
        coefficients = self.program.terms.coefficients
        first = len(coefficients)
        constant = self.read_sum(owner, scale, is_inner=True) or 0
        closing = self.accept(_CLOSING)
        if closing is None:
            raise self.error("+ or - and a term, or ]")
        if closing[1] is None:
            if owner == OBJECTIVE:
                self.program.source.notes.append(
                    "the objective's [ ] has no / 2, and is not halved"
                )
            return constant
        divisor = parse_number(closing[1])
        coefficients[first:] = [divide(value, divisor) for value in coefficients[first:]]
        return divide(constant, divisor)

    def _read_relation(self) -> int:
        """−1 for <=, 0 for = and 1 for >=."""
        relation = self.accept(_RELATION)
        if relation is None:
            raise self.error("+ or - and a term, or <=, >= or =")
        return (">" in relation[1]) - ("<" in relation[1])

    def _accept_number(self, pattern: re.Pattern[str]) -> Number | None:
        number = self.accept(pattern)
        if number is None:
            return None
        value = parse_number(number[2]) if number[2] else math.inf
        return -value if number[1] == "-" else value

    def _read_right_side(self, owner: int) -> Number:
        """A number, or terms up to the end of the line, which move to the left."""
        if (number := self._accept_number(_LAST_NUMBER)) is not None:
            return number
        section_end, line_end = self.end, self.text.find("\n", self.position, self.end)
        self.end = section_end if line_end < 0 else line_end
        constant = self.read_sum(owner, -1)
        if constant is None or not self.accept(_ROW_END):
            raise self.error("a number, and then the end of the line")
        self.end = section_end
        return -constant


def _bounds(relation: int, value: Number) -> tuple[Number, Number]:
    return (-math.inf if relation < 0 else value), (math.inf if relation > 0 else value)
