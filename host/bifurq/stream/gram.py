"""Kernels on a convex cost uᵀ·gram·u − 2·pulls·u, where u runs from −span to span in twos."""

import numpy as np

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices
from bifurq.stream.template import Floats
from bifurq_common.jit import summing_kernel

# The constants here were chosen by hand.
_POWER_STEPS = 4  # Iterations of the power method.
_OVER_RELAXATION = 1.5
# Fields of 16 bits make the twin twice as fast. The scale is lowered to keep them below
# `_NARROW_FIELD` if the diagonal spans less than a factor of `_EVEN_COLUMNS`, and if the largest
# coupling is then still `_LEAST_RESOLUTION`.
_NARROW_FIELD, _EVEN_COLUMNS, _LEAST_RESOLUTION = 30_000, 64, 127


@summing_kernel
def scale_for(gram: Floats, coupling_bits: int, bias_bits: int) -> float:
    """The factor from the Gram matrix to the machine's couplings.

    It does not depend on the biases, since each is clipped at twice the sum of its row's sizes.
    """
    largest = worst = longest = 0.0
    shortest = np.inf
    for i in range(len(gram)):
        reach = 0.0
        for j in range(i):
            largest = max(largest, abs(gram[i, j]))
        for j in range(len(gram)):
            reach += abs(gram[i, j])
        worst = max(worst, 3 * reach)
        shortest, longest = min(shortest, gram[i, i]), max(longest, gram[i, i])
    largest = max(largest, longest / _EVEN_COLUMNS)
    fullest = min(((1 << coupling_bits - 1) - 1) / largest, (1 << bias_bits - 1) / worst)
    narrow = _NARROW_FIELD / worst
    is_enough = longest < _EVEN_COLUMNS * shortest and narrow * largest >= _LEAST_RESOLUTION
    return min(fullest, narrow) if is_enough else fullest


@summing_kernel
def stiffest_mode(gram: Floats) -> float:
    """About the largest eigenvalue of the matrix scaled to a unit diagonal, by the power method.

    It limits the gain, since at too high a gain its mode would oscillate.
    """
    size = len(gram)
    mode, image, growth = np.empty(size), np.empty(size), 1.0
    for i in range(size):
        mode[i] = (1 + np.cos(i * i)) / np.sqrt(gram[i, i]) if gram[i, i] else 0.0
    for _ in range(_POWER_STEPS):
        before = after = 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += gram[i, j] * mode[j]
            image[i] = total / gram[i, i] if gram[i, i] else 0.0
            before, after = before + gram[i, i] * mode[i] ** 2, after + total * image[i]
        mode, image, growth = image, mode, np.sqrt(after / before) if before else 1.0
    return max(growth, 1.0)


@summing_kernel
def relax(
    gram: Floats,
    pulls: Vector,
    spans: Indices,
    anchor: Vector,
    weight: float,
    sweeps: int,
    u: Vector,
) -> None:
    """Approach the continuous minimum over the box, plus a proximal term around `anchor`, in `u`.

    Ref: Cryer, The solution of a quadratic programming problem using systematic overrelaxation,
    SIAM Journal on Control 9 (1971).
    """
    for i in range(len(u)):
        u[i] = anchor[i]
    for _ in range(sweeps):
        for i in range(len(u)):
            force = pulls[i] + weight * gram[i, i] * (anchor[i] - u[i])
            for j in range(len(u)):
                force -= gram[i, j] * u[j]
            if force:
                moved = u[i] + _OVER_RELAXATION * force / ((1 + weight) * gram[i, i])
                u[i] = min(max(moved, -spans[i]), spans[i])


@summing_kernel
def descend(
    gram: Floats, pulls: Vector, spans: Indices, tie: float, in_pairs: bool, point: Vector
) -> None:
    """Move the best variable, or pair of them, a level at a time for as long as that helps."""
    size = len(point)
    steps, gains = np.empty(size), np.empty(size)
    while True:
        best, first, second = tie, -1, -1
        for i in range(size):
            force = pulls[i]
            for j in range(size):
                force -= gram[i, j] * point[j]
            is_up = point[i] < spans[i] and (force > 0 or point[i] == -spans[i])
            steps[i] = 2 if is_up else -2
            gains[i] = 2 * steps[i] * force - 4 * gram[i, i]
            if gains[i] > best:
                best, first, second = gains[i], i, -1
            for j in range(i * in_pairs):
                gain = gains[i] + gains[j] - 2 * steps[i] * steps[j] * gram[i, j]
                if gain > best:
                    best, first, second = gain, i, j
        if first < 0:
            return
        point[first] += steps[first]
        if second >= 0:
            point[second] += steps[second]
