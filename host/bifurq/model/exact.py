"""Arrays of numbers in which no integer is ever rounded.

Such an array is float64 while that holds its integers. Past 2⁵³ it is an array of Python objects:
`int` for the integers, `float` for the rest.
"""

import math
import sys
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifurq import limits
from bifurq_common.errors import InputError

Number: TypeAlias = int | float
Numbers: TypeAlias = NDArray[Any]

FLOAT_INTEGERS = 2**53
LARGEST = 10.0**limits.DIGITS.most
SMALLEST = sys.float_info.min  # Below this a float loses digits, and soon is 0.
TOO_SMALL = f"is nearer to 0 than floating point reaches ({SMALLEST:.1e})"
_INTEGERS = (int, np.integer, np.bool_, Integral)  # The abstract class is slow, so it comes last.


def as_number(value: object) -> Number:
    """A real number as a Python `int` if it is whole, and as a `float` otherwise."""
    if not isinstance(value, float):
        if isinstance(value, _INTEGERS):
            return int(value)
        if not isinstance(value, Real):
            raise InputError(f"expected a real number, not {type(value).__name__}")
        _require_float_range(value)
    number = float(value)
    if math.isnan(number):
        raise InputError("expected a number, not NaN")
    return int(number) if number.is_integer() else number


def as_coefficient(value: object) -> Number:
    """Like `as_number`, for a number that must also be finite and within the limit."""
    if type(value) is int and -FLOAT_INTEGERS < value < FLOAT_INTEGERS:
        return value
    if isinstance(value, float) and -LARGEST < value < LARGEST:
        return int(value) if value.is_integer() else float(value)
    number = as_number(value)
    if abs(number) >= LARGEST:
        require_coefficients(np.array([number]))
    return number


def as_numbers(values: ArrayLike) -> Numbers:
    """Any array of real numbers, in the narrower of the two forms that holds it."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError("the rows of an array of numbers differ in length") from error
    if array.dtype.kind not in "biufO":
        raise InputError(f"expected real numbers, not {array.dtype.name}")
    if array.dtype.kind == "O" or array.itemsize > 8:  # A long double may not fit a float.
        return _narrowed(widened(array))
    floats = array.astype(np.float64, copy=False)
    if np.isnan(floats).any():
        raise InputError("expected numbers, not NaN")
    if (array.dtype.kind == "f" and isinstance(values, np.ndarray)) or _fit(floats):
        return floats
    return widened(np.asarray(values, dtype=object))


def widened(values: Numbers) -> Numbers:
    """The same numbers as Python objects."""
    return np.asarray(np.frompyfunc(as_number, 1, 1)(values), dtype=object)


def is_whole(values: Numbers) -> NDArray[np.bool_]:
    floats = values.astype(np.float64, copy=False)
    whole: NDArray[np.bool_] = floats == np.floor(floats)
    return whole


def concatenate(arrays: list[Numbers]) -> Numbers:
    joined = np.concatenate(arrays)
    return widened(joined) if joined.dtype == object else joined


def multiply(left: Numbers, right: Numbers) -> Numbers:
    try:
        with np.errstate(under="raise", over="ignore"):
            products: Numbers = np.asarray(left, np.float64) * np.asarray(right, np.float64)
    except FloatingPointError:
        raise too_small("a product of coefficients") from None
    require_in_range(products, "a product of coefficients")
    if object not in (left.dtype, right.dtype) and (
        _fit(products) or _fit(products[is_whole(left) & is_whole(right)])
    ):
        return products
    return _narrowed(widened(left) * widened(right))


def add_runs(values: Numbers, starts: NDArray[np.int64]) -> Numbers:
    """The sum of each run of `values` that begins at one of `starts`."""
    if values.dtype != object and (
        np.abs(values).sum() < FLOAT_INTEGERS
        or _fit(np.add.reduceat(np.abs(values) * is_whole(values), starts))
    ):
        return np.add.reduceat(values, starts)
    return _narrowed(np.add.reduceat(widened(values), starts))


def require_coefficients(values: Numbers) -> None:
    if (np.abs(values) == math.inf).any():
        raise InputError("a coefficient is infinite")
    require_in_range(values, "a coefficient")


def require_in_range(values: Numbers, subject: str) -> None:
    if not (np.abs(values) < LARGEST).all():
        limits.DIGITS.check(math.inf, subject)


def too_small(subject: str) -> InputError:
    return InputError(f"{subject} {TOO_SMALL}: scale the problem up")


def has_underflowed(value: Number) -> bool:
    """For a score, which is never rounded to 0."""
    return 0 < abs(value) < SMALLEST


def _require_float_range(value: Any) -> None:
    """A `Fraction` or a long double may be beyond it."""
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if abs(number) < SMALLEST and number != value:
        raise too_small("a number")
    if math.isinf(number) and number != value:
        limits.DIGITS.check(math.inf, "a number")


def _fit(values: Numbers) -> bool:
    magnitudes = np.abs(values)
    return bool(((magnitudes < FLOAT_INTEGERS) | (magnitudes == math.inf)).all())


def _narrowed(values: Numbers) -> Numbers:
    if _fit(values.ravel()):
        return values.astype(np.float64)
    require_in_range(values[np.abs(values) != math.inf], "a number")
    return values
