"""Local search by tight moves, which change one variable until a violated row just holds.

The cost is one more row, which asks for less than the best so far. Rows that stay violated gain
weight.

Ref: Lin, Zou and Cai, An efficient local search solver for mixed integer programming (2024).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices
from bifurq.search.mixed.table import RowTable, activity
from bifurq.search.options import TIGHT_MOVES
from bifurq_common.jit import anywhere, kernel

_NEARLY = 1e-9

_ROW = np.dtype(
    [
        *((name, np.float64) for name in ("value", "lower", "upper", "tolerance", "weight")),
        ("place", np.int64),  # In the list of violated rows, or −1.
    ]
)
# `fewest` counts the violated rows of the best point, and `cost` is infinite until there are none.
_STATUS = np.dtype(
    [("moves", np.int64), ("violated", np.int64), ("fewest", np.int64), ("cost", np.float64)]
)


class Walk(NamedTuple):
    """`tabu_until` says from which move each variable may fall again, and rise again."""

    status: NDArray[Any]
    rows: NDArray[Any]
    violated: Indices
    values: Vector
    tabu_until: Indices
    best: Vector


def walk_from(table: RowTable, values: Vector) -> Walk:
    status, rows = np.zeros(1, _STATUS), np.zeros(len(table.sides), _ROW)
    status["fewest"], status["cost"] = len(rows), np.inf
    rows["lower"], rows["upper"] = table.sides.T
    rows["weight"], rows["place"] = 1, -1
    tabu_until = np.zeros((len(values), 2), np.int64)
    return Walk(
        status, rows, np.zeros(len(rows), np.int64), values.copy(), tabu_until, values.copy()
    )


@kernel
def advance(table: RowTable, walk: Walk, seed: int, allowance: int) -> int:
    """Move until the allowance of work is used. Return the work done."""
    np.random.seed(seed)
    status, rows = walk.status[0], walk.rows
    for row in range(len(rows)):  # Afresh, so that rounding cannot pile up.
        rows[row].value, rows[row].tolerance = activity(table, walk.values, row)
        _update_violated(walk, row)
    work = 0
    while work < allowance + len(table.rows.places):
        violated = status.violated - (rows[0].place >= 0)
        if violated == 0 and rows[0].value < status.cost:
            work += _lift(table, walk)
            status.fewest, status.cost = 0, rows[0].value
            rows[0].upper = status.cost - max(table.least_gain, 1e-7 * abs(status.cost))
            _keep_as_best(walk)
            _update_violated(walk, 0)
        if status.violated == 0:
            break
        work += _step(table, walk)
    # An infeasible best is stored only once a slice, or nearly every move would copy the point.
    if 0 < status.violated < status.fewest:
        status.fewest = status.violated
        _keep_as_best(walk)
    return work


@anywhere
def _step(table: RowTable, walk: Walk) -> int:
    """Make the best of some sampled moves, if it helps.

    If none does, raise the violated rows' weights and make the best move of the first sampled row.
    """
    status, lines, work = walk.status[0], table.rows, 50
    best = forced = (-np.inf, -1, 0.0)
    for sample in range(min(status.violated, TIGHT_MOVES.sampled_rows)):
        row = walk.violated[np.random.randint(status.violated)]
        first, length = lines.starts[row], lines.starts[row + 1] - lines.starts[row]
        for k in range(min(length, TIGHT_MOVES.sampled_entries)):
            at = first + (k if length <= TIGHT_MOVES.sampled_entries else np.random.randint(length))
            column = lines.places[at]
            shift = _tight_shift(table, walk, walk.rows[row], column, lines.weights[at])
            work += 10
            if shift != 0 and walk.tabu_until[column, int(shift > 0)] <= status.moves:
                score = _score(table, walk, column, shift) + 0.1 * np.random.random()
                work += 20 + 5 * (table.columns.starts[column + 1] - table.columns.starts[column])
                if score > best[0]:
                    best = (score, column, shift)
        if sample == 0:
            forced = best
    if best[0] < 0.25:
        best = forced
        for at in range(status.violated):
            walk.rows[walk.violated[at]].weight += walk.violated[at] > 0 or status.violated == 1
        work += status.violated
    status.moves += 1
    _, column, shift = best
    if column >= 0:
        _move(table, walk, column, shift)
        tenure = TIGHT_MOVES.least_tenure + np.random.randint(TIGHT_MOVES.further_tenure)
        walk.tabu_until[column, int(shift < 0)] = status.moves + tenure
    return int(work)


@anywhere
def _tight_shift(table: RowTable, walk: Walk, row: Any, column: int, weight: float) -> float:
    shift = ((row.lower if row.value < row.lower else row.upper) - row.value) / weight
    if table.is_integer[column]:
        shift = np.sign(shift) * np.ceil(abs(shift) - _NEARLY)
    value = walk.values[column]
    return float(min(max(shift, table.bounds[column, 0] - value), table.bounds[column, 1] - value))


@anywhere
def _violation(row: Any, value: float) -> float:
    return float(max(row.lower - row.tolerance - value, value - row.upper - row.tolerance, 0.0))


@anywhere
def _score(table: RowTable, walk: Walk, column: int, shift: float) -> float:
    """The weight of the rows that a move improves, less the others'. A partial step counts half."""
    lines, score = table.columns, 0.0
    for at in range(lines.starts[column], lines.starts[column + 1]):
        row = walk.rows[lines.places[at]]
        before = _violation(row, row.value)
        after = _violation(row, row.value + shift * lines.weights[at])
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
        tolerance = table.tolerances[row] * growth * abs(lines.weights[at])
        walk.rows[row].tolerance = max(walk.rows[row].tolerance, tolerance)
        _update_violated(walk, row)


@anywhere
def _update_violated(walk: Walk, index: int) -> None:
    """Enter the row in the list of violated ones, or take it out."""
    status, row = walk.status[0], walk.rows[index]
    is_violated = _violation(row, row.value) > 0
    if is_violated and row.place < 0:
        row.place, walk.violated[status.violated] = status.violated, index
        status.violated += 1
    elif row.place >= 0 and not is_violated:
        status.violated -= 1
        last = walk.violated[status.violated]
        walk.violated[row.place], walk.rows[last].place = last, row.place
        row.place = -1


@anywhere
def _keep_as_best(walk: Walk) -> None:
    for column in range(len(walk.values)):
        walk.best[column] = walk.values[column]
