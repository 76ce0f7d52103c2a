"""Coefficient tightening: a big M need not exceed the most by which its row can be broken."""

from dataclasses import replace

import numpy as np

from bifurq.presolve.program import COST, Program

_WORTHWHILE = 1.01


def shrink_coefficients(program: Program) -> Program:
    """As before, the row always holds once such an integer is one step from its worst bound."""
    rows, columns, weights, places = program.entries
    is_upper = np.isinf(program.sides[:, 0])
    sides, ends = is_upper.astype(np.int64), np.arange(len(is_upper))
    with np.errstate(invalid="ignore"):
        excess = (program.activities - program.sides)[ends, sides] * (2 * sides - 1)
    is_open = (is_upper != np.isinf(program.sides[:, 1])) & (excess > 1e6 * program.tolerances)
    is_open[COST] = False
    is_loose = np.abs(weights) > _WORTHWHILE * excess[rows]
    chosen = np.flatnonzero(is_open[rows] & is_loose & program.is_integer[columns])
    if len(chosen) == 0:
        return program
    rows, columns, weights = rows[chosen], columns[chosen], weights[chosen]
    shrunk = np.sign(weights) * excess[rows]
    worst = program.bounds[columns, ((weights > 0) == is_upper[rows]).astype(np.int64)]
    coefficients, doubts = program.terms.coefficients.copy(), program.doubts.copy()
    coefficients[places[chosen]] = shrunk
    doubts[rows, 0] = program.tolerances[rows]
    return program.after(
        "coefficients shrunk",
        len(chosen),
        terms=replace(program.terms, coefficients=coefficients),
        sides=program.sides - program.by_row(rows, (weights - shrunk) * worst)[:, None],
        doubts=doubts,
    )
