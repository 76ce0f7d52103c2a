"""Fine phases, max-min and sum rates on the machine, with no help from the host's search."""

import numpy as np
import pytest

import bifurq as bq
from bifurq.model.segments import Segments
from bifurq.model.structure import find_structure


def channels(users, elements, seed=0):
    return np.random.default_rng(seed).normal(size=(users, elements, 2)) @ [1, 1j]


def on_machine(problem, **options):
    return bq.solve(problem, polish=False, seed=1, threads=1, **options)


def greatest_power(gains, bits):
    """The best setting aligns every element with one direction, and few directions differ."""
    step = 2 * np.pi / 2**bits
    directions = np.angle(gains)[:, None] % step + step / 2 + 1e-9
    phases = np.exp(1j * step * np.round((directions - np.angle(gains)) / step))
    return bq.abs2(phases @ gains).max()


def test_segments_state_the_same_function_as_the_phases():
    x, fine, finer = bq.binaries("x", 2), bq.phases("a", 3, bits=3), bq.phases("b", 2, bits=4)
    field = channels(1, 5)[0] @ np.concatenate([fine, finer])
    problem = bq.maximize(bq.log(1 + bq.abs2(field + x[0])) + x[1] * fine[0].imag)
    segments = Segments.of(problem)
    points = np.random.default_rng(0).choice(np.int8([-1, 1]), (50, problem.size))
    spins = segments.spins(points)
    assert spins.shape == (50, 2 + 3 * 4 + 2 * 8)
    assert (segments.points(spins) == points).all()
    lifted = segments.circuit.evaluate(spins)
    assert lifted == pytest.approx(problem.circuit.evaluate(points), abs=1e-12)


def test_a_point_inside_the_polygon_goes_to_the_nearest_corner():
    theta = bq.phases("theta", bits=3)
    problem = bq.minimize(0, [theta.real >= 0, theta.imag >= 0])
    segments = Segments.of(problem)
    spins = np.int8([[1, -1, 1, 1], [-1, 1, -1, 1]])
    inside = segments.circuit.evaluate(spins)[:, problem.constraint_nodes] @ [
        1,
        1j,
    ]
    corners = [bq.Solution(problem, point)[theta] for point in segments.points(spins)]
    assert (np.abs(inside) < 0.5).all()
    assert corners == pytest.approx(inside / np.abs(inside))


def test_phases_that_were_multiplied_out_are_still_solved():
    gains, theta = channels(1, 4)[0], bq.phases("theta", 4, bits=3)
    problem = bq.maximize(bq.abs2(gains @ theta)).expanded()
    assert find_structure(problem) is None
    assert bq.solve(problem, seed=1).objective == pytest.approx(greatest_power(gains, 3))


@pytest.mark.parametrize("bits", [3, 4])
@pytest.mark.parametrize("board", [None, "icebreaker"])
def test_fine_phases_reach_the_machine_as_two_forms(bits, board):
    gains, theta = channels(1, 40)[0], bq.phases("theta", 40, bits=bits)
    problem = bq.maximize(bq.abs2(gains @ theta))
    assert find_structure(problem).bordered.forms.rows.shape == (2, 40 * 2 ** (bits - 1))
    result = on_machine(problem, board=board, start={theta: np.ones(40)})
    assert result.objective >= 0.99 * greatest_power(gains, bits)


GOALS = {
    "max-min": lambda powers: bq.maximize(powers.min()),
    "least rate": lambda powers: bq.maximize(bq.log2(1 + powers / 100).min()),
    "min-max": lambda powers: bq.minimize((1e4 - powers).max()),
    "sum rate": lambda powers: bq.maximize(bq.log2(1 + powers / 100).sum()),
}


@pytest.mark.parametrize("goal", GOALS)
def test_the_machine_alone_serves_every_user(goal):
    gains, theta = channels(6, 48), bq.phases("theta", 48, bits=2)
    powers = bq.abs2(gains @ theta)
    alone, polished = on_machine(GOALS[goal](powers)), bq.solve(GOALS[goal](powers), seed=2)
    merit = np.min if goal != "sum rate" else lambda each: np.log2(1 + each / 100).sum()
    assert merit(alone[powers]) >= 0.98 * merit(polished[powers])
    assert alone[powers].min() > 2 * bq.abs2(gains).sum(axis=1).mean()


def test_a_bound_on_an_extreme_bounds_each_level():
    s = bq.spins("s", 64)
    powers, row = bq.abs2(channels(4, 64) @ s), np.arange(64) @ s
    rows = [powers[1:3].min() >= 900, abs(row) <= 200, powers[3:].max() <= 50]
    problem = bq.maximize(powers[0], rows)
    structure = find_structure(problem)
    _, lower, upper = structure.bordered.goals
    assert (np.isfinite(lower).sum(), np.isfinite(upper).sum()) == (3, 2)
    assert on_machine(problem).feasible
