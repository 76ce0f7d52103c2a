"""`auto` on linear rows: its bound, its log, the machine's core, and limits on the set-up."""

import logging

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import bifurq as bq
from bifurq.methods import auto, presolved
from bifurq.methods.auto.linear_core import CoreLoop
from bifurq.search.walker import Walker
from tests import structures


@pytest.mark.parametrize("unit", [1, 0.137])
def test_an_answer_that_meets_the_bound_ends_a_timed_search(unit):
    x, costs = bq.binaries("x", (9, 9)), unit * np.random.default_rng(0).integers(99, size=(9, 9))
    problem = bq.maximize((costs * x).sum(), [x.sum(axis=0) == 1, x.sum(axis=1) == 1])
    result = bq.solve(problem, seed=1, time_limit=600)
    assert result.stopped == "done"
    assert result.bound == result.objective
    assert result.objective == pytest.approx(costs[linear_sum_assignment(-costs)].sum())


def test_a_bound_that_is_not_met_is_reported_and_the_decisions_are_logged(caplog):
    with caplog.at_level(logging.INFO, "bifurq.auto"):
        result = bq.solve(structures.knapsack(), seed=1)
    assert result.objective < result.bound < 1.02 * result.objective
    assert result.record()["gap"] == pytest.approx(1 - result.objective / result.bound)
    assert "the host moves by ejection chains, dives, flips" in caplog.messages


def test_a_seed_fixes_the_search_on_any_number_of_threads():
    problem = structures.generalised_assignment()
    one, two = (bq.solve(problem, seed=3, threads=threads) for threads in (1, 2))
    assert [each.solution for each in one.solutions] == [each.solution for each in two.solutions]
    assert one.steps == two.steps > 0


def test_threads_that_do_not_wait_for_each_other_reach_the_target():
    problem = structures.knapsack(100)
    target = bq.solve(problem, seed=1, threads=1).objective
    assert bq.solve(problem, seed=2, threads=2, time_limit=600, target=target).stopped == "target"


def test_on_a_small_board_the_machines_own_points_on_a_core_beat_random_ones(monkeypatch):
    step, problem, costs = CoreLoop.step, structures.knapsack(400), {}

    def record(loop):
        turn = step(loop)
        costs[engine].append(np.inf if turn.rank.violation else turn.rank.cost)
        return turn

    monkeypatch.setattr(CoreLoop, "step", record)
    for engine in ("twin", "random"):
        costs[engine] = []
        result = bq.solve(problem, seed=1, engine=engine, board="ulx3s-85f,spins=64")
        assert not any("decomposition" in note for note in result.notes)
    assert np.median(costs["twin"]) < np.median(costs["random"])


def test_a_set_up_that_cannot_end_in_time_is_not_begun(monkeypatch):
    monkeypatch.setattr(presolved, "_PASS_PER_TERM", 1000.0)
    monkeypatch.setattr(presolved, "reduced", lambda *_: pytest.fail("presolve began"))
    monkeypatch.setattr(auto, "tables_work", lambda _: 1000.0)
    monkeypatch.setattr(Walker, "__init__", lambda *_: pytest.fail("the tables were made"))
    result = bq.solve(structures.cover(), seed=1, time_limit=600)
    assert result.feasible
    assert any("too short to set this problem up" in note for note in result.notes)

    rng, x = np.random.default_rng(0), bq.binaries("x", 200)
    literals = np.stack([x, 1 - x])[
        rng.integers(2, size=(600, 3)), rng.integers(200, size=(600, 3))
    ]
    unsatisfied = bq.minimize(literals.prod(axis=1).sum())  # About 75 at a random point.
    assert bq.solve(unsatisfied, seed=1, time_limit=20, target=30).stopped == "target"


def test_the_host_searches_alone_where_only_its_own_set_up_fits(monkeypatch):
    target = bq.solve(structures.cover(), seed=1).objective
    monkeypatch.setattr(auto, "tables_work", lambda _: 200.0)
    result = bq.solve(structures.cover(), seed=1, time_limit=600, target=target)
    assert (result.stopped, result.steps) == ("target", 0)
