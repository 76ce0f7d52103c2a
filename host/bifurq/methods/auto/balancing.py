"""Max-min on the machine: every part gets a floor, a little above what the best answer reaches.

Within a run the floors' multipliers find the weights that balance the parts, and the machine keeps
the state that falls least short of them.
"""

import numpy as np

from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Spins, Vector
from bifurq.model.outer import Outer
from bifurq.search.record import Rank

# Where the floor goes, as a share of the way from the best answer's least part to the latest
# answer's mean part. Fitted on Rayleigh channels of 8 users, whose gains differ by up to 15 dB.
_NEAREST, _FURTHEST = 0.4, 1.0
_PATIENCE = 12  # Rounds without a better answer, before a fresh start.
_NEWTON_STEPS, _CONVERGED = 8, 1e-4


class Balancing:
    """Stands in for `Weights` where the objective is the least of some parts.

    The costs give each part the same pull, and only the floors change between rounds.
    """

    def __init__(self, outer: Outer, problem: Bordered, rng: np.random.Generator) -> None:
        self._outer, self._problem, self._rng = outer, problem, rng
        self._usual = outer.usual_levels
        slopes = outer.parts(self._usual)[1]
        spreads = np.abs(slopes) @ self._usual
        self._weights = np.divide(1, spreads, out=np.zeros(len(spreads)), where=spreads > 0)
        self._best, self._least, self._stalled = Rank(), -np.inf, 0
        self.goals = problem.goals._replace(costs=-self._weights @ slopes)

    def follow(self, point: Spins, rank: Rank) -> tuple[Rank, bool]:
        """The best rank since the last fresh start, and whether there is another one now."""
        levels = self._problem.forms.levels(point)
        parts = self._outer.parts(levels)[0]
        self._stalled = 0 if rank.beats(self._best) else self._stalled + 1
        self._least = self._least if self._stalled else parts.min()
        self._best = best = min(self._best, rank)
        gap = abs(float(self._weights @ parts / (self._weights.sum() or 1)) - self._least)
        self._aim_at(self._least + gap * self._rng.uniform(_NEAREST, _FURTHEST), levels)
        if is_final := self._stalled >= _PATIENCE:
            self._best, self._stalled = Rank(), 0
        return best, is_final

    def _aim_at(self, floor: float, levels: Vector) -> None:
        """Bound each level where, by Newton's method from `levels`, its part is at the floor."""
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
