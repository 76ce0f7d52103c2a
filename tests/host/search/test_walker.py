"""The compiled search against plain evaluation of the problem."""

import numpy as np
import pytest

import bifurq as bq
from bifurq.model.compiled import Compiled
from bifurq.search import tabu
from bifurq.search.implicit import implicit_rows_of
from bifurq.search.landscape import landscape_of
from bifurq.search.parameters import drawn_parameters
from bifurq.search.walker import Plan, Walker
from tests.polynomials import random_plain


def products_of_sums():
    rng, s, x = np.random.default_rng(0), bq.spins("s", 30), bq.binaries("x", 10)
    a, b, c = rng.integers(-9, 10, (3, 30))
    return bq.maximize((a @ s) ** 2 * (b @ s + x.sum()), [(c @ s) ** 4 - s[0] * x[0] >= 5000])


def clauses():
    rng, x = np.random.default_rng(0), bq.binaries("x", 12)
    literals = np.stack([x, 1 - x])[rng.integers(2, size=(40, 4)), rng.integers(12, size=(40, 4))]
    return bq.minimize(literals.prod(axis=1).sum(), [x[:8].sum() <= 1, x[4:].sum() >= 7])


def assignment():
    x, costs = bq.binaries("x", (5, 5)), np.random.default_rng(0).integers(50, size=(5, 5))
    return bq.minimize((costs * x).sum(), [x.sum(axis=0) == 1, x.sum(axis=1) == 1])


def with_slack():
    x, slack = bq.binaries("x", 10), bq.integers("slack", upper=255)
    weights = np.random.default_rng(0).integers(33, 64, 10)
    return bq.minimize(3 * slack - x[0] * x[1], [weights @ x + slack == 250])


PROBLEMS = {
    **{f"random {seed}": random_plain(seed, size=9, terms=20, rows=3).problem for seed in range(4)},
    **{make.__name__: make for make in (products_of_sums, clauses, assignment, with_slack)},
}


def rows_at(problem, points):
    values = problem.circuit.evaluate(np.atleast_2d(points))[:, problem.roots]
    values[:, 0] *= problem.sign
    return values


def random_point(rng, size):
    return rng.choice(np.int8([-1, 1]), size)


@pytest.mark.parametrize("name", PROBLEMS)
def test_values_slopes_and_penalties_stay_exact_along_a_walk(name):
    problem = PROBLEMS[name]()
    walker, size = Walker(Compiled(problem)), problem.size
    walk = walker._walk_at(
        random_point(np.random.default_rng(1), size), walker._implicit_choices[0]
    )
    status, position, penalties = walk.memory.status[0], walk.position, walk.penalties
    status["oscillation"], status["growth"], status["fixed_penalty"], status["patience"] = (
        1.1,
        1.1,
        0.5,
        10**6,
    )
    for _ in range(150):
        # A move begins with a refresh, so the penalties describe the point before its flip.
        before, weights = (
            (-position.directions).astype(np.int8),
            penalties.rows["weight"][1:].copy(),
        )
        tabu.advance(walker.landscape, *walk, 1)
        point = (-position.directions).astype(np.int8)
        flips = (1 - 2 * np.eye(size)).astype(np.int8)

        here = rows_at(problem, point)[0]
        assert position.values[: len(here)] == pytest.approx(here)
        gains = rows_at(problem, point * flips)[:, 0] - here[0]
        assert position.directions * position.slopes[:size] == pytest.approx(gains)

        misses = problem.misses(rows_at(problem, np.vstack([before, before * flips]))[:, 1:])
        prices = (misses * penalties.rows["scale"][1:] + 0.5 * (misses > 0)) @ weights
        expected = (prices[1:] - prices[0]) * point * before
        assert penalties.penalty_changes == pytest.approx(expected, abs=1e-6)
        assert sorted(penalties.violated[1 : 1 + penalties.violated[0]] - 1) == list(
            misses[0].nonzero()[0]
        )


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_walk_reports_the_true_rank_of_its_best_point(name):
    problem, rng = PROBLEMS[name](), np.random.default_rng(2)
    walker = Walker(Compiled(problem))
    for seed in range(12):
        plan = Plan(
            random_point(rng, problem.size), drawn_parameters(rng), seed, 200, 1e-3, -np.inf
        )
        outcome = walker.search(plan, lambda: False)
        score = problem.score(outcome.point)
        assert outcome.rank.violation == pytest.approx(score.violation)
        if score.feasible:
            assert outcome.rank.cost == pytest.approx(problem.sign * score.objective)


def test_the_single_pass_flips_each_variable_in_turn_if_that_helps():
    problem, rates = clauses(), np.array([0.37, 1.61])
    point = random_point(np.random.default_rng(3), problem.size)
    outcome, _ = Walker(Compiled(problem)).flip_once(point, rates, lambda: False)
    for variable in range(problem.size):
        both = np.array([point, point])
        both[1, variable] *= -1
        costs, misses = problem.estimate(both)
        point = both[(costs + misses @ rates).argmin()]
    assert outcome.point.tolist() == point.tolist()


def implicit_choices(problem):
    return implicit_rows_of(problem, *landscape_of(Compiled(problem)))


def test_an_assignment_is_kept_by_rows_or_by_columns():
    none, forward, backward = implicit_choices(assignment())
    assert none.cardinalities.rows.tolist() == []
    assert forward.cardinalities.rows.tolist() == [1, 2, 3, 4, 5]
    assert backward.cardinalities.rows.tolist() == [10, 9, 8, 7, 6]


def test_only_rows_that_count_are_cardinality_rows():
    x, s = bq.binaries("x", (4, 3)), bq.spins("s", 4)
    rows = [x[0].sum() == 0, [1, 1, 3] @ x[1] == 1, x[2].sum() == 1.5, x[3].sum() <= 1]
    problem = bq.minimize(s[0], [*rows, 0.1 * (s[0] - s[1] + s[2] + s[3]) == 0])
    assert implicit_choices(problem)[1].cardinalities.rows.tolist() == [5]


def test_dependent_integers_never_follow_each_other_in_a_circle():
    a, b = bq.integers("a", upper=15), bq.integers("b", upper=15)
    for implicit in implicit_choices(bq.minimize(a, [a - b == 1, 3 * b - 3 * a == 3]))[1:]:
        assert len(implicit.dependents.rows) == 1
        assert len(implicit.dependents.variables) == 4
