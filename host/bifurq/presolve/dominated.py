"""Dual fixing: past some value, a column neither helps a row to hold nor lowers the cost.

Ref: Achterberg et al., on dual fixing and dual bound strengthening.
"""

import numpy as np

from bifurq.presolve.bounds import implied_bounds, tightened
from bifurq.presolve.program import Program


def drop_dominated(program: Program) -> Program:
    """A column that helps no row at all ends up fixed at its cheaper bound."""
    needed, (lower, upper) = implied_bounds(program, for_all=True), program.bounds.T
    highest = np.maximum(needed[:, 0], lower)
    lowest = np.minimum(needed[:, 1], upper)
    is_idle = program.costs == 0
    highest = np.where(is_idle & (highest == -np.inf), np.minimum(lowest, 0), highest)
    is_capped = program.is_linear & (program.costs >= 0) & (highest < upper)
    # Only one bound of a column moves, since the proof for each assumes that the other stays.
    is_raised = program.is_linear & (program.costs <= 0) & ~is_capped
    limits = np.column_stack(
        [np.where(is_raised, lowest, -np.inf), np.where(is_capped, highest, np.inf)]
    )
    return tightened(program, limits, "dominated ranges cut off")
