"""The entries that are no polynomials: least, greatest, absolute value, logarithm, reciprocal."""

import math
from typing import Any

from bifurq.model import complexes, exact
from bifurq.model.algebra import Applied, Entry, Multiplicand, Polynomial, Product
from bifurq.model.complexes import Complex
from bifurq.model.operations import ABS, LOG, MAX, MIN, RECIPROCAL
from bifurq_common.errors import InputError


def least(entries: list[Any]) -> Entry:
    return _extreme(MIN, entries)


def greatest(entries: list[Any]) -> Entry:
    return _extreme(MAX, entries)


def absolute(entry: Any) -> Entry:
    if isinstance(entry, Complex):
        raise InputError("abs takes a real expression: for a complex one there is bifurq.abs2")
    return Applied(ABS, Multiplicand([entry]))


def log(entry: Any) -> Entry:
    _require_real([entry], "a logarithm")
    if (number := _constant(entry)) is None:
        return Applied(LOG, Multiplicand([entry]))
    if number <= 0:
        raise InputError(f"the argument of a logarithm is {number}")
    return exact.as_coefficient(math.log(number))


def reciprocal(entry: Any) -> Any:
    real, imag = map(_constant, complexes.parts(entry))
    if real == imag == 0:
        raise InputError("an expression can be divided only by numbers other than zero")
    if not isinstance(entry, Complex):
        return (
            exact.as_coefficient(1 / real) if real else Applied(RECIPROCAL, Multiplicand([entry]))
        )
    if real is None or imag is None:
        return entry.conjugate() * reciprocal(complexes.squared_modulus(entry))
    return complexes.of_number(1 / complex(real, imag))


def _extreme(operation: int, entries: list[Any]) -> Entry:
    _require_real(entries, "min or max")
    if not entries:
        raise InputError("the least or the greatest of no entries is not defined")
    return Applied(operation, Multiplicand(entries)) if len(entries) > 1 else entries[0]


def _constant(entry: Entry) -> exact.Number | None:
    if not isinstance(entry, Polynomial):
        return entry
    if isinstance(entry, Product) and not entry.factors:
        return exact.as_number(float(entry.coefficient))
    return None


def _require_real(entries: list[Any], taker: str) -> None:
    if complexes.has_complex(entries):
        raise InputError(f"{taker} needs a real expression: take {complexes.REAL_PARTS}")
