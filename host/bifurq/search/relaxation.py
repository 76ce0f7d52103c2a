"""The linear relaxation: a true bound, and the core of bits that it leaves in doubt.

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

_MOST_FOR_SIMPLEX = 1e7  # Rows times entries. HiGHS then takes about a tenth of a second.
_MOST_ASCENTS, _MOST_ASCENT_WORK = 400, 6e7  # The latter in entries, over all ascents.
_TIME_SHARE = 0.2
_ROUNDING = 1e-11  # Of the sum of the sizes of a bound's terms.
_SMALLEST_CORE = 24
_NOISE, _DISSENT = 0.3, 0.25  # On a reduced cost; and the factor on it where the start disagrees.


class Relaxation:
    """Of a problem with a linear cost. Any duals give a true `bound`, so they need not be exact.

    `bits` is the point that the reduced costs prefer, and `regrets` what a departure from it costs.
    """

    def __init__(self, linear: Linear, budget: Budget) -> None:
        deadline = budget.elapsed + _TIME_SHARE * budget.remaining
        duals = None
        if len(linear.lower) * linear.matrix.nnz <= _MOST_FOR_SIMPLEX:
            duals = _simplex_duals(linear, budget)
        duals = _ascended_duals(linear, budget, deadline) if duals is None else duals
        self.linear = linear = replace(linear, duals=duals)
        value, reduced = _lagrangian(linear, duals)
        sizes = np.abs(linear.costs).sum() + np.abs(duals) @ np.subtract(*linear.extremes[::-1])
        self.rounding = _ROUNDING * float(sizes + abs(linear.constant))
        self.bound = value - self.rounding

        groups = linear.groups
        least = np.full(len(linear.lower) + 1, np.inf)
        np.minimum.at(least, groups, reduced)
        self.regrets = np.where(groups < 0, np.abs(reduced), reduced - least[groups])
        self.bits: Mask = (groups < 0) & (reduced < 0)
        favourites = np.flatnonzero((groups >= 0) & (self.regrets == 0))
        self._favourites = favourites[np.unique(groups[favourites], return_index=True)[1]]
        self.bits[self._favourites] = True

    def core(
        self, start: Mask, reach: float, most: int, rng: np.random.Generator, radius: int = 0
    ) -> tuple[Indices, Mask]:
        """The bits with a regret up to about `reach`, and the point to search them from.

        A `start` that is near the relaxation, or within `radius` flips, is kept whole. Of any other
        only the core is kept.
        """
        differs = start != self.bits
        regrets = (
            self.regrets * rng.lognormal(0, _NOISE, len(start)) * np.where(differs, _DISSENT, 1)
        )
        regrets[self._favourites] = np.inf
        count = min(max(int((regrets <= reach).sum()), _SMALLEST_CORE), most)
        is_free = np.zeros(len(start), np.bool_)
        is_free[np.argsort(regrets)[:count]] = True
        if np.count_nonzero(differs) <= max(count, radius):
            is_free |= differs
        groups = self.linear.groups
        is_free[self._favourites] |= np.isin(groups[self._favourites], groups[is_free])
        return np.flatnonzero(is_free), np.where(is_free, start, self.bits)


def _lagrangian(linear: Linear, duals: Vector) -> tuple[float, Vector]:
    """The least of cost + duals·(sides − rows) over all points, and its slope along each bit."""
    reduced = linear.costs - linear.columns @ duals
    sides = np.where(duals > 0, linear.lower, np.where(duals < 0, linear.upper, 0.0))
    return float(linear.constant + duals @ sides + np.minimum(reduced, 0).sum()), reduced


def _signed(linear: Linear, duals: Vector) -> Vector:
    """A row pulls only from a side that it has."""
    is_idle = np.isinf(np.where(duals > 0, linear.lower, linear.upper))
    return np.where(is_idle, 0.0, duals)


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
        options={"time_limit": max(_TIME_SHARE * budget.remaining, 0), "presolve": False},
    )
    return _signed(linear, answer.eqlin.marginals * unit / scales) if answer.status == 0 else None


def _ascended_duals(linear: Linear, budget: Budget, deadline: float) -> Vector:
    """Steps from the best duals so far, against the violations of a running mean of the points."""
    norms = np.maximum(linear.by_row(linear.matrix.data**2), 1e-300)
    duals, boldness = np.zeros(len(norms)), 0.1
    value, reduced = _lagrangian(linear, duals)
    activities, unit = linear.matrix @ (reduced < 0), np.abs(linear.costs).mean()
    for _ in range(min(_MOST_ASCENTS, int(_MOST_ASCENT_WORK / (1 + linear.matrix.nnz)))):
        nearest = activities.clip(linear.lower, linear.upper)
        sides = np.where(duals > 0, linear.lower, np.where(duals < 0, linear.upper, nearest))
        direction = (sides - activities) / norms
        slope = direction @ (sides - activities)
        if slope == 0 or budget.spent() or budget.elapsed > deadline:
            break
        hope = 0.1 * max(abs(value - linear.constant), unit)
        trial = _signed(linear, duals + boldness * hope / slope * direction)
        reached, reduced = _lagrangian(linear, trial)
        activities += 0.1 * (linear.matrix @ (reduced < 0) - activities)
        boldness = min(boldness * (1.3 if reached > value else 0.93), 2)
        if reached > value:
            duals, value = trial, reached
    return duals
