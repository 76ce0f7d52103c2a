"""Local search that moves one variable to where a broken row becomes tight.

The cost is one more row, which asks for less than the best so far. Rows that stay broken gain
weight.
Ref: Lin, Zou and Cai, An efficient local search solver for mixed integer programming (2024).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices
from bifurq.search.mixed.table import RowTable, activity
from bifurq_common.jit import anywhere, kernel

_SAMPLED_ROWS, _SAMPLED_ENTRIES = 6, 12
_LEAST_TENURE, _MORE_TENURE = 3, 10
_NEARLY = 1e-9

_ROW = np.dtype(
    [
        *((name, np.float64) for name in ("value", "lower", "upper", "slop", "weight")),
        ("place", np.int64),  # In the list of broken rows, or −1.
    ]
)
# `fewest` counts the broken rows of the best point, and `cost` is infinite until there are none.
_STATUS = np.dtype(
    [("moves", np.int64), ("broken", np.int64), ("fewest", np.int64), ("cost", np.float64)]
)


class Walk(NamedTuple):
    """`free_at` has the move from which each variable may fall again, and rise again."""

    status: NDArray[Any]
    rows: NDArray[Any]
    broken: Indices
    values: Vector
    free_at: Indices
    best: Vector


def walk_from(table: RowTable, values: Vector) -> Walk:
    status, rows = np.zeros(1, _STATUS), np.zeros(len(table.sides), _ROW)
    status["fewest"], status["cost"] = len(rows), np.inf
    rows["lower"], rows["upper"] = table.sides.T
    rows["weight"], rows["place"] = 1, -1
    free_at = np.zeros((len(values), 2), np.int64)
    return Walk(status, rows, np.zeros(len(rows), np.int64), values.copy(), free_at, values.copy())


@kernel
def advance(table: RowTable, walk: Walk, seed: int, allowance: int) -> int:
    """Move until the allowance of work is used. Return the work done."""
    np.random.seed(seed)
    status, rows = walk.status[0], walk.rows
    for row in range(len(rows)):  # Afresh, so that rounding cannot pile up.
        rows[row].value, rows[row].slop = activity(table, walk.values, row)
        _list(walk, row)
    work = 0
    while work < allowance + len(table.rows.places):
        broken = status.broken - (rows[0].place >= 0)
        if broken == 0 and rows[0].value < status.cost:
            work += _lift(table, walk)
            status.fewest, status.cost = 0, rows[0].value
            rows[0].upper = status.cost - max(table.least_gain, 1e-7 * abs(status.cost))
            _keep(walk)
            _list(walk, 0)
        if status.broken == 0:
            break
        work += _step(table, walk)
    # Only here, since on the way to a first answer nearly every move would copy the point.
    if 0 < status.broken < status.fewest:
        status.fewest = status.broken
        _keep(walk)
    return work


@anywhere
def _step(table: RowTable, walk: Walk) -> int:
    """The best sampled move if it helps. Else weights grow, and the first sampled row is mended."""
    status, lines, work = walk.status[0], table.rows, 50
    best = forced = (-np.inf, -1, 0.0)
    for sample in range(min(status.broken, _SAMPLED_ROWS)):
        row = walk.broken[np.random.randint(status.broken)]
        first, length = lines.starts[row], lines.starts[row + 1] - lines.starts[row]
        for k in range(min(length, _SAMPLED_ENTRIES)):
            at = first + (k if length <= _SAMPLED_ENTRIES else np.random.randint(length))
            column = lines.places[at]
            shift = _tight_shift(table, walk, walk.rows[row], column, lines.weights[at])
            work += 10
            if shift != 0 and walk.free_at[column, int(shift > 0)] <= status.moves:
                score = _score(table, walk, column, shift) + 0.1 * np.random.random()
                work += 20 + 5 * (table.columns.starts[column + 1] - table.columns.starts[column])
                if score > best[0]:
                    best = (score, column, shift)
        if sample == 0:
            forced = best
    if best[0] < 0.25:
        best = forced
        for at in range(status.broken):
            walk.rows[walk.broken[at]].weight += walk.broken[at] > 0 or status.broken == 1
        work += status.broken
    status.moves += 1
    _, column, shift = best
    if column >= 0:
        _move(table, walk, column, shift)
        tenure = _LEAST_TENURE + np.random.randint(_MORE_TENURE)
        walk.free_at[column, int(shift < 0)] = status.moves + tenure
    return int(work)


@anywhere
def _tight_shift(table: RowTable, walk: Walk, row: Any, column: int, weight: float) -> float:
    shift = ((row.lower if row.value < row.lower else row.upper) - row.value) / weight
    if table.is_integer[column]:
        shift = np.sign(shift) * np.ceil(abs(shift) - _NEARLY)
    value = walk.values[column]
    return float(min(max(shift, table.bounds[column, 0] - value), table.bounds[column, 1] - value))


@anywhere
def _miss(row: Any, value: float) -> float:
    return float(max(row.lower - row.slop - value, value - row.upper - row.slop, 0.0))


@anywhere
def _score(table: RowTable, walk: Walk, column: int, shift: float) -> float:
    """The weight of the rows that a move mends, less those it breaks. Part of the way is half."""
    lines, score = table.columns, 0.0
    for at in range(lines.starts[column], lines.starts[column + 1]):
        row = walk.rows[lines.places[at]]
        before, after = _miss(row, row.value), _miss(row, row.value + shift * lines.weights[at])
        score += row.weight * np.sign(before - after) * (0.5 if min(before, after) > 0 else 1.0)
    return score


@anywhere
def _lift(table: RowTable, walk: Walk) -> int:
    """Move each variable of a feasible point as far down the cost as its rows allow."""
    lines, work = table.columns, len(walk.values)
    for entry in range(table.rows.starts[1]):
        column, way = table.rows.places[entry], -np.sign(table.rows.weights[entry])
        room = abs(table.bounds[column, int(way > 0)] - walk.values[column])
        for at in range(lines.starts[column] + 1, lines.starts[column + 1]):
            row, rate = walk.rows[lines.places[at]], way * lines.weights[at]
            room = min(room, ((row.upper if rate > 0 else row.lower) - row.value) / rate)
            work += 4
        room = np.floor(room) if table.is_integer[column] else room
        if room > 0:
            _move(table, walk, column, way * room)
    return work


@anywhere
def _move(table: RowTable, walk: Walk, column: int, shift: float) -> None:
    lines, before = table.columns, walk.values[column]
    walk.values[column] += shift
    growth = max(abs(before + shift) - abs(before), 0.0)
    for at in range(lines.starts[column], lines.starts[column + 1]):
        row = lines.places[at]
        walk.rows[row].value += shift * lines.weights[at]
        slop = table.shares[row] * growth * abs(lines.weights[at])
        walk.rows[row].slop = max(walk.rows[row].slop, slop)
        _list(walk, row)


@anywhere
def _list(walk: Walk, index: int) -> None:
    """Enter the row in the list of broken ones, or take it out."""
    status, row = walk.status[0], walk.rows[index]
    is_broken = _miss(row, row.value) > 0
    if is_broken and row.place < 0:
        row.place, walk.broken[status.broken] = status.broken, index
        status.broken += 1
    elif row.place >= 0 and not is_broken:
        status.broken -= 1
        last = walk.broken[status.broken]
        walk.broken[row.place], walk.rows[last].place = last, row.place
        row.place = -1


@anywhere
def _keep(walk: Walk) -> None:
    for column in range(len(walk.values)):
        walk.best[column] = walk.values[column]
