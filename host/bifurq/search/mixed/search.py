"""Tight moves and dives in turn. Each continues from the best point that the other has found."""

import numpy as np

from bifurq.ising.model import Vector
from bifurq.presolve.program import Program
from bifurq.search.mixed import dive, tight
from bifurq.search.mixed.table import table_of
from bifurq.search.options import DIVES

_SECONDS_PER_WORK, _SECONDS_PER_TURN = 1e-9, 1e-4
_LEAST_SLICE, _SLICE_PER_ENTRY, _MOST_SLICE = 200_000, 1000, 20_000_000


class MixedSearch:
    """The search that last improved the answer gets most of the turns.

    `confirmations` counts the restarts that ended on the best cost, and `work` is in seconds.
    """

    def __init__(self, program: Program, rng: np.random.Generator) -> None:
        self._is_active, self._rng = program.is_active, rng
        self._table = table = table_of(program)
        self._costs = program.costs[program.is_active]
        self._best, self._cost = np.zeros(len(table.bounds)).clip(*table.bounds.T), np.inf
        self._walk = tight.walk_from(table, self._best)
        fits = len(table.sides) * len(table.bounds) <= DIVES.most_cells
        self._diver = dive.diver_of(table) if fits else None
        self._slice = min(_LEAST_SLICE + _SLICE_PER_ENTRY * len(table.rows.places), _MOST_SLICE)
        self._patience = float(DIVES.first_patience * (10 + table.is_integer.sum()))
        self._fewest, self._turns, self._dives_lead = len(table.sides), 0, True
        self._temperature, self.confirmations, self.work = DIVES.temperatures[0], 0, 0.0
        self._restart_dives(self._best, np.inf)

    def suggest(self, values: Vector) -> None:
        """Continue from a feasible point that was found elsewhere, if it is the best."""
        own = values[self._is_active].clip(*self._table.bounds.T)
        if self._keep_if_best(own):
            self._walk = tight.walk_from(self._table, own)
            self._restart_dives(own, self._cost)

    def step(self) -> Vector | None:
        """One slice of work. Return the value of every column if there is a new best point."""
        self._turns += 1
        is_leaders_turn = self._turns % (DIVES.turns_of_leader + 1) != 0
        dives = self._diver is not None and is_leaders_turn == self._dives_lead
        found = self._dive(self._diver) if self._diver and dives else self._take_walk()
        if found is None:
            return None
        values = np.zeros(len(self._is_active))
        values[self._is_active] = found
        return values

    def _take_walk(self) -> Vector | None:
        walk, status = self._walk, self._walk.status[0]
        self._count(tight.advance(self._table, walk, self._seed(), self._slice))
        if status["fewest"] == 0 and self._keep_if_best(walk.best):
            self._dives_lead = self._diver is not None and self._diver.status[0]["least"] < np.inf
            self._restart_dives(walk.best, self._cost)
            return self._best
        if self._cost == np.inf and status["fewest"] < self._fewest:
            self._fewest, self._best = status["fewest"], walk.best.copy()
            self._restart_dives(walk.best, np.inf)
            return self._best
        if status["moves"] > 100 * self._patience:
            self._walk = tight.walk_from(self._table, self._best)
        return None

    def _dive(self, diver: dive.Diver) -> Vector | None:
        status = diver.status[0]
        self._count(dive.advance(self._table, diver, self._seed(), self._slice))
        if status["least"] < np.inf and self._keep_if_best(diver.best):
            self._walk, self._dives_lead = tight.walk_from(self._table, self._best), True
            return self._best
        if status["stalled"] > self._patience:
            self.confirmations += bool(status["least"] <= self._tie())
            self._patience *= DIVES.more_patience
            self._temperature = dive.drawn_temperature(self._rng)
            is_from_scratch = self.confirmations % 2 == 1 or self._rng.random() < 0.5
            self._restart_dives(self._best, np.inf if is_from_scratch else self._cost)
        return None

    def _restart_dives(self, values: Vector, cost: float) -> None:
        if self._diver:
            dive.restart(self._diver, values, cost, self._temperature)

    def _keep_if_best(self, values: Vector) -> bool:
        """Keep a feasible point if it is the best."""
        cost = float(self._costs @ values)
        if cost + max(self._table.least_gain, 1e-9 * abs(cost)) >= self._cost:
            return False
        self._best, self._cost, self.confirmations = values.copy(), cost, 0
        return True

    def _tie(self) -> float:
        return self._cost + max(self._table.least_gain, 1e-9 * abs(self._cost))

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _count(self, work: int) -> None:
        self.work += _SECONDS_PER_TURN + _SECONDS_PER_WORK * work
