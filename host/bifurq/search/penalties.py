"""The tabu search's penalties: which rows are violated, and how each flip would change that.

A violated row costs weight·(scale·violation + fixed_penalty). `tabu` adapts the weights.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices
from bifurq.search.landscape import Entries
from bifurq_common.jit import bare

# Where a row's value lies. More than one flip away from its bounds, a linear row's penalty is
# linear too, so its parts in the flips' scores stay as they are until it comes near.
INSIDE, BELOW, ABOVE, NEAR = range(4)

ROW = np.dtype(
    [
        ("lower", np.float64),
        ("upper", np.float64),
        ("largest_step", np.float64),
        ("scale", np.float64),  # One over the row's change in a typical flip.
        ("weight", np.float64),
        ("violation", np.float64),
        ("place", np.int32),  # In the list of violated rows, or −1.
        ("zone", np.int8),
        ("is_stale", np.bool_),
    ],
    align=True,
)


class Penalties(NamedTuple):
    """The rows, of which row 0 stands for the cost and has the sum of all violations.

    Attributes:
        violated: The rows that are violated. The first element is the list's length.
        stale: Likewise, the rows that have changed since the last `refresh`.
        parts: What each entry contributes to the two sums below.
        penalty_changes: What each flip would add to the penalty.
        count_changes: What each flip would add to the number of violated rows.
    """

    rows: NDArray[Any]
    violated: Indices
    stale: Indices
    parts: NDArray[np.float64]
    penalty_changes: Vector
    count_changes: Vector


@bare
def mark_stale(rows: NDArray[Any], stale: Indices, index: int) -> None:
    if not rows[index].is_stale:
        rows[index].is_stale = True
        stale[0] += 1
        stale[stale[0]] = index


@bare
def refresh(
    entries: Entries,
    penalties: Penalties,
    point: tuple[Vector, Vector, Vector],
    fixed_penalty: float,
) -> int:
    """Update the stale rows from the point's directions, values and slopes. Return the work."""
    directions, values, slopes = point
    parts, violated, work = penalties.parts, penalties.violated, 0
    for at in range(1, penalties.stale[0] + 1):
        index = penalties.stale[at]
        row, value = penalties.rows[index], values[index]
        below, above = row.lower - value, value - row.upper
        violation, zone = max(below, above, 0.0), NEAR
        if abs(max(below, above)) >= row.largest_step and violation != row.largest_step:
            zone = BELOW * (below > 0) + ABOVE * (above > 0)
        penalties.rows[0].violation += violation - row.violation
        is_unchanged = zone == row.zone and zone != NEAR
        row.violation, row.zone, row.is_stale = violation, zone, False
        work += 12
        if is_unchanged:
            continue

        if violation > 0 and row.place < 0:
            violated[0] += 1
            violated[violated[0]], row.place = index, violated[0]
        elif violation == 0 and row.place >= 0:
            last = violated[row.place] = violated[violated[0]]
            penalties.rows[last].place = row.place
            violated[0], row.place = violated[0] - 1, -1

        rate, fixed = row.weight * row.scale, row.weight * fixed_penalty
        for entry in range(entries.starts[index], entries.starts[index + 1]):
            variable = entries.variables[entry]
            change = directions[variable] * slopes[entry]
            after = max(below - change, above + change, 0.0)
            count_change = np.float64(after > 0) - np.float64(violation > 0)
            penalty_change = rate * (after - violation) + fixed * count_change
            penalties.penalty_changes[variable] += penalty_change - parts[entry, 0]
            penalties.count_changes[variable] += count_change - parts[entry, 1]
            parts[entry, 0], parts[entry, 1] = penalty_change, count_change
            work += 3
    penalties.stale[0] = 0
    penalties.rows[0].violation *= violated[0] > 0
    return work


@bare
def note_flip(entries: Entries, penalties: Penalties, variable: int) -> None:
    """Mark the rows of a variable that has just flipped as stale.

    `refresh` skips a row that is far from its bounds. There, flipping back would undo the change in
    penalty exactly, so the variable's own part changes its sign here.
    """
    for at in range(entries.variable_starts[variable], entries.variable_starts[variable + 1]):
        entry = entries.by_variable[at]
        owner = int(np.int64(entries.owners[entry]))
        if 0 < owner < len(penalties.rows):
            penalties.penalty_changes[variable] -= 2 * penalties.parts[entry, 0]
            penalties.parts[entry, 0] *= -1
            mark_stale(penalties.rows, penalties.stale, owner)
