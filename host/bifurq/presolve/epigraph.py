"""A row holds as an equality if it alone stops a continuous variable from lowering the cost.

Tools that take only linear objectives write min f(x) in this epigraph form, as min t with t ≥ f(x).
Once the row is an equality, `defined` substitutes t.
"""

import numpy as np

from bifurq.presolve.bounds import implied_bounds
from bifurq.presolve.program import COST, Program


def close_epigraphs(program: Program) -> Program:
    is_pushed = program.is_real & program.is_linear & (program.costs != 0)
    if not is_pushed.any():
        return program
    rows, columns, weights, _ = program.entries
    ends = (program.costs < 0).astype(np.int64)  # The bound that the cost pushes towards.
    sides = np.where(weights > 0, ends[columns], 1 - ends[columns])
    blocks = np.isfinite(program.sides[rows, sides]) & (rows != COST)
    every = np.arange(len(ends))
    implied, own = (
        implied_bounds(program, for_all=False)[every, ends],
        program.bounds[every, ends],
    )
    # Where its own bound can stop it first, the row may stay slack.
    is_pushed &= np.where(ends, implied <= own, implied >= own)
    is_pushed &= program.by_column(columns, blocks) == 1
    is_slack = program.sides[rows, 0] < program.sides[rows, 1]
    chosen = np.flatnonzero(blocks & is_pushed[columns] & is_slack)
    chosen = chosen[np.unique(rows[chosen], return_index=True)[1]]
    if len(chosen) == 0:
        return program
    closed = program.sides.copy()
    closed[rows[chosen]] = program.sides[rows[chosen], sides[chosen], None]
    return program.after("rows that the objective makes tight", len(chosen), sides=closed)
