"""Compiled tabu search on a penalised cost, whose weights follow the broken constraints."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.search import moves
from bifurq.search.flips import Position, flip, follow_outer
from bifurq.search.landscape import Landscape, Places
from bifurq.search.layout import CHUNK, Layout
from bifurq.search.moves import VARIABLE_MASK, Scoring
from bifurq.search.penalties import UNSETTLED, Penalties, mark_stale, note_flip, reprice
from bifurq_common.jit import bare, bare_kernel

_LEAST_EMPHASIS, _MOST_WEIGHT = 1e-3, 1e8
_LEAST_WINDOW = 1024
_MOST_RAISED = 32  # Rows whose weights grow in one move.
_SHORTEST_MEMORY = 100  # Such raises, before all weights relax.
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
        ("unit", np.float64),  # One over the cost's change in a typical flip.
        ("window", np.int64),  # About how many variables are looked at for one move.
        ("is_done", np.bool_),
        ("random", np.uint64),
        ("moves", np.int64),
        ("improved_at", np.int64),
        ("flips_since_best", np.int64),
        ("ones", np.int64),
        ("cursor", np.int64),  # The group or chunk at which the next scan begins.
        ("open_group", np.int64),  # Groups from here up to `open_end` may be off their totals.
        ("open_end", np.int64),
        ("raises", np.int64),  # Of the rows' weights, since they last relaxed.
        ("emphasis", np.float64),  # The weight of the cost.
        ("violation", np.float64),  # Of the best point, as is the cost.
        ("cost", np.float64),
    ],
    align=True,
)


class Memory(NamedTuple):
    """Until when each variable is tabu, the best point, and the first flips made since."""

    status: NDArray[Any]
    tabu_until: Vector
    best: Spins
    trail: Places


@bare_kernel
def advance(
    landscape: Landscape,
    layout: Layout,
    position: Position,
    penalties: Penalties,
    memory: Memory,
    allowance: int,
) -> int:
    """Go on until the walk is done or has used its allowance of work. Return the work done."""
    entries, status, work, scanned_at = landscape.entries, memory.status[0], 0, 0
    directions, values, slopes = position.directions, position.values, position.slopes
    while work < allowance and not status.is_done:
        variable = moves.register_flip(layout.registers, layout.sides, directions, values)
        work += 40 + 4 * len(layout.registers.rows)
        if variable < 0:
            work += reprice(entries, penalties, (directions, values, slopes), status.fixed_penalty)
            weight, now = status.emphasis * status.unit, np.float64(status.moves)
            scoring = Scoring(
                directions, slopes, penalties.prices, memory.tabu_until, weight, status.aging, now
            )
            is_move = status.open_group == status.open_end
            if is_move:
                _keep_if_best(
                    memory, directions, values[0], penalties.rows[0].violation, penalties.broken[0]
                )
                status.moves += 1
            # Where a flip is dear to follow, it pays to look further for the best one.
            status.window = max(_LEAST_WINDOW, work - scanned_at)
            variable, scanned, is_stuck = _choose(
                layout, scoring, penalties.breaks, penalties.broken[0], values, status
            )
            work += scanned
            scanned_at = work
            if is_move and len(penalties.rows) > 1 and not status.is_single_pass:
                _adapt_weights(penalties, status, values[0], is_stuck)
        if variable >= 0:
            work += flip(entries, landscape.pairs, landscape.products, position, variable)
            follow_outer(entries, landscape.outer, position)
            work += landscape.outer.work
            note_flip(entries, penalties, variable)
            _remember(memory, variable, directions[variable] < 0)
    return work


@bare
def _choose(
    layout: Layout, scoring: Scoring, breaks: Vector, broken: int, values: Vector, status: Any
) -> tuple[int, int, bool]:
    """The next flip or −1, the work of finding it, and whether it leads uphill.

    A swap is chosen by its first half, and mending its group makes the second.
    """
    groups, size = layout.groups, len(layout.sides)
    if status.is_single_pass:
        status.is_done = status.moves == size
        helps = moves.flip_score(scoring, np.uint64(status.moves - 1)) < 0
        return status.moves - 1 if helps else -1, 0, False

    is_mending = status.open_group < status.open_end
    needed = _to_beat(status) - values[0] if status.violation == 0 else 1e6 / status.unit
    # Registers move after a flip, so where there are any its feasibility is not known before.
    mends_all = np.nan if len(layout.registers.rows) else -np.float64(broken)
    segments = len(groups.rows) + len(layout.chunks)
    best, least, best_segment, work, seen = -1, moves.TABU / 2, segments, 0, 0
    while seen < segments and work < status.window:
        segment = status.open_group if is_mending else status.cursor
        if segment < len(groups.rows):
            lowering, raising = moves.best_in_group(scoring, groups, layout.sides, segment)
            work += 8 + 2 * int(np.int64(groups.starts[segment + 1] - groups.starts[segment]))
            if is_mending:
                row, step = groups.rows[segment], groups.steps[segment]
                excess = (values[row] - groups.totals[segment]) / step
                status.open_group += abs(excess) < 1.5
                chosen = (lowering if excess > 0 else raising) & VARIABLE_MASK
                return chosen if abs(excess) > 0.5 else -1, work, False
            candidate, score = lowering, moves.score_of(lowering) + moves.score_of(raising)
        else:
            first = layout.chunks[segment - len(groups.rows)]
            candidate = moves.best_in_chunk(scoring, first, layout.sides, breaks, mends_all, needed)
            score = moves.score_of(candidate)
            work += min(CHUNK, size - first)
        if score < least:
            best, least, best_segment = candidate & VARIABLE_MASK, score, segment
        status.cursor, seen = segment + 1 if segment + 1 < segments else 0, seen + 1
    if best_segment < len(groups.rows):
        status.open_group, status.open_end = best_segment, best_segment + 1
    return best, work, least >= 0


@bare
def _to_beat(status: Any) -> float:
    return float(status.cost - _ROUNDING * (abs(status.cost) + 1 / status.unit))


@bare
def _keep_if_best(
    memory: Memory, directions: Vector, cost: float, violation: float, broken: int
) -> None:
    """Feasibility first: a lower cost counts only among feasible points."""
    status = memory.status[0]
    if broken == 0:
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
def _adapt_weights(penalties: Penalties, status: Any, cost: float, is_stuck: bool) -> None:
    """Steer along the edge of the feasible region, and lean on the rows that stay broken."""
    rows, broken = penalties.rows, penalties.broken[0]
    is_dear = status.has_cutoff and status.violation == 0 and cost >= status.cost
    factor = status.oscillation if broken == 0 or is_dear else 1 / status.oscillation
    status.emphasis = min(max(status.emphasis * factor, _LEAST_EMPHASIS), _MOST_WEIGHT)
    if not is_stuck or broken == 0:
        return
    status.raises += 1
    relaxes = status.raises > max(_SHORTEST_MEMORY, len(penalties.prices))
    status.raises *= not relaxes
    for at in range(len(rows) - 1 if relaxes else min(broken, _MOST_RAISED)):
        in_turn = penalties.broken[1 + (status.moves * _MOST_RAISED + at) % broken]
        index = 1 + at if relaxes else in_turn
        row = rows[index]
        raised = min(row.weight * status.growth, _MOST_WEIGHT)
        row.weight, row.zone = np.sqrt(row.weight) if relaxes else raised, UNSETTLED
        mark_stale(rows, penalties.stale, index)


@bare
def _remember(memory: Memory, variable: int, is_one: bool) -> None:
    """Make the variable tabu, for longer the more bits have its new value."""
    status, size = memory.status[0], len(memory.best)
    memory.trail[min(status.flips_since_best, size)] = variable
    status.flips_since_best += 1
    status.ones += 1 if is_one else -1
    alike = min(status.ones if is_one else size - status.ones, _LEAST_WINDOW)
    status.random = status.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    share = np.float64(status.random >> np.uint64(32)) / 2.0**32
    memory.tabu_until[variable] = status.moves + 1 + np.floor(share * (2 + status.tenure * alike))
