import numpy as np
import pytest
from scipy import sparse

from bifurq.ising.conditioning import conditioned
from bifurq.ising.model import Ising
from bifurq_common.errors import InputError
from tests.isings import every_state, ground_states, random_ising


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_a_qubo_keeps_its_values_there_and_back(kind):
    matrix, spins = np.random.default_rng(0).normal(size=(6, 6)), every_state(6)
    bits = (spins + 1) / 2
    values = np.einsum("ri,ij,rj->r", bits, matrix, bits) + 3
    ising = Ising.from_qubo(kind(matrix), 3)
    assert ising.energies(spins) == pytest.approx(values)
    back, constant = ising.to_qubo()
    assert (bits * (back @ bits.T).T).sum(axis=1) + constant == pytest.approx(values)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_conditioning_keeps_the_ground_states_and_tames_huge_biases(scale):
    for seed in range(10):
        base = random_ising(seed, 7)
        biases = base.biases * [1, 1, 1, 10, 100, 1e3, 1e4]
        ising = Ising(base.couplings * scale, biases * scale)
        tamed = conditioned(ising)
        assert ground_states(tamed) == ground_states(ising)
        if scale == 1:
            assert np.array_equal(tamed.couplings, ising.couplings)
        else:
            assert 0.5 <= abs(tamed.couplings).max() < 1
        assert abs(tamed.biases).max() <= 12 * abs(tamed.couplings).max()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_coefficient_that_is_no_number_is_refused(bad):
    for ising in (
        Ising(np.array([[0, bad], [bad, 0]]), np.zeros(2)),
        Ising(np.zeros((1, 1)), np.array([bad])),
    ):
        with pytest.raises(InputError, match="NaN or infinite"):
            conditioned(ising)


@pytest.mark.parametrize("size", [1, 5, 70])
def test_dense_and_sparse_storage_give_the_same_energies(size):
    ising = random_ising(size, size)
    states = np.random.default_rng(0).choice(np.int8([-1, 1]), (9, size))
    pulls = states @ ising.couplings / 2 + ising.biases
    expected = ising.offset - (states * pulls).sum(axis=1)
    thin = ising.as_sparse()
    assert (ising.is_dense, thin.is_dense, thin.as_dense().is_dense) == (True, False, True)
    for stored in (ising, thin, thin.as_dense()):
        assert stored.energies(states) == pytest.approx(expected)
        assert abs(stored.matrix_of(2 * stored.entries) - 2 * stored.couplings).max() == 0


@pytest.mark.parametrize("count", [0, 1, 8, 11])
def test_dense_and_sparse_energies_are_those_of_the_definition(count):
    rng = np.random.default_rng(count)
    upper = np.triu(rng.normal(size=(9, 9)) * (rng.random((9, 9)) < 0.5), 1)
    ising = Ising(upper + upper.T, rng.normal(size=9), 3.0)
    spins = rng.choice(np.int8([-1, 1]), (count, 9))
    expected = 3 - np.einsum("ri,ij,rj->r", spins, upper, spins) - spins @ ising.biases
    for stored in (ising, ising.as_sparse()):
        assert np.allclose(stored.energies(spins), expected)
