"""A node of degree two at most, as an Ising problem."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bifurq.ising.model import Ising, Vector, is_best_dense
from bifurq.model.circuit import Circuit
from bifurq.model.terms import Indices, Mask
from bifurq_common.jit import kernel

_TILE = 32  # A tile and its mirror image fit in the first cache.


def ising_of_node(circuit: Circuit, node: int, sign: int) -> Ising:
    """The Ising problem whose energy is `sign` times the value of a node of degree two at most."""
    if circuit.node_count == 1 or not circuit.depths[node]:
        return _of_flat_node(circuit, node, sign)
    from bifurq.model.taylor import taylor_model

    point = np.ones(circuit.size, np.int8)
    value = sign * float(circuit.evaluate_exactly(point)[node])
    return taylor_model(circuit, point, np.full(1, node), np.full(1, sign), value=value).ising()


def _of_flat_node(circuit: Circuit, node: int, sign: int) -> Ising:
    size, terms = circuit.size, circuit.terms
    first, end = circuit.node_starts[node], circuit.node_starts[node + 1]
    starts, coefficients = terms.starts[first : end + 1], circuit.coefficients[first:end]
    biases, weights = np.zeros(size), np.empty(end - first)
    offset, count = _substitute(
        coefficients, starts, terms.factors, circuit.is_spin, sign, biases, weights
    )
    # The terms are sorted, so the pairs come last, and in the order of a matrix's upper triangle.
    pairs = terms.factors[starts[-1] - 2 * count : starts[-1]]
    if is_best_dense(size, 2 * count):
        cells = np.zeros((size, size))
        _fill_dense(pairs, weights, cells)
        return Ising(cells, biases, offset)
    values, columns = np.empty(2 * count), np.empty(2 * count, np.int32)
    row_starts = np.zeros(size + 2, np.int32)
    _fill_sparse(pairs, weights, values, columns, row_starts)
    couplings = sparse.csr_array((values, columns, row_starts[:-1]), shape=(size, size))
    return Ising(couplings, biases, offset)


@kernel
def _substitute(
    coefficients: Vector,
    starts: Indices,
    factors: Indices,
    is_spin: Mask,
    sign: int,
    biases: Vector,
    weights: Vector,
) -> tuple[float, int]:
    """Write each binary variable as (s + 1) / 2. Return the offset and the number of `weights`."""
    offset, count = 0.0, 0
    for term in range(len(coefficients)):
        gain, degree = -sign * coefficients[term], starts[term + 1] - starts[term]
        if degree == 0:
            offset -= gain
            continue
        left = np.uint64(factors[np.uint64(starts[term])])
        left_shift = 0.0 if is_spin[left] else 0.5
        if degree == 2:
            right = np.uint64(factors[np.uint64(starts[term] + 1)])
            if is_spin[left] and is_spin[right]:  # This spares a chain of stores to the biases.
                weights[np.uint64(count)], count = gain, count + 1
                continue
            right_shift = 0.0 if is_spin[right] else 0.5
            weights[np.uint64(count)] = gain * (1 - left_shift) * (1 - right_shift)
            biases[right] += gain * left_shift * (1 - right_shift)
            gain, count = gain * right_shift, count + 1
        biases[left] += gain * (1 - left_shift)
        offset -= gain * left_shift
    return offset, count


@kernel
def _fill_dense(pairs: Indices, weights: Vector, cells: NDArray[np.float64]) -> None:
    for k in range(len(pairs) // 2):
        cells[np.uint64(pairs[2 * k]), np.uint64(pairs[2 * k + 1])] = weights[k]
    for first in range(0, len(cells), _TILE):
        for row in range(first, len(cells)):
            for column in range(first, min(first + _TILE, row)):
                cells[row, column] = cells[column, row]


@kernel
def _fill_sparse(
    pairs: Indices,
    weights: Vector,
    values: Vector,
    columns: NDArray[np.int32],
    starts: NDArray[np.int32],
) -> None:
    """Compressed rows by a counting sort, for which `starts` has one spare place."""
    for row in pairs:
        starts[row + 2] += 1
    for row in range(2, len(starts)):
        starts[row] += starts[row - 1]
    for k, row in enumerate(pairs):
        place = starts[row + 1]
        columns[place], values[place] = pairs[k ^ 1], weights[k // 2]
        starts[row + 1] += 1
