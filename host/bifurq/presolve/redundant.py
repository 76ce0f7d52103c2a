"""A row that holds at all values within the bounds is dropped."""

import numpy as np

from bifurq.presolve.program import COST, OUTWARD, InfeasibleError, Program


def drop_redundant(program: Program) -> Program:
    sides, activities, tolerances = program.sides, program.activities, program.tolerances
    with np.errstate(invalid="ignore"):
        if ((activities[:, ::-1] - sides) * OUTWARD > 3 * tolerances[:, None]).any():
            raise InfeasibleError
    is_redundant = (activities[:, 0] >= sides[:, 0]) & (activities[:, 1] <= sides[:, 1])
    is_redundant |= program.by_row(program.terms.owners) == 0
    is_redundant[COST] = False
    if not is_redundant.any():
        return program
    return program.without_rows(is_redundant).after("redundant rows dropped", is_redundant.sum())
