"""The Taylor loop on levels, for an objective that is not linear in them."""

import numpy as np

from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Spins, Vector
from bifurq.model.outer import Outer
from bifurq.model.terms import Mask
from bifurq.search.record import Rank

_PATIENCE = 4  # Rounds without a better answer, before a fresh start.
# Fitted on sum rates of 3 to 8 users, with and without interference. The floors ask for about what
# the last answer had in all, and the ceilings for a share of the mean so far.
_LEAST_TOTAL, _MOST_TOTAL, _CEILING = 0.92, 1.0, 0.5
_FILLINGS = 10


class Weights:
    """The costs are the objective's slopes at a mean of the answers, as by Frank and Wolfe.

    At the last answer alone they would swing between extremes.
    """

    def __init__(self, outer: Outer, problem: Bordered, rng: np.random.Generator) -> None:
        self._outer, self._problem, self._rng = outer, problem, rng
        self._levels, self.goals = np.zeros(len(problem.goals.costs)), problem.goals
        self._best, self._answers, self._stalled = Rank(), 0, 0

    def follow(self, point: Spins, rank: Rank) -> tuple[Rank, bool]:
        """The best rank since the last fresh start, and whether there is another one now."""
        self._stalled = 0 if rank.beats(self._best) else self._stalled + 1
        self._best = best = min(self._best, rank)
        self._answers += 1
        levels = self._problem.forms.levels(point)
        self._levels += (levels - self._levels) * 2 / (self._answers + 1)
        if is_final := self._stalled >= _PATIENCE:
            self._levels *= np.exp(self._rng.standard_normal(len(levels)))
            self._best, self._answers, self._stalled = Rank(), 1, 0
        self.goals = self._outer.goals_near(self._levels, self._problem.goals)
        is_raised = (self.goals.costs < 0) & ~self._problem.forms.is_linear
        if is_raised.sum() > 1 and not rank.violation:
            self.goals = self._shared_out(levels, is_raised)
        return best, is_final

    def _shared_out(self, reached: Vector, is_raised: Mask) -> Goals:
        """With costs alone, a run gives nearly all to one power. Floors hold each to its share.

        What one power gains the others lose, so the shares are those of water-filling, found by
        multiplicative updates.
        """
        outer, usual, levels = self._outer, self._outer.usual_levels, self._levels.copy()
        total = (reached / usual)[is_raised].sum() * self._rng.uniform(_LEAST_TOTAL, _MOST_TOTAL)
        shares = np.ones(is_raised.sum())
        for _ in range(_FILLINGS):
            shares /= shares.sum()
            levels[is_raised] = total * shares * usual[is_raised]
            gains = -(outer.costs_at(levels) * usual)[is_raised]
            if not (gains > 0).all():
                return self.goals
            shares *= gains / gains.max()
        costs, lower, upper = outer.goals_near(levels, self._problem.goals)
        is_lowered = (costs > 0) & ~self._problem.forms.is_linear
        aims = np.where(is_raised, levels, _CEILING * levels).clip(lower, upper)
        return Goals(costs, np.where(is_raised, aims, lower), np.where(is_lowered, aims, upper))
