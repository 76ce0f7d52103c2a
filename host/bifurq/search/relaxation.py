"""The linear relaxation, which gives a bound on the cost and a core of bits worth searching.

Ref: Puchinger, Raidl and Pferschy, The multidimensional knapsack problem: structure and algorithms
(2010), for the core; Barahona and Anbil, The volume algorithm (2000), for large problems' duals.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from bifurq.budget import Budget
from bifurq.ising.model import Vector
from bifurq.model.terms import Indices, Mask
from bifurq.search.linear import Linear
from bifurq.search.options import RELAXATION

_ROUNDING = 1e-11  # Of the sum of the sizes of a bound's terms.


class Relaxation:
    """The relaxation of a problem with a linear cost.

    Attributes:
        bound: The Lagrangian bound, less `rounding`. It is true even if the duals are inexact.
        bits: The point that minimises the Lagrangian, with one bit set in each one-hot row.
        reduced_costs: What a change of each of those bits adds to the Lagrangian.
    """

    def __init__(self, linear: Linear, budget: Budget) -> None:
        deadline = budget.elapsed + RELAXATION.time_share * budget.remaining
        duals = None
        if len(linear.lower) * linear.matrix.nnz <= RELAXATION.most_for_simplex:
            duals = _simplex_duals(linear, budget)
        duals = _volume_duals(linear, budget, deadline) if duals is None else duals
        self.linear = linear = replace(linear, duals=duals)
        value, reduced = _lagrangian(linear, duals)
        sizes = np.abs(linear.costs).sum() + np.abs(duals) @ np.subtract(*linear.extremes[::-1])
        self.rounding = _ROUNDING * float(sizes + abs(linear.constant))
        self.bound = value - self.rounding

        one_hot_rows = linear.one_hot_rows
        least = np.full(len(linear.lower) + 1, np.inf)
        np.minimum.at(least, one_hot_rows, reduced)
        above_least = reduced - least[one_hot_rows]
        self.reduced_costs = np.where(one_hot_rows < 0, np.abs(reduced), above_least)
        self.bits: Mask = (one_hot_rows < 0) & (reduced < 0)
        cheapest = np.flatnonzero((one_hot_rows >= 0) & (self.reduced_costs == 0))
        self._cheapest = cheapest[np.unique(one_hot_rows[cheapest], return_index=True)[1]]
        self.bits[self._cheapest] = True

    def core(
        self, start: Mask, threshold: float, most: int, rng: np.random.Generator, radius: int = 0
    ) -> tuple[Indices, Mask]:
        """The core's bits, and the point to search them from.

        The core has the bits with a noisy reduced cost up to `threshold`, but no more than `most`.
        Outside it, the bits are the relaxation's. If `start` differs from those in few bits, or in
        no more than `radius`, the core takes these in too, so that the whole start is kept.
        """
        differs = start != self.bits
        reduced_costs = self.reduced_costs * rng.lognormal(0, RELAXATION.core_noise, len(start))
        reduced_costs[differs] *= RELAXATION.disagreement
        reduced_costs[self._cheapest] = np.inf
        count = min(max(int((reduced_costs <= threshold).sum()), RELAXATION.smallest_core), most)
        is_free = np.zeros(len(start), np.bool_)
        is_free[np.argsort(reduced_costs)[:count]] = True
        if np.count_nonzero(differs) <= max(count, radius):
            is_free |= differs
        one_hot_rows = self.linear.one_hot_rows
        is_free[self._cheapest] |= np.isin(one_hot_rows[self._cheapest], one_hot_rows[is_free])
        return np.flatnonzero(is_free), np.where(is_free, start, self.bits)


def _lagrangian(linear: Linear, duals: Vector) -> tuple[float, Vector]:
    """The least of cost + duals·(sides − rows) over all points, and its slope along each bit."""
    reduced = linear.costs - linear.columns @ duals
    sides = np.where(duals > 0, linear.lower, np.where(duals < 0, linear.upper, 0.0))
    return float(linear.constant + duals @ sides + np.minimum(reduced, 0).sum()), reduced


def _signed(linear: Linear, duals: Vector) -> Vector:
    """Set to zero each dual whose sign belongs to a bound that its row does not have."""
    is_unbounded = np.isinf(np.where(duals > 0, linear.lower, linear.upper))
    return np.where(is_unbounded, 0.0, duals)


def _simplex_duals(linear: Linear, budget: Budget) -> Vector | None:
    with budget.paused():
        from scipy.optimize import linprog
    solve: Any = linprog  # Its stubs know no sparse matrices.
    count, unit = len(linear.lower), np.abs(linear.costs).max() or 1.0
    widths = np.maximum(np.diff(linear.matrix.indptr), 1)
    scales = linear.by_row(np.abs(linear.matrix.data)) / widths
    scales[scales == 0] = 1
    # Each row equals a column of its own, which carries the bounds.
    rows = sparse.hstack([sparse.diags_array(1 / scales) @ linear.matrix, -sparse.eye_array(count)])
    sides = np.column_stack([linear.lower / scales, linear.upper / scales])
    answer = solve(
        np.append(linear.costs / unit, np.zeros(count)),
        A_eq=rows,
        b_eq=np.zeros(count),
        bounds=np.vstack([np.tile([0.0, 1.0], (linear.size, 1)), sides]),
        options={"time_limit": max(RELAXATION.time_share * budget.remaining, 0), "presolve": False},
    )
    return _signed(linear, answer.eqlin.marginals * unit / scales) if answer.status == 0 else None


def _volume_duals(linear: Linear, budget: Budget, deadline: float) -> Vector:
    """Subgradient ascent by the volume algorithm.

    Each step starts from the best duals so far. Its direction is the violation of a running mean of
    the Lagrangian's minimisers, and its length follows Polyak's rule.
    """
    norms = np.maximum(linear.by_row(linear.matrix.data**2), 1e-300)
    duals, step_size = np.zeros(len(norms)), RELAXATION.first_step
    value, reduced = _lagrangian(linear, duals)
    activities, unit = linear.matrix @ (reduced < 0), np.abs(linear.costs).mean()
    affordable = int(RELAXATION.most_ascent_work / (1 + linear.matrix.nnz))
    for _ in range(min(RELAXATION.most_ascents, affordable)):
        nearest = activities.clip(linear.lower, linear.upper)
        sides = np.where(duals > 0, linear.lower, np.where(duals < 0, linear.upper, nearest))
        direction = (sides - activities) / norms
        slope = direction @ (sides - activities)
        if slope == 0 or budget.spent() or budget.elapsed > deadline:
            break
        target_gain = RELAXATION.target_gain * max(abs(value - linear.constant), unit)
        trial = _signed(linear, duals + step_size * target_gain / slope * direction)
        reached, reduced = _lagrangian(linear, trial)
        activities += RELAXATION.averaging * (linear.matrix @ (reduced < 0) - activities)
        factor = RELAXATION.longer_step if reached > value else RELAXATION.shorter_step
        step_size = min(step_size * factor, 2)
        if reached > value:
            duals, value = trial, reached
    return duals
