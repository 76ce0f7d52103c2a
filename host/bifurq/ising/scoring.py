"""The energies of a batch of replicas."""

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Ising, Spins, Vector
from bifurq_sim.jit import summing_kernel


def energies_of(ising: Ising, states: Spins) -> Vector:
    """As `Ising.energies`, where BLAS would spend longer on packing a dense matrix than on sums."""
    if not isinstance(ising.couplings, np.ndarray):
        return ising.energies(states)
    return ising.offset + _from_triangle(ising.couplings, ising.biases, states.astype(np.float64))


@summing_kernel
def _from_triangle(
    couplings: NDArray[np.float64], biases: Vector, states: NDArray[np.float64]
) -> Vector:
    energies = np.zeros(len(states))
    for row in range(len(biases)):
        for state in range(len(states)):
            pull = biases[row]
            for column in range(row):
                pull += couplings[row, column] * states[state, column]
            energies[state] -= states[state, row] * pull
    return energies
