"""An objective that is not linear in the levels, such as a sum rate, is linearised each round.

Ref: Frank and Wolfe, An algorithm for quadratic programming (1956).
"""

import numpy as np

from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Spins, Vector
from bifurq.methods.auto.options import FORMS
from bifurq.model.outer import Outer
from bifurq.model.terms import Mask
from bifurq.search.progress import Rank

_FILLING_STEPS = 10


class FrankWolfeGoals:
    """Each round's costs are the objective's slopes at a running mean of the answers.

    At the last answer alone they would swing between extremes.
    """

    def __init__(self, outer: Outer, problem: Bordered, rng: np.random.Generator) -> None:
        self._outer, self._problem, self._rng = outer, problem, rng
        self._levels, self.goals = np.zeros(len(problem.goals.costs)), problem.goals
        self._best, self._answers, self._stalled = Rank(), 0, 0

    def update(self, point: Spins, rank: Rank) -> tuple[Rank, bool]:
        """Set the next goals. Return the best rank since a restart, and whether one is due."""
        self._stalled = 0 if rank.beats(self._best) else self._stalled + 1
        self._best = best = min(self._best, rank)
        self._answers += 1
        levels = self._problem.forms.levels(point)
        self._levels += (levels - self._levels) * 2 / (self._answers + 1)
        if restarts := self._stalled >= FORMS.frank_wolfe_patience:
            self._levels *= np.exp(self._rng.standard_normal(len(levels)))
            self._best, self._answers, self._stalled = Rank(), 1, 0
        self.goals = self._outer.goals_near(self._levels, self._problem.goals)
        is_raised = (self.goals.costs < 0) & ~self._problem.forms.is_linear
        if is_raised.sum() > 1 and not rank.violation:
            self.goals = self._water_filled(levels, is_raised)
        return best, restarts

    def _water_filled(self, reached: Vector, is_raised: Mask) -> Goals:
        """Goals with a floor for each power that is to rise, and a ceiling for any other.

        With costs alone, a run gives nearly all to one power. What one power gains the others lose,
        so the floors share out the total by water-filling, which multiplicative updates find.
        """
        outer, usual, levels = self._outer, self._outer.usual_levels, self._levels.copy()
        total = (reached / usual)[is_raised].sum() * self._rng.uniform(*FORMS.total_shares)
        shares = np.ones(is_raised.sum())
        for _ in range(_FILLING_STEPS):
            shares /= shares.sum()
            levels[is_raised] = total * shares * usual[is_raised]
            gains = -(outer.costs_at(levels) * usual)[is_raised]
            if not (gains > 0).all():
                return self.goals
            shares *= gains / gains.max()
        costs, lower, upper = outer.goals_near(levels, self._problem.goals)
        is_lowered = (costs > 0) & ~self._problem.forms.is_linear
        aims = np.where(is_raised, levels, FORMS.ceiling_share * levels).clip(lower, upper)
        return Goals(costs, np.where(is_raised, aims, lower), np.where(is_lowered, aims, upper))
