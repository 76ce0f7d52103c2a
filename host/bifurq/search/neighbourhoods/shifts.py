"""Simulated annealing of a quadratic cost on disjoint one-hot rows: colourings and timetables.

A move shifts the one of a row to another of its bits.

Ref: Johnson et al., Optimization by simulated annealing, part II (1991), with fixed colours.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices
from bifurq.search.landscape import Pairs
from bifurq.search.linear import Linear
from bifurq.search.neighbourhoods.common import (
    THRESHOLDS,
    Stop,
    random_below,
    run,
    status_of,
    walk_end,
)
from bifurq.search.neighbourhoods.move_table import choices_of
from bifurq.search.options import NEIGHBOURHOODS
from bifurq.search.parameters import log_uniform
from bifurq.search.walker import Plan, WalkEnd
from bifurq_common.jit import bare, bare_kernel


class _ShiftWalk(NamedTuple):
    """Move k gives `items[k]` the bit `targets[k]`. The last slope is that of holding no bit."""

    status: NDArray[Any]
    held: Indices
    items: Indices
    targets: Indices
    best: Indices
    slopes: Vector


def has_only_one_hot_rows(linear: Linear) -> bool:
    return len(np.unique(linear.one_hot_rows[linear.one_hot_rows >= 0])) == len(linear.lower)


class Shifts:
    """A walk draws its first temperature from `temperatures`.

    Their unit is the median, over the rows, of the least uphill move from a local minimum.
    """

    name = "annealing over one-hot rows"

    def __init__(self, linear: Linear, temperatures: tuple[float, float]) -> None:
        self._linear, self._temperatures = linear, temperatures
        pairs: Any = linear.pairs
        owners = np.repeat(linear.one_hot_rows, np.diff(pairs.indptr))
        can_meet = (owners < 0) | (owners != linear.one_hot_rows[pairs.indices])
        starts = np.append(pairs.indptr, pairs.nnz).astype(np.uint32)
        self._pairs = Pairs(starts, pairs.indices.astype(np.uint32), pairs.data * can_meet)

    def search(self, plan: Plan, stop: Stop) -> WalkEnd:
        linear, rng = self._linear, np.random.default_rng(plan.seed)
        held, items, targets = (
            np.where(each < 0, linear.size, each)
            for each in choices_of(linear, plan.start > 0, rng)
        )
        status = status_of([("cost", np.float64)], plan, linear.constant)
        walk = _ShiftWalk(status, held, items, targets, held.copy(), np.append(linear.costs, 0.0))
        _begin(self._pairs, walk)
        steps = np.full(len(held), np.inf)
        np.minimum.at(steps, items, walk.slopes[targets] - walk.slopes[held[items]])
        steps = steps[np.isfinite(steps) & (steps > 0)]
        hottest = log_uniform(rng, *self._temperatures) * (np.median(steps) if len(steps) else 1.0)

        def advance(allowance: int, progress: float) -> int:
            temperature = hottest * NEIGHBOURHOODS.cooling**progress
            return _advance(self._pairs, THRESHOLDS, walk, temperature, allowance)

        seconds = run(advance, linear, plan, stop)
        bits = np.zeros(linear.size + 1, np.bool_)
        bits[walk.best] = True
        return walk_end(linear, bits[:-1], seconds)


@bare_kernel
def _begin(pairs: Pairs, walk: _ShiftWalk) -> None:
    """Set the held bits, and descend to about a local minimum."""
    for bit in walk.held:
        _set(pairs, walk, bit, 1.0)
    for _ in range(4):
        for move in range(len(walk.items)):
            _try(pairs, walk, move, 0.0)


@bare_kernel
def _advance(
    pairs: Pairs, thresholds: Vector, walk: _ShiftWalk, temperature: float, allowance: int
) -> int:
    status, work = walk.status[0], 0
    while work < allowance and status.least > status.goal:
        for move in range(len(walk.items)):
            work += 3 + _try(
                pairs, walk, move, temperature * thresholds[random_below(status, len(thresholds))]
            )
        work += 20
    return work


@bare
def _try(pairs: Pairs, walk: _ShiftWalk, move: int, threshold: float) -> int:
    status, item, target = walk.status[0], np.uint64(walk.items[move]), walk.targets[move]
    source = walk.held[item]
    if walk.slopes[np.uint64(target)] - walk.slopes[np.uint64(source)] >= threshold:
        return 0
    work = _set(pairs, walk, source, -1.0) + _set(pairs, walk, target, 1.0)
    walk.held[item], walk.targets[move] = target, source
    if status.cost < status.least:
        status.least = status.cost
        for each in range(len(walk.held)):
            walk.best[each] = walk.held[each]
    return work


@bare
def _set(pairs: Pairs, walk: _ShiftWalk, bit: int, direction: float) -> int:
    walk.status[0].cost += direction * walk.slopes[bit]
    for at in range(pairs.starts[bit], pairs.starts[bit + 1]):
        walk.slopes[pairs.entries[at]] += direction * pairs.weights[at]
    return 10 + int(np.int64(pairs.starts[bit + 1] - pairs.starts[bit]))
