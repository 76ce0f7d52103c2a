"""The forms that are found in a problem state that very problem."""

import numpy as np
import pytest

import bifurq as bq
from bifurq.model.low_rank import factorised
from bifurq.model.structure import find_structure
from tests.surfaces import powers

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIZE = 40
POINTS = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), (400, SIZE))


def costs_and_verdicts(bordered, points):
    levels, goals = bordered.forms.levels(points), bordered.goals
    costs = levels @ goals.costs - points @ bordered.biases
    if bordered.couplings is not None:
        costs -= ((points @ bordered.couplings) * points).sum(axis=1) / 2
    return costs, ((goals.lower <= levels) & (levels <= goals.upper)).all(axis=1)


def assert_same_problem(problem, forms, points=POINTS):
    structure = find_structure(problem)
    assert (len(structure.bordered.forms), structure.outer) == (forms, None)
    costs, verdicts = costs_and_verdicts(structure.bordered, points)
    own_costs, misses = problem.estimate(points)
    assert verdicts.tolist() == (misses == 0).all(axis=1).tolist()
    assert 0 < verdicts.mean() < 1
    assert np.ptp((costs - own_costs)[verdicts]) <= 1e-7 * np.ptp(own_costs)
    return structure.bordered


def harvested(power):
    return -0.004 * power**2 + 0.9 * power - 3


@pytest.mark.parametrize("kind", ["spins", "binaries"])
@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("direct", [0, 3])
def test_powers_are_found_however_they_are_written(kind, as_matrix, direct):
    _, (goal, fed, shielded) = powers(SIZE, 3, kind=kind, as_matrix=as_matrix, direct=direct)
    problem = bq.maximize(goal, [harvested(fed) >= 20, 3 * shielded + 1 <= 300])
    bordered = assert_same_problem(problem, forms=6)
    assert bordered.is_all_forms
    assert np.isfinite([bordered.goals.lower, bordered.goals.upper]).sum() == 3


@pytest.mark.parametrize("scale", [1e-90, 1e-9, 1e60])
def test_scale_does_not_hide_them(scale):
    _, (goal, fed) = powers(SIZE, 2, as_matrix=True)
    assert_same_problem(bq.maximize(scale * goal, [fed / scale >= 60 / scale]), forms=4)


def test_dense_rows_border_a_matrix():
    rng, x = np.random.default_rng(1), bq.binaries("x", SIZE)
    profits, weights = rng.integers(100, size=(SIZE, SIZE)), rng.integers(1, 50, (2, SIZE))
    rows = [weights[0] @ x <= 500, (weights[1] @ x).between(450, 600), x.sum() <= SIZE]
    assert not assert_same_problem(bq.maximize(x @ profits @ x, rows), forms=2).is_all_forms


def test_an_equality_takes_its_curvature_out_of_the_couplings():
    x, distances = bq.binaries("x", SIZE), np.random.default_rng(2).random((SIZE, SIZE)) + 5
    bordered = assert_same_problem(bq.minimize(x @ distances @ x, [x.sum() == 19]), forms=1)
    assert np.abs(np.linalg.eigvalsh(bordered.couplings)).max() < 5


def test_integers_are_rows_of_their_bits():
    n, rng = bq.integers("n", SIZE // 2, lower=0, upper=3), np.random.default_rng(3)
    values, weights = rng.integers(1, 20, (2, SIZE // 2))
    assert_same_problem(bq.maximize(values @ n, [weights @ n <= 300]), forms=1)


def test_a_polynomial_objective_gets_its_slopes_and_stops_at_its_peak():
    _, (first, second) = powers(SIZE, 2)
    bordered, outer, *_ = find_structure(bq.maximize(harvested(first) + first * second / 1e4))
    levels = bordered.forms.levels(POINTS)
    problem = bq.maximize(harvested(first) + first * second / 1e4)
    assert -outer.values(levels)[0] == pytest.approx(problem.estimate(POINTS)[0])

    values = dict(zip(problem.variables.names, POINTS[0].tolist(), strict=True))
    p, q = first.evaluate(values), second.evaluate(values)
    goals, units = outer.goals_near(levels[0], bordered.goals), np.array([p, q]) / levels[0]
    assert -goals.costs / units == pytest.approx([0.9 - 0.008 * p + q / 1e4, p / 1e4], rel=1e-5)
    turn = (goals.upper if goals.costs[0] < 0 else goals.lower)[0]
    assert turn * units[0] == pytest.approx((0.9 + q / 1e4) / 0.008, rel=0.01)


def unsuited():
    v, (first, second) = powers(SIZE, 2)
    full_rank = v @ np.random.default_rng(4).normal(size=(SIZE, SIZE)) @ v
    return {
        "a cubic term": bq.maximize(first + v[0] * v[1] * v[2], [second >= 60]),
        "a short row": bq.maximize(first, [v[0] + v[1] <= 0]),
        "a constraint of full rank": bq.maximize(first, [full_rank <= 0]),
        "a constraint on two levels": bq.maximize(v.sum(), [first - second >= 10]),
        "two intervals": bq.maximize(first, [(second - 80) ** 2 >= 1000]),
        "too many forms": bq.maximize(sum(powers(SIZE, 6)[1])),
    }


@pytest.mark.parametrize("name", unsuited())
def test_anything_else_has_no_structure(name):
    assert find_structure(unsuited()[name]) is None


@pytest.mark.parametrize("rank", [1, 4, 8])
def test_a_lost_diagonal_is_restored(rank):
    rng = np.random.default_rng(rank)
    factors = rng.normal(size=(rank, SIZE))
    matrix = factors.T @ (rng.choice([-1, 1], (rank, 1)) * factors)
    hollow = matrix - np.diag(matrix.diagonal())
    rows, weights = factorised(hollow, most_rank=8)
    assert len(rows) == rank
    assert rows.T @ weights @ rows == pytest.approx(matrix)
    hollow[3, 7] = hollow[7, 3] = hollow[3, 7] + 1e-3
    found = factorised(hollow, most_rank=rank)
    assert found is None
