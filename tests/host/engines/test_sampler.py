from itertools import islice

import numpy as np
import pytest

import bifurq as bq
from bifurq.budget import Budget
from bifurq.engines import Sampler, open_engine
from bifurq.ising.model import Ising
from bifurq_common.errors import InputError
from tests.isings import random_ising


def batches(name, ising, *, threads=1, replicas=None, board=None, time_limit=None, **wanted):
    with open_engine(name, threads=threads, board=board, budget=Budget(time_limit)) as engine:
        sampler = Sampler(engine, seed=3, replicas=replicas)
        sampler.load(ising)
        return list(islice(sampler.search(ising, **wanted), 6))


@pytest.mark.parametrize("name", ["twin", "float", "random"])
def test_more_replicas_or_threads_only_add_to_a_search(name):
    ising = random_ising(0, 150)
    few, many = batches(name, ising, replicas=5), batches(name, ising, replicas=60, threads=3)
    for less, more in zip(few, many, strict=True):
        assert len(less.spins) < len(more.spins)
        assert np.array_equal(less.spins, more.spins[: len(less.spins)])


def glass(size):
    upper = np.triu(np.random.default_rng(0).integers(-127, 128, (size, size)), 1)
    return Ising(1.0 * (upper + upper.T), np.zeros(size), 5.0)


@pytest.mark.parametrize("replicas", [None, 5, 70])
def test_the_best_replicas_alone_steer_a_search_as_all_of_them_do(replicas):
    options = {"board": "ulx3s-85f", "replicas": replicas}
    every, best = (batches("twin", glass(150), **options, best_only=b) for b in (False, True))
    for full, short in zip(every, best, strict=True):
        assert short.judged < full.judged == 32
        assert short.energies[: short.judged].min() == full.energies[:32].min()
        assert short.energies.min() == full.energies.min()


def test_a_board_with_a_queue_spends_a_long_job_computing():
    couplings, s = glass(256).couplings, bq.spins("s", 256)
    options = {"board": "ulx3s-85f", "steps": 200, "polish": False, "target": 0, "seed": 1}
    with bq.Solver(bq.minimize(s @ couplings @ s), **options, replicas=2048) as solver:
        first, second = solver.solve(), solver.solve()
    assert (first.round_trips, first.link_bytes - second.link_bytes > 256**2 // 2) == (1, True)
    assert second.board_seconds < 1.2 * second.compute_seconds


def test_only_a_timed_search_stops_at_its_goal_and_only_once_if_it_goes_on():
    ising = glass(40)
    usual = batches("twin", ising)
    goal = usual[0].energies.min()
    assert np.array_equal(batches("twin", ising, goal=goal)[0].spins, usual[0].spins)
    cut, *later = batches("twin", ising, goal=goal, time_limit=1e6)
    assert (len(cut.spins), cut.energies[-1]) == (usual[0].energies.argmin() + 1, goal)
    assert {len(batch.spins) for batch in later} == {len(usual[0].spins)}


@pytest.mark.parametrize("name", ["twin", "float"])
def test_weights_of_one_sign_do_not_make_every_spin_flip_in_every_step(name):
    upper = np.triu(np.random.default_rng(0).random((150, 150)) < 0.5, 1)
    ising = Ising(-1.0 * (upper + upper.T), np.zeros(150))
    # Random spins stay above −300, and spins that flip together end far above zero.
    assert batches(name, ising)[0].energies.mean() < -600


def test_long_runs_on_weights_of_one_sign_end_lower_than_short_ones():
    upper = np.triu(np.random.default_rng(0).random((600, 600)) < 1 / 3, 1)
    ising = Ising(-1.0 * (upper + upper.T), np.zeros(600))
    with open_engine("twin", budget=Budget()) as engine:
        sampler = Sampler(engine, seed=0)
        short, long = (ising.energies(sampler.sample(ising, 4, steps)) for steps in (300, 10_000))
    assert long.max() < short.mean()


@pytest.mark.parametrize("name", ["twin", "float"])
def test_untuned_runs_keep_the_penalties_of_a_qubo(name):
    edges = np.triu(np.random.default_rng(0).random((128, 128)) < 0.15, 1)
    independent_set = Ising.from_qubo(2.0 * edges - np.eye(128))
    assert batches(name, independent_set)[0].energies.mean() < -18


@pytest.mark.parametrize(
    ("options", "call", "message"),
    [
        ({"name": "twinn"}, {}, "unknown engine 'twinn'"),
        ({"name": "serial:"}, {}, "unknown engine"),
        ({"name": "twin", "waveform": "a.vcd"}, {}, "only the rtl engine"),
        ({"name": "twin", "board": "hx8k"}, {}, "needs 100 spins and the machine has 96"),
        ({"name": "twin"}, {"replicas": 10**7}, "exceed the limit"),
        ({"name": "twin"}, {"steps": 1 << 24}, "exceed the limit"),
    ],
)
def test_refusals_name_their_cause(options, call, message):
    with (
        pytest.raises(InputError, match=message),
        open_engine(**options, budget=Budget()) as engine,
    ):
        Sampler(engine, seed=0, **call).sample(random_ising(0, 100))
