"""Simulated annealing of a quadratic cost on any linear rows.

A move is a chain: a random flip, and then random flips that repair the rows it has violated. On a
flow that finds short cycles, and on implications it follows them. A chain's cost is computed only
if it has added no violation.

Ref: Glover, Ejection chains, reference structures and alternating path methods (1996).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices, Mask
from bifurq.search.linear import Linear, Sparse
from bifurq.search.mixed.table import SparseLines, lines_of
from bifurq.search.neighbourhoods.common import (
    THRESHOLDS,
    Stop,
    random_below,
    run,
    status_of,
    walk_end,
)
from bifurq.search.options import NEIGHBOURHOODS
from bifurq.search.parameters import log_uniform
from bifurq.search.walker import Plan, WalkEnd
from bifurq_common.jit import bare, bare_kernel

_ROUNDING = 1e-9


class _Model(NamedTuple):
    rows: SparseLines
    columns: SparseLines
    pairs: SparseLines
    lower: Vector
    upper: Vector
    thresholds: Vector


class _RepairWalk(NamedTuple):
    """`directions` has what a flip adds to each bit. It is 0 for those that are in the `chain`."""

    status: NDArray[Any]
    directions: Vector
    slopes: Vector
    activities: Vector
    chain: Indices
    signs: Vector
    best: Mask


class Repairs:
    """A walk draws its first temperature from `temperatures`, in units of a typical uphill move."""

    name = "annealing with repairs"

    def __init__(self, linear: Linear, temperatures: tuple[float, float]) -> None:
        self._linear, self._temperatures = linear, temperatures
        self._pairs: Sparse = linear.pairs
        lines = map(lines_of, (linear.matrix, linear.columns, self._pairs))
        self._model = _Model._make([*lines, linear.lower, linear.upper, THRESHOLDS])

    def search(self, plan: Plan, stop: Stop) -> WalkEnd:
        linear, bits = self._linear, (plan.start if plan.parent is None else plan.parent) > 0
        fields = [
            (name, np.float64) for name in ("cost", "violation", "least_violation", "log_uphill")
        ]
        status, start = status_of(fields, plan, 0.0), linear.rank(bits)
        status["cost"], status["violation"], status["least_violation"] = *start[::-1], np.inf
        slopes, activities = linear.costs + self._pairs @ bits, linear.matrix @ bits
        chain = np.zeros(NEIGHBOURHOODS.longest_repair, np.int64)
        signs = np.zeros(len(chain))
        walk = _RepairWalk(status, 1.0 - 2 * bits, slopes, activities, chain, signs, bits)
        temperature = log_uniform(np.random.default_rng(plan.seed), *self._temperatures)

        def advance(allowance: int, progress: float) -> int:
            if progress < NEIGHBOURHOODS.burn_in:
                status["least_violation"] = status["least"] = np.inf
            cooled = temperature * NEIGHBOURHOODS.cooling**progress
            return _advance(self._model, walk, cooled, allowance)

        seconds = run(advance, linear, plan, stop)
        return walk_end(linear, walk.best, seconds)


@bare_kernel
def _advance(model: _Model, walk: _RepairWalk, temperature: float, allowance: int) -> int:
    status, work = walk.status[0], _keep_if_best(walk)
    while work < allowance and status.least > status.goal:
        length, worsening, spent = _build_chain(model, walk)
        work += spent
        change = _cost_of_chain(model, walk, length) if worsening <= _ROUNDING else np.inf
        if 0 < change < np.inf:
            status.moves += 1
            weight = max(NEIGHBOURHOODS.uphill_averaging, 1 / status.moves)
            status.log_uphill += weight * (np.log(change) - status.log_uphill)
            work += 30 + 10 * length**2
        threshold = temperature * np.exp(status.log_uphill) if change < np.inf else 0.0
        threshold *= model.thresholds[random_below(status, len(model.thresholds))]
        is_taken = worsening < -_ROUNDING or change <= threshold
        for link in range(length):
            bit, sign = walk.chain[link], walk.signs[link]
            walk.directions[bit] = -sign if is_taken else sign
            if is_taken:
                work += _add(model.pairs, bit, sign, walk.slopes)
            else:
                work += _add(model.columns, bit, -sign, walk.activities)
        if is_taken:
            status.cost += change
            status.violation += worsening
            work += _keep_if_best(walk)
    return work


@bare
def _build_chain(model: _Model, walk: _RepairWalk) -> tuple[int, float, int]:
    """Apply a random chain to the activities. Return its length, added violation and work."""
    status, columns = walk.status[0], model.columns
    bit, length, worsening, work = random_below(status, len(walk.directions)), 0, 0.0, 20
    while bit >= 0:
        sign, violated, seen = walk.directions[bit], -1, 0
        walk.chain[length], walk.signs[length], walk.directions[bit] = bit, sign, 0.0
        length += 1
        for at in range(columns.starts[bit], columns.starts[bit + 1]):
            row = columns.places[at]
            worsening -= abs(_shortfall(model, walk, row))
            walk.activities[row] += sign * columns.weights[at]
            worsening += abs(_shortfall(model, walk, row))
        if worsening <= _ROUNDING or length == len(walk.chain):
            break
        for link in range(length):
            for at in range(columns.starts[walk.chain[link]], columns.starts[walk.chain[link] + 1]):
                if _shortfall(model, walk, columns.places[at]) != 0:
                    seen += 1
                    violated = columns.places[at] if random_below(status, seen) == 0 else violated
                work += 4
        if not seen:
            break
        bit = _repair_of(model, walk, violated)
        work += 20 + 2 * (model.rows.starts[violated + 1] - model.rows.starts[violated])
    return length, worsening, work


@bare
def _repair_of(model: _Model, walk: _RepairWalk, row: int) -> int:
    """A random one of the bits whose flip moves the row towards its bounds, or −1."""
    rows, shortfall, chosen, seen = model.rows, _shortfall(model, walk, row), -1, 0
    for at in range(rows.starts[row], rows.starts[row + 1]):
        if walk.directions[rows.places[at]] * rows.weights[at] * shortfall > 0:
            seen += 1
            chosen = rows.places[at] if random_below(walk.status[0], seen) == 0 else chosen
    return chosen


@bare
def _shortfall(model: _Model, walk: _RepairWalk, row: int) -> float:
    activity = walk.activities[row]
    return float(min(max(activity, model.lower[row]), model.upper[row]) - activity)


@bare
def _cost_of_chain(model: _Model, walk: _RepairWalk, length: int) -> float:
    pairs, change = model.pairs, 0.0
    for link in range(length):
        bit = walk.chain[link]
        slope = walk.slopes[bit]
        for earlier in range(link):
            first, end, other = pairs.starts[bit], pairs.starts[bit + 1], walk.chain[earlier]
            while first < end:  # A binary search among the bit's neighbours.
                middle = (first + end) // 2
                if pairs.places[middle] == other:
                    slope += walk.signs[earlier] * pairs.weights[middle]
                    break
                first, end = (middle + 1, end) if pairs.places[middle] < other else (first, middle)
        change += walk.signs[link] * slope
    return change


@bare
def _add(lines: SparseLines, line: int, factor: float, totals: Vector) -> int:
    for at in range(lines.starts[line], lines.starts[line + 1]):
        totals[lines.places[at]] += factor * lines.weights[at]
    return 5 + int(lines.starts[line + 1] - lines.starts[line])


@bare
def _keep_if_best(walk: _RepairWalk) -> int:
    status = walk.status[0]
    violation = status.violation * (status.violation > _ROUNDING)
    if violation < status.least_violation or (violation == 0 and status.cost < status.least):
        status.least_violation, status.least = violation, np.inf if violation else status.cost
        for bit in range(len(walk.best)):
            walk.best[bit] = walk.directions[bit] < 0
        return len(walk.best) // 4
    return 0
