"""Problems larger than the machine: it solves for a block of spins while the others are fixed.

Ref: Booth, Reinhardt and Roy, Partitioning optimization problems for hybrid classical/quantum
execution (2017).
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bifurq.ising.model import Ising, Spins, Vector
from bifurq.methods.auto.effort import call_work
from bifurq.methods.auto.options import ISING
from bifurq.model.terms import Indices
from bifurq.search.context import Context
from bifurq.search.progress import Rank, Turn


def is_too_large(context: Context, size: int) -> bool:
    """Whether the problem has to be split, which the user is then told."""
    capacity = context.sampler.capacity
    if capacity is None or size <= capacity:
        return False
    context.notes.append(
        f"the problem has {size:,} spins and the machine {capacity:,}: "
        "it was solved by decomposition into sub-problems that fit"
    )
    return True


class Blocks:
    """A point and its fields, improved one block at a time."""

    def __init__(
        self,
        context: Context,
        ising: Ising,
        point: Spins,
        sample: Callable[[Ising, int, int], Spins],
    ) -> None:
        self._context, self._ising, self._sample = context, ising, sample
        self._capacity = context.sampler.capacity or ising.size
        self._fields = ising.couplings @ point.astype(np.float64) + ising.biases
        squares: Any = ising.couplings * ising.couplings
        norms = np.sqrt(squares.sum(axis=1))
        self._norms: Vector = np.maximum(norms, 1e-9 * norms.max() or 1.0)
        self.point = point.copy()
        self.work = 0.0

    def sweep(self, noise: float = 0.0) -> None:
        """Solve enough blocks to cover the problem, each with random fields of this size added."""
        for _ in range(math.ceil(self._ising.size / self._capacity)):
            if self._context.budget.spent():
                return
            random_fields = self._context.rng.logistic(0, noise, self._ising.size) * self._norms
            self._solve(self._choose(random_fields), random_fields)

    def _choose(self, random_fields: Vector) -> Indices:
        """Half of a block is the spins that are cheapest to flip, and the rest their neighbours."""
        rng, size, half = self._context.rng, self._ising.size, self._capacity // 2
        stability = self.point * (self._fields + random_fields) / self._norms + rng.random(size)
        unstable = np.argpartition(stability, half)[:half]
        rows: Any = self._ising.couplings[unstable]
        stability -= abs(rows).sum(axis=0) / self._norms
        stability[unstable] = -np.inf
        return np.sort(np.argpartition(stability, self._capacity - 1)[: self._capacity])

    def _solve(self, block: Indices, random_fields: Vector) -> None:
        rows, held = self._ising.couplings[block], self.point[block]
        inner = rows[:, block]
        part = Ising(inner, self._fields[block] - inner @ held + random_fields[block]).as_dense()
        candidates = np.vstack([self._sample(part, ISING.block_replicas, ISING.block_steps), held])
        change = candidates[part.energies(candidates).argmin()] - held.astype(np.float64)
        self._fields += change @ rows
        self.point[block] += change.astype(np.int8)
        self.work += call_work(part, ISING.block_replicas * ISING.block_steps, loads=True)


def anneal_in_blocks(context: Context, ising: Ising) -> Iterator[Turn]:
    """Ever longer annealings, by random fields that fade. Without those, blocks get stuck."""
    blocks = Blocks(context, ising, context.first_point(), context.sampler.sample)
    for number in itertools.count():
        is_warm_start = context.start is not None and number == 0
        first = ISING.last_noise if is_warm_start else ISING.first_noise
        length = ISING.first_sweeps * ISING.more_sweeps**number
        noises = [*np.linspace(first, ISING.last_noise, length), *[0.0] * ISING.first_sweeps]
        for sweep, noise in enumerate(noises, start=1):
            blocks.sweep(noise)
            energies = ising.energies(blocks.point[None])
            context.answers.offer_costs(blocks.point, energies)
            work, blocks.work = blocks.work, 0.0
            yield Turn(blocks.point.copy(), Rank(0.0, energies[0]), work, sweep == len(noises))
