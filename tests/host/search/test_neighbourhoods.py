"""Each kind of move, and the relaxation, against exhaustive search and SciPy's solvers."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import bifurq as bq
from bifurq.budget import Budget
from bifurq.model.compiled import Compiled
from bifurq.search import neighbourhoods, relaxation
from bifurq.search.linear import linear_of
from bifurq.search.parameters import drawn_parameters
from bifurq.search.relaxation import Relaxation
from bifurq.search.selection import OperatorSelection
from bifurq.search.walker import Plan
from tests import structures

LINEAR = {
    structures.knapsack: {"ejection chains", "dives"},
    structures.generalised_assignment: {"ejection chains", "dives"},
    structures.partition: {"ejection chains", "dives"},
    structures.cover: {"row weighting on a cover"},
    structures.multicover: {"row weighting on a cover"},
    structures.packing: {"row weighting on a cover"},
}


def name_of(make):
    return make.__name__


def least_cost(linear, integrality=1):
    rows = LinearConstraint(linear.matrix, linear.lower, linear.upper)
    options = {"bounds": Bounds(0, 1), "options": {"mip_rel_gap": 0}}
    return (
        milp(linear.costs, constraints=rows, integrality=integrality, **options).fun
        + linear.constant
    )


def best_of_walks(problem, kinds, least):
    """The least cost of some walks from random points, each of whose ranks must be the true one."""
    rng, costs = np.random.default_rng(0), []
    for seed, kind in enumerate(kinds * 4):
        start = rng.choice(np.int8([-1, 1]), problem.size)
        plan = Plan(
            start, drawn_parameters(rng), seed, 1000, 0.01, least + 1e-6, incumbent=least + 100
        )
        outcome = kind.search(plan, lambda: False)
        score = problem.score(outcome.point)
        assert outcome.rank.violation == pytest.approx(score.violation)
        assert outcome.rank.cost == pytest.approx(problem.sign * score.objective)
        costs += [outcome.rank.cost] * score.feasible
    return min(costs)


@pytest.mark.parametrize("make", LINEAR, ids=name_of)
def test_each_kind_of_move_that_a_linear_problem_gets_nears_its_optimum(make):
    problem = make()
    linear = linear_of(Compiled(problem))
    kinds, least = neighbourhoods.for_linear_cost(Relaxation(linear, Budget())), least_cost(linear)
    assert {kind.name for kind in kinds} == LINEAR[make]
    for name in LINEAR[make]:
        own = [kind for kind in kinds if kind.name == name]
        share = 0.003 if name == "dives" else 1e-9  # So few dives fit in a walk.
        assert best_of_walks(problem, own, least) == pytest.approx(least, rel=share), name


@pytest.mark.parametrize("places", [6, 8])
def test_swaps_reach_the_best_assignment_even_with_places_to_spare(places):
    problem = structures.quadratic_assignment(6, places)
    choices = np.array(list(itertools.permutations(range(places), 6)))
    points = 2 * np.eye(places, dtype=np.int8)[choices].reshape(len(choices), -1) - 1
    least = problem.estimate(points)[0].min()
    kinds = neighbourhoods.for_quadratic_cost(linear_of(Compiled(problem)))
    assert [kind.name for kind in kinds] == ["swaps on a permutation"]
    assert best_of_walks(problem, kinds, least) == least


def test_annealing_reaches_the_best_colouring_beside_a_free_bit():
    rng, x, y = np.random.default_rng(0), bq.binaries("x", (8, 3)), bq.binaries("y", 1)
    bits = np.append(x.reshape(-1), y)
    problem = bq.maximize(bits @ rng.integers(-9, 10, (25, 25)) @ bits, [x.sum(axis=1) == 1])
    ones = np.eye(3)[list(itertools.product(range(3), repeat=8))].reshape(-1, 24)
    points = [np.column_stack([ones, np.full(len(ones), last)]) for last in (0, 1)]
    least = problem.estimate(np.int8(2 * np.vstack(points) - 1))[0].min()
    kinds = neighbourhoods.for_quadratic_cost(linear_of(Compiled(problem)))
    assert {kind.name for kind in kinds} == {"annealing over one-hot rows"}
    assert best_of_walks(problem, kinds, least) == least


@pytest.mark.parametrize("spoil", ["a further row", "an optional item", "a forbidden place"])
def test_what_is_no_permutation_gets_no_swaps(spoil):
    x = bq.binaries("x", (4, 4))
    rows = {
        "a further row": [x.sum(axis=0) == 1, x.sum(axis=1) == 1, x[0, 0] + x[1, 1] <= 1],
        "an optional item": [x.sum(axis=0) <= 1, x[1:].sum(axis=1) == 1, x[0].sum() <= 1],
        "a forbidden place": [x.sum(axis=0) == 1, x[1:].sum(axis=1) == 1, x[0, 1:].sum() == 1],
    }
    problem = bq.minimize(x[0, 0] * x[1, 2], rows[spoil])
    kinds = neighbourhoods.for_quadratic_cost(linear_of(Compiled(problem)))
    assert {kind.name for kind in kinds} == {"annealing with repairs"}


def test_repairs_reach_the_best_path_under_a_quadratic_cost():
    nodes = np.arange(12).reshape(3, 4)
    tails = np.append(nodes[:, :-1], nodes[:-1])
    heads = np.append(nodes[:, 1:], nodes[1:])
    incidence = np.eye(12, dtype=int)[tails] - np.eye(12, dtype=int)[heads]
    x, costs = bq.binaries("x", 17), np.random.default_rng(0).integers(10, size=(17, 17))
    problem = bq.minimize(x @ costs @ x, [x @ incidence == [1, *[0] * 10, -1]])
    kinds = neighbourhoods.for_quadratic_cost(linear_of(Compiled(problem)))
    least = bq.solve(problem, method="exhaustive").objective
    assert best_of_walks(problem, kinds, least) == least


@pytest.mark.parametrize("make", LINEAR, ids=name_of)
def test_the_bound_is_the_relaxations_and_a_large_problems_lies_a_little_below(make, monkeypatch):
    linear = linear_of(Compiled(make()))
    exact = least_cost(linear, integrality=0)
    assert Relaxation(linear, Budget()).bound == pytest.approx(exact)
    monkeypatch.setattr(
        relaxation, "RELAXATION", relaxation.RELAXATION._replace(most_for_simplex=0)
    )
    assert exact - 0.1 * abs(exact) < Relaxation(linear, Budget()).bound <= exact


def test_the_rewarded_operator_gets_most_of_the_time_however_short_its_turns():
    selection = OperatorSelection([0.4, 0.1])
    for _ in range(2000):
        operator = selection.next()
        selection.update(operator, reward=operator == 1, seconds=(10, 1)[operator])
    assert 0.02 < selection.spent[0] / selection.spent.sum() < 0.1
