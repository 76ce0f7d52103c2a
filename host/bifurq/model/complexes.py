"""Complex entries of an expression. Each is a pair of real ones, so a circuit is always real."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from bifurq.model import algebra, arrays, exact
from bifurq.model.algebra import Entry, Wider
from bifurq.model.arrays import Entries

REAL_PARTS = "its .real, its .imag or bifurq.abs2 of it"


class Complex(Wider):
    __slots__ = ("imag", "real")

    def __init__(self, real: Entry, imag: Entry) -> None:
        self.real = real
        self.imag = imag

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        real, imag = parts(other)
        return Complex(self.real + real, self.imag + imag)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        real, imag = parts(other)
        if self.real == self.imag == 0 or real == imag == 0:
            # As with a real factor of 0, the variables stay in the problem, and so in its result.
            return Complex(algebra.boxed(0) * (self.real + self.imag + real + imag), 0)
        return Complex(
            _times(self.real, real) - _times(self.imag, imag),
            _times(self.real, imag) + _times(self.imag, real),
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Complex:
        return Complex(-self.real, -self.imag)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other


def of_number(value: Any) -> Complex:
    return Complex(exact.as_coefficient(value.real), exact.as_coefficient(value.imag))


def parts(entry: Entry | Complex) -> tuple[Entry, Entry]:
    return (entry.real, entry.imag) if isinstance(entry, Complex) else (entry, 0)


def side_by_side(entries: list[Any]) -> list[Entry]:
    """Each entry's real part and then its imaginary one, as numpy stores them."""
    return [part for entry in entries for part in parts(entry)]


def has_complex(entries: Iterable[Any]) -> bool:
    return any(issubclass(kind, Complex) for kind in set(map(type, entries)))


def is_complex_array(value: Any) -> bool:
    """For numbers alone. Rows of unequal lengths are left for `exact` to refuse."""
    if isinstance(value, list | tuple):
        return any(map(is_complex_array, value))
    return isinstance(value, complex) or getattr(getattr(value, "dtype", None), "kind", "") == "c"


def total(entries: list[Any]) -> Entry | Complex:
    if not has_complex(entries):
        return algebra.total(entries)
    both = side_by_side(entries)
    return Complex(algebra.total(both[::2]), algebra.total(both[1::2]))


def product(entries: list[Any]) -> Any:
    return reduce(operator.mul, entries) if has_complex(entries) else algebra.product(entries)


def squared_modulus(entry: Entry | Complex) -> Entry:
    real, imag = parts(entry)
    return _times(real, real) + _times(imag, imag)  # type: ignore[no-any-return]


def matrix_times(matrix: Any, entries: Entries) -> Entries:
    """`arrays.matrix_times`, where either side may be complex."""
    if has_complex(entries.flat):
        both = arrays.filled(side_by_side(entries.ravel().tolist()), (*entries.shape, 2))
        stacked = np.concatenate([both[..., 0], both[..., 1]])
        real, imag = matrix.real, matrix.imag
        products = arrays.matrix_times(arrays.block([[real, -imag], [imag, real]]), stacked)
    elif is_complex_array(matrix):
        products = arrays.matrix_times(arrays.block([[matrix.real], [matrix.imag]]), entries)
    else:
        return arrays.matrix_times(matrix, entries)
    joined: Entries = np.frompyfunc(Complex, 2, 1)(*np.split(products, 2))
    return joined


def _times(left: Entry, right: Entry) -> Any:
    """A part that is 0 leaves no term behind."""
    if left == 0 or right == 0:
        return 0
    return algebra.boxed(left) * right
