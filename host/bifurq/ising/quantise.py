"""An Ising problem in the machine's integers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bifurq.ising.model import Ising, Vector, entries_of
from bifurq.ising.rows import largest_size
from bifurq_rtl.spec.job import IntegerProblem
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_sim.jit import inline, kernel

# How far from a whole number, as a share of full scale, is still rounding noise.
_GRID_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Quantised:
    """`problem` is the original times `scale`, rounded."""

    problem: IntegerProblem
    scale: float

    def error(self, original: Ising) -> float:
        """The norm of what rounding changed, as a share of the norm of the original."""
        exact = np.append(entries_of(original.couplings), original.biases) * self.scale
        rounded = np.append(entries_of(self.problem.couplings), self.problem.biases)
        return float(np.linalg.norm(rounded - exact) / (np.linalg.norm(exact) or 1))


def quantise(ising: Ising, config: MachineConfig) -> Quantised:
    """The smallest integers in the same ratios if those fit, or else the largest that do."""
    matrix, biases = ising.couplings, np.ascontiguousarray(ising.biases)
    entries = entries_of(matrix)
    limits = (1 << config.coupling_bits - 1) - 1, (1 << config.bias_bits - 1) - 1
    rounded, whole_biases = np.empty(len(entries), np.int32), np.empty(len(biases), np.int64)
    scale = _round(entries, biases, limits, rounded, whole_biases)
    if isinstance(matrix, np.ndarray):
        return Quantised(IntegerProblem(rounded.reshape(matrix.shape), whole_biases), scale)
    rows = sparse.csr_array((rounded, matrix.indices, matrix.indptr), shape=matrix.shape)
    return Quantised(IntegerProblem(rows, whole_biases), scale)


@kernel
def _round(
    entries: Vector,
    biases: Vector,
    limits: tuple[int, int],
    rounded: NDArray[np.int32],
    whole_biases: NDArray[np.int64],
) -> float:
    """Fill the last two arrays, and return the scale."""
    largest_entry, largest_bias, scale = largest_size(entries), largest_size(biases), 1.0
    unit = max(largest_entry, largest_bias)
    if unit:
        # Dividing by the largest value first keeps tiny problems clear of overflow.
        full = min(limits[0] / (largest_entry / unit), limits[1] / (largest_bias / unit))
        denominator = _common_denominator(entries, unit, 1, int(full))
        denominator = _common_denominator(biases, unit, denominator, int(full))
        scale = (denominator if denominator else full) / unit
    for k in range(len(entries)):
        rounded[k] = np.int32(np.rint(entries[k] * scale))
    for k in range(len(biases)):
        whole_biases[k] = np.rint(biases[k] * scale)
    return scale


@inline
def _common_denominator(values: Vector, unit: float, denominator: int, most: int) -> int:
    """The least multiple q of `denominator`, up to `most`, with every q·value/unit whole; or 0."""
    factor = denominator / unit
    for value in values:
        stray = abs(value * factor - np.rint(value * factor))
        if stray > _GRID_TOLERANCE * denominator:
            denominator *= _denominator(stray, _GRID_TOLERANCE * denominator, most // denominator)
            if not denominator:
                break
            factor = denominator / unit
    return denominator


@inline
def _denominator(fraction: float, tolerance: float, most: int) -> int:
    """That of the first convergent within `tolerance` of `fraction`, or 0 past `most`."""
    previous, current, rest = 0.0, 1.0, fraction
    while current <= most:
        if abs(fraction * current - np.rint(fraction * current)) <= tolerance * current:
            return int(current)
        term = np.floor(1 / rest)
        previous, current, rest = current, term * current + previous, 1 / rest - term
    return 0
