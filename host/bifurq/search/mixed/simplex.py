"""A dual simplex on a dense tableau, which follows a change of bounds in a few pivots.

Every variable has both bounds, so any basis is dual feasible once each nonbasic variable is at the
right one. Ref: Koberstein, The dual simplex method (2005), for the perturbation and Harris's test.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices
from bifurq.presolve.arithmetic import Intervals
from bifurq.search.mixed.table import RowTable
from bifurq_common.jit import anywhere

OPTIMAL, FAILED, UNFINISHED = 0, 1, 2
_FEASIBLE, _DUAL_FEASIBLE, _LEAST_PIVOT, _NOISE = 1e-8, 1e-11, 1e-8, 1e-13
_PERTURBATION = 1e-8  # Of the largest cost. Without it a makespan's zero costs make pivots cycle.

_COUNTERS = np.dtype([("work", np.int64), ("pivots", np.int64), ("age", np.int64)])


class Tableau(NamedTuple):
    """Variable `basic[i]` is `cells[i]` times the `nonbasic` ones. Row 0 has the reduced costs.

    The variables are the table's columns, and then its rows times their `scales`. `pivots` counts
    since the last answer, and `age` since the cells were built.
    """

    counters: NDArray[Any]
    cells: NDArray[np.float64]
    basic: Indices
    nonbasic: Indices
    values: Vector
    bounds: Intervals
    scales: Vector


def tableau_of(table: RowTable) -> Tableau:
    """An empty tableau with scaled bounds, for `build` to fill."""
    height, width = len(table.sides), len(table.bounds)
    rows, sizes = (
        np.repeat(np.arange(height), np.diff(table.rows.starts)),
        np.abs(table.rows.weights),
    )
    largest, least = np.full(height, 1e-150), np.full(height, 1e150)
    np.maximum.at(largest, rows, sizes)
    np.minimum.at(least, rows, sizes)
    scales = 1 / np.sqrt(largest * least)
    scales[0] = 1 / largest[0]
    ends = np.sort(table.rows.weights[:, None] * table.bounds[table.rows.places], axis=1)
    lowest, highest = (np.bincount(rows, end, height) * scales for end in ends.T)
    sides = (table.sides * scales[:, None]).clip(lowest[:, None] - 1, highest[:, None] + 1)
    return Tableau(
        np.zeros(1, _COUNTERS),
        np.zeros((height, width)),
        np.zeros(height, np.int64),
        np.zeros(width, np.int64),
        np.zeros(width + height),
        np.vstack([table.bounds, sides]),
        scales,
    )


@anywhere
def build(table: RowTable, tableau: Tableau) -> None:
    """Start from the basis of the rows, which also clears the rounding of past pivots."""
    height, width = tableau.cells.shape
    for row in range(height):
        tableau.basic[row], tableau.values[width + row] = width + row, 0.0
        for column in range(width):
            tableau.cells[row, column] = 0.0
        for at in range(table.rows.starts[row], table.rows.starts[row + 1]):
            tableau.cells[row, table.rows.places[at]] = table.rows.weights[at] * tableau.scales[row]
    for column in range(width):
        tableau.nonbasic[column], tableau.values[column] = column, 0.0
        span = max(table.bounds[column, 1] - table.bounds[column, 0], 1.0)
        tableau.cells[0, column] += _PERTURBATION * (1 + np.random.random()) / np.sqrt(span)
    tableau.counters[0].age = 0
    tableau.counters[0].work += height * width // 2


@anywhere
def reoptimise(tableau: Tableau, cutoff: float, until: int) -> int:
    """Pivot until the work reaches `until`. It fails if no point costs less than about `cutoff`."""
    counters, values, bounds = tableau.counters[0], tableau.values, tableau.bounds
    height, width = tableau.cells.shape
    for place in range(width):
        variable, slope = tableau.nonbasic[place], tableau.cells[0, place]
        lower, upper = bounds[variable, 0], bounds[variable, 1]
        is_low = slope > 0 if abs(slope) > 10 * _DUAL_FEASIBLE else values[variable] < upper
        _shift(tableau, place, (lower if is_low else upper) - values[variable])
        values[variable] = lower if is_low else upper
    ceiling = cutoff * tableau.scales[0]
    ceiling += 1e-6 * (1 + abs(ceiling))
    while True:
        counters.work += 60 + 2 * height + 4 * width
        row, shortfall = _leaving(tableau)
        place = _entering(tableau, row, shortfall) if row else -1
        has_failed = values[width] > ceiling or counters.pivots > 10 * (height + width)
        if has_failed or place < 0:
            counters.pivots = 0
            return FAILED if has_failed or row else OPTIMAL
        _shift(tableau, place, shortfall / tableau.cells[row, place])
        values[tableau.basic[row]] = bounds[tableau.basic[row], int(shortfall < 0)]
        _pivot(tableau, row, place)
        if counters.work >= until:
            return UNFINISHED


@anywhere
def _leaving(tableau: Tableau) -> tuple[int, float]:
    """The row that is furthest outside its bounds, or 0, and the change that would repair it."""
    worst, furthest = 0, 0.0
    for row in range(1, len(tableau.basic)):
        variable = tableau.basic[row]
        value = tableau.values[variable]
        lower, upper = tableau.bounds[variable, 0], tableau.bounds[variable, 1]
        shortfall = min(max(value, lower), upper) - value
        if abs(shortfall) > max(abs(furthest), _FEASIBLE + 1e-11 * abs(value)):
            worst, furthest = row, shortfall
    return worst, furthest


@anywhere
def _entering(tableau: Tableau, row: int, shortfall: float) -> int:
    """Harris's ratio test: the largest pivot among the columns with nearly the least ratio."""
    cheapest, chosen, largest = np.inf, -1, 0.0
    for is_second_pass in (False, True):
        for place in range(len(tableau.nonbasic)):
            size = abs(tableau.cells[row, place])
            if size > _LEAST_PIVOT:
                variable, rises = tableau.nonbasic[place], tableau.cells[row, place] * shortfall > 0
                if tableau.values[variable] != tableau.bounds[variable, int(rises)]:
                    slope = abs(tableau.cells[0, place])
                    if not is_second_pass:
                        cheapest = min(cheapest, (slope + _DUAL_FEASIBLE) / size)
                    elif slope <= cheapest * size and size > largest:
                        chosen, largest = place, size
    return chosen


@anywhere
def _shift(tableau: Tableau, place: int, amount: float) -> None:
    if amount != 0:
        tableau.values[tableau.nonbasic[place]] += amount
        for row in range(len(tableau.basic)):
            tableau.values[tableau.basic[row]] += amount * tableau.cells[row, place]
        tableau.counters[0].work += 2 * len(tableau.basic)


@anywhere
def _pivot(tableau: Tableau, row: int, place: int) -> None:
    cells, counters, width = tableau.cells, tableau.counters[0], len(tableau.nonbasic)
    own, inverse = cells[row], 1 / cells[row, place]
    for column in range(width):
        own[column] *= -inverse if abs(own[column]) > _NOISE else 0.0
    own[place] = inverse
    for other in range(len(cells)):
        line, factor = cells[other], cells[other, place]
        if other != row:
            line[place] = 0.0
            if abs(factor) > _NOISE:
                for column in range(width):
                    line[column] += factor * own[column]
                counters.work += 10 + width // 3
    tableau.basic[row], tableau.nonbasic[place] = tableau.nonbasic[place], tableau.basic[row]
    counters.pivots += 1
    counters.age += 1
    counters.work += 4 * len(cells)
