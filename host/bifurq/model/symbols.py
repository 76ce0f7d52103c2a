"""Complex variables that take the points of a constellation: phases, and square QAM."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifurq.model import arrays, exact
from bifurq.model.algebra import Entry, Product, Sum, Variable
from bifurq.model.arrays import Entries
from bifurq.model.complexes import Complex
from bifurq.model.exact import Number
from bifurq.model.terms import Indices
from bifurq_common.errors import InputError

PHASE_BITS = range(1, 5)
QAM_ORDERS = (4, 16, 64, 256, 1024, 4096)
_ROUNDING = 1e-12
POINT_TOLERANCE = 1e-5  # A value given in single precision still names its point.

Formula = list[tuple[Number, tuple[int, ...]]]


@dataclass(frozen=True, eq=False)
class Constellation:
    """`points[k]` is taken where a symbol's variables, its digits, have the values `codes[k]`.

    `real` and `imag` are the same as polynomials: a coefficient and the digits of each term.
    """

    points: NDArray[np.complex128]
    codes: Indices
    real: Formula
    imag: Formula


class Symbol(Complex):
    __slots__ = ("constellation", "digits")

    def __init__(self, digits: tuple[Variable, ...], constellation: Constellation) -> None:
        self.digits, self.constellation = digits, constellation
        super().__init__(self._part(constellation.real), self._part(constellation.imag))

    @property
    def name(self) -> str:
        """That of its first digit, less the last index."""
        head = self.digits[0].name.removesuffix("0]")
        return f"{head[:-1]}]" if head[-1] == "," else head[:-1]

    def _part(self, formula: Formula) -> Entry:
        digit = self.digits.__getitem__
        terms: list[Entry] = [Product(weight, tuple(map(digit, term))) for weight, term in formula]
        return Sum(terms) if len(terms) > 1 else terms[0] if terms else 0


@cache
def phase_shift_keying(bits: int) -> Constellation:
    """In Gray code, one flip reaches either of a phase's neighbours.

    The Walsh–Hadamard transform gives the polynomials, which are linear up to 2 bits.
    """
    turns = np.arange(1 << bits)
    gray = (turns ^ turns >> 1)[:, None] >> np.arange(bits)[::-1] & 1
    codes, exact_points = 1 - 2 * gray, np.exp(2j * np.pi * turns / len(turns))
    points = _cleaned(exact_points.real) + 1j * _cleaned(exact_points.imag)
    terms = [tuple(np.flatnonzero(row).tolist()) for row in gray]
    weights = np.array([codes[:, list(term)].prod(axis=1) @ points for term in terms]) / len(turns)
    real, imag = (
        [
            (exact.as_number(weight), term)
            for weight, term in zip(part, terms, strict=True)
            if weight
        ]
        for part in (_cleaned(weights.real), _cleaned(weights.imag))
    )
    return Constellation(points, codes, real, imag)


@cache
def square_qam(order: int) -> Constellation:
    side = math.isqrt(order)
    codes = np.column_stack(np.divmod(np.arange(order), side))
    points = (2 * codes + 1 - side) @ np.array([1, 1j])
    return Constellation(points, codes, [(2, (0,)), (1 - side, ())], [(2, (1,)), (1 - side, ())])


def are_symbols(entries: list[Any]) -> bool:
    """Whether there are some, and all are of one constellation."""
    return bool(entries) and all(
        type(entry) is Symbol and entry.constellation is entries[0].constellation
        for entry in entries
    )


def values_of(entries: list[Symbol], solution: Mapping[str, object]) -> NDArray[np.complex128]:
    """The points themselves, which a sum of the polynomials' terms would only come near."""
    constellation = entries[0].constellation
    points = dict(zip(map(tuple, constellation.codes.tolist()), constellation.points, strict=True))
    values = np.empty(len(entries), complex)
    for place, entry in enumerate(entries):
        try:
            code = tuple(solution[digit.name] for digit in entry.digits)
        except KeyError as error:
            raise InputError(f"no value is given for the variable {error}") from error
        if code not in points:
            raise InputError(f"the variables of {entry.name!r} cannot be {code}")
        values[place] = points[code]
    return values


def assigned(entries: Entries, values: ArrayLike) -> tuple[Entries, Indices]:
    """The names of the symbols' digits, and the digits' values where the symbols have `values`."""
    members: list[Symbol] = entries.ravel().tolist()
    constellation = members[0].constellation
    try:
        given = np.asarray(values, complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"the value of {members[0].name!r} must be a complex number") from error
    if given.size != entries.size or (given.ndim == entries.ndim and given.shape != entries.shape):
        raise InputError(
            f"the variables have shape {entries.shape}, but their values have {given.shape}"
        )
    distances = np.abs(given.reshape(-1, 1) - constellation.points)
    for place in np.flatnonzero(~(distances.min(axis=1) <= POINT_TOLERANCE)):
        raise InputError(
            f"{members[place].name!r} is one of {len(constellation.points)} points, "
            f"and cannot be {given.flat[place]:.6g}"
        )
    names = [digit.name for member in members for digit in member.digits]
    return arrays.filled(names, (len(names),)), constellation.codes[distances.argmin(axis=1)]


def _cleaned(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.abs(values) < _ROUNDING, 0.0, values)
