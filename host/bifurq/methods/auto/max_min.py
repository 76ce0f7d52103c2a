"""Max-min on the machine, in epigraph form: every part of the minimum must reach a common floor.

Each round sets the floor a little above what the best answer reaches. Within a run the floors'
multipliers find the weights that balance the parts, and the machine keeps the state that falls
least short of them.

Ref: Boyd and Vandenberghe, Convex optimization (2004), for the epigraph form.
"""

import numpy as np

from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Spins, Vector
from bifurq.methods.auto.options import FORMS
from bifurq.model.outer import Outer
from bifurq.search.progress import Rank

_NEWTON_STEPS, _CONVERGED = 8, 1e-4


class MaxMinGoals:
    """The goals of each round, where the objective is the least of some parts.

    The costs weigh all parts alike, and only the floors change between rounds.
    """

    def __init__(self, outer: Outer, problem: Bordered, rng: np.random.Generator) -> None:
        self._outer, self._problem, self._rng = outer, problem, rng
        self._usual = outer.usual_levels
        slopes = outer.parts(self._usual)[1]
        spreads = np.abs(slopes) @ self._usual
        self._weights = np.divide(1, spreads, out=np.zeros(len(spreads)), where=spreads > 0)
        self._best, self._least, self._stalled = Rank(), -np.inf, 0
        self.goals = problem.goals._replace(costs=-self._weights @ slopes)

    def update(self, point: Spins, rank: Rank) -> tuple[Rank, bool]:
        """Set the next goals. Return the best rank since a restart, and whether one is due."""
        levels = self._problem.forms.levels(point)
        parts = self._outer.parts(levels)[0]
        self._stalled = 0 if rank.beats(self._best) else self._stalled + 1
        self._least = self._least if self._stalled else parts.min()
        self._best = best = min(self._best, rank)
        gap = abs(float(self._weights @ parts / (self._weights.sum() or 1)) - self._least)
        self._aim_at(self._least + gap * self._rng.uniform(*FORMS.floor_shares), levels)
        if restarts := self._stalled >= FORMS.max_min_patience:
            self._best, self._stalled = Rank(), 0
        return best, restarts

    def _aim_at(self, floor: float, levels: Vector) -> None:
        """Turn the floor into bounds on the levels, by Newton's method from `levels`."""
        costs, (_, lower, upper) = self.goals.costs, self._problem.goals
        least, most = self._problem.forms.extremes()
        for _ in range(_NEWTON_STEPS):
            parts, slopes = self._outer.parts(levels)
            sizes = np.maximum(np.abs(levels), self._usual)
            step = np.linalg.lstsq(slopes * sizes, floor - parts)[0]
            if np.abs(step).max() < _CONVERGED:
                break
            levels = (levels + sizes * step).clip(least, most)
        levels = levels.clip(lower, upper)
        self.goals = Goals(
            costs, np.where(costs < 0, levels, lower), np.where(costs > 0, levels, upper)
        )
