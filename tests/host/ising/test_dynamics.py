from random import Random

import numpy as np
import pytest
from scipy import sparse

from bifurq.budget import Budget
from bifurq.engines import Sampler, open_engine
from bifurq.ising import tuning
from bifurq.ising.dynamics import Settings, dynamics_for
from bifurq.ising.model import Ising
from bifurq.ising.profile import Profile
from bifurq.ising.rows import rows_of
from bifurq.ising.schedule import schedule_for
from bifurq.ising.spectrum import extreme_eigenvalues, probe
from bifurq_rtl.spec import arithmetic
from tests.isings import random_ising


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_the_spectrum_has_its_outlier_exactly_and_its_edge_roughly(kind):
    base, scales = random_ising(0, 80), np.linspace(0.8, 1.2, 81)
    couplings, border = base.couplings - 1 + np.eye(80), base.biases[:, None]
    bordered = np.block([[couplings, border], [border.T, np.zeros((1, 1))]])
    exact = np.linalg.eigvalsh(bordered * np.outer(scales, scales))
    rows = rows_of(Ising(kind(couplings), base.biases))
    least, greatest = extreme_eigenvalues(rows, scales, probe(81))
    assert least == pytest.approx(exact[0], rel=1e-6)
    assert greatest == pytest.approx(exact[-1], rel=0.1)


def test_the_schedule_holds_the_dynamics_to_the_width_of_its_formats():
    dynamics, scale = dynamics_for(Profile(random_ising(1, 30)), Settings(), 500), 37.0
    schedule = schedule_for(dynamics, 500, scale)
    gains = 4 * schedule.gain_mantissas / 64 * 0.5 ** schedule.gain_shifts.astype(float)
    assert gains * scale == pytest.approx(dynamics.gains, rel=1 / 60)
    ramp = {"pump_start": schedule.pump_start, "pump_decrement": schedule.pump_decrement}
    ends = [arithmetic.stiffness_at(step, **ramp) / 512 for step in (0, 500)]
    assert ends == pytest.approx([dynamics.first_stiffness, dynamics.last_stiffness], abs=1 / 1000)
    assert schedule.drag / 32 == dynamics.drag


@pytest.mark.parametrize("seed", range(3))
def test_longer_runs_do_better_on_an_unweighted_dense_graph(seed):
    """With too little drag the frustrated mode rings on, and 512 steps do worse than 256."""
    edges = np.triu(np.random.default_rng(seed).random((100, 100)) < 0.5, 1)
    graph = Ising(-1.0 * (edges | edges.T), np.zeros(100))
    with open_engine("twin", threads=1, budget=Budget()) as engine:
        sampler = Sampler(engine, seed=0)
        short, long = (graph.energies(sampler.sample(graph, 4000, steps)) for steps in (256, 512))
    least = min(short.min(), long.min())
    assert np.count_nonzero(long == least) > np.count_nonzero(short == least)


def champion_after(rounds, quality):
    rng = np.random.default_rng(0)
    trials = tuning.trials(1000, Random(0))
    trial = next(trials)
    for _ in range(2 * rounds):
        trial = trials.send(quality(trial.settings) + rng.normal(0, 0.01, 8))
    return trial


def test_tuning_walks_to_better_settings_and_lengthens_the_runs():
    trial = champion_after(80, lambda s: abs(s.pump_start - 0.3) - bool(s.pin_ancilla))
    assert (trial.settings.pump_start, trial.settings.pin_ancilla) == (0.3, True)
    assert trial.steps > 10 * tuning.run_length(1000, 0)


def test_tuning_stays_at_the_best_settings():
    assert champion_after(40, lambda settings: settings != Settings()).settings == Settings()
