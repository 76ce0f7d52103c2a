"""What the neighbourhoods share: their contract, the choice of a core, and the count of work."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from bifurq.model.terms import Mask
from bifurq.search.linear import Linear, spins_of
from bifurq.search.options import NEIGHBOURHOODS
from bifurq.search.parameters import log_uniform
from bifurq.search.relaxation import Relaxation
from bifurq.search.walker import Plan, WalkEnd
from bifurq_common.jit import bare

Stop: TypeAlias = Callable[[], bool]

# Work is counted in about nanoseconds of a typical core.
_SLICE, _FEWEST_SLICES, _SECONDS_PER_WORK = 5_000_000, 12, 1.3e-9
SETUP_SECONDS, _SETUP_PER_ENTRY = 2e-3, 1e-8

# Quantiles of the exponential distribution. Metropolis's rule accepts a move that adds less than
# the temperature times a random one of them.
THRESHOLDS = -np.log((np.arange(4096) + 0.5) / 4096)

# The first fields of each kernel's status.
_PROGRESS: list[tuple[str, type]] = [
    ("random", np.uint64),
    ("moves", np.int64),
    ("goal", np.float64),  # A feasible cost that ends the walk.
    ("least", np.float64),  # The cost of the best feasible point.
]


class Neighbourhood(Protocol):
    """A local search by one kind of move. Each walk has its own state, so threads may share it."""

    name: str

    def search(self, plan: Plan, stop: Stop) -> WalkEnd:
        """The best point of a walk."""


class OnCore(ABC):
    """A neighbourhood that searches the core of a linear problem, while the other bits are fixed.

    A bit whose reduced cost exceeds the gap between the incumbent and the bound cannot improve the
    answer. Each walk keeps only the bits within a part of that gap, which it draws from `shares`.
    """

    largest_core: int
    needs_feasible_start = False

    def __init__(self, relaxation: Relaxation, shares: tuple[float, float]) -> None:
        self._relaxation, self._shares = relaxation, shares

    def search(self, plan: Plan, stop: Stop) -> WalkEnd:
        rng, relaxation = np.random.default_rng(plan.seed), self._relaxation
        share, linear = log_uniform(rng, *self._shares), relaxation.linear
        most = self.largest_core if plan.incumbent < np.inf else int(self.largest_core * share**0.5)
        threshold = share * (plan.incumbent - relaxation.bound)
        parent = plan.parent if self.needs_feasible_start else None
        start, radius = (plan.start, 0) if parent is None else (parent, self.largest_core)
        free, bits = relaxation.core(start > 0, threshold, most, rng, radius)
        bits[free], seconds = self._walk(linear.restricted(free, bits), bits[free], plan, stop)
        return walk_end(linear, bits, seconds)

    @abstractmethod
    def _walk(self, core: Linear, bits: Mask, plan: Plan, stop: Stop) -> tuple[Mask, float]:
        """The best point of a walk from `bits`, and its counted work."""


def status_of(fields: Sequence[tuple[str, type]], plan: Plan, constant: float) -> Any:
    """A kernel's status record, with further `fields`. Its costs leave out the `constant`."""
    status = np.zeros(1, np.dtype([*_PROGRESS, *fields], align=True))
    status["random"], status["goal"], status["least"] = plan.seed, plan.goal - constant, np.inf
    return status


def run(advance: Callable[[int, float], int], linear: Linear, plan: Plan, stop: Stop) -> float:
    """Call `advance` with slices of the plan's work, and return the counted seconds.

    It gets an allowance and the share of the walk that is done, and returns the work that it did.
    It ends the walk by doing less than the allowance.
    """
    seconds = setup = SETUP_SECONDS + _SETUP_PER_ENTRY * int(linear.matrix.nnz)
    length = plan.most_seconds + NEIGHBOURHOODS.walk_over_setup * setup
    allowance = int(min(_SLICE, length / _SECONDS_PER_WORK / _FEWEST_SLICES))
    while seconds - setup < length and not stop():
        work = advance(allowance, (seconds - setup) / length)
        seconds += _SECONDS_PER_WORK * work
        if work < allowance:
            break
    return seconds


def walk_end(linear: Linear, bits: Mask, seconds: float) -> WalkEnd:
    return WalkEnd(spins_of(bits), linear.rank(bits), seconds)


@bare
def random_below(status: Any, count: int) -> int:
    """A random whole number from 0 to `count` − 1."""
    status.random = status.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64((status.random >> np.uint64(32)) * np.uint64(count) >> np.uint64(32)))
