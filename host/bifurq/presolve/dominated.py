"""Dual fixing: past some point a column helps no row, and does not lower the cost."""

import numpy as np

from bifurq.presolve.bounds import limits_of_columns, tightened
from bifurq.presolve.program import Program


def drop_dominated(program: Program) -> Program:
    """A column that helps no row at all ends up fixed at its cheaper bound."""
    needed, (lower, upper) = limits_of_columns(program, surely=True), program.bounds.T
    highest = np.maximum(needed[:, 0], lower)
    lowest = np.minimum(needed[:, 1], upper)
    is_idle = program.costs == 0
    highest = np.where(is_idle & (highest == -np.inf), np.minimum(lowest, 0), highest)
    is_capped = program.is_linear & (program.costs >= 0) & (highest < upper)
    # One side at a time: the argument for each takes the other as it stands.
    is_raised = program.is_linear & (program.costs <= 0) & ~is_capped
    limits = np.column_stack(
        [np.where(is_raised, lowest, -np.inf), np.where(is_capped, highest, np.inf)]
    )
    return tightened(program, limits, "dominated ranges cut off")
