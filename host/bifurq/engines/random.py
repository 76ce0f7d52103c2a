"""The control: spins drawn at random, which shows what the machine adds."""

import numpy as np

from bifurq.budget import Budget
from bifurq.engines.engine import Engine, Room, Run
from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Ising, Spins
from bifurq_rtl.spec.arithmetic import SEED_BITS, SEED_STRIDE

_SEEDS = 1 << SEED_BITS
_PER_STRIDE = pow(SEED_STRIDE, -1, _SEEDS)  # To multiply by it is to divide by the stride.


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
        """A replica's seed fixes its place in one stream, however a job is split into calls."""
        place, words = run.seed * _PER_STRIDE % _SEEDS, -(-self._size // 64)
        draws = np.random.PCG64(0).advance(place * words).random_raw((run.replicas, words))
        bits = np.unpackbits(draws.view(np.uint8), axis=1, count=self._size)
        return 2 * bits.astype(np.int8) - 1

    def close(self) -> None:
        pass
