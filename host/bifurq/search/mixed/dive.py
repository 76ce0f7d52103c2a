"""Ruin and recreate on the integers, with a linear program that sets all other variables.

A move changes one integer, frees some around it and holds the rest. The relaxation then sets the
start times, stocks or flows, and a dive rounds what is left fractional, one variable at a time.
Ref: Schrimpf et al., Record breaking optimization results using the ruin and recreate principle
(2000); Berthold, Primal heuristics for mixed integer programs (2006), for the dives.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices
from bifurq.search.mixed import simplex
from bifurq.search.mixed.simplex import FAILED, OPTIMAL, UNFINISHED, Tableau
from bifurq.search.mixed.table import RowTable, activity, is_feasible
from bifurq.search.options import DIVES
from bifurq.search.parameters import log_uniform
from bifurq_common.jit import anywhere, kernel

_NEARLY = 1e-7
_NEAREST, _UPWARDS, _RANDOM, _GUIDED = range(4)  # How a dive rounds.
# What a move frees: every zero and some others, random integers, or whole rows.
_ZEROS, _SCATTERED, _ROWS = _STYLES = range(3)
_STYLE_COUNT = len(_STYLES)

_STATUS = np.dtype(
    [
        ("temperature", np.float64),  # As a share of the gap to the relaxation.
        ("bound", np.float64),  # The relaxation's cost.
        ("cost", np.float64),  # Of the current point: infinite if that is not feasible.
        ("least", np.float64),  # Of the best point.
        ("cutoff", np.float64),
        ("depth", np.int64),
        ("backtracks", np.int64),  # How often this dive may still backtrack.
        ("rule", np.int64),
        ("stalled", np.int64),  # Moves since the best point.
        ("promising_count", np.int64),
        ("arm", np.int64),
        ("began", np.int64),  # The work at which this move began.
        ("is_built", np.int64),
    ]
)

# A rounding: its column's bounds before it, and those of the other way to round.
_ROUNDING = np.dtype(
    [
        ("column", np.int64),
        ("is_second", np.int64),
        *((name, np.float64) for name in ("lower", "upper", "other_lower", "other_upper")),
    ]
)


class Diver(NamedTuple):
    """The state of the dives.

    `promising` lists the integers whose reduced costs favour a change, such as the critical arcs of
    a schedule. `path` has the roundings of this dive.

    A multi-armed bandit chooses the moves, and each arm is a style with a size. A row of `arms` has
    the arm's work so far, discounted by its success, and its share of the recent improvements. The
    arm with the least discounted work goes next.
    """

    status: NDArray[Any]
    tableau: Tableau
    integers: Indices
    binaries: Indices
    current: Vector
    trial: Vector
    best: Vector
    promising: Indices
    freed: Indices
    arms: NDArray[np.float64]
    path: NDArray[Any]


def diver_of(table: RowTable) -> Diver:
    status, width = np.zeros(1, _STATUS), len(table.bounds)
    status["bound"], status["backtracks"] = -np.inf, DIVES.first_backtracks
    status["cost"] = status["least"] = status["cutoff"] = np.inf
    integers = np.flatnonzero(table.is_integer)
    binaries = np.flatnonzero(table.is_integer & (np.diff(table.bounds).ravel() == 1))
    current, trial, best = np.zeros((3, width))
    promising, freed = np.zeros((2, width), np.int64)
    arms = np.zeros((_STYLE_COUNT * (1 + (len(binaries) or len(integers)).bit_length()), 2))
    tableau = simplex.tableau_of(table)
    path = np.zeros(5 * len(integers) + 20, _ROUNDING)
    return Diver(
        status, tableau, integers, binaries, current, trial, best, promising, freed, arms, path
    )


def drawn_temperature(rng: np.random.Generator) -> float:
    return log_uniform(rng, *DIVES.temperatures)


def restart(diver: Diver, values: Vector, cost: float, temperature: float) -> None:
    """Go on from this point. If its cost is infinite, it only guides the dives."""
    diver.current[:] = diver.best[:] = values
    diver.status[["cost", "least", "cutoff", "temperature"]] = cost, cost, cost, temperature
    diver.status[["stalled", "promising_count"]] = 0, 0


@kernel
def advance(table: RowTable, diver: Diver, seed: int, allowance: int) -> int:
    """Go on until the allowance of work is used. Return the work done."""
    np.random.seed(seed)
    status, tableau, counters = diver.status[0], diver.tableau, diver.tableau.counters[0]
    status.began, counters.work = status.began - counters.work, 0
    while counters.work < allowance:
        if not status.is_built:
            simplex.build(table, tableau)
            status.is_built = True
        outcome = simplex.reoptimise(tableau, status.cutoff, allowance)
        if outcome == UNFINISHED:
            break
        if outcome == OPTIMAL and status.bound == -np.inf:
            status.bound = activity(table, tableau.values, 0)[0]
        if not (_backtrack(diver) if outcome == FAILED else _round_one(table, diver)):
            if outcome == OPTIMAL:
                _accept(table, diver)
            _ruin(table, diver)
            status.is_built = counters.age < DIVES.tableau_lifetime * len(tableau.values)
    return int(counters.work)


@anywhere
def _round_one(table: RowTable, diver: Diver) -> bool:
    """Round one fractional integer, binaries first. If there is none, fix them all.

    Return False if all were fixed already, or the dive is too deep.
    """
    status, values, bounds = diver.status[0], diver.tableau.values, diver.tableau.bounds
    chosen, least, is_up, is_held = -1, np.inf, False, True
    for column in diver.integers:
        is_held &= bounds[column, 0] == bounds[column, 1]
        part = values[column] - np.floor(values[column])
        if _NEARLY < part < 1 - _NEARLY and bounds[column, 0] < values[column] < bounds[column, 1]:
            chance = np.random.random()
            if status.rule == _GUIDED:
                rises = diver.current[column] > values[column]
            else:
                rises = status.rule == _UPWARDS or part > (
                    chance if status.rule == _RANDOM else 0.5
                )
            score = chance if status.rule == _RANDOM else abs(rises - part) + 0.1 * chance
            score += 2 * (table.bounds[column, 1] - table.bounds[column, 0] > 1)
            if score < least:
                chosen, least, is_up = column, score, rises
    if is_held or status.depth == len(diver.path):
        return False
    if chosen < 0:
        status.depth = 0
        for column in diver.integers:
            _hold(diver.tableau, column, np.rint(values[column]), np.rint(values[column]))
        return True
    below = np.floor(values[chosen])
    down, up = (bounds[chosen, 0], below), (below + 1, bounds[chosen, 1])
    rounding, status.depth = diver.path[status.depth], status.depth + 1
    rounding.column, rounding.is_second, rounding.lower, rounding.upper = chosen, 0, down[0], up[1]
    (lower, upper), (rounding.other_lower, rounding.other_upper) = (
        (up, down) if is_up else (down, up)
    )
    _hold(diver.tableau, chosen, lower, upper)
    return True


@anywhere
def _backtrack(diver: Diver) -> bool:
    """Take the other branch at the last rounding that has one left. False if the dive ends."""
    status = diver.status[0]
    while status.depth and status.backtracks >= 0:
        rounding = diver.path[status.depth - 1]
        if not rounding.is_second:
            rounding.is_second = True
            _hold(diver.tableau, rounding.column, rounding.other_lower, rounding.other_upper)
            return True
        _hold(diver.tableau, rounding.column, rounding.lower, rounding.upper)
        status.depth, status.backtracks = status.depth - 1, status.backtracks - 1
    return False


@anywhere
def _accept(table: RowTable, diver: Diver) -> None:
    """Make the tableau's point the current one, if the original rows and the cutoff allow it."""
    status, tableau, width = diver.status[0], diver.tableau, len(diver.trial)
    for column in range(width):
        value = tableau.values[column]
        is_whole = table.is_integer[column] or abs(value - np.rint(value)) < 1e-9
        value = np.rint(value) if is_whole else value
        diver.trial[column] = min(max(value, table.bounds[column, 0]), table.bounds[column, 1])
    cost = activity(table, diver.trial, 0)[0]
    tableau.counters[0].work += 2 * len(table.rows.places)
    if not is_feasible(table, diver.trial):
        tableau.counters[0].age += len(tableau.values)  # Rounding may have piled up.
        return
    if cost > status.cutoff:
        return
    is_best = cost < status.least - max(table.least_gain, 1e-9 * abs(cost))
    if cost < status.cost - table.least_gain:
        for arm in range(len(diver.arms)):
            diver.arms[arm, 1] *= DIVES.reward_decay
        diver.arms[status.arm, 1] += 1 - DIVES.reward_decay
    status.cost, status.promising_count = cost, 0
    if is_best:
        status.least, status.stalled = cost, 0
    for column in range(width):
        diver.current[column] = diver.trial[column]
        if is_best:
            diver.best[column] = diver.trial[column]
        held, slope = tableau.nonbasic[column], tableau.cells[0, column]
        is_promising = held < width and table.is_integer[held] and abs(slope) > 1e-6
        if is_promising and diver.trial[held] != table.bounds[held, int(slope < 0)]:
            diver.promising[status.promising_count] = held
            status.promising_count += 1


@anywhere
def _ruin(table: RowTable, diver: Diver) -> None:
    """Set the bounds of the next dive, and its cutoff.

    The cutoff is the current cost plus a random allowance, which is Metropolis's rule.
    """
    status, tableau, current = diver.status[0], diver.tableau, diver.current
    status.depth, status.rule, status.backtracks = 0, np.random.randint(4), DIVES.first_backtracks
    status.stalled += 1
    size = max(len(diver.binaries) or len(diver.integers), DIVES.usual_integers)
    temperature = status.temperature * DIVES.usual_integers / size
    uphill = temperature * (status.least - status.bound) * -np.log(1 - np.random.random())
    status.cutoff = status.cost + (max(uphill, 0.0) + table.least_gain if uphill < np.inf else 0.0)
    for column in diver.integers:
        _release(table, tableau, column)
    is_from_scratch = status.cost == np.inf and (status.stalled < 3 or np.random.random() < 0.5)
    if is_from_scratch or len(diver.integers) == 0:
        return
    is_binary = len(diver.binaries) > 0 and np.random.random() < DIVES.binaries_only
    held = diver.binaries if is_binary else diver.integers
    style, count = _next_arm(diver)
    status.backtracks = int((1 + count) ** (3 * np.random.random() - 1.5))
    for column in held:
        # With every zero free, a freed item may go to any bin.
        if style != _ZEROS or current[column] != table.bounds[column, 0]:
            _hold(tableau, column, current[column], current[column])
    first = _first_to_change(diver, held)
    if style == _SCATTERED or (style == _ZEROS and np.random.random() < 0.5):
        for _ in range(count):
            _release(table, tableau, held[np.random.randint(len(held))])
    else:
        _release_around(table, diver, first, count)
    lower, upper, value = table.bounds[first, 0], table.bounds[first, 1], current[first]
    if status.cost == np.inf or lower == upper:
        _release(table, tableau, first)
    elif value == lower or (value < upper and np.random.random() < 0.5):
        _hold(tableau, first, value + 1, upper)
    else:
        _hold(tableau, first, lower, value - 1)


@anywhere
def _next_arm(diver: Diver) -> tuple[int, int]:
    """Charge the last move to its arm. Return the next style, and how many integers to free."""
    status, arms, work = diver.status[0], diver.arms, diver.tableau.counters[0].work
    arms[status.arm, 0] += (work - status.began) / (1 / len(arms) + 4 * arms[status.arm, 1])
    status.arm, status.began = np.argmin(arms[:, 0]), work
    size, style = divmod(status.arm, _STYLE_COUNT)
    return int(style), int(2 ** (size - 1 + np.random.random()))


@anywhere
def _first_to_change(diver: Diver, held: Indices) -> int:
    promising_count = diver.status[0].promising_count
    if promising_count and np.random.random() < DIVES.promising_first:
        return int(diver.promising[np.random.randint(promising_count)])
    first = held[np.random.randint(len(held))]
    for _ in range(20 * np.random.randint(2)):  # Half of the time, prefer a nonzero variable.
        if diver.current[first] == 0:
            first = held[np.random.randint(len(held))]
    return int(first)


@anywhere
def _release_around(table: RowTable, diver: Diver, first: int, count: int) -> None:
    """Free whole rows, each of which shares a column with an earlier one."""
    rows, columns, freed, bounds = table.rows, table.columns, diver.freed, diver.tableau.bounds
    freed[0], reached = first, 1
    for _ in range(3 * count):
        column = freed[np.random.randint(reached)]
        length = columns.starts[column + 1] - columns.starts[column]
        row = columns.places[columns.starts[column] + np.random.randint(length)] if length else 0
        start, length = rows.starts[row], rows.starts[row + 1] - rows.starts[row]
        if count <= 0:
            return
        if row == 0:
            continue
        offset = np.random.randint(length)
        for k in range(min(length, 2 * count + 2)):
            other = rows.places[start + (offset + k) % length]
            if reached < len(freed):
                freed[reached], reached = other, reached + 1
            count -= table.is_integer[other] and bounds[other, 0] == bounds[other, 1]
            _release(table, diver.tableau, other)
            diver.tableau.counters[0].work += 8


@anywhere
def _hold(tableau: Tableau, column: int, lower: float, upper: float) -> None:
    tableau.bounds[column, 0], tableau.bounds[column, 1] = lower, upper


@anywhere
def _release(table: RowTable, tableau: Tableau, column: int) -> None:
    _hold(tableau, column, table.bounds[column, 0], table.bounds[column, 1])
