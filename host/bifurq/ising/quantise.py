"""An Ising problem in the machine's integers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Ising, Matrix, Vector
from bifurq.ising.rows import largest_size
from bifurq_common.jit import anywhere, inline, kernel
from bifurq_rtl.spec.job import IntegerProblem
from bifurq_rtl.spec.machine import MachineConfig

# How far from a whole number, as a share of full scale, is still rounding noise.
_GRID_TOLERANCE = 1e-13
_BLOCK = 256


@dataclass(frozen=True)
class Quantised:
    """`problem` is the original times `scale`, rounded."""

    problem: IntegerProblem
    scale: float
    is_exact: bool

    def energy_at_most(self, energy: float) -> int | None:
        """The greatest whole energy that stands for no more than this one, if there can be any."""
        scaled = energy * self.scale
        return math.floor(scaled + _GRID_TOLERANCE * abs(scaled)) if abs(scaled) < 2**62 else None

    def error(self, original: Ising) -> float:
        """The norm of what rounding changed, as a share of the norm of the original."""
        exact = np.append(original.entries, original.biases) * self.scale
        return float(np.linalg.norm(np.rint(exact) - exact) / (np.linalg.norm(exact) or 1))


def quantise(ising: Ising, config: MachineConfig) -> Quantised:
    """Scale to the smallest integers in exactly the same ratios, if those fit the machine.

    Otherwise scale to its full range, and round.
    """
    entries, biases = ising.entries, np.ascontiguousarray(ising.biases)
    rounded = np.empty(len(entries), np.int32), np.empty(len(biases), np.int64)
    scale, is_exact = _quantise(entries, biases, config.coupling_bits, config.bias_bits, *rounded)
    return Quantised(IntegerProblem(ising.matrix_of(rounded[0]), rounded[1]), scale, is_exact)


def fullest_scale(entries: Vector, biases: Vector, config: MachineConfig) -> float:
    """The greatest factor with which the couplings and the biases fit the machine."""
    sizes = largest_size(entries), largest_size(biases)
    return _fullest_scale(*sizes, config.coupling_bits, config.bias_bits)


def rounded_problem(couplings: Matrix | None, biases: Vector, scale: float) -> IntegerProblem:
    whole_biases = np.rint(biases * scale).astype(np.int64)
    if couplings is None:
        return IntegerProblem(None, whole_biases)
    ising = Ising(couplings, biases)
    _round(ising.entries, scale, whole := np.empty(len(ising.entries), np.int32))
    return IntegerProblem(ising.matrix_of(whole), whole_biases)


@kernel
def whole_scale(entries: Vector, biases: Vector, most: float) -> float:
    """The least factor, up to `most`, that makes all of these numbers whole; or 0."""
    return _whole_scale(entries, biases, max(largest_size(entries), largest_size(biases)), most)


@kernel
def _quantise(
    entries: Vector,
    biases: Vector,
    coupling_bits: int,
    bias_bits: int,
    whole_entries: NDArray[np.int32],
    whole_biases: NDArray[np.int64],
) -> tuple[float, bool]:
    coupling, bias = largest_size(entries), largest_size(biases)
    fullest = _fullest_scale(coupling, bias, coupling_bits, bias_bits)
    whole = _whole_scale(entries, biases, max(coupling, bias), fullest)
    scale = whole or fullest
    _round(entries, scale, whole_entries)
    _round(biases, scale, whole_biases)
    return scale, whole > 0


@anywhere
def _fullest_scale(coupling: float, bias: float, coupling_bits: int, bias_bits: int) -> float:
    if not coupling and not bias:
        return 1.0
    return min(
        ((1 << coupling_bits - 1) - 1) / coupling if coupling else math.inf,
        ((1 << bias_bits - 1) - 1) / bias if bias else math.inf,
    )


@inline
def _whole_scale(entries: Vector, biases: Vector, unit: float, most: float) -> float:
    if not unit:
        return 0.0
    # Dividing by the largest value, the `unit`, first keeps tiny problems clear of overflow.
    units = int(min(most * unit * (1 + _GRID_TOLERANCE), 2.0**62))
    denominator = _common_denominator(entries, unit, min(units, 1), units)
    return _common_denominator(biases, unit, denominator, units) / unit


@kernel
def _round(values: Vector, scale: float, whole: NDArray[Any]) -> None:
    for k in range(len(values)):
        whole[k] = np.int32(np.rint(values[k] * scale))  # A bias has at most 32 bits too.


@kernel
def _common_denominator(values: Vector, unit: float, denominator: int, most: int) -> int:
    """The least multiple q of `denominator`, up to `most`, with every q·value/unit whole; or 0."""
    for first in range(0, len(values), _BLOCK):
        block, factor, fractions = values[first : first + _BLOCK], denominator / unit, 0
        for k in range(len(block)):  # This loop vectorises, and clears nearly every block.
            fractions += _distance_to_whole(block[k] * factor) > _GRID_TOLERANCE * denominator
        for k in range(len(block) if fractions else 0):
            distance, tolerance = (
                _distance_to_whole(block[k] * (denominator / unit)),
                _GRID_TOLERANCE * denominator,
            )
            if distance > tolerance:
                denominator *= _denominator(distance, tolerance, most // denominator)
                if not denominator:
                    return 0
    return denominator


@inline
def _distance_to_whole(value: float) -> float:
    return float(abs(value - np.rint(value)))


@inline
def _denominator(fraction: float, tolerance: float, most: int) -> int:
    """The least denominator that states `fraction` within `tolerance`, or 0 if it exceeds `most`.

    The candidates are the convergents of its continued fraction.
    """
    previous, current, rest = 0.0, 1.0, fraction
    while current <= most:
        if abs(fraction * current - np.rint(fraction * current)) <= tolerance * current:
            return int(current)
        term = np.floor(1 / rest)
        previous, current, rest = current, term * current + previous, 1 / rest - term
    return 0
