"""A quadratic function as a few signed squares of linear forms, where it is one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector

# Share of the largest below which an eigenvalue or a residue is taken for rounding.
_NEGLIGIBLE = 1e-9


class Squares(NamedTuple):
    """Σₘ signs[m]·(rows[m]·s + offsets[m])² + rest·s + constant."""

    rows: NDArray[np.float64]
    offsets: Vector
    signs: Vector
    rest: Vector
    constant: float


def squares_of(
    factors: NDArray[np.float64], weights: NDArray[np.float64], linear: Vector, constant: float
) -> Squares:
    """(Fs)ᵀW(Fs) + linear·s + constant as squares, for the `factors` F and the `weights` W.

    The squares are completed, so that their offsets take up as much of `linear` as they can.
    """
    values = weights.diagonal()
    if np.count_nonzero(weights) > np.count_nonzero(values):
        basis, triangle = np.linalg.qr(factors.T)
        values, vectors = np.linalg.eigh(triangle @ weights @ triangle.T)
        values = np.where(np.abs(values) > _NEGLIGIBLE * np.abs(values).max(), values, 0.0)
        factors = (basis @ vectors).T
    kept = (values != 0) & factors.any(axis=1)
    rows, signs = factors[kept] * np.sqrt(np.abs(values[kept]))[:, None], np.sign(values[kept])
    offsets, rest = np.zeros(len(rows)), linear
    if linear.any() and len(rows):
        offsets = signs * np.linalg.lstsq(rows.T, linear, rcond=_NEGLIGIBLE)[0] / 2
        rest = linear - 2 * (signs * offsets) @ rows
        if np.abs(rest).max() <= _NEGLIGIBLE * max(np.abs(linear).max(), (rows**2).sum()):
            rest = np.zeros(len(linear))
        elif signs @ offsets**2 and np.abs(offsets).max() > np.abs(rows).sum(axis=1).max():
            offsets, rest = np.zeros(len(rows)), linear  # Such offsets would dwarf the rows.
    return Squares(rows, offsets, signs, rest, constant - float(signs @ offsets**2))


def factorised(
    matrix: NDArray[np.float64], most_rank: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    """F and W of low rank with FᵀWF equal to the symmetric `matrix` off its diagonal, if any.

    The square of a spin is 1, so a problem has lost its diagonal. For three disjoint sets of
    indices, the rank is that of R[B, C], and R[A, A] = R[A, C]·R[B, C]⁺·R[B, A] restores it.
    Ref: Goreinov, Tyrtyshnikov and Zamarashkin, A theory of pseudoskeleton approximations, Linear
    Algebra and its Applications 261 (1997).
    """
    support = np.flatnonzero(matrix.any(axis=1))
    width = min(most_rank + 1, len(support) // 3)
    if width < 2:
        return None
    sets = np.random.default_rng(0).permutation(support)[: 3 * width].reshape(3, width)
    whole = matrix.copy()
    for turn in range(3):
        first, second, third = np.roll(sets, turn, axis=0)
        left, values, right = np.linalg.svd(matrix[np.ix_(first, second)])
        rank = np.count_nonzero(values > _NEGLIGIBLE * values[0])
        if rank == width:
            return None
        inverse = (right[:rank].T / values[:rank]) @ left[:, :rank].T
        others = third if turn else np.setdiff1d(support, sets[:2])
        reached = matrix[np.ix_(others, second)] @ inverse
        whole[others, others] = (reached * matrix[np.ix_(others, first)]).sum(axis=1)
    basis, values, _ = np.linalg.svd(whole[:, sets.ravel()], full_matrices=False)
    factors = basis[:, values > _NEGLIGIBLE * values[0]].T
    weights = factors @ whole @ factors.T
    residue = np.abs(factors.T @ weights @ factors - whole).max()
    is_exact = residue <= _NEGLIGIBLE * np.abs(matrix).max()
    return (factors, weights) if is_exact and len(factors) <= most_rank else None
