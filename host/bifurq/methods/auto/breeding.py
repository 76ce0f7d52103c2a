"""Crossover of the engine's replicas, on problems whose spins have few neighbours."""

from functools import cached_property

import numpy as np

from bifurq.ising.crossover import cross_all
from bifurq.ising.model import Ising, Spins, Vector
from bifurq.ising.rows import Rows, rows_of
from bifurq.search.answers import Answers
from bifurq.search.record import Rank, Turn

# With more neighbours, the spins on which two states differ hang together in one region.
_MOST_DEGREE = 8
_FRUITFUL_SHARE = 0.1
_WORK_PER_COUPLING = 2e-8


class Breeder:
    """Recombines each batch down to one state, and those states in a knock-out without end.

    Like meets like: a state that stands for many replicas has little to learn from a single one.
    """

    def __init__(self, answers: Answers, ising: Ising) -> None:
        self._answers, self._ising = answers, ising
        self._waiting: dict[int, Spins] = {}  # by the number of matches won
        self._pause = self._paused_for = 0

    @cached_property
    def is_able(self) -> bool:
        return bool(0 < np.count_nonzero(self._ising.entries) <= _MOST_DEGREE * self._ising.size)

    def bred(self, turn: Turn, states: Spins, energies: Vector) -> Turn:
        """A batch's turn, with its best offspring. Barren crossover is tried ever more seldom."""
        if self._rows is None:
            return turn
        if self._paused_for < self._pause:
            self._paused_for += 1
            return turn
        states = states.copy()
        gains = cross_all(self._rows, states, energies.copy())
        is_fruitful = gains >= _FRUITFUL_SHARE * len(states)
        self._pause, self._paused_for = 0 if is_fruitful else 2 * self._pause + 1, 0
        points = np.array([states[0], self._champion(self._rows, states[0])])
        costs = self._ising.energies(points)
        self._answers.offer_costs(points, costs)
        work = turn.work + _WORK_PER_COUPLING * len(self._rows.values) * len(states)
        # The champion is no fresh start, and so cannot confirm an answer.
        return Turn(points[0], Rank(0.0, float(costs[0])), work, is_final=True)

    def _champion(self, rows: Rows, newcomer: Spins) -> Spins:
        """Enter a state in the knock-out, and recombine all those that then wait for a match."""
        level = 0
        while level in self._waiting:
            newcomer = self._crossed(rows, [self._waiting.pop(level), newcomer])
            level += 1
        self._waiting[level] = newcomer
        return self._crossed(rows, list(self._waiting.values()))

    def _crossed(self, rows: Rows, parents: list[Spins]) -> Spins:
        states = np.array(parents)
        cross_all(rows, states, self._ising.energies(states))
        child: Spins = states[0]
        return child

    @cached_property
    def _rows(self) -> Rows | None:
        return rows_of(self._ising.as_sparse()) if self.is_able else None
