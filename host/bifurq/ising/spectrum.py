"""The least and the greatest eigenvalue of a symmetric matrix, roughly and in a few products.

Ref: Golub and Van Loan, Matrix Computations, on the Lanczos method and on bisection.
"""

import math
from functools import lru_cache

import numpy as np

from bifurq.ising.model import Vector
from bifurq.ising.rows import Rows, multiply
from bifurq_common.jit import inline, kernel

_PRODUCTS = 8  # Chosen by hand: each is a pass over the matrix, and a rough value will do.
_EXHAUSTED = 1e-9  # A residual of this relative size means that the Krylov space is complete.
_BISECTIONS = 32


@lru_cache(maxsize=16)
def probe(size: int) -> Vector:
    """A fixed random unit vector that leans to all ones, as an outlier's eigenvector often does."""
    vector = np.random.default_rng(0).normal(0.5, 1, size)
    return vector / np.linalg.norm(vector)


@kernel
def extreme_eigenvalues(rows: Rows, scales: Vector, start: Vector) -> tuple[float, float]:
    """The least and the greatest eigenvalue of diag(scales) · rows · diag(scales).

    Lanczos's method, from the unit vector `start`, finds outliers first.
    """
    size, length, bound = len(scales), 0.0, 0.0
    vector, previous, scaled = start.copy(), np.zeros(size), np.zeros(size)
    diagonal, beside = np.zeros(_PRODUCTS), np.zeros(_PRODUCTS)
    for k in range(min(_PRODUCTS, size)):
        for i in range(size):
            scaled[i] = scales[i] * vector[i]
        image, along, square = multiply(rows, scaled, False), 0.0, 0.0
        for i in range(size):
            along += scaled[i] * image[i]
        for i in range(size):
            image[i] = scales[i] * image[i] - along * vector[i] - length * previous[i]
            square += image[i] * image[i]
        diagonal[k], beside[k], length = along, length, math.sqrt(square)
        bound = max(bound, abs(along) + beside[k] + length)
        if length <= _EXHAUSTED * (abs(along) + beside[k]):
            break
        for i in range(size):
            previous[i], vector[i] = vector[i], image[i] / length
    diagonal = diagonal[: k + 1]
    return _eigenvalue(diagonal, beside, 0, bound), _eigenvalue(diagonal, beside, k, bound)


@inline
def _eigenvalue(diagonal: Vector, beside: Vector, rank: int, bound: float) -> float:
    """The eigenvalue of a tridiagonal matrix that has `rank` others below it, by bisection.

    The matrix less a guess has as many negative pivots as there are eigenvalues below the guess.
    """
    guess, reach = 0.0, bound
    for _ in range(_BISECTIONS):
        pivot, below = 1.0, 0
        for k in range(len(diagonal)):
            pivot = diagonal[k] - guess - beside[k] ** 2 / pivot
            below += pivot < 0
        reach /= 2
        guess += -reach if below > rank else reach
    return guess
