"""The objective and the constraints as functions of a few levels."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.bordered import Forms, Goals
from bifurq.ising.model import Vector
from bifurq.model.bottleneck import Bottleneck
from bifurq.model.kernels import differentiate, evaluate_batch
from bifurq.model.quadratics import Split

# A function of one level is sampled on this grid. An end of its feasible interval is then found on
# finer grids, to about 10⁻¹⁰ of the level's range.
_GRID = np.linspace(0, 1, 2049)
_REFINEMENTS = 2


class Outer:
    """Evaluates and differentiates the roots of a `Split` at given levels.

    Root 0 is the cost, less what the couplings and biases hold. Then come the constraints, and last
    the nodes of the `bottleneck`, if the objective is one. The inner nodes of the split are
    `transfer`·levels + `constants`.
    """

    def __init__(
        self,
        split: Split,
        transfer: NDArray[np.float64],
        constants: Vector,
        forms: Forms,
        sign: int,
        bottleneck: Bottleneck | None,
    ) -> None:
        self._split, self._transfer, self._constants = split, transfer, constants
        self._forms, self._sign, self.bottleneck = forms, sign, bottleneck
        self._first_part = len(split.roots) - (len(bottleneck.nodes) if bottleneck else 0)
        uses = [split.inputs_of(root) @ (transfer != 0) for root in range(1, self._first_part)]
        # For each constraint, the one group that it depends on, or else −1.
        self.bounded_groups = [int(used.argmax()) if used.sum() == 1 else -1 for used in uses]

    @property
    def has_linear_objective(self) -> bool:
        return self._split.outer is None or self._split.degree_of(0) <= 1

    @property
    def is_polynomial(self) -> bool:
        """Whether the objective is a polynomial of the levels."""
        return self._split.degree_of(0) < np.inf

    def values(self, levels: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each root (row) at each row of `levels`."""
        outer, roots = self._split.outer, self._split.roots
        inner = self._transfer @ levels.T + self._constants[:, None]
        if outer is None:
            return inner[roots]
        return evaluate_batch(*outer.arrays, np.ascontiguousarray(inner))[outer.size + roots]

    @cached_property
    def usual_levels(self) -> Vector:
        """The levels at which the first costs are taken: each group of squares at its mean.

        A product of linear forms has no slope at their means, so those are at their root mean
        square.
        """
        means = self._forms.mean_squares()
        return np.where(self._forms.is_linear, np.sqrt(means), means)

    def first_costs(self) -> Vector:
        if self._split.outer is None:
            costs: Vector = self._sign * self._transfer[self._split.roots[0]]
            return costs
        return self.costs_at(self.usual_levels)

    def costs_at(self, levels: Vector) -> Vector:
        return self._sign * self._slopes(levels, 0)

    def parts(self, levels: Vector) -> tuple[Vector, NDArray[np.float64]]:
        """The values of the bottleneck's nodes, whose least is to rise, and their slopes."""
        assert self.bottleneck
        roots, sign = range(self._first_part, len(self._split.roots)), self.bottleneck.sign
        slopes = np.array([self._slopes(levels, root) for root in roots])
        return sign * self.values(levels[None])[roots, 0], sign * slopes

    def goals_near(self, levels: Vector, goals: Goals) -> Goals:
        """The first-order model at `levels`.

        If the cost has a minimum along a level, that becomes a bound, or the model would overshoot
        it.
        """
        costs, lower, upper = self.costs_at(levels), goals.lower.copy(), goals.upper.copy()
        least, most = self._extremes
        for group in np.flatnonzero(costs).tolist():
            end = most[group] if costs[group] < 0 else least[group]
            path = levels[group] + _GRID * (end - levels[group])
            rises = np.flatnonzero(np.diff(self._sign * self._along(levels, group, path)[0]) > 0)
            if len(rises) and lower[group] < (turn := path[rises[0]]) < upper[group]:
                (upper if costs[group] < 0 else lower)[group] = turn
        return Goals(costs, lower, upper)

    def level_bounds(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector] | None:
        """The constraints' bounds as the levels'. None unless each is one interval of one level."""
        count = len(self._forms.is_linear)
        floors, ceilings = np.full(count, -np.inf), np.full(count, np.inf)
        constraints = zip(self.bounded_groups, lower.tolist(), upper.tolist(), strict=True)
        for root, (group, *ends) in enumerate(constraints, start=1):
            if group < 0 or (interval := self._interval(root, group, *ends)) is None:
                return None
            floors[group] = max(floors[group], interval[0])
            ceilings[group] = min(ceilings[group], interval[1])
        floors[~self._forms.is_linear & (floors <= 0)] = -np.inf
        return (floors, ceilings) if (floors <= ceilings).all() else None

    def _interval(
        self, root: int, group: int, lower: float, upper: float
    ) -> tuple[float, float] | None:
        base = np.zeros(len(self._forms.is_linear))
        if self._split.degree_of(root) <= 1:
            at_zero, slope = self._line(root, group)
            ends = (lower - at_zero) / slope, (upper - at_zero) / slope
            return min(ends), max(ends)

        def holds(path: Vector) -> NDArray[np.bool_]:
            values = self._along(base, group, path)[root]
            return np.asarray((lower <= values) & (values <= upper))

        def edge(inside: float, outside: float) -> float:
            for _ in range(_REFINEMENTS):
                path = inside + _GRID * (outside - inside)
                first_out = max(int(np.argmin(holds(path))), 1)
                inside, outside = path[first_out - 1], path[first_out]
            return float(outside)

        least, most = (ends[group] for ends in self._extremes)
        grid = least + _GRID * (most - least)
        places = np.flatnonzero(holds(grid))
        if not len(places) or (np.diff(places) > 1).any():
            return None
        first, last = places[0], places[-1]
        return (
            edge(grid[first], grid[first - 1]) if first else -np.inf,
            edge(grid[last], grid[last + 1]) if last + 1 < len(grid) else np.inf,
        )

    def _line(self, root: int, group: int) -> tuple[float, float]:
        """The intercept and the slope of a root that is linear in its one level."""
        if self._split.outer is None:
            node = self._split.roots[root]
            return float(self._constants[node]), float(self._transfer[node, group])
        span = float(self._extremes[1][group] - self._extremes[0][group])
        base = np.zeros(len(self._forms.is_linear))
        near, far = self._along(base, group, np.array([0, span]))[root]
        return float(near), float(far - near) / span

    def _along(self, levels: Vector, group: int, path: Vector) -> NDArray[np.float64]:
        moved = np.tile(levels, (len(path), 1))
        moved[:, group] = path
        return self.values(moved)

    def _slopes(self, levels: Vector, root: int) -> Vector:
        outer = self._split.outer
        assert outer
        inner = self._transfer @ levels + self._constants
        values = evaluate_batch(*outer.arrays, inner[:, None])[:, 0].copy()
        adjoints, count = np.zeros(len(values)), outer.pair_count
        adjoints[outer.size + self._split.roots[root]] = 1
        pairs = np.empty((2, count), np.int64), np.empty(count)
        differentiate(*outer.arrays, values, adjoints, *pairs)
        return adjoints[: outer.size] @ self._transfer

    @cached_property
    def _extremes(self) -> tuple[Vector, Vector]:
        return self._forms.extremes()
