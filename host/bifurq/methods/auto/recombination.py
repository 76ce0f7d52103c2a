"""Crossover of the engine's replicas by `ising.crossover`, where spins have few neighbours."""

from functools import cached_property

import numpy as np

from bifurq.ising.crossover import cross_all
from bifurq.ising.model import Ising, Spins, Vector
from bifurq.ising.rows import Rows, rows_of
from bifurq.methods.auto.options import ISING, WORK
from bifurq.search.answers import Answers
from bifurq.search.progress import Rank, Turn


class Recombiner:
    """Recombines each batch into one state, and those states in a binary tree.

    The tree pairs states that stand for equally many batches, because the child of many has little
    to gain from a single one.
    """

    def __init__(self, answers: Answers, ising: Ising) -> None:
        self._answers, self._ising = answers, ising
        self._waiting: dict[int, Spins] = {}  # By their level in the tree.

    @cached_property
    def applies(self) -> bool:
        couplings = np.count_nonzero(self._ising.entries)
        return bool(0 < couplings <= ISING.most_crossover_degree * self._ising.size)

    def recombined(self, turn: Turn, states: Spins, energies: Vector) -> Turn:
        """A batch's turn, with the child of all its replicas."""
        if self._rows is None:
            return turn
        states = states.copy()
        cross_all(self._rows, states, energies.copy())
        points = np.array([states[0], self._across_batches(self._rows, states[0])])
        costs = self._ising.energies(points)
        self._answers.offer_costs(points, costs)
        work = turn.work + WORK.crossover_per_coupling * len(self._rows.values) * len(states)
        # Only this batch's own child is independent of the past, and so may confirm an answer.
        return Turn(points[0], Rank(0.0, float(costs[0])), work, restarts=True)

    def _across_batches(self, rows: Rows, newcomer: Spins) -> Spins:
        """Add a state to the tree, and return the child of all states that wait for a partner."""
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
        return rows_of(self._ising.as_sparse()) if self.applies else None
