"""What the reductions work on: flat rows over columns with bounds, in floating point."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model import exact
from bifurq.model.terms import Indices, Mask, Terms, ranges, starts_of

Intervals: TypeAlias = NDArray[np.float64]  # A row of (lower, upper) for each.
WayBack: TypeAlias = Callable[[Vector], None]  # Sets the columns that a reduction removed.

COST = 0  # The row that is minimised.
ROUNDING = 1e-13  # Relative to the size of a sum.
OUTWARD = np.array([-1.0, 1.0])  # The directions in which a lower and an upper end widen.


class InfeasibleError(Exception):
    """Bounds or sides have crossed. Rounding may be the cause, so this only ends presolve."""


class LinearTerms(NamedTuple):
    """The linear terms, row by row, and their places among all terms."""

    rows: Indices
    columns: Indices
    weights: Vector
    places: Indices

    def take(self, chosen: Indices | Mask) -> "LinearTerms":
        rows, columns, weights, places = self
        return LinearTerms(rows[chosen], columns[chosen], weights[chosen], places[chosen])


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise row `COST`, with each row within its `sides` and each column within its `bounds`.

    A column keeps its number for good, so one vector of values serves every stage.

    Attributes:
        terms: Sorted by row, which is a term's `owner`. Only the cost has a constant.
        sides: The least and the greatest value that each row may take.
        doubts: Each row's absolute and relative feasibility tolerance, from rounded input.
        sums: Factors that are not multiplied out. Each owns a column, after those that it reads.
        is_gone: The columns that `way_back` sets, last step first.
        is_boxed: The bounds that are assumed, and do not follow from the problem.
        done: How often each reduction applied.
    """

    terms: Terms
    sides: Intervals
    doubts: NDArray[np.float64]
    bounds: Intervals
    is_integer: Mask
    sums: Terms
    is_gone: Mask
    is_boxed: Mask
    way_back: tuple[WayBack, ...] = ()
    done: Counter[str] = field(default_factory=Counter)

    @cached_property
    def entries(self) -> LinearTerms:
        terms = self.terms
        places = np.flatnonzero(terms.degrees == 1)
        columns = terms.factors[terms.starts[places]]
        return LinearTerms(terms.owners[places], columns, terms.coefficients[places], places)

    @cached_property
    def costs(self) -> Vector:
        rows, columns, weights, _ = self.entries
        return self.by_column(columns, weights * (rows == COST))

    @cached_property
    def is_sum(self) -> Mask:
        return self.by_column(self.sums.owners) > 0

    @cached_property
    def is_open(self) -> Mask:
        """The columns that are left to the search."""
        return ~self.is_gone & ~self.is_sum

    @cached_property
    def is_binary(self) -> Mask:
        binary: Mask = self.is_open & self.is_integer & (self.bounds == [0, 1]).all(axis=1)
        return binary

    @cached_property
    def is_real(self) -> Mask:
        return self.is_open & ~self.is_integer

    @cached_property
    def is_linear(self) -> Mask:
        """The open columns that are in no product and no sum."""
        degrees = self.terms.degrees
        factors = np.append(self.terms.factors[np.repeat(degrees > 1, degrees)], self.sums.factors)
        return self.is_open & ~self.by_column(factors).astype(np.bool_)

    @cached_property
    def is_linear_row(self) -> Mask:
        return self.every_term((self.terms.degrees <= 1) & self.every_factor(~self.is_sum))

    @cached_property
    def is_whole_row(self) -> Mask:
        """The rows that take only whole values."""
        is_whole = exact.is_whole(self.terms.coefficients)
        return self.every_term(is_whole & self.every_factor(self.is_integer))

    @cached_property
    def spans(self) -> Intervals:
        return spans_of(self.terms, self.bounds)

    @cached_property
    def activities(self) -> Intervals:
        """The least and the greatest value of each row."""
        return np.column_stack([self.by_row(self.terms.owners, end) for end in self.spans.T])

    @cached_property
    def tolerances(self) -> Vector:
        """Each row's `doubts` as one amount, plus the rounding error of its activity."""
        reach = self.by_row(self.terms.owners, finite_sizes(self.spans)) + finite_sizes(self.sides)
        is_whole = exact.is_whole(self.terms.coefficients)
        is_whole &= exact.is_whole(self.spans[:, 0]) & exact.is_whole(self.spans[:, 1])
        is_exact = self.every_term(is_whole) & exact.is_whole(self.sides).all(axis=1)
        shares = self.doubts[:, 1] + ROUNDING * ~(is_exact & (reach < exact.FLOAT_INTEGERS))
        tolerances: Vector = self.doubts[:, 0] + shares * reach
        return tolerances

    def by_row(self, rows: Indices, amounts: NDArray[Any] | None = None) -> Vector:
        return np.bincount(rows, amounts, len(self.sides)).astype(np.float64)

    def by_column(self, columns: Indices, amounts: NDArray[Any] | None = None) -> Vector:
        return np.bincount(columns, amounts, len(self.bounds)).astype(np.float64)

    def every_term(self, holds: Mask) -> Mask:
        """For each row, whether something holds of all its terms."""
        return ~self.by_row(self.terms.owners, ~holds).astype(np.bool_)

    def every_factor(self, holds: Mask) -> Mask:
        """For each term, whether something holds of all its columns."""
        failures = starts_of((~holds[self.terms.factors]).astype(np.int64))
        return ~np.diff(failures[self.terms.starts]).astype(np.bool_)

    def after(self, reduction: str, count: float, **changes: Any) -> "Program":
        """With the `changes`, counted in `done` under a phrase that the log and the notes show."""
        return replace(self, done=self.done + Counter({reduction: int(count)}), **changes)

    def with_terms(self, *tables: Terms) -> "Program":
        """Like terms are merged, and the constants of constraints move into their sides."""
        terms = merged(Terms.concatenate(tables))
        is_moved = (terms.degrees == 0) & (terms.owners != COST)
        constants = self.by_row(terms.owners, terms.coefficients * is_moved)
        doubts = self.doubts.copy()
        doubts[:, 0] += np.abs(constants) * (doubts[:, 1] + ROUNDING * ~exact.is_whole(constants))
        terms = terms.take(np.flatnonzero(~is_moved))
        return replace(self, terms=terms, sides=self.sides - constants[:, None], doubts=doubts)

    def with_rows(self, terms: Terms, sides: Intervals, doubts: Any = 0.0) -> "Program":
        """Further rows, whose terms are owned from 0."""
        added = replace(terms, owners=terms.owners + len(self.sides))
        doubts = np.vstack([self.doubts, np.broadcast_to(doubts, sides.shape)])
        grown = replace(self, sides=np.vstack([self.sides, sides]), doubts=doubts)
        return grown.with_terms(self.terms, added)

    def without_rows(self, is_dropped: Mask) -> "Program":
        kept = ~is_dropped
        terms = self.terms.take(np.flatnonzero(kept[self.terms.owners]))
        terms = replace(terms, owners=(np.cumsum(kept) - 1)[terms.owners])
        return replace(self, terms=terms, sides=self.sides[kept], doubts=self.doubts[kept])

    def completed(self, values: Vector) -> Vector:
        """The values of all columns, from those of the open ones."""
        values = values.copy()
        for _ in range(self.sum_depth):
            values[self.is_sum] = self.by_column(self.sums.owners, at(self.sums, values))[
                self.is_sum
            ]
        for step in reversed(self.way_back):
            step(values)
        return values

    @cached_property
    def sum_depth(self) -> int:
        """How deeply sums are nested."""
        readers, is_deep, depth = np.repeat(self.sums.owners, self.sums.degrees), self.is_sum, 0
        while is_deep.any():
            is_deep, depth = self.by_column(readers, is_deep[self.sums.factors]) > 0, depth + 1
        return depth


def at(terms: Terms, values: Vector) -> Vector:
    """The value of each term."""
    products = terms.coefficients.astype(np.float64)
    for chosen, factors in terms.by_degree():
        products[chosen] *= values[factors].prod(axis=1)
    return products


def spans_of(terms: Terms, bounds: Intervals) -> Intervals:
    """The least and the greatest value of each term, by interval arithmetic."""
    spans = np.repeat(terms.coefficients[:, None], 2, axis=1)
    for chosen, factors in terms.by_degree():
        if factors.shape[1] == 1:  # The usual case, at a fraction of the cost.
            weights = terms.coefficients[chosen]
            lower, upper = (weights * ends[factors[:, 0]] for ends in bounds.T)
            spans[chosen, 0], spans[chosen, 1] = np.minimum(lower, upper), np.maximum(lower, upper)
            continue
        for columns in factors.T:
            with np.errstate(invalid="ignore", over="ignore"):
                corners = (spans[chosen].T[:, None] * bounds[columns].T).reshape(4, -1)
            corners[np.isnan(corners)] = 0  # Zero times an infinite bound.
            spans[chosen, 0], spans[chosen, 1] = corners.min(axis=0), corners.max(axis=0)
        if factors.shape[1] == 2:  # A square has one sign.
            squares = chosen[factors[:, 0] == factors[:, 1]]
            signs = np.sign(terms.coefficients[squares, None])
            spans[squares] = signs * np.maximum(signs * spans[squares], 0)
    return spans


def finite_sizes(intervals: Intervals) -> Vector:
    sizes = np.where(np.isinf(intervals), 0.0, np.abs(intervals))
    return np.maximum(sizes[:, 0], sizes[:, 1])


def merged(terms: Terms) -> Terms:
    """Row by row, without the terms that cancel or that only rounding leaves over."""
    products, numbers = terms.monomials()
    width = max(len(products), 1)
    keys, places = np.unique(terms.owners * width + numbers, return_inverse=True)
    weights = terms.coefficients.astype(np.float64)
    sums = np.bincount(places, weights, len(keys)).astype(np.float64)
    noise = ROUNDING * np.bincount(places, np.abs(weights) * ~exact.is_whole(weights), len(keys))
    kept = np.abs(sums) > noise
    chosen = products.take(keys[kept] % width)
    return Terms(keys[kept] // width, sums[kept], chosen.starts, chosen.factors)


def with_values(terms: Terms, is_known: Mask, values: Vector) -> Terms:
    """The terms with the values of some columns moved into their coefficients."""
    stays = ~is_known[terms.factors]
    starts = starts_of(stays.astype(np.int64))[terms.starts]
    weights = at(terms, np.where(is_known, values, 1.0))
    return Terms(terms.owners, weights, starts, terms.factors[stays])


def substituted(terms: Terms, definitions: Terms, count: int) -> Terms:
    """With a column's `definitions`, which are in order, in place of its linear terms."""
    lengths = np.bincount(definitions.owners, minlength=count)
    linear = np.flatnonzero(terms.degrees == 1)
    chosen = linear[lengths[terms.factors[terms.starts[linear]]] > 0]
    columns = terms.factors[terms.starts[chosen]]
    inner = definitions.take(ranges(starts_of(lengths)[columns], lengths[columns]))
    outer = np.repeat(chosen, lengths[columns])
    weights = inner.coefficients * terms.coefficients[outer]
    added = Terms(terms.owners[outer], weights, inner.starts, inner.factors)
    return Terms.concatenate([terms.take(np.delete(np.arange(len(terms)), chosen)), added])
