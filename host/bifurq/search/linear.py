"""A problem with linear rows over bits, as a sparse matrix, for the `neighbourhoods`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import sparse

from bifurq.ising.model import Spins, Vector
from bifurq.model.compiled import Compiled
from bifurq.model.terms import Indices, Mask
from bifurq.search.progress import Rank
from bifurq.search.walker import Walker

Sparse: TypeAlias = Any  # A `csr_array`, whose stubs know few of its operations.

# The magnitudes that a row or a cost may have. Ejection chains compare scores in single precision,
# and HiGHS's tolerances are absolute.
_SMALLEST, _LARGEST = 1e-12, 1e12


@dataclass(frozen=True, eq=False)
class Linear:
    """Minimise `constant` + `costs`·x + ½ x·`pairs`·x, with `lower` ≤ `matrix`·x ≤ `upper`.

    The bounds include the rows' tolerances. `pairs` is None if the cost is linear too. `duals`
    are those of the relaxation, or 0 until that is solved.
    """

    matrix: Sparse
    lower: Vector
    upper: Vector
    costs: Vector
    constant: float
    duals: Vector
    pairs: Sparse | None = None

    @property
    def size(self) -> int:
        return len(self.costs)

    @cached_property
    def columns(self) -> Sparse:
        """The transpose of `matrix`."""
        return self.matrix.T.tocsr()

    @cached_property
    def owners(self) -> Indices:
        """The row of each stored entry."""
        return np.repeat(np.arange(len(self.lower)), np.diff(self.matrix.indptr))

    @cached_property
    def extremes(self) -> tuple[Vector, Vector]:
        """The least and the greatest value of each row."""
        weights = self.matrix.data
        return self.by_row(np.minimum(weights, 0)), self.by_row(np.maximum(weights, 0))

    @cached_property
    def steps(self) -> Vector:
        """The size that all of a row's entries have, or NaN if they differ."""
        sizes, starts = np.abs(self.matrix.data), self.matrix.indptr
        first = np.append(sizes, np.nan)[starts[:-1]]
        return np.where(self.by_row(sizes != first[self.owners]) == 0, first, np.nan)

    @cached_property
    def cardinalities(self) -> tuple[Vector, Vector]:
        """The fewest and the most ones that each row allows. NaN if its weights differ."""
        least, most = self.extremes
        steps = np.where(least == 0, self.steps, np.where(most == 0, -self.steps, np.nan))
        fewest, greatest = np.sort([self.lower / steps, self.upper / steps], axis=0)
        return np.maximum(np.ceil(fewest), 0), np.floor(greatest)

    @cached_property
    def one_hot_rows(self) -> Indices:
        """For each bit, its one-hot row or −1. Of rows that overlap, only the first counts."""
        one_hot_rows, starts = np.full(self.size, -1), self.matrix.indptr
        fewest, most = self.cardinalities
        for row in np.flatnonzero((fewest == 1) & (most == 1)).tolist():
            members = self.matrix.indices[starts[row] : starts[row + 1]]
            if (one_hot_rows[members] < 0).all():
                one_hot_rows[members] = row
        return one_hot_rows

    def by_row(self, amounts: Vector | Mask) -> Vector:
        """The sum, for each row, of an amount for each of its stored entries."""
        return np.bincount(self.owners, amounts, len(self.lower)).astype(np.float64)

    def rank(self, bits: Mask) -> Rank:
        values = bits.astype(np.float64)
        activities, cost = self.matrix @ values, self.constant + self.costs @ values
        if self.pairs is not None:
            cost += values @ (self.pairs @ values) / 2
        violations = np.maximum(np.maximum(self.lower - activities, activities - self.upper), 0)
        return Rank(float(violations.sum()), float(cost))

    def restricted(self, free: Indices, bits: Mask) -> Self:
        """The problem in the `free` bits, with the others fixed at `bits`. Its cost must be linear.

        Rows that the free bits cannot change, or cannot violate, are left out.
        """
        held = bits.astype(np.float64)
        held[free] = 0
        taken, constant = self.matrix @ held, float(self.constant + self.costs @ held)
        matrix, lower, upper = self.columns[free].T.tocsr(), self.lower - taken, self.upper - taken
        least, most = replace(self, matrix=matrix).extremes
        kept = (least < most) & ((least < lower) | (most > upper))
        rows = (matrix[kept], lower[kept], upper[kept])
        return type(self)(*rows, self.costs[free], constant, self.duals[kept])


def linear_of(compiled: Compiled) -> Linear | None:
    """None unless there are rows, all linear, and the cost is of degree two at most."""
    problem, walker = compiled.problem, compiled.view(Walker)
    (entries, pairs, products, outer), at_zero = walker.landscape, walker.at_zero
    count, size = len(problem.roots), problem.size
    if count == 1 or len(products.weights) or len(outer.rows) or problem.circuit.is_wide:
        return None
    sizes = problem.circuit.magnitudes[problem.roots]
    if (
        np.isinf(at_zero.largest_steps[1:]).any()
        or ((sizes > _LARGEST) | (sizes < _SMALLEST))[sizes > 0].any()
    ):
        return None
    whole = _sparse(at_zero.slopes, entries.variables, entries.starts, size)
    whole.eliminate_zeros()
    offsets = at_zero.values[1:]
    return Linear(
        whole[1:],
        problem.lower - problem.tolerances - offsets,
        problem.upper + problem.tolerances - offsets,
        at_zero.slopes[:size],
        float(at_zero.values[0]),
        np.zeros(count - 1),
        _sparse(pairs.weights, pairs.entries, pairs.starts, size) if len(pairs.weights) else None,
    )


def spins_of(bits: Mask) -> Spins:
    return 2 * bits.astype(np.int8) - 1


def _sparse(weights: Vector, places: Any, starts: Any, width: int) -> Sparse:
    arrays = (weights.copy(), places.astype(np.int32), starts.astype(np.int32))
    matrix = sparse.csr_array(arrays, shape=(len(starts) - 1, width))
    matrix.sort_indices()
    return matrix
