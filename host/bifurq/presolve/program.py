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
from bifurq.model.terms import Indices, Mask, Terms, starts_of
from bifurq.presolve.arithmetic import (
    ROUNDING,
    Intervals,
    bounds_of_terms,
    finite_sizes,
    merged,
    term_values,
)

PostsolveStep: TypeAlias = Callable[[Vector], None]  # Fills in what a reduction eliminated.

COST = 0  # The row that is minimised.
OUTWARD = np.array([-1.0, 1.0])  # The directions in which a lower and an upper end widen.


class InfeasibleError(Exception):
    """A lower bound or side exceeds its upper one. Rounding may be the cause, so it is no proof."""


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

    A column keeps its number when others are eliminated, so one vector of values serves the program
    before and after any reduction.

    Attributes:
        terms: Sorted by row, which is a term's `owner`. Only the cost has a constant.
        sides: The least and the greatest value that each row may take.
        uncertainties: Each row's absolute and relative feasibility tolerance, which allows for
            numbers that a file gives rounded.
        sums: The sums that are factors of a product, and so are not multiplied out. Each defines a
            column of its own, which comes after the columns that it reads.
        is_eliminated: The columns that no row has any more. Postsolve sets them.
        is_boxed: For each bound, whether it is only assumed, and does not follow from the problem.
        postsolve_steps: What restores the eliminated columns. The last step runs first.
        changes: How many changes each reduction has made.
    """

    terms: Terms
    sides: Intervals
    uncertainties: NDArray[np.float64]
    bounds: Intervals
    is_integer: Mask
    sums: Terms
    is_eliminated: Mask
    is_boxed: Mask
    postsolve_steps: tuple[PostsolveStep, ...] = ()
    changes: Counter[str] = field(default_factory=Counter)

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
    def is_active(self) -> Mask:
        """The columns that are left to the search."""
        return ~self.is_eliminated & ~self.is_sum

    @cached_property
    def is_binary(self) -> Mask:
        binary: Mask = self.is_active & self.is_integer & (self.bounds == [0, 1]).all(axis=1)
        return binary

    @cached_property
    def is_real(self) -> Mask:
        return self.is_active & ~self.is_integer

    @cached_property
    def is_linear(self) -> Mask:
        """The active columns that are in no product and no sum."""
        degrees = self.terms.degrees
        factors = np.append(self.terms.factors[np.repeat(degrees > 1, degrees)], self.sums.factors)
        return self.is_active & ~self.by_column(factors).astype(np.bool_)

    @cached_property
    def is_linear_row(self) -> Mask:
        return self.every_term((self.terms.degrees <= 1) & self.every_factor(~self.is_sum))

    @cached_property
    def is_whole_row(self) -> Mask:
        """The rows that take only whole values."""
        is_whole = exact.is_whole(self.terms.coefficients)
        return self.every_term(is_whole & self.every_factor(self.is_integer))

    @cached_property
    def term_bounds(self) -> Intervals:
        """The least and the greatest value of each term."""
        return bounds_of_terms(self.terms, self.bounds)

    @cached_property
    def activities(self) -> Intervals:
        """The least and the greatest value of each row."""
        return np.column_stack([self.by_row(self.terms.owners, end) for end in self.term_bounds.T])

    @cached_property
    def tolerances(self) -> Vector:
        """Each row's `uncertainties` as one amount, plus the rounding error of its activity."""
        reach = self.by_row(self.terms.owners, finite_sizes(self.term_bounds)) + finite_sizes(
            self.sides
        )
        is_whole = exact.is_whole(self.terms.coefficients)
        is_whole &= exact.is_whole(self.term_bounds[:, 0]) & exact.is_whole(self.term_bounds[:, 1])
        is_exact = self.every_term(is_whole) & exact.is_whole(self.sides).all(axis=1)
        shares = self.uncertainties[:, 1] + ROUNDING * ~(is_exact & (reach < exact.FLOAT_INTEGERS))
        tolerances: Vector = self.uncertainties[:, 0] + shares * reach
        return tolerances

    def by_row(self, rows: Indices, amounts: NDArray[Any] | None = None) -> Vector:
        """Add up `amounts` by the row that each belongs to. Without them, count the `rows`."""
        return np.bincount(rows, amounts, len(self.sides)).astype(np.float64)

    def by_column(self, columns: Indices, amounts: NDArray[Any] | None = None) -> Vector:
        """The same as `by_row`, for columns."""
        return np.bincount(columns, amounts, len(self.bounds)).astype(np.float64)

    def every_term(self, holds: Mask) -> Mask:
        """For each row, whether something holds of all its terms."""
        return ~self.by_row(self.terms.owners, ~holds).astype(np.bool_)

    def every_factor(self, holds: Mask) -> Mask:
        """For each term, whether something holds of all its columns."""
        failures = starts_of((~holds[self.terms.factors]).astype(np.int64))
        return ~np.diff(failures[self.terms.starts]).astype(np.bool_)

    def after(self, reduction: str, count: float, **fields: Any) -> "Program":
        """The program with new `fields`, after a `reduction` has made `count` changes.

        `reduction` is the phrase that the log and the notes show.
        """
        return replace(self, changes=self.changes + Counter({reduction: int(count)}), **fields)

    def with_terms(self, *tables: Terms) -> "Program":
        """Replace all terms. Like ones are merged, and a row's constant moves into its sides."""
        terms = merged(Terms.concatenate(tables))
        is_moved = (terms.degrees == 0) & (terms.owners != COST)
        constants = self.by_row(terms.owners, terms.coefficients * is_moved)
        uncertainties = self.uncertainties.copy()
        uncertainties[:, 0] += np.abs(constants) * (
            uncertainties[:, 1] + ROUNDING * ~exact.is_whole(constants)
        )
        terms = terms.take(np.flatnonzero(~is_moved))
        return replace(
            self, terms=terms, sides=self.sides - constants[:, None], uncertainties=uncertainties
        )

    def with_rows(self, terms: Terms, sides: Intervals, uncertainties: Any = 0.0) -> "Program":
        """Append rows. The owners of `terms` count from the first new row."""
        added = replace(terms, owners=terms.owners + len(self.sides))
        uncertainties = np.vstack([self.uncertainties, np.broadcast_to(uncertainties, sides.shape)])
        grown = replace(self, sides=np.vstack([self.sides, sides]), uncertainties=uncertainties)
        return grown.with_terms(self.terms, added)

    def without_rows(self, is_dropped: Mask) -> "Program":
        kept = ~is_dropped
        terms = self.terms.take(np.flatnonzero(kept[self.terms.owners]))
        terms = replace(terms, owners=(np.cumsum(kept) - 1)[terms.owners])
        return replace(
            self, terms=terms, sides=self.sides[kept], uncertainties=self.uncertainties[kept]
        )

    def postsolved(self, values: Vector) -> Vector:
        """The values of all columns, from those of the active ones."""
        values = values.copy()
        for _ in range(self.sum_depth):
            totals = self.by_column(self.sums.owners, term_values(self.sums, values))
            values[self.is_sum] = totals[self.is_sum]
        for step in reversed(self.postsolve_steps):
            step(values)
        return values

    @cached_property
    def sum_depth(self) -> int:
        """How deeply sums are nested."""
        readers, is_deep, depth = np.repeat(self.sums.owners, self.sums.degrees), self.is_sum, 0
        while is_deep.any():
            is_deep, depth = self.by_column(readers, is_deep[self.sums.factors]) > 0, depth + 1
        return depth
