"""The control: spins drawn at random, which shows what the machine adds."""

import numpy as np

from bifurq.budget import Budget
from bifurq.engines.engine import Engine, Room, Run
from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Ising, Spins


class RandomEngine(Engine):
    name = "random"
    threads = 1
    coupling_bits = None
    notes = ()

    def __init__(self, budget: Budget, room: Room) -> None:
        self.budget = budget
        self.room = room
        self._size = 0

    def begin(self, budget: Budget) -> None:
        self.budget = budget

    def load(self, problem: Ising | Bordered) -> None:
        self._size = problem.size

    def update(self, goals: Goals) -> None:
        pass

    def run(self, run: Run) -> Spins:
        draws = np.random.default_rng(run.seed).random((run.replicas, self._size), np.float32)
        return 2 * (draws < 0.5).astype(np.int8) - 1

    def close(self) -> None:
        pass
