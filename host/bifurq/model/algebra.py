"""Single polynomials as a user writes them: each operation takes constant time and expands nothing.

These are the entries of an `Expression`, and their operators let numpy work on arrays of them.
"""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from bifurq import limits
from bifurq.model import exact
from bifurq.model.exact import Number, Numbers
from bifurq.model.extended import Coefficient, times
from bifurq.model.terms import Indices

Kind: TypeAlias = Literal["binary", "spin", "integer", "real"]
Entry: TypeAlias = "Polynomial | Number"

# Families are ranked in the order of their declaration. A dictionary's labels come after them.
LABELLED_RANK = 1 << 62

# A sum of this many parts keeps further plain terms in a table, which would only slow a short
# one down.
_LONG = 256
# Makes an object without `__init__`, whose call would double the cost of a term in a user's loop.
blank = object.__new__


@dataclass(eq=False)
class Family:
    """The variables that one call declared. A problem lists its families by `rank`.

    With `phase_bits`, each run of that many spins is the code of one phase.
    """

    name: str
    shape: tuple[int, ...]
    kind: Kind
    bounds: list[tuple[Number, Number]] = field(default_factory=list)
    rank: int = field(default_factory=itertools.count().__next__)
    phase_bits: int = 0

    @cached_property
    def names(self) -> list[str]:
        return indexed_names(self.name, self.shape)


class Wider:
    """The base of entries, such as complex ones, whose operators take over from a polynomial's."""

    __slots__ = ()


_WIDER = (np.ndarray, Wider)


class Polynomial:
    __slots__ = ()

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Polynomial):
            if isinstance(other, _WIDER):
                return NotImplemented
            if not (other := exact.as_coefficient(other)):
                return self
        if type(self) is Sum:
            return self.extended(other)
        return other.extended(self) if type(other) is Sum else Sum([self, other])

    def __mul__(self, other: Any) -> Any:
        coefficient, factors = self.as_product()
        if type(other) is Variable:
            return Product(coefficient, (*factors, other))
        if isinstance(other, Polynomial):
            scale, more = other.as_product()
            return Product(times(coefficient, scale), factors + more)
        if isinstance(other, _WIDER):
            return NotImplemented
        return Product(times(coefficient, exact.as_coefficient(other)), factors)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def as_product(self) -> tuple[Coefficient, tuple["Polynomial", ...]]:
        return 1, (self,)


class Variable(Polynomial):
    __slots__ = ("__weakref__", "family", "position")

    def __init__(self, family: Family, position: int) -> None:
        self.family = family
        self.position = position

    @property
    def name(self) -> str:
        return self.family.names[self.position]


class Product(Polynomial):
    """A coefficient times factors, none of which is a product itself."""

    __slots__ = ("coefficient", "factors")

    def __init__(self, coefficient: Coefficient, factors: tuple[Polynomial, ...]) -> None:
        if len(factors) > limits.DEGREE.most:
            limits.DEGREE.check(len(factors), "a product")
        self.coefficient = coefficient
        self.factors = factors

    def as_product(self) -> tuple[Coefficient, tuple[Polynomial, ...]]:
        return self.coefficient, self.factors


@dataclass(eq=False, slots=True)
class Monomials(Polynomial):
    """Terms of plain variables: each has a coefficient, and the next `lengths[k]` of `factors`.

    Those are a family and a position in it, for each variable. An object for each term would cost
    a long sum more in garbage collection than in arithmetic.
    """

    coefficients: list[Number] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)
    factors: list[Any] = field(default_factory=list)

    def first(self, count: int) -> "Monomials":
        lengths = self.lengths[:count]
        return Monomials(self.coefficients[:count], lengths, self.factors[: sum(lengths)])

    def products(self) -> Iterator[Product]:
        factors = iter(self.factors)
        for coefficient, length in zip(self.coefficients, self.lengths, strict=True):
            yield monomial(coefficient, tuple(itertools.islice(factors, length)))


def monomial(coefficient: Number, factors: tuple[Any, ...]) -> Product:
    """For factors as `Monomials` has them."""
    return Product(exact.as_number(coefficient), tuple(map(Variable, factors[::2], factors[1::2])))


class Sum(Polynomial):
    """The first `count` entries of a list that longer sums may share, so that `+=` is cheap.

    A long sum keeps further plain terms in the same way, as the first `_more` of `_monomials`.
    """

    __slots__ = ("_monomials", "_more", "_shared", "count")

    def __init__(
        self, parts: list[Entry], monomials: Monomials | None = None, more: int = 0
    ) -> None:
        self._shared, self.count, self._monomials, self._more = parts, len(parts), monomials, more

    def __reduce__(self) -> tuple[type["Sum"], tuple[list[Entry]]]:
        """Leave out what longer sums have added to the lists."""
        table = [self._monomials.first(self._more)] if self._monomials else []
        return Sum, (self._shared[: self.count] + table,)

    @property
    def parts(self) -> list[Entry]:
        """The sum's own parts. Use them at once: a longer sum may later add to the table among
        them.
        """
        if self._monomials and len(self._monomials.lengths) != self._more:
            self._monomials = self._monomials.first(self._more)
        return self._shared[: self.count] + ([self._monomials] if self._monomials else [])

    def extended(self, part: Any) -> "Sum":
        shared = self._shared if len(self._shared) == self.count else self._shared[: self.count]
        shared.append(part)
        return Sum(shared, self._monomials, self._more)

    def with_monomial(self, coefficient: Number, factors: tuple[Any, ...]) -> "Sum":
        table, more = self._monomials, self._more
        if table is None:
            if self.count < _LONG:
                return self.extended(monomial(coefficient, factors))
            table = Monomials()
        elif len(table.lengths) != more:
            table = table.first(more)
        table.coefficients.append(coefficient)
        table.lengths.append(len(factors))
        table.factors += factors
        longer = blank(Sum)
        longer._shared = self._shared
        longer.count = self.count
        longer._monomials = table
        longer._more = more + 1
        return longer


@dataclass(eq=False)
class Multiplicand:
    """A column of entries: what a matrix's rows multiply, a dictionary's factors, or arguments."""

    entries: list[Entry]


@dataclass(eq=False, slots=True)
class Dot(Polynomial):
    """One row of a matrix of numbers, given by its non-zero weights, times a column."""

    weights: Numbers
    positions: Indices
    column: Multiplicand


@dataclass(eq=False, slots=True)
class Listing(Polynomial):
    """A dictionary's terms. Each key lists labels, which `places` finds in the column."""

    coefficients: list[Number]
    keys: list[tuple[Hashable, ...]]
    places: dict[Hashable, int]
    column: Multiplicand


@dataclass(eq=False, slots=True)
class Applied(Polynomial):
    """One of the `operations` on a column's entries. Polynomials take it as they do a variable."""

    operation: int
    column: Multiplicand


def total(entries: list[Entry]) -> Entry:
    """The sum of the entries, wrapped so that later sums refer to it and do not copy its parts."""
    return Product(1, (Sum(entries),))


def product(entries: list[Entry]) -> Entry:
    coefficient: Coefficient = 1
    factors: list[Polynomial] = []
    for entry in entries:
        scale, more = boxed(entry).as_product()
        coefficient = times(coefficient, scale)
        factors += more
        limits.DEGREE.check(len(factors), "a product")
    return Product(coefficient, tuple(factors))


def boxed(entry: Entry) -> Polynomial:
    """A number as a polynomial, whose products cannot underflow as Python's own do."""
    return entry if isinstance(entry, Polynomial) else Product(exact.as_coefficient(entry), ())


def sums_from_below(entries: Iterable[Entry]) -> list[Sum | Multiplicand]:
    """Every sum and column within the entries, each after those within it."""
    found: dict[Sum | Multiplicand, None] = {}
    stack: list[tuple[Sum | Multiplicand | None, Iterator[Sum | Multiplicand]]] = [
        (None, _inner(entries))
    ]
    while stack:
        if (child := next(stack[-1][1], None)) is None:
            if (finished := stack.pop()[0]) is not None:
                found[finished] = None
        elif child not in found:
            stack.append((child, _inner(child.parts if isinstance(child, Sum) else child.entries)))
    return list(found)


def _inner(entries: Iterable[Entry]) -> Iterator[Sum | Multiplicand]:
    for entry in entries:
        for factor in entry.as_product()[1] if isinstance(entry, Polynomial) else ():
            if isinstance(factor, Sum):
                yield factor
            elif isinstance(factor, Dot | Listing | Applied):
                yield factor.column


def indexed_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """`x[0,0]`, `x[0,1]` and so on, or the bare name for a scalar."""
    if not shape:
        return [name]
    labels = [list(map(str, range(length))) for length in shape]
    return [f"{name}[{','.join(index)}]" for index in itertools.product(*labels)]
