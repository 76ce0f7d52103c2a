"""Small seeded Ising problems, and their ground states by trying every state."""

import numpy as np
from scipy import sparse

from bifurq.ising.model import Ising


def random_ising(seed, size, *, biased=True):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(size, size)), 1)
    return Ising(upper + upper.T, rng.normal(size=size) * biased, float(rng.normal()))


def torus(seed, side):
    """A square lattice with normal couplings."""
    sites = np.arange(side**2).reshape(side, side)
    ends = np.tile(sites.ravel(), 2), np.append(np.roll(sites, 1, 0), np.roll(sites, 1, 1))
    bonds = sparse.csr_array((np.random.default_rng(seed).normal(size=2 * side**2), ends))
    return Ising(sparse.csr_array(bonds + bonds.T), np.zeros(side**2))


def every_state(size):
    return (1 - 2 * (np.arange(1 << size)[:, None] >> np.arange(size) & 1)).astype(np.int8)


def ground_energy(ising):
    return ising.energies(every_state(ising.size)).min()


def ground_states(ising):
    energies = ising.energies(every_state(ising.size))
    return set(np.flatnonzero(energies <= energies.min() + 1e-9 * np.ptp(energies)))
