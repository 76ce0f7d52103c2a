"""Compiled bookkeeping of the constraints: which are broken, and what each flip would pay."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices
from bifurq.search.landscape import Entries
from bifurq_common.jit import bare

# A linear row that is more than a flip away from its bounds keeps its prices from move to move.
INSIDE, BELOW, ABOVE, UNSETTLED = range(4)

ROW = np.dtype(
    [
        ("lower", np.float64),
        ("upper", np.float64),
        ("reach", np.float64),
        ("unit", np.float64),  # A broken row costs weight·(violation·unit + fixed_penalty).
        ("weight", np.float64),
        ("violation", np.float64),
        ("place", np.int32),  # In the list of broken rows, or −1.
        ("zone", np.int8),
        ("is_stale", np.bool_),
    ],
    align=True,
)


class Penalties(NamedTuple):
    """The rows, with lists of those that are broken and of those that need repricing.

    Each list's first element is its length. `prices` and `breaks` say what each flip would add to
    the penalty and to the number of broken rows, and `shares` each entry's part in the two.
    Row 0 stands for the cost, and its violation is the sum of all others.
    """

    rows: NDArray[Any]
    broken: Indices
    stale: Indices
    shares: NDArray[np.float64]
    prices: Vector
    breaks: Vector


@bare
def mark_stale(rows: NDArray[Any], stale: Indices, index: int) -> None:
    if not rows[index].is_stale:
        rows[index].is_stale = True
        stale[0] += 1
        stale[stale[0]] = index


@bare
def reprice(
    entries: Entries,
    penalties: Penalties,
    point: tuple[Vector, Vector, Vector],
    fixed_penalty: float,
) -> int:
    """Bring the stale rows up to the point's directions, values and slopes. Return the work."""
    directions, values, slopes = point
    shares, broken, work = penalties.shares, penalties.broken, 0
    for at in range(1, penalties.stale[0] + 1):
        index = penalties.stale[at]
        row, value = penalties.rows[index], values[index]
        below, above = row.lower - value, value - row.upper
        violation, zone = max(below, above, 0.0), UNSETTLED
        if abs(max(below, above)) >= row.reach and violation != row.reach:
            zone = BELOW * (below > 0) + ABOVE * (above > 0)
        penalties.rows[0].violation += violation - row.violation
        is_settled = zone == row.zone and zone != UNSETTLED
        row.violation, row.zone, row.is_stale = violation, zone, False
        work += 12
        if is_settled:
            continue

        if violation > 0 and row.place < 0:
            broken[0] += 1
            broken[broken[0]], row.place = index, broken[0]
        elif violation == 0 and row.place >= 0:
            last = broken[row.place] = broken[broken[0]]
            penalties.rows[last].place = row.place
            broken[0], row.place = broken[0] - 1, -1

        rate, fee = row.weight * row.unit, row.weight * fixed_penalty
        for entry in range(entries.starts[index], entries.starts[index + 1]):
            variable = entries.variables[entry]
            change = directions[variable] * slopes[entry]
            after = max(below - change, above + change, 0.0)
            breaks = np.float64(after > 0) - np.float64(violation > 0)
            price = rate * (after - violation) + fee * breaks
            penalties.prices[variable] += price - shares[entry, 0]
            penalties.breaks[variable] += breaks - shares[entry, 1]
            shares[entry, 0], shares[entry, 1] = price, breaks
            work += 3
    penalties.stale[0] = 0
    penalties.rows[0].violation *= broken[0] > 0
    return work


@bare
def note_flip(entries: Entries, penalties: Penalties, variable: int) -> None:
    """Mark the variable's rows stale. In a settled row, flipping back undoes what was paid."""
    for at in range(entries.variable_starts[variable], entries.variable_starts[variable + 1]):
        entry = entries.by_variable[at]
        owner = int(np.int64(entries.owners[entry]))
        if 0 < owner < len(penalties.rows):
            penalties.prices[variable] -= 2 * penalties.shares[entry, 0]
            penalties.shares[entry, 0] *= -1
            mark_stale(penalties.rows, penalties.stale, owner)
