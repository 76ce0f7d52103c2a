"""Constraints, as comparisons of expressions make them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from bifurq.model.exact import Numbers
from bifurq_common.errors import InputError

if TYPE_CHECKING:
    from bifurq.model.expression import Expression


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= body <= upper`, for each entry of `body`. Made by comparing expressions."""

    body: Expression
    lower: Numbers | float
    upper: Numbers | float
    name: str = ""
    _is_identity: bool = field(default=False, repr=False)

    def named(self, name: str) -> Constraint:
        """The same constraint under a name; the entries of an array become `name[0]` and so on."""
        return replace(self, name=str(name))

    def __bool__(self) -> bool:
        if self._is_identity:  # A dictionary is comparing a key with itself.
            return True
        raise InputError(
            "a constraint has no truth value, and Python would drop half of `a <= x <= b`: "
            "write two constraints, or `x.between(a, b)`"
        )
