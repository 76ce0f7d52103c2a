"""The second-order model of a function of a circuit's nodes, by the chain rule.

Ref: Griewank and Walther, Evaluating Derivatives (2008), for the backward pass over the circuit.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bifurq import limits
from bifurq.ising.model import Ising, Matrix, Spins, Vector
from bifurq.model.circuit import Circuit
from bifurq.model.kernels import differentiate
from bifurq.model.terms import Indices
from bifurq_common.jit import kernel

# A matrix is dense if it has at most this many cells, or if this share of them is filled.
_SMALL = 320 * 320
_FILLED = 1 / 8
_TILE = 8  # Rows that are mirrored together. More would evict each other at a size of 2ᵏ.


@dataclass(frozen=True, eq=False)
class TaylorModel:
    """value + gradient·d + dᵀ(plain + left·right)d, for the step d = s − `point`.

    Products of sums stay in the dense factors `left` and `right` until an engine needs a matrix.
    `plain` is None if no other term is left. If it is sparse, it is symmetric and the only part.
    """

    point: Vector
    value: float
    gradient: Vector
    plain: "Matrix | None"
    left: NDArray[np.float64]
    right: NDArray[np.float64]

    @property
    def is_dense(self) -> bool:
        return not isinstance(self.plain, sparse.csr_array)

    def plus(self, direction: Vector, slope: float, curvature: float = 0.0) -> Self:
        """With slope·t + ½ curvature·t² added, for t = direction·d. Only a dense model curves."""
        sloped = replace(self, gradient=self.gradient + slope * direction)
        if not curvature:
            return sloped
        left = np.column_stack([self.left, curvature / 2 * direction])
        return replace(sloped, left=left, right=np.vstack([self.right, direction]))

    def values(self, spins: Spins) -> Vector:
        """At each row of `spins`."""
        steps = spins - self.point
        pulls = self.gradient + steps @ self.left @ self.right
        if self.plain is not None:
            pulls += np.asarray(self.plain @ steps.T).T
        values: Vector = self.value + (pulls * steps).sum(axis=1)
        return values

    def hessian(self) -> Matrix:
        if isinstance(self.plain, sparse.csr_array):
            return self.plain * 2.0
        cells = self.left @ self.right
        if self.plain is not None:
            cells += self.plain
        _add_transpose(cells)
        return cells

    def ising(self) -> Ising:
        """The model multiplied out."""
        hessian = self.hessian()
        pull = np.asarray(hessian @ self.point)
        constant = self.value - self.gradient @ self.point + pull @ self.point / 2
        return Ising.from_hessian(hessian, self.gradient - pull, float(constant))


def taylor_model(
    circuit: Circuit,
    point: Spins,
    nodes: Indices,
    slopes: Vector,
    curvatures: Vector | None = None,
    value: float = 0.0,
) -> TaylorModel:
    """The second-order model of F = Σ φₖ(nodes[k]) in the spins, around `point`.

    `slopes` and `curvatures` are each φₖ′ and φₖ″ at the point, and `value` is F there. The model
    of a quadratic F is F itself.
    """
    size, terms = circuit.size, circuit.terms
    values = np.concatenate([circuit.native(point), circuit.evaluate(point[None])[0]])
    total = len(values)
    limits.EXPANSION.check(circuit.pair_count, "the quadratic model of this problem")
    pairs, weights = np.empty((2, circuit.pair_count), np.int64), np.empty(circuit.pair_count)
    adjoints = np.bincount(size + nodes, slopes, total).astype(np.float64)
    partials, count = differentiate(*circuit.arrays, values, adjoints, pairs, weights)

    # The pairs are first taken by the variables and the nodes as if those were independent.
    rows, columns, weights = pairs[0, :count], pairs[1, :count], weights[:count]
    if curvatures is not None:
        rows, columns = np.append(rows, size + nodes), np.append(columns, size + nodes)
        weights = np.append(weights, curvatures / 2)
    per_spin = np.ones(total)  # A binary variable moves half as far as its spin.
    per_spin[:size][~circuit.is_spin] = 0.5
    if not circuit.is_spin.all():
        weights *= per_spin[rows] * per_spin[columns]
        partials *= per_spin[terms.factors]
    # Factors are sorted, so a pair's second factor is a node if its first is.
    nested = columns >= size
    if nested.any():
        right, shape = _jacobian(circuit, partials), (total, circuit.node_count)
        by_nodes = _matrix(weights[nested], rows[nested], columns[nested] - size, shape)
        left = _plus(by_nodes[:size], _times(right.T, by_nodes[size:]))
        rows, columns, weights = rows[~nested], columns[~nested], weights[~nested]
    else:
        left, right = np.empty((size, 0)), np.empty((0, size))
    plain = None if nested.any() and nested.all() else _matrix(weights, rows, columns, (size, size))
    gradient = adjoints[:size] * per_spin[:size]
    return TaylorModel(point.astype(np.float64), value, gradient, *_stored(plain, left, right))


def _stored(plain: Any, left: Any, right: Any) -> tuple[Any, Any, Any]:
    """As `TaylorModel` keeps them. Sparse factors are multiplied out, to see how much they fill."""
    size, rank = left.shape
    if rank and not (sparse.issparse(left) or sparse.issparse(right) or _is_vast(left, right)):
        return plain.toarray() if isinstance(plain, sparse.csr_array) else plain, left, right
    if rank:
        plain = _times(left, right) if plain is None else _plus(_times(left, right), plain)
    if not isinstance(plain, np.ndarray):
        plain = _settled((plain + plain.T) * 0.5)
    return plain, np.empty((size, 0)), np.empty((0, size))


@kernel
def _add_transpose(cells: NDArray[np.float64]) -> None:
    """In place, and exactly symmetric, so that both halves round to the same integers."""
    for first in range(0, len(cells), _TILE):
        for row in range(first, len(cells)):
            for column in range(first, min(first + _TILE, row + 1)):
                cells[row, column] = cells[column, row] = cells[row, column] + cells[column, row]


def _jacobian(circuit: Circuit, partials: Vector) -> Any:
    """The gradient of each node (row) by the variables."""
    size, terms = circuit.size, circuit.terms
    shape = (circuit.node_count, size + circuit.node_count)
    owners = np.repeat(terms.owners, terms.degrees)
    if circuit.depths.max() > 2 and _is_dense(len(partials), (circuit.node_count, size)):
        return _dense_jacobian(partials, owners, terms.factors, np.zeros((shape[0], size)))
    local = _matrix(partials, owners, terms.factors, shape)
    direct, through_nodes = local[:, :size], local[:, size:]
    jacobian = direct
    for _ in range(circuit.depths.max()):
        jacobian = _plus(direct, _times(through_nodes, jacobian))
    return jacobian


@kernel
def _dense_jacobian(
    partials: Vector, owners: Indices, factors: Indices, rows: NDArray[np.float64]
) -> NDArray[np.float64]:
    """One forward pass, where products of matrices would take one for each level."""
    size = rows.shape[1]
    for slot, factor in enumerate(factors):
        row, partial = rows[owners[slot]], partials[slot]
        if factor < size:
            row[factor] += partial
        else:
            inner = rows[factor - size]
            for column in range(size):
                row[column] += partial * inner[column]
    return rows


def _matrix(weights: Vector, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Any:
    if _is_dense(len(weights), shape):
        cells = np.bincount(rows * shape[1] + columns, weights, shape[0] * shape[1])
        return cells.astype(np.float64, copy=False).reshape(shape)
    return sparse.csr_array((weights, (rows, columns)), shape=shape)


def _times(left: Any, right: Any) -> Any:
    """The product, refused before it is formed if it would be too large."""
    if _is_vast(left, right):
        left, right = sparse.csr_array(left), sparse.csr_array(right)
        filled = np.diff(right.indptr)[left.indices].sum(dtype=np.int64)
        limits.EXPANSION.check(filled, "the quadratic model of this problem")
    return left @ right


def _is_vast(left: Any, right: Any) -> bool:
    return bool(left.shape[0] * right.shape[1] > limits.EXPANSION.most)


def _plus(left: Any, right: Any) -> Any:
    return _settled(left + right)


def _settled(matrix: Any) -> Any:
    if isinstance(matrix, np.ndarray):
        return matrix
    return matrix.toarray() if _is_dense(matrix.nnz, matrix.shape) else sparse.csr_array(matrix)


def _is_dense(filled: int, shape: tuple[int, int]) -> bool:
    return shape[0] * shape[1] <= max(_SMALL, filled / _FILLED)
