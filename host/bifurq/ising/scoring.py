"""The energies of a batch of replicas."""

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.ising.rows import Rows
from bifurq_common.jit import summing_kernel

_TOGETHER = 8


@summing_kernel
def dense_energies(
    couplings: NDArray[np.float64], biases: Vector, offset: float, spins: Spins, energies: Vector
) -> None:
    """From one triangle. BLAS would spend longer on packing the matrix than on the sums."""
    states, sums = spins.astype(np.float64), np.zeros(len(spins))
    for row in range(len(biases)):
        for state in range(len(states)):
            pull = biases[row]
            for column in range(row):
                pull += couplings[row, column] * states[state, column]
            sums[state] += states[state, row] * pull
    for state in range(len(states)):
        energies[state] = offset - sums[state]


@summing_kernel
def sparse_energies(rows: Rows, offset: float, spins: Spins, energies: Vector) -> None:
    """A few replicas at a time, which share each coupling's load and fill a vector."""
    size = len(rows.border)
    states, pulls = np.zeros((size, _TOGETHER)), np.zeros(_TOGETHER)
    for first in range(0, len(spins), _TOGETHER):
        count, sums = min(_TOGETHER, len(spins) - first), np.zeros(_TOGETHER)
        for state in range(count):
            for row in range(size):
                states[row, state] = spins[first + state, row]
        for row in range(size):
            for state in range(_TOGETHER):
                pulls[state] = rows.border[row]
            for k in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
                coupling, column = rows.values[k] / 2, rows.columns[k]
                for state in range(_TOGETHER):
                    pulls[state] += coupling * states[column, state]
            for state in range(_TOGETHER):
                sums[state] += states[row, state] * pulls[state]
        for state in range(count):
            energies[first + state] = offset - sums[state]
