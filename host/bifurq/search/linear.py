"""The linear rows of a problem, over bits, for the moves that read them as a matrix."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import sparse

from bifurq.ising.model import Spins, Vector
from bifurq.model.compiled import Compiled
from bifurq.model.terms import Indices, Mask
from bifurq.search.record import Rank
from bifurq.search.walker import Walker

Sparse: TypeAlias = Any  # A `csr_array`, whose stubs know few of its operations.

# The moves compare scores in single precision, and HiGHS's tolerances are absolute.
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
    def counts(self) -> tuple[Vector, Vector]:
        """How few and how many of its bits each row wants set, if it counts them. Else NaN."""
        least, most = self.extremes
        steps = np.where(least == 0, self.steps, np.where(most == 0, -self.steps, np.nan))
        fewest, greatest = np.sort([self.lower / steps, self.upper / steps], axis=0)
        return np.maximum(np.ceil(fewest), 0), np.floor(greatest)

    @cached_property
    def groups(self) -> Indices:
        """For each bit, its row among a set of disjoint one-hot rows, or −1."""
        groups, starts = np.full(self.size, -1), self.matrix.indptr
        for row in np.flatnonzero((self.counts[0] == 1) & (self.counts[1] == 1)).tolist():
            members = self.matrix.indices[starts[row] : starts[row + 1]]
            if (groups[members] < 0).all():
                groups[members] = row
        return groups

    def by_row(self, amounts: Vector | Mask) -> Vector:
        return np.bincount(self.owners, amounts, len(self.lower)).astype(np.float64)

    def rank(self, bits: Mask) -> Rank:
        values = bits.astype(np.float64)
        activities, cost = self.matrix @ values, self.constant + self.costs @ values
        if self.pairs is not None:
            cost += values @ (self.pairs @ values) / 2
        violations = np.maximum(np.maximum(self.lower - activities, activities - self.upper), 0)
        return Rank(float(violations.sum()), float(cost))

    def restricted(self, free: Indices, bits: Mask) -> Self:
        """A linear cost's problem in the `free` bits, less the rows that those cannot change."""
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
    (entries, pairs, products, outer), origin = walker.landscape, walker.origin
    count, size = len(problem.roots), problem.size
    if count == 1 or len(products.weights) or len(outer.rows) or problem.circuit.is_wide:
        return None
    sizes = problem.circuit.magnitudes[problem.roots]
    if (
        np.isinf(origin.reach[1:]).any()
        or ((sizes > _LARGEST) | (sizes < _SMALLEST))[sizes > 0].any()
    ):
        return None
    whole = _sparse(origin.slopes, entries.variables, entries.starts, size)
    whole.eliminate_zeros()
    offsets = origin.values[1:]
    return Linear(
        whole[1:],
        problem.lower - problem.tolerances - offsets,
        problem.upper + problem.tolerances - offsets,
        origin.slopes[:size],
        float(origin.values[0]),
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
