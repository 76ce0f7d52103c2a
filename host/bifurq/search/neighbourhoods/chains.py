"""Ejection chains on linear rows: a move, then the best move after it, and so on.

A move flips a free bit, or shifts the one of a one-hot row. So a chain of two is an exchange in a
knapsack or a swap in an assignment. Violations are penalised, with a weight for each row.
Ref: Yagiura, Ibaraki and Glover, An ejection chain approach for the generalized assignment problem
(2004); Battiti and Tecchiolli, The reactive tabu search (1994), for the escape from cycles.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices, Mask
from bifurq.search.linear import Linear
from bifurq.search.neighbourhoods.common import (
    SETUP_SECONDS,
    OnCore,
    Stop,
    random_below,
    run,
    status_of,
)
from bifurq.search.neighbourhoods.move_table import MoveTable, move_table_of
from bifurq.search.options import CHAINS
from bifurq.search.parameters import log_uniform
from bifurq.search.walker import Plan
from bifurq_common.jit import bare, bare_kernel

Singles: TypeAlias = NDArray[np.float32]

_LANES, _INDEX_MASK, _REMEMBERED = 32, 2047, 1 << 15
_FORBIDDEN = np.float32(1e30)


class _ChainWalk(NamedTuple):
    """`changes[r, k]` is what move k adds to row r, in single precision and padded to whole lanes.

    `singles` has the penalised cost after each move, and `scores` the same at the end of a chain.
    `visited` has the Zobrist hashes of recent points: the exclusive or of their bits' `keys`.
    """

    status: NDArray[Any]
    changes: Singles
    singles: Singles
    scores: Singles
    tabu_until: Indices
    weights: Vector
    trial: Vector
    chain: Indices
    best_chain: Indices
    best: Indices
    keys: Indices
    visited: Indices


class Chains(OnCore):
    name = "ejection chains"
    largest_core = CHAINS.largest_core

    def _walk(self, core: Linear, bits: Mask, plan: Plan, stop: Stop) -> tuple[Mask, float]:
        rng = np.random.default_rng(plan.seed)
        table = move_table_of(core, bits, rng)
        count, rows = table.changes.shape
        if not 0 < count <= _INDEX_MASK:
            return table.bits(table.held), SETUP_SECONDS
        fields = [(name, np.float64) for name in ("cost", "violation", "rise", "fall")]
        status = status_of([*fields, ("tenure", np.int64), ("key", np.int64)], plan, core.constant)
        status["violation"], depth = np.inf, int(log_uniform(rng, *CHAINS.depths))
        status["rise"], status["fall"] = (
            1 + log_uniform(rng, *CHAINS.rises),
            1 - log_uniform(rng, *CHAINS.falls),
        )
        status["tenure"] = 2 + log_uniform(rng, *CHAINS.tenures) * min(count, 100)
        status["cost"] = core.costs @ table.bits(table.held)
        unit = (
            np.abs(table.costs - table.changes @ table.duals).mean()
            or np.abs(core.costs).mean()
            or 1.0
        )
        sizes = np.abs(table.changes).sum(axis=0) / np.maximum((table.changes != 0).sum(axis=0), 1)
        changes = np.zeros((rows, -(-count // _LANES) * _LANES), np.float32)
        changes[:, :count] = table.changes.T
        singles, scores = np.full((2, changes.shape[1]), _FORBIDDEN)
        walk = _ChainWalk(
            status,
            changes,
            singles,
            scores,
            tabu_until=np.zeros(count, np.int64),
            weights=CHAINS.first_weight * unit / np.where(sizes > 0, sizes, 1),
            trial=np.zeros(rows),
            chain=np.zeros(depth, np.int64),
            best_chain=np.zeros(depth, np.int64),
            best=table.held.copy(),
            keys=rng.integers(1 << 62, size=core.size + 1),
            visited=np.zeros(_REMEMBERED, np.int64),
        )
        seconds = run(lambda work, _: _advance(table, walk, work), core, plan, stop)
        return table.bits(walk.best), seconds


@bare_kernel
def _advance(table: MoveTable, walk: _ChainWalk, allowance: int) -> int:
    status, count, work = walk.status[0], len(table.costs), 0
    while work < allowance:
        _keep_if_best(table, walk)
        if status.least <= status.goal:
            break
        status.moves += 1
        work += _score_singles(table, walk)
        length, least, first = 0, float(_FORBIDDEN / 2), random_below(status, count)
        # The best single move begins one chain. Consecutive moves from `first` begin the others.
        for tried in range(min(count, CHAINS.breadth) + 1):
            move = (first + tried) % count if tried else _least(walk.singles)
            if walk.singles[move] < _FORBIDDEN / 2:
                links, score, spent = _build_chain(table, walk, move)
                work += spent
                if score < least:
                    length, least = links, score
                    for link in range(links):
                        walk.best_chain[link] = walk.chain[link]
        for link in range(length):
            _make(table, walk, walk.best_chain[link])
        _adapt_weights(table, walk)
        slot = status.key & (_REMEMBERED - 1)
        if walk.visited[slot] == status.key:  # The walk is cycling, so escape by a random move.
            _keep_if_best(table, walk)
            _make(table, walk, random_below(status, count))
        walk.visited[slot] = status.key
    return work


@bare
def _score_singles(table: MoveTable, walk: _ChainWalk) -> int:
    singles, moves = walk.singles, walk.status[0].moves
    for move in range(len(table.costs)):
        singles[move] = _FORBIDDEN if walk.tabu_until[move] >= moves else table.costs[move]
    for row in range(len(table.activities)):
        changes, weight = walk.changes[row], _weight(table, walk, row)
        low, high = _slacks(table, row, table.activities[row])
        for move in range(len(singles)):
            singles[move] += weight * _violation(changes[move], low, high)
    return 100 + len(singles) + len(table.activities) * (10 + len(singles) // 8)


@bare
def _build_chain(table: MoveTable, walk: _ChainWalk, move: int) -> tuple[int, float, int]:
    """Build the chain that begins with `move`. Return its best length, that score, and the work."""
    scores, trial, depth = walk.scores, walk.trial, len(walk.chain)
    for other in range(len(scores)):
        scores[other] = walk.singles[other]
    for row in range(len(trial)):
        trial[row] = table.activities[row]
    length, least, cost, work = 1, np.float64(scores[move]), 0.0, 10 + len(trial)
    walk.chain[0] = move
    for link in range(1, depth):
        cost += table.costs[move]
        for row in range(len(trial)):
            if table.changes[move, row] != 0:
                changes, weight = walk.changes[row], _weight(table, walk, row)
                was_low, was_high = _slacks(table, row, trial[row])
                trial[row] += table.changes[move, row]
                low, high = _slacks(table, row, trial[row])
                for other in range(len(scores)):
                    before = _violation(changes[other], was_low, was_high)
                    scores[other] += weight * (_violation(changes[other], low, high) - before)
                work += 6 + len(scores) // 6
        item = table.items[move]
        for other in range(table.starts[item], table.starts[item + 1]):
            scores[other] = _FORBIDDEN
        move = walk.chain[link] = _least(scores)
        work += 15 + len(trial) + len(scores) // 8
        if scores[move] > _FORBIDDEN / 2:
            break
        if cost + scores[move] < least:
            length, least = link + 1, cost + scores[move]
    return length, float(least), work


@bare
def _weight(table: MoveTable, walk: _ChainWalk, row: int) -> np.float32:
    """With less than its dual, violating a row would be a gain. So only the excess adapts."""
    return np.float32(abs(table.duals[row]) + walk.weights[row])


@bare
def _slacks(table: MoveTable, row: int, activity: float) -> tuple[np.float32, np.float32]:
    return np.float32(table.lower[row] - activity), np.float32(table.upper[row] - activity)


@bare
def _violation(change: np.float32, low: np.float32, high: np.float32) -> np.float32:
    short, excess, zero = low - change, change - high, np.float32(0)
    worse = short if short > excess else excess
    return worse if worse > zero else zero


@bare
def _least(scores: Singles) -> int:
    """The best move. With its index in each score's last bits, the minimum is vectorised."""
    least = np.int32(0x7FFFFFFF)
    for move in range(len(scores)):
        bits = np.float32(scores[move]).view(np.int32)
        key = np.int32((bits ^ bits >> 31 & 0x7FFFFFFF) & ~_INDEX_MASK | move)
        least = key if key < least else least
    return int(least & _INDEX_MASK)


@bare
def _make(table: MoveTable, walk: _ChainWalk, move: int) -> None:
    """Make a move. Its reverse takes its place in the table, and its item's moves are updated."""
    status, item, rows = walk.status[0], table.items[move], len(table.activities)
    status.cost += table.costs[move]
    for other in range(table.starts[item], table.starts[item + 1]):
        if other != move:
            table.costs[other] -= table.costs[move]
            for row in range(rows):
                table.changes[other, row] -= table.changes[move, row]
                walk.changes[row, other] = table.changes[other, row]
    table.costs[move] *= -1
    for row in range(rows):
        table.activities[row] += table.changes[move, row]
        walk.changes[row, move] = table.changes[move, row] = -table.changes[move, row]
    status.key ^= walk.keys[table.held[item]] ^ walk.keys[table.targets[move]]
    table.held[item], table.targets[move] = table.targets[move], table.held[item]
    walk.tabu_until[move] = status.moves + 1 + random_below(status, status.tenure)


@bare
def _adapt_weights(table: MoveTable, walk: _ChainWalk) -> None:
    """Raise the weights of violated rows. Lower all if there is none, or the cost is no best."""
    status, is_feasible = walk.status[0], True
    for row in range(len(walk.weights)):
        if not table.lower[row] <= table.activities[row] <= table.upper[row]:
            walk.weights[row], is_feasible = min(walk.weights[row] * status.rise, 1e15), False
    for row in range(len(walk.weights) if is_feasible or status.cost >= status.least else 0):
        walk.weights[row] = max(walk.weights[row] * status.fall, 1e-25)


@bare
def _keep_if_best(table: MoveTable, walk: _ChainWalk) -> None:
    status, violation = walk.status[0], 0.0
    for row in range(len(table.activities)):
        activity = table.activities[row]
        violation += max(table.lower[row] - activity, activity - table.upper[row], 0.0)
    if violation < status.violation or (violation == 0 and status.cost < status.least):
        status.violation, status.least = violation, status.cost if violation == 0 else np.inf
        for item in range(len(table.held)):
            walk.best[item] = table.held[item]
