import numpy as np
import pytest
from scipy import sparse

from bifurq.ising.crossover import cross_all
from bifurq.ising.model import Ising
from bifurq.ising.rows import rows_of
from tests.isings import torus


def crossed(ising, states):
    states = np.array(states, np.int8)
    energies = ising.energies(states)
    cross_all(rows_of(ising), states, energies)
    return states[0], energies[0]


@pytest.mark.parametrize("count", [1, 2, 7, 16])
@pytest.mark.parametrize("bias", [0, 0.3])
def test_the_offspring_has_its_stated_energy_and_is_no_worse_than_any_parent(count, bias):
    rng = np.random.default_rng(count)
    for seed in range(20):
        ising = Ising(torus(seed, 6).couplings, bias * rng.normal(size=36))
        parents = rng.choice(np.int8([-1, 1]), (count, 36))
        child, energy = crossed(ising, parents)
        assert ising.energies(child[None]) == pytest.approx([energy])
        assert energy <= ising.energies(parents).min()


@pytest.mark.parametrize("mirror", [1, -1])
def test_each_parent_mends_the_faults_of_the_other(mirror):
    ferromagnet = Ising(abs(torus(0, 12).couplings), np.zeros(144))
    one, other = np.ones((2, 12, 12))
    one[1:4, 1:5] = other[7:11, 6:10] = -1
    other[8, 8] = 1
    child, _ = crossed(ferromagnet, [one.ravel(), mirror * other.ravel()])
    assert abs(child.sum()) == 144


def test_uncoupled_spins_follow_their_biases():
    couplings = sparse.csr_array(([1.0, 1.0], ([0, 1], [1, 0])), shape=(4, 4))
    ising = Ising(couplings, np.array([0.5, 0, 1, -1]))
    child, _ = crossed(ising, [[1, 1, -1, -1], [-1, -1, 1, 1]])
    assert child.tolist() == [1, 1, 1, -1]
