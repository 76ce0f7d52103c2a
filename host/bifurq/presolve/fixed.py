"""A column with one value becomes a constant."""

import numpy as np

from bifurq.ising.model import Vector
from bifurq.presolve.arithmetic import with_values
from bifurq.presolve.program import Program


def remove_fixed(program: Program) -> Program:
    lower, upper = program.bounds.T
    is_fixed = program.is_active & (lower == upper) & (program.by_column(program.sums.factors) == 0)
    if not is_fixed.any():
        return program
    columns, constants = np.flatnonzero(is_fixed), lower[is_fixed]

    def restore(values: Vector) -> None:
        values[columns] = constants

    return program.with_terms(with_values(program.terms, is_fixed, lower)).after(
        "variables fixed",
        len(columns),
        is_eliminated=program.is_eliminated | is_fixed,
        postsolve_steps=(*program.postsolve_steps, restore),
    )
