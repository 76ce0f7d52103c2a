"""Numbers beyond the range of floating point, as `Decimal`s. They serve where a float fails."""

import decimal
import math
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from bifurq import limits
from bifurq.model import exact
from bifurq.model.exact import LARGEST, SMALLEST, Number, Numbers

Coefficient: TypeAlias = Number | Decimal

_CONTEXT = decimal.Context(
    prec=limits.DIGITS.most + 10,  # No whole number is rounded.
    rounding=decimal.ROUND_HALF_EVEN,
    Emin=decimal.MIN_EMIN,
    Emax=decimal.MAX_EMAX,
    traps=[decimal.Underflow, decimal.Overflow],
)


@contextmanager
def arithmetic() -> Iterator[None]:
    """Operators on `Decimal`s have the full range here, whatever the program has set."""
    try:
        with decimal.localcontext(_CONTEXT):
            yield
    except decimal.Underflow:
        raise exact.too_small("a product") from None
    except decimal.Overflow:
        limits.DIGITS.check(math.inf, "a product")


def times(left: Coefficient, right: Coefficient) -> Coefficient:
    """The product, as a `Decimal` only if it is out of range. Later factors may bring it back."""
    if not (isinstance(left, Decimal) or isinstance(right, Decimal)):
        product = left * right
        if SMALLEST <= abs(product) < LARGEST or left in (0, 1, -1) or right in (0, 1, -1):
            return product
    with arithmetic():
        wide = Decimal(left) * Decimal(right)
    is_in_range = not wide or SMALLEST <= abs(float(wide)) < LARGEST
    return exact.as_number(float(wide)) if is_in_range else wide


def decimals(values: Numbers) -> Numbers:
    return np.asarray(np.frompyfunc(_CONTEXT.create_decimal, 1, 1)(values), dtype=object)


def holds_decimals(values: Numbers) -> bool:
    return values.size > 0 and isinstance(values.flat[0], Decimal)


def nearest(value: Coefficient, is_integral: bool = False) -> Number:
    """The nearest ordinary number, except that only zero becomes zero: the sign always survives."""
    if not isinstance(value, Decimal):
        return value
    if is_integral or not value:
        return int(value)
    return float(value) or math.copysign(math.ulp(0.0), float(value))


def floats(values: Numbers) -> Numbers:
    """`nearest` for each value, as float64."""
    if holds_decimals(values):
        return np.array([nearest(value) for value in values], np.float64)
    return np.asarray(values, dtype=np.float64)


def frexp(value: Coefficient) -> tuple[float, int]:
    """`math.frexp`, at any size."""
    if not isinstance(value, Decimal):
        return math.frexp(value)
    estimate = int(value.adjusted() * math.log2(10))
    with arithmetic():
        mantissa, rest = math.frexp(value / Decimal(2) ** estimate)
    return mantissa, estimate + rest
