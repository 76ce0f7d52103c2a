"""An Ising problem as compiled kernels take it, dense or sparse."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Ising, Vector
from bifurq_common.jit import inline, kernel
from bifurq_common.matrices import stored_entries

_ALL_BUT_SIGN = (1 << 63) - 1
_ROWS_TOGETHER = 4


class Rows(NamedTuple):
    """The couplings, bordered by the ancilla's row and column. A dense matrix lists no columns."""

    starts: NDArray[np.int64]
    columns: NDArray[np.uint32]
    values: Vector
    border: Vector


def rows_of(ising: Ising) -> Rows:
    return Rows(*stored_entries(ising.couplings), np.ascontiguousarray(ising.biases))


@inline
def add_row(rows: Rows, row: int, weight: float, total: Vector, squared: bool = False) -> None:
    """Add `weight` times a row, or its squares, to `total`. The ancilla's comes last."""
    size = len(rows.border)
    if row == size:
        for i in range(size):
            total[i] += weight * _entry(rows.border[i], squared)
        return
    total[size] += weight * _entry(rows.border[row], squared)
    # Unsigned indices are never wrapped, so the dense loop vectorises.
    first, end = np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])
    if len(rows.columns):
        for k in range(first, end):
            total[rows.columns[k]] += weight * _entry(rows.values[k], squared)
    else:
        for k in range(first, end):
            total[k - first] += weight * _entry(rows.values[k], squared)


@inline
def _entry(value: float, squared: bool) -> float:
    return value * value if squared else value


@kernel
def multiply(rows: Rows, vector: Vector, squared: bool) -> Vector:
    """The product of the matrix, or of its squared entries, with `vector`."""
    image, size = np.zeros(len(vector)), len(rows.border)
    together = 0 if len(rows.columns) or not len(rows.values) else size - size % _ROWS_TOGETHER
    for first in range(0, together, _ROWS_TOGETHER):
        _add_dense_rows(rows, first, vector, image, squared)
    for row in range(together, len(vector)):
        add_row(rows, row, vector[row], image, squared)
    return image


@inline
def _add_dense_rows(rows: Rows, first: int, weights: Vector, total: Vector, squared: bool) -> None:
    """The sums of `add_row` for several rows, with one load and store of `total`."""
    size = len(rows.border)
    a, b, c, d = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
    block = rows.values[first * size : (first + _ROWS_TOGETHER) * size]
    p, q, r, s = block[:size], block[size:], block[2 * size :], block[3 * size :]
    for k in range(size):
        partial = total[k] + a * _entry(p[k], squared) + b * _entry(q[k], squared)
        total[k] = partial + c * _entry(r[k], squared) + d * _entry(s[k], squared)
    for row in range(first, first + _ROWS_TOGETHER):
        total[size] += weights[row] * _entry(rows.border[row], squared)


@kernel
def largest_size(values: Vector) -> float:
    """The largest absolute value, or NaN if there is one.

    The floats' bits are compared as integers, which keeps their order and lets the loop vectorise.
    """
    largest = 0
    for bits in values.view(np.int64):
        largest = max(largest, bits & _ALL_BUT_SIGN)
    return float(np.int64(largest).view(np.float64))
