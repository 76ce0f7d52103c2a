"""The Ising problem, and its equivalence with a QUBO."""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Spins: TypeAlias = NDArray[np.int8]
Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = "NDArray[np.float64] | sparse.csr_array[np.float64]"

# Up to this size, or above this density, operations on a sparse matrix cost more than on the dense
# one. Both are rough figures, chosen by hand.
_ALWAYS_DENSE = 160
_DENSE_FROM_DENSITY = 0.4


def is_best_dense(size: int, entries: int) -> bool:
    """Whether couplings with this many nonzero entries are handled faster as a dense matrix."""
    return size <= _ALWAYS_DENSE or entries > _DENSE_FROM_DENSITY * size**2


@dataclass(frozen=True)
class Ising:
    """Minimise E(s) = offset − ½ sᵀJs − hᵀs over s in {−1, +1}ᴺ.

    This sign convention holds throughout Bifurq: a positive coupling aligns two spins.
    `couplings` is J, symmetric with a zero diagonal; `biases` is h. J is dense or sparse, and
    whatever the two do differently is a method here.
    """

    couplings: Matrix
    biases: Vector
    offset: float = 0.0

    @classmethod
    def from_hessian(cls, hessian: Matrix, linear: Vector, constant: float = 0.0) -> Self:
        """The problem of minimising ½ sᵀHs + bᵀs + c over spins, for a symmetric H.

        A dense H is overwritten, since copies of it would double the cost of a Taylor model.
        """
        diagonal = hessian.diagonal()
        offset = constant + float(diagonal.sum()) / 2
        if isinstance(hessian, np.ndarray):
            np.fill_diagonal(hessian, 0)
            return cls(np.negative(hessian, out=hessian), -linear, offset)
        couplings = sparse.csr_array(sparse.diags_array(diagonal) - hessian)
        couplings.eliminate_zeros()
        return cls(couplings, -linear, offset)

    @classmethod
    def from_spin_form(cls, quadratic: Matrix, linear: Vector, constant: float = 0.0) -> Self:
        """The problem of minimising sᵀAs + bᵀs + c over spins, for any square A."""
        hessian: Any = quadratic + quadratic.T
        return cls.from_hessian(hessian, linear, constant)

    @classmethod
    def from_qubo(cls, matrix: Matrix, constant: float = 0.0) -> Self:
        """The problem of minimising xᵀQx + c over x = (s + 1) / 2, for any square Q."""
        linear = (matrix.sum(axis=0) + matrix.sum(axis=1)) / 4
        return cls.from_spin_form(matrix * 0.25, linear, constant + float(matrix.sum()) / 4)

    def to_qubo(self) -> tuple[Matrix, float]:
        """A symmetric Q and a constant c with xᵀQx + c = E(2x − 1)."""
        diagonal = 2 * (self.couplings.sum(axis=1) - self.biases)
        constant = self.offset - self.couplings.sum() / 2 + self.biases.sum()
        if isinstance(self.couplings, np.ndarray):
            return np.diag(diagonal) - 2 * self.couplings, float(constant)
        return sparse.csr_array(sparse.diags_array(diagonal) - 2 * self.couplings), float(constant)

    @property
    def size(self) -> int:
        return len(self.biases)

    @property
    def is_dense(self) -> bool:
        return isinstance(self.couplings, np.ndarray)

    @property
    def entries(self) -> Vector:
        """The stored values of J, row after row."""
        couplings = self.couplings
        return couplings.ravel() if isinstance(couplings, np.ndarray) else couplings.data

    def matrix_of(self, entries: NDArray[Any]) -> Any:
        """A matrix that is stored as J is, with other `entries` of any type."""
        like = self.couplings
        if isinstance(like, np.ndarray):
            return entries.reshape(like.shape)
        return sparse.csr_array((entries, like.indices, like.indptr), shape=like.shape)

    def as_dense(self) -> Self:
        if isinstance(self.couplings, np.ndarray):
            return self
        return replace(self, couplings=self.couplings.toarray())

    def as_sparse(self) -> Self:
        return replace(self, couplings=sparse.csr_array(self.couplings))

    def energies(self, spins: Spins) -> Vector:
        """The energy of each row of `spins`."""
        from bifurq.ising import rows, scoring  # Reading a file needs no Numba.

        spins, energies = np.ascontiguousarray(spins, np.int8), np.empty(len(spins))
        biases, offset = np.ascontiguousarray(self.biases, np.float64), float(self.offset)
        if spins.shape[1:] != biases.shape:
            raise ValueError(f"{self.size} spins cannot have states of the shape {spins.shape}")
        if isinstance(self.couplings, np.ndarray):
            couplings = np.ascontiguousarray(self.couplings, np.float64)
            scoring.dense_energies(couplings, biases, offset, spins, energies)
        else:
            stored = rows.rows_of(Ising(self.couplings.astype(np.float64, copy=False), biases))
            scoring.sparse_energies(stored, offset, spins, energies)
        return energies
