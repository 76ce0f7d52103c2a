"""Fractions that the tool which wrote a file has rounded: PuLP writes 1/6 as 0.166666666667."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from bifurq.formats.source import Source, listed
from bifurq.ising.model import Vector
from bifurq.model.builder import ProblemBuilder
from bifurq.model.exact import Number
from bifurq.model.terms import Terms

_FEWEST_DIGITS = 9  # A fraction with so many digits was printed by a program, and not typed.


class Rounded(float):
    """A number within `uncertainty` of the true one. Arithmetic propagates that uncertainty."""

    __slots__ = ("uncertainty",)
    uncertainty: float

    @classmethod
    def of(cls, value: float, uncertainty: float) -> Self:
        number = cls(value)
        number.uncertainty = uncertainty
        return number

    def __neg__(self) -> Self:
        return self.of(-float(self), self.uncertainty)

    def __abs__(self) -> Self:
        return self.of(abs(float(self)), self.uncertainty)

    def __add__(self, other: float) -> Self:
        return self.of(float(self) + float(other), self.uncertainty + uncertainty_of(other))

    def __sub__(self, other: float) -> Self:
        return self + -other

    def __rsub__(self, other: float) -> Self:
        return -self + other

    def __mul__(self, other: float) -> Self:
        uncertainty = self.uncertainty * abs(float(other)) + abs(float(self)) * uncertainty_of(
            other
        )
        return self.of(float(self) * float(other), uncertainty)

    def __truediv__(self, other: float) -> Self:
        return self.of(float(self) / other, self.uncertainty / abs(float(other)))

    __radd__ = __add__
    __rmul__ = __mul__


def as_written(value: float, text: str) -> float:
    """The fraction that `text` spells. A long one may be off by half a unit of its last digit."""
    if len(text) <= _FEWEST_DIGITS:
        return value
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, decimals = mantissa.partition(".")
    if len((whole + decimals).lstrip("+-0")) < _FEWEST_DIGITS:
        return value
    # Before the tool rounded it to digits, it had rounded it to a float.
    return Rounded.of(value, 10.0 ** (float(exponent or 0) - len(decimals)) / 2 + math.ulp(value))


def uncertainty_of(number: Number) -> float:
    return number.uncertainty if isinstance(number, Rounded) else 0.0


def uncertainties_of(numbers: Sequence[Number]) -> Vector:
    if Rounded not in map(type, numbers):
        return np.zeros(len(numbers))
    return np.fromiter(map(uncertainty_of, numbers), np.float64, len(numbers))


def allow_for_rounding(
    builder: ProblemBuilder,
    source: Source,
    terms: Terms,
    uncertainties: Vector,
    lower: Sequence[Number],
    upper: Sequence[Number],
    names: Sequence[str] = (),
) -> None:
    """Widen each constraint by the uncertainties in its numbers.

    Owner k + 1 of `terms` is row k.
    """
    chosen = np.flatnonzero((uncertainties > 0) & (terms.owners > 0))
    sides = np.column_stack([uncertainties_of(lower), uncertainties_of(upper)])
    rows = np.union1d(terms.owners[chosen] - 1, np.flatnonzero(sides.any(axis=1))).tolist()
    if not rows or source.tolerance is not None:
        return
    rounded = replace(terms, owners=terms.owners - 1, coefficients=uncertainties).take(chosen)
    builder.set_uncertainties(rounded, sides)
    labels = listed((names[row] if names else "") or f"c{row + 1}" for row in rows)
    source.notes.append(f"long fractions are taken as rounded in their last digit, in {labels}")
