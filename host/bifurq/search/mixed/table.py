"""A linear program's open columns, as the kernels read them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bifurq.ising.model import Vector
from bifurq.model import exact
from bifurq.model.mixed import REAL_TOLERANCE
from bifurq.model.terms import Indices, Mask, as_indices
from bifurq.presolve.arithmetic import ROUNDING, Intervals
from bifurq.presolve.program import COST, OUTWARD, Program
from bifurq.search.linear import Linear, Sparse
from bifurq_common.jit import anywhere


class SparseLines(NamedTuple):
    """A sparse matrix, by rows or by columns."""

    starts: Indices
    places: Indices
    weights: Vector


class RowTable(NamedTuple):
    """The rows, of which row 0 is the cost without its constant.

    A cost counts as better only if it is lower by `least_gain`. A row may pass its `sides` by its
    entry of `tolerances` times the sum of the sizes of its terms.
    """

    rows: SparseLines
    columns: SparseLines
    sides: Intervals
    tolerances: Vector
    bounds: Intervals
    is_integer: Mask
    least_gain: float


def table_of(program: Program) -> RowTable:
    rows, columns, weights, _ = program.entries
    is_active, places = program.is_active, np.cumsum(program.is_active) - 1
    matrix = sparse.csr_array(
        (weights, (rows, places[columns])), (len(program.sides), is_active.sum())
    )
    has_reals = program.by_row(rows, program.is_real[columns]) > 0
    sides = program.sides + OUTWARD * program.uncertainties[:, :1]
    sides[COST] = -np.inf, np.inf
    tolerances = (
        program.uncertainties[:, 1] + ROUNDING * ~program.is_whole_row + REAL_TOLERANCE * has_reals
    )
    costs = np.abs(weights[rows == COST])
    gain = 0.5 if program.is_whole_row[COST] else 1e-6 * float(costs.min(initial=1))
    return RowTable(
        lines_of(matrix),
        lines_of(matrix.tocsc()),
        sides,
        tolerances,
        program.bounds[is_active],
        program.is_integer[is_active],
        gain,
    )


def binary_table(linear: Linear, costs: Vector) -> RowTable:
    """A table with other `costs`, which differ from its own by a constant at feasible points."""
    matrix = sparse.vstack([sparse.csr_array(costs[None]), linear.matrix], format="csr")
    sizes = np.abs(linear.costs[linear.costs != 0])
    return RowTable(
        lines_of(matrix),
        lines_of(matrix.tocsc()),
        np.column_stack([np.append(-np.inf, linear.lower), np.append(np.inf, linear.upper)]),
        np.zeros(matrix.shape[0]),
        np.tile([0.0, 1.0], (linear.size, 1)),
        np.ones(linear.size, np.bool_),
        0.5 if exact.is_whole(sizes).all() else 1e-6 * float(sizes.min()),
    )


def lines_of(matrix: Sparse) -> SparseLines:
    return SparseLines(as_indices(matrix.indptr), as_indices(matrix.indices), matrix.data)


@anywhere
def activity(table: RowTable, values: Vector, row: int) -> tuple[float, float]:
    """The row's value, and the violation that its tolerance allows."""
    total = size = 0.0
    for at in range(table.rows.starts[row], table.rows.starts[row + 1]):
        term = table.rows.weights[at] * values[table.rows.places[at]]
        total, size = total + term, size + abs(term)
    return total, table.tolerances[row] * size


@anywhere
def is_feasible(table: RowTable, values: Vector) -> bool:
    for row in range(1, len(table.sides)):
        total, tolerance = activity(table, values, row)
        if not table.sides[row, 0] - tolerance <= total <= table.sides[row, 1] + tolerance:
            return False
    return True
