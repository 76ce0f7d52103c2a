"""One suite over every engine that needs no port. `serial:` shares its driver with `rtl`."""

import numpy as np
import pytest
from scipy import sparse

from bifurq.budget import Budget
from bifurq.engines import Sampler, open_engine
from bifurq.ising.bordered import Bordered, Forms, Goals
from bifurq.ising.model import Ising
from bifurq.ising.priced_dynamics import FOR_SQUARES
from tests.isings import ground_energy, random_ising

DYNAMIC = ["twin", "float", "rtl", "cocotb"]
every_engine = pytest.mark.parametrize("engine", [*DYNAMIC, "random"], indirect=True)
every_machine = pytest.mark.parametrize("engine", DYNAMIC, indirect=True)


@pytest.fixture(scope="module")
def engine(request):
    with open_engine(request.param, budget=Budget()) as opened:
        yield opened


def sample(engine, ising, replicas=4, steps=12, *, seed=1, start=None):
    return Sampler(engine, seed=seed).sample(ising, replicas, steps, start)


@every_engine
def test_a_seed_fixes_each_replica_whatever_their_number(engine):
    ising = random_ising(0, 12, biased=False)
    spins = sample(engine, ising, 4, 3)
    assert (spins.shape, spins.dtype, set(spins.flat)) == ((4, 12), np.int8, {-1, 1})
    assert np.array_equal(sample(engine, ising, 2, 3), spins[:2])
    assert not np.array_equal(sample(engine, ising, 4, 3, seed=2), spins)


@every_engine
def test_a_spent_budget_gives_no_rows(engine, monkeypatch):
    monkeypatch.setattr(engine.budget, "interrupted", True)
    assert sample(engine, random_ising(0, 5)).shape == (0, 5)


@every_machine
@pytest.mark.parametrize("sign", [1, -1])
def test_a_positive_coupling_aligns_two_spins(engine, sign):
    spins = sample(engine, Ising(sign * (1 - np.eye(2)), np.zeros(2)), 24, 24)
    # Not all: two spins that hit opposite walls in one step can swing against each other for good.
    assert (spins.prod(axis=1) == sign).mean() > 0.7


@every_machine
def test_uncoupled_spins_follow_their_biases(engine):
    spins = sample(engine, Ising(np.zeros((3, 3)), np.array([1e-9, -5.0, 1e9])), 2)
    assert spins.tolist() == [[1, -1, 1]] * 2


@every_machine
def test_finds_the_ground_state_and_meters_its_steps(engine):
    ising, before = random_ising(3, 10), engine.budget.steps
    assert ising.energies(sample(engine, ising, 4, 40)).min() == pytest.approx(ground_energy(ising))
    assert engine.budget.steps - before == 160


@every_machine
def test_a_warm_start_is_never_lost(engine):
    ising = random_ising(4, 24)
    with open_engine("twin", budget=Budget()) as twin:
        good = sample(twin, ising, 1, 500)
    warm = sample(engine, ising, 2, 2, start=good[0])
    assert ising.energies(warm).max() <= ising.energies(good)[0]


@every_machine
def test_neither_scale_nor_sparse_storage_changes_the_spins(engine):
    ising = random_ising(5, 8)
    tiny = Ising(sparse.csr_array(ising.couplings * 2.0**-80), ising.biases * 2.0**-80)
    assert np.array_equal(sample(engine, tiny, 2), sample(engine, ising, 2))


def knapsack(goals):
    """Twelve spins, whose biases rise with their number, under a bound on their sum."""
    forms = Forms(np.ones((1, 12)), np.zeros(1), np.array([0, 1]), np.array([True]))
    return Bordered(None, np.linspace(1, 3, 12), forms, goals)


@every_machine
def test_prices_hold_a_bound_and_follow_an_update(engine):
    sampler, goals = Sampler(engine, seed=1), Goals(np.zeros(1), np.full(1, -np.inf), np.zeros(1))
    sampler.load(knapsack(goals))
    for bound in (0, -6):
        engine.update(goals._replace(upper=np.full(1, float(bound))))
        [spins] = sampler.run(1, 40, settings=FOR_SQUARES)
        assert spins.tolist() == [-1] * (6 - bound // 2) + [1] * (6 + bound // 2)
