"""Coefficient tightening: a big M need not exceed the most by which its row can be broken.

Ref: Crowder, Johnson and Padberg, Solving large-scale zero-one linear programming problems,
Operations Research 31 (1983).
"""

from dataclasses import replace

import numpy as np

from bifurq.presolve.program import COST, Program

_WORTHWHILE = 1.01  # The least factor by which a coefficient shrinks.
# A violation must be this many times the row's tolerance, so that no coefficient becomes noise.
_CLEARANCE = 1e6


def shrink_coefficients(program: Program) -> Program:
    """Shrink each integer's coefficient in a one-sided row to the row's greatest violation.

    The side moves so that the row is unchanged while the integer is at its worst bound. One step
    away from that bound, the row always holds, both before and after.
    """
    rows, columns, weights, places = program.entries
    is_upper = np.isinf(program.sides[:, 0])
    sides, ends = is_upper.astype(np.int64), np.arange(len(is_upper))
    with np.errstate(invalid="ignore"):
        excess = (program.activities - program.sides)[ends, sides] * (2 * sides - 1)
    is_candidate = (is_upper != np.isinf(program.sides[:, 1])) & (
        excess > _CLEARANCE * program.tolerances
    )
    is_candidate[COST] = False
    is_loose = np.abs(weights) > _WORTHWHILE * excess[rows]
    chosen = np.flatnonzero(is_candidate[rows] & is_loose & program.is_integer[columns])
    if len(chosen) == 0:
        return program
    rows, columns, weights = rows[chosen], columns[chosen], weights[chosen]
    shrunk = np.sign(weights) * excess[rows]
    worst = program.bounds[columns, ((weights > 0) == is_upper[rows]).astype(np.int64)]
    coefficients, uncertainties = program.terms.coefficients.copy(), program.uncertainties.copy()
    coefficients[places[chosen]] = shrunk
    uncertainties[rows, 0] = program.tolerances[rows]
    return program.after(
        "coefficients shrunk",
        len(chosen),
        terms=replace(program.terms, coefficients=coefficients),
        sides=program.sides - program.by_row(rows, (weights - shrunk) * worst)[:, None],
        uncertainties=uncertainties,
    )
