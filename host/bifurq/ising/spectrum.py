"""The ends of a symmetric matrix's spectrum, roughly and in a few products."""

import math
from functools import lru_cache

import numpy as np

from bifurq.ising.model import Vector
from bifurq.ising.rows import Rows, multiply
from bifurq_common.jit import inline, kernel

_PRODUCTS = 8
_EXHAUSTED = 1e-9
_BISECTIONS = 32


@lru_cache(maxsize=16)
def probe(size: int) -> Vector:
    """A fixed random direction that leans to all ones, where an outlier most often lies."""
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
    """Of a tridiagonal matrix, by bisection: each negative pivot is an eigenvalue further down."""
    guess, reach = 0.0, bound
    for _ in range(_BISECTIONS):
        pivot, below = 1.0, 0
        for k in range(len(diagonal)):
            pivot = diagonal[k] - guess - beside[k] ** 2 / pivot
            below += pivot < 0
        reach /= 2
        guess += -reach if below > rank else reach
    return guess
