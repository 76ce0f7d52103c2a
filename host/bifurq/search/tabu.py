"""Tabu search by single flips, on the cost plus an adaptive penalty for each violated row.

Ref: Glover, Tabu search, part I (1989); Glover and Hao, The case for strategic oscillation (2011),
for the cost's weight; Morris, The breakout method for escaping from local minima (1993), for the
rows' weights; Hutter, Tompkins and Hoos, Scaling and probabilistic smoothing (2002), for their
smoothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.search import moves
from bifurq.search.flips import Position, flip, update_nested
from bifurq.search.implicit import CHUNK, ImplicitRows
from bifurq.search.landscape import Indices32, Landscape
from bifurq.search.moves import VARIABLE_MASK, Scoring
from bifurq.search.options import TABU
from bifurq.search.penalties import NEAR, Penalties, mark_stale, note_flip, refresh
from bifurq_common.jit import bare, bare_kernel

_TINY = 1e-300
_ROUNDING = 1e-13  # Of the cost: a smaller gain may be no more than accumulated rounding.

# How a walk behaves, and then how far it has come. `Parameters` explains the first six.
STATUS = np.dtype(
    [
        ("tenure", np.float64),
        ("aging", np.float64),
        ("oscillation", np.float64),
        ("growth", np.float64),
        ("fixed_penalty", np.float64),
        ("has_cutoff", np.bool_),
        ("is_single_pass", np.bool_),  # Flip each variable once if that helps, and no more.
        ("patience", np.int64),  # Moves without a new best point, after which the walk ends.
        ("goal", np.float64),  # A feasible cost that ends the walk.
        ("cost_scale", np.float64),  # One over the cost's change in a typical flip.
        ("window", np.int64),  # About how many variables are looked at for one move.
        ("is_done", np.bool_),
        ("random", np.uint64),
        ("moves", np.int64),
        ("improved_at", np.int64),
        ("flips_since_best", np.int64),
        ("ones", np.int64),
        ("cursor", np.int64),  # The cardinality row or chunk at which the next scan begins.
        ("repair_from", np.int64),  # Cardinality rows from here to `repair_end` may be violated.
        ("repair_end", np.int64),
        ("raises", np.int64),  # Of the rows' weights, since they were last smoothed.
        ("cost_weight", np.float64),
        ("violation", np.float64),  # Of the best point, as is the cost.
        ("cost", np.float64),
    ],
    align=True,
)


class Memory(NamedTuple):
    """A walk's state, beside its point and its penalties.

    `trail` lists the flips made since the `best` point, so that the next one is stored without
    copying every bit.
    """

    status: NDArray[Any]
    tabu_until: Vector
    best: Spins
    trail: Indices32


@bare_kernel
def advance(
    landscape: Landscape,
    implicit: ImplicitRows,
    position: Position,
    penalties: Penalties,
    memory: Memory,
    allowance: int,
) -> int:
    """Go on until the walk is done or has used its allowance of work. Return the work done."""
    entries, status, work, scanned_at = landscape.entries, memory.status[0], 0, 0
    directions, values, slopes = position.directions, position.values, position.slopes
    while work < allowance and not status.is_done:
        variable = moves.dependent_flip(implicit.dependents, implicit.signs, directions, values)
        work += 40 + 4 * len(implicit.dependents.rows)
        if variable < 0:
            work += refresh(entries, penalties, (directions, values, slopes), status.fixed_penalty)
            weight, now = status.cost_weight * status.cost_scale, np.float64(status.moves)
            changes, tabu_until = penalties.penalty_changes, memory.tabu_until
            scoring = Scoring(directions, slopes, changes, tabu_until, weight, status.aging, now)
            violation, violated = penalties.rows[0].violation, penalties.violated[0]
            is_move = status.repair_from == status.repair_end
            if is_move:
                _keep_if_best(memory, directions, values[0], violation, violated)
                status.moves += 1
            # Where a flip takes much work to make, as much goes into choosing it.
            status.window = max(TABU.window, work - scanned_at)
            variable, scanned, is_local_minimum = _choose(
                implicit, scoring, penalties.count_changes, violated, values, status
            )
            work += scanned
            scanned_at = work
            if is_move and len(penalties.rows) > 1 and not status.is_single_pass:
                _adapt_weights(penalties, status, values[0], is_local_minimum)
        if variable >= 0:
            work += flip(entries, landscape.pairs, landscape.products, position, variable)
            update_nested(entries, landscape.outer, position)
            work += landscape.outer.work
            note_flip(entries, penalties, variable)
            _make_tabu(memory, variable, directions[variable] < 0)
    return work


@bare
def _choose(
    implicit: ImplicitRows,
    scoring: Scoring,
    count_changes: Vector,
    violated: int,
    values: Vector,
    status: Any,
) -> tuple[int, int, bool]:
    """The next flip or −1, the work of finding it, and whether the point is a local minimum.

    It scans a window of the candidates, from where the last scan ended. A swap within a cardinality
    row takes two calls: the first violates the row, and the second repairs it.
    """
    cardinalities, size = implicit.cardinalities, len(implicit.signs)
    if status.is_single_pass:
        status.is_done = status.moves == size
        helps = moves.flip_score(scoring, np.uint64(status.moves - 1)) < 0
        return status.moves - 1 if helps else -1, 0, False

    is_repairing = status.repair_from < status.repair_end
    needed = _to_beat(status) - values[0] if status.violation == 0 else 1e6 / status.cost_scale
    # Dependent integers move after the flip, so with any of them there can be no aspiration.
    to_feasible = np.nan if len(implicit.dependents.rows) else -np.float64(violated)
    segments = len(cardinalities.rows) + len(implicit.chunks)
    best, least, best_segment, work, seen = -1, moves.TABU_SCORE / 2, segments, 0, 0
    while seen < segments and work < status.window:
        segment = status.repair_from if is_repairing else status.cursor
        if segment < len(cardinalities.rows):
            lowering, raising = moves.best_in_set(scoring, cardinalities, implicit.signs, segment)
            starts = cardinalities.starts
            work += 8 + 2 * int(np.int64(starts[segment + 1] - starts[segment]))
            if is_repairing:
                row, step = cardinalities.rows[segment], cardinalities.steps[segment]
                excess = (values[row] - cardinalities.totals[segment]) / step
                status.repair_from += abs(excess) < 1.5
                chosen = (lowering if excess > 0 else raising) & VARIABLE_MASK
                return chosen if abs(excess) > 0.5 else -1, work, False
            candidate, score = lowering, moves.score_of(lowering) + moves.score_of(raising)
        else:
            first = implicit.chunks[segment - len(cardinalities.rows)]
            candidate = moves.best_in_chunk(
                scoring, first, implicit.signs, count_changes, to_feasible, needed
            )
            score = moves.score_of(candidate)
            work += min(CHUNK, size - first)
        if score < least:
            best, least, best_segment = candidate & VARIABLE_MASK, score, segment
        status.cursor, seen = segment + 1 if segment + 1 < segments else 0, seen + 1
    if best_segment < len(cardinalities.rows):
        status.repair_from, status.repair_end = best_segment, best_segment + 1
    return best, work, least >= 0


@bare
def _to_beat(status: Any) -> float:
    return float(status.cost - _ROUNDING * (abs(status.cost) + 1 / status.cost_scale))


@bare
def _keep_if_best(
    memory: Memory, directions: Vector, cost: float, violation: float, violated: int
) -> None:
    """Store a new best point, and see whether the walk ends. Costs count only if feasible."""
    status = memory.status[0]
    if violated == 0:
        is_best = status.violation > 0 or cost < _to_beat(status)
    else:
        violation = max(violation, _TINY)
        is_best = violation < status.violation * (1 - 1e-9)
    if is_best:
        status.violation, status.cost, status.improved_at = violation, cost, status.moves
        for at in range(min(status.flips_since_best, len(directions))):
            is_listed = status.flips_since_best <= len(directions)
            variable = np.int64(memory.trail[at]) if is_listed else at
            memory.best[variable] = -directions[variable]
        status.flips_since_best = 0
    is_reached = status.violation == 0 and status.cost <= status.goal
    status.is_done = is_reached or status.moves - status.improved_at > status.patience


@bare
def _adapt_weights(penalties: Penalties, status: Any, cost: float, is_local_minimum: bool) -> None:
    """Adapt the weights of the cost and of the rows after a move.

    The cost's weight rises at a feasible point and falls at any other, so the walk oscillates about
    the boundary. At a local minimum the weights of the violated rows rise. Now and then all are
    smoothed to their square roots, so that old local minima are forgotten.
    """
    rows, violated = penalties.rows, penalties.violated[0]
    is_cut_off = status.has_cutoff and status.violation == 0 and cost >= status.cost
    factor = status.oscillation if violated == 0 or is_cut_off else 1 / status.oscillation
    weight = max(status.cost_weight * factor, TABU.least_cost_weight)
    status.cost_weight = min(weight, TABU.most_weight)
    if not is_local_minimum or violated == 0:
        return
    status.raises += 1
    smooths = status.raises > max(TABU.smoothing_period, len(penalties.penalty_changes))
    status.raises *= not smooths
    for at in range(len(rows) - 1 if smooths else min(violated, TABU.most_raised)):
        in_turn = penalties.violated[1 + (status.moves * TABU.most_raised + at) % violated]
        index = 1 + at if smooths else in_turn
        row = rows[index]
        raised = min(row.weight * status.growth, TABU.most_weight)
        row.weight, row.zone = np.sqrt(row.weight) if smooths else raised, NEAR
        mark_stale(rows, penalties.stale, index)


@bare
def _make_tabu(memory: Memory, variable: int, is_one: bool) -> None:
    """Note a flip, and forbid its reversal for a random tenure.

    The tenure grows with the number of bits that have the new value. Otherwise all the ones of a
    sparse point would soon be tabu.
    """
    status, size = memory.status[0], len(memory.best)
    memory.trail[min(status.flips_since_best, size)] = variable
    status.flips_since_best += 1
    status.ones += 1 if is_one else -1
    alike = min(status.ones if is_one else size - status.ones, TABU.window)
    status.random = status.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    share = np.float64(status.random >> np.uint64(32)) / 2.0**32
    memory.tabu_until[variable] = status.moves + 1 + np.floor(share * (2 + status.tenure * alike))
