"""What `solve` promises whatever it searches: when it stops, and what it hands back."""

import inspect
import os
import signal
import threading
import time
import weakref

import numpy as np
import pytest

import bifurq as bq
from bifurq.budget import Budget
from bifurq.engines.fixed import FixedPointEngine
from bifurq.link import Driver
from bifurq.methods import auto
from bifurq.model import compiled
from bifurq.search import polish, walker
from bifurq.solver import Solver
from tests.links import virtual_board
from tests.polynomials import knapsack

ENDLESS_STEPS = 16_000_000


def glass(size=300):
    s = bq.spins("s", size)
    return bq.minimize(s @ np.random.default_rng(0).integers(-9, 10, (size, size)) @ s)


def balanced_glass(size=100):
    s = bq.spins("s", size)
    cost = s @ np.random.default_rng(0).integers(-9, 10, (size, size)) @ s
    return bq.minimize(cost, {"balance": s.sum() == 0})


@pytest.fixture(params=["twin", "float", "host", "blocks"])
def endless(request, monkeypatch):
    """Options under which one part of the search would go on for hours, unless it is stopped."""
    if request.param == "host":
        monkeypatch.setattr(polish, "Plan", lambda **plan: walker.Plan(**plan | forever))
        forever = {"patience": 10**15, "most_seconds": 1e9}
        monkeypatch.setattr(polish, "MEMETIC", polish.MEMETIC._replace(worth_a_thread=-1))
        return {"threads": 2}
    options = {"steps": ENDLESS_STEPS, "replicas": 1000}
    if request.param == "blocks":
        return options | {"board": "icebreaker,spins=64"}
    return options | {"engine": request.param}


@pytest.mark.parametrize("make", [glass, balanced_glass])
def test_the_time_limit_ends_every_part(make, endless):
    assert bq.solve(make(), time_limit=0.3, **endless).stopped == "time limit"


def test_ctrl_c_ends_every_part_without_being_forced(endless, monkeypatch):
    monkeypatch.setattr("bifurq.search.interrupt.GRACE_SECONDS", 3600)
    is_spent, sent = Budget.spent, threading.Lock()

    def interrupting(budget):
        if budget.elapsed > 0.3 and sent.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)
        return is_spent(budget)

    monkeypatch.setattr(Budget, "spent", interrupting)
    assert bq.solve(balanced_glass(), time_limit=3600, **endless).stopped == "interrupted"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_breaks_off_code_that_never_looks_and_keeps_the_answer(monkeypatch):
    def stuck(context):
        context.answers.offer(np.int8([1, 1, -1, 1, -1]))
        signal.raise_signal(signal.SIGINT)
        time.sleep(3600)

    monkeypatch.setattr(auto, "run", stuck)
    result = bq.solve(knapsack()[1])
    assert (result.stopped, result.objective) == ("interrupted", 20)


def test_a_time_limit_keeps_the_search_going():
    result = bq.solve(knapsack()[1], time_limit=0.3)
    assert (result.stopped, result.objective) == ("time limit", 20)


def test_a_limit_too_short_for_any_answer_says_so():
    result = bq.solve(glass(), time_limit=1e-9)
    assert "before its first answer" in result.notes[0]


@pytest.mark.parametrize("make", [glass, balanced_glass])
def test_the_target_ends_the_search(make):
    result = bq.solve(make(), target=-3000, time_limit=3600)
    assert result.stopped == "target"
    assert result.feasible
    assert result.objective <= -3000


def test_the_search_ends_when_nothing_is_left_to_gain():
    x = bq.binaries("x", 8)
    result = bq.solve(bq.minimize(x[0] * x[1] * x[2] + 2, [x.sum() == 7]), time_limit=3600)
    assert (result.stopped, result.objective, result.bound) == ("done", 2, 2)


@pytest.mark.parametrize("make", [glass, balanced_glass])
def test_a_warm_start_is_never_lost(make):
    problem = make(40)
    good = bq.solve(problem, seed=1)
    again = bq.solve(problem, start=good, engine="random", polish=False, seed=2)
    assert again.history[0].objective == again.objective == good.objective


def test_the_callback_and_the_history_see_the_same_improvements():
    seen = []
    result = bq.solve(balanced_glass(40), seed=1, callback=seen.append)
    ranks = [(each.violation, each.objective) for each in seen]
    assert ranks == [(step.violation, step.objective) for step in result.history]
    assert ranks == sorted(set(ranks), reverse=True)
    assert ranks[-1] == (0, result.objective)


def test_the_callback_can_stop_the_search():
    result = bq.solve(balanced_glass(), time_limit=3600, callback=lambda best: best.feasible)
    assert (result.stopped, result.feasible) == ("callback", True)


def test_a_fault_in_the_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        bq.solve(glass(), callback=lambda _: 1 / 0)


def test_slacks_go_by_name():
    x = bq.binaries("x", 3)
    rows = {"weight": [2, 3, 4] @ x <= 8, "count": x.sum() >= 1}
    assert bq.solve(bq.maximize([1, 2, 3] @ x, rows), seed=1).slacks == {"weight": 1, "count": 1}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seed": -1}, "seed must be a whole number from 0"),
        ({"replicas": 2.5}, "replicas must be a whole number from 1"),
        ({"time_limit": float("nan")}, "positive number of seconds"),
        ({"target": float("inf")}, "finite number"),
        ({"callback": 3}, "must be a function"),
        ({"method": "best"}, "no method 'best'"),
        ({"method": "random", "board": "hx8k"}, "uses no engine"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(bq.InputError, match=cause):
        bq.solve(knapsack()[1], **options)


def test_a_solver_has_the_options_and_the_defaults_of_solve():
    def options(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert options(Solver) == options(bq.solve)


@pytest.mark.parametrize("board", ["ulx3s-85f", "icebreaker,spins=32"])
@pytest.mark.parametrize("make", [glass, balanced_glass])
def test_each_call_of_a_solver_is_as_a_solve_of_its_own(make, board):
    problem, options = make(40), {"board": board, "replicas": 2, "steps": 30, "seed": 1}
    with Solver(problem, **options) as solver:
        calls = [{}, {"seed": 2, "start": solver.solve()}]
        results = [solver.solve(**call) for call in calls]
    for result, call in zip(results, calls, strict=True):
        alone = bq.solve(problem, **options | call)
        for key in ("solution", "notes", "steps", "cycles", "round_trips"):
            assert getattr(result, key) == getattr(alone, key)
        # A problem that the board still holds is not sent again.
        assert (result.link_bytes < alone.link_bytes) == (board == "ulx3s-85f")
        assert result.link_bytes > 0


def calls_of(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
    return calls


def test_a_solver_compiles_once_and_keeps_its_engine_to_the_end_of_the_block(monkeypatch):
    tables = calls_of(monkeypatch, compiled, "cheapest_multilinear")
    runs = calls_of(monkeypatch, FixedPointEngine, "run")
    with Solver(knapsack()[1], seed=1) as solver:
        solver.solve()
        assert solver.solve(time_limit=0.05).stopped == "time limit"
        assert solver.solve().stopped == "done"
        (engine,) = {engine for engine, _ in runs}
        closes = calls_of(monkeypatch, engine, "close")
    assert (len(tables), len(closes)) == (1, 1)


def test_a_solver_replaces_an_engine_that_failed(monkeypatch):
    def lose(engine, _):
        lost.append(engine)
        raise bq.DeviceError("unplugged")

    lost = []
    with Solver(glass(20), seed=1) as solver:
        first = solver.solve()
        with monkeypatch.context() as patch:
            patch.setattr(FixedPointEngine, "run", lose)
            assert solver.solve(start=first).stopped == "device lost"
        runs = calls_of(monkeypatch, FixedPointEngine, "run")
        assert solver.solve().objective == first.objective
    assert runs[0][0] is not lost[0]


@pytest.mark.parametrize("option", [{"seed": -1}, {"time_limit": 0}])
def test_a_call_of_a_solver_checks_its_options(option):
    with pytest.raises(bq.InputError, match="must be"):
        Solver(knapsack()[1]).solve(**option)


def test_a_solver_connects_once_and_meters_the_link_of_each_call(monkeypatch):
    connections = calls_of(monkeypatch, Driver, "__init__")
    options = {"seed": 1, "steps": 8, "replicas": 32, "target": 1e9}
    with virtual_board() as port, Solver(glass(12), engine=f"serial:{port}", **options) as solver:
        first, second = solver.solve(), solver.solve()
    assert len(connections) == 1
    assert (second.solution, second.cycles) == (first.solution, first.cycles)
    assert second.board_seconds == pytest.approx(first.board_seconds, rel=0.4)
    assert second.link_bytes == pytest.approx(first.link_bytes, rel=0.4)  # A retry adds a little.


def test_a_solver_is_freed_without_a_collection():
    solver = Solver(glass(20), seed=1)
    solver.solve()
    reference = weakref.ref(solver)
    del solver
    assert reference() is None


def test_the_default_stops_once_the_replicas_agree(monkeypatch):
    rng, s = np.random.default_rng(0), bq.spins("s", 24)
    channel, sent = rng.normal(size=(32, 24)), rng.choice([-1, 1], 24)
    problem = bq.minimize(((channel @ (s - sent) + rng.normal(size=32)) ** 2).sum())
    runs = calls_of(monkeypatch, FixedPointEngine, "run")
    assert bq.solve(problem, seed=1)[s].tolist() == sent.tolist()
    assert len(runs) == 1
    bq.solve(problem, seed=1, target=0)
    assert len(runs) > 3
