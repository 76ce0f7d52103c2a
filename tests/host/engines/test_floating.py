import numpy as np
import pytest
from scipy import sparse

from bifurq.budget import Budget
from bifurq.engines import open_engine
from bifurq.engines.engine import Run
from bifurq.ising.dynamics import Settings, dynamics_for
from bifurq.ising.model import Ising
from bifurq.ising.profile import Profile
from bifurq_rtl.spec.arithmetic import seeded_states
from tests.isings import random_ising


def euler_steps(ising, x, y, *, dt, a0, pumps, c0):
    """dSB as the paper states it, in its own symbols. Its J has the opposite sign to ours."""
    border = ising.biases[:, None]
    coupling = -np.block([[ising.couplings, border], [border.T, np.zeros((1, 1))]])
    for a in pumps:
        y = y + (-(a0 - a) * x - c0 * coupling @ np.sign(x)) * dt
        x = x + a0 * y * dt
        walled = abs(x) > 1
        x, y = np.where(walled, np.sign(x), x), np.where(walled, 0, y)
        yield x


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_without_drag_and_with_one_gain_it_takes_the_papers_euler_steps(kind):
    ising, steps = random_ising(0, 12), 60
    settings = Settings(time_step=0.5, pin_ancilla=False, pump_end=0, damping=0, equalisation=0)
    dynamics = dynamics_for(Profile(ising), settings, steps)
    dt, c0 = dynamics.first_stiffness**0.5, dynamics.gains[0] / dynamics.first_stiffness
    starts = seeded_states(7, fraction_bits=18)
    x, v = np.array([next(starts) for _ in range(13)]).T / 2**18
    pumps = np.arange(steps) / steps
    expected = np.array([*euler_steps(ising, x, v / dt, dt=dt, a0=1, pumps=pumps, c0=c0)])

    run = Run(settings=settings, replicas=1, steps=steps, seed=7)
    with open_engine("float", budget=Budget()) as engine:
        engine.load(Ising(kind(ising.couplings), ising.biases))
        assert engine.trajectory(run, 0) == pytest.approx(expected, abs=1e-9)
        visited = np.where(np.vstack([x, expected]) < 0, -1, 1)
        least = ising.energies(visited[:, :-1] * visited[:, -1:]).min()
        assert ising.energies(engine.run(run)) == pytest.approx([least])
    assert (abs(expected) == 1).any()
