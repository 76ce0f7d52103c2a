"""The traits of a problem that decide its dynamics. None depends on its scale."""

import math
from typing import NamedTuple

import numpy as np

from bifurq.ising.model import Ising, Vector
from bifurq.ising.rows import Rows, multiply, rows_of
from bifurq.ising.spectrum import extreme_eigenvalues, probe
from bifurq_common.jit import kernel


class Modes(NamedTuple):
    """What the extreme eigenvalues of the couplings say about the dynamics.

    Attributes:
        gains: One for each spin and the ancilla, scaled so that bifurcation begins at stiffness 1.
        frustration: Minus the least eigenvalue of the couplings, once they are scaled by the gains.
    """

    gains: Vector
    frustration: float


class Profile:
    """Measured once for each problem that an engine loads.

    Attributes:
        degree: The mean number of a spin's neighbours.
        spread: The relative variance of the rows' squared norms.
        bias_ratio: The biases' squared norm over the couplings': 1 for a random QUBO, and far more
            with penalties.
    """

    def __init__(self, ising: Ising) -> None:
        self._rows = rows_of(ising)
        self._squared_norms = np.empty(ising.size + 1)
        self.degree, self.spread, self.bias_ratio = _measure(self._rows, self._squared_norms)
        self._modes: dict[float, Modes] = {}

    def modes(self, equalisation: float) -> Modes:
        """With each spin's gain in proportion to its row's norm to the power −`equalisation`."""
        if equalisation not in self._modes:
            norms = self._squared_norms
            gains, start = np.zeros(len(norms)), probe(len(norms))
            frustration = _find_modes(self._rows, norms, float(equalisation), start, gains)
            self._modes[equalisation] = Modes(gains, frustration)
        return self._modes[equalisation]


@kernel
def _measure(rows: Rows, squared_norms: Vector) -> tuple[float, float, float]:
    size = len(rows.border)
    for i, norm in enumerate(multiply(rows, np.ones(size + 1), True)):
        squared_norms[i] = norm
    total, squares, entries = 0.0, 0.0, 0
    for i in range(size):
        own = squared_norms[i] - rows.border[i] ** 2
        total, squares = total + own, squares + own**2
    for k in range(len(rows.values)):
        entries += rows.values[k] != 0
    if total == 0:
        return 0.0, 0.0, math.inf
    spread = max(size * squares / total**2 - 1, 0.0)
    return entries / size, spread, squared_norms[size] / total


@kernel
def _find_modes(
    rows: Rows, squared_norms: Vector, equalisation: float, start: Vector, gains: Vector
) -> float:
    """Fill the `gains`, which are zeros, and return the frustration."""
    size = len(rows.border)
    scales, usual, coupled = np.zeros(size + 1), 0.0, 0
    for i in range(size):
        usual += squared_norms[i] / size
    if usual == 0:
        return 1.0
    for i in range(size + 1):
        weight = squared_norms[i] / usual
        if weight > 0:
            # The ancilla's heavy row would be the leading mode, and no spin would bifurcate.
            gains[i] = weight ** (-equalisation / 2) / (max(weight, 1.0) if i == size else 1.0)
            scales[i], coupled = math.sqrt(gains[i]), coupled + 1
    least, greatest = extreme_eigenvalues(rows, scales, start)
    # By Wigner's semicircle law, `bulk` is the greatest eigenvalue of a random matrix like this.
    image, squares = multiply(rows, gains, True), 0.0
    for i in range(size + 1):
        squares += gains[i] * image[i]
    bulk = 2 * math.sqrt(max(squares - least**2, 0.0) / coupled)
    edge = max(greatest, bulk)
    for i in range(size + 1):
        gains[i] /= edge
    return -least / edge
