"""How long a run is, and what counts as its success, so that about half of them succeed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bifurq.compare.findings import Tally
from bifurq.ising.model import Vector

# Pilot runs grow by this factor until this share of them succeeds. Both were chosen by hand.
_GROWTH, _ENOUGH_SUCCESS = 1.5, 0.35
_ROUNDING = 1e-9  # Costs within this share of their spread are equal.


@dataclass(frozen=True)
class Sizing:
    """Runs of `length` succeed at `goal`, give or take `slack` for rounding."""

    length: int
    goal: float
    slack: float
    reason: str

    def tally(self, costs: Vector) -> Tally:
        return Tally(costs, self.goal + self.slack)


def size_runs(
    pilot: Callable[[int], Vector],
    lengths: range,
    *,
    best: float,
    target: float | None,
    is_late: Callable[[], bool],
) -> Sizing:
    """Lengthen pilot runs until enough reach the goal. If the longest do not, ease the goal."""
    for length in _growing_lengths(lengths):
        costs = pilot(length)
        finite = np.sort(costs[np.isfinite(costs)])
        best = finite.min(initial=best)
        goal, reason = (best, "the best value found") if target is None else (target, "the target")
        slack = _ROUNDING * max(np.ptp(finite) if len(finite) else 0.0, _ROUNDING**0.5 * abs(goal))
        sizing = Sizing(length, goal, slack, reason)
        if sizing.tally(costs).rate.value >= _ENOUGH_SUCCESS:
            return sizing
        if is_late():
            break
    if target is not None or not len(finite):
        return sizing
    median = finite[min(len(costs) // 2, len(finite) - 1)]
    return Sizing(length, float(median), slack, "what floating point's median run reaches")


def _growing_lengths(lengths: range) -> Iterator[int]:
    length = lengths[0]
    while length < lengths[-1]:
        yield length
        length = math.ceil(length * _GROWTH)
    yield lengths[-1]
