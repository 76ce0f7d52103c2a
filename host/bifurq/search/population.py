"""The best points of the walks since the last restart, and their offspring."""

from typing import NamedTuple

import numpy as np

from bifurq.ising.model import Spins
from bifurq.search.options import MEMETIC
from bifurq.search.parameters import Parameters, log_uniform
from bifurq.search.progress import Rank


class Elite(NamedTuple):
    rank: Rank
    point: Spins
    parameters: Parameters


class Population:
    """The `elites`, best first. `stalled` counts the walks since the best was found."""

    def __init__(self) -> None:
        self.elites: list[Elite] = []
        self.stalled = 0

    def admit(self, newcomer: Elite) -> bool:
        """Add a point, and say whether its rank is new and among the better half.

        Of two with the same rank the newcomer stays, which keeps the population varied.
        """
        elites = self.elites
        is_best = not elites or newcomer.rank.beats(elites[0].rank)
        self.stalled = 0 if is_best else self.stalled + 1
        others = [elite for elite in elites if not elite.rank.ties(newcomer.rank)]
        self.elites = sorted([newcomer, *others], key=lambda elite: elite.rank)[: MEMETIC.size]
        is_new = len(others) == len(elites)
        return is_new and bool(elites) and newcomer.rank.beats(elites[(len(elites) - 1) // 2].rank)

    def parents(self, rng: np.random.Generator) -> list[Elite]:
        """Two random elites, the better first, or none while there are no elites."""
        picks = sorted(rng.integers(len(self.elites), size=2)) if self.elites else []
        return [self.elites[pick] for pick in picks]


def offspring(parents: list[Elite], rng: np.random.Generator, is_structured: bool) -> Spins:
    """A child by uniform crossover and mutation."""
    first, second = (parent.point for parent in parents)
    # A short walk of flips cannot repair much, so a large problem's child stays near one parent.
    strength = 1 if is_structured else min(1, MEMETIC.large / len(first)) ** 2
    child = np.where(rng.random(len(first)) < strength / 2, second, first)
    if is_structured:  # Few bits of an assignment or a cover are set, and each counts for more.
        ones = np.count_nonzero(first > 0)
        strength = 2 * (1 + min(ones, len(first) - ones)) / len(first)
    return _mutated(child, strength, rng)


def _mutated(point: Spins, strength: float, rng: np.random.Generator) -> Spins:
    flips = rng.random(len(point)) < strength * log_uniform(rng, *MEMETIC.mutation_rates)
    return np.where(flips, -point, point)
