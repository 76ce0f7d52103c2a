"""Streams and batches give the answers of their instances, in compiled code or not."""

import gc
import itertools
import os
import pickle
import signal
import weakref

import numpy as np
import pytest

import bifurq as bq
from bifurq.budget import Budget
from bifurq.engines.fixed import FixedPointEngine
from bifurq.model.operands import entries_of
from bifurq.stream import chunks, priced, rounds
from bifurq_sim.twin import Twin
from tests.links import virtual_board

BOARD = "ulx3s-85f"
QPSK, QAM = bq.qam("q", 5), bq.qam("q", 3, order=16)
THETA, X = bq.phases("theta", 5, bits=2), bq.binaries("x", 10)
K = bq.integers("k", 4, lower=[-2, 0, 1, -1], upper=[3, 2, 2, 4])


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def detection(h, y):
    return bq.minimize(bq.abs2(y - h @ QPSK).sum())


def surface(h, least):
    power = bq.abs2(1e-4 + h @ THETA) / 1e-8
    return bq.maximize(power[0], {"energy": power[1] >= least, "cap": -power[2] >= -20})


# Each model, the values of six instances, and whether compiled code takes them.
UNIFORM = np.random.default_rng(0).uniform(0.5, 2, (6, 3, 10))
CASES = {
    "qpsk": (detection, {"h": gaussian(1, 6, 5, 5), "y": 3 * gaussian(2, 6, 5)}, True),
    "qam": (
        lambda h, y, w: bq.maximize(-(w * bq.abs2(y - h @ QAM)).sum() - w[0] * bq.abs2(QAM).mean()),
        {"h": gaussian(3, 6, 4, 3), "y": 5 * gaussian(4, 6, 4), "w": UNIFORM[:, 0, :4]},
        True,
    ),
    "integers": (
        lambda a, y: bq.minimize(((a @ K - y) ** 2).sum() + a[0] @ K + (a[1, 0] * X[0]) ** 2),
        {"a": gaussian(5, 6, 5, 4).real, "y": 3 * gaussian(6, 6, 5).real},
        True,
    ),
    "surface": (surface, {"h": 1e-4 * gaussian(7, 6, 3, 5), "least": 6 * UNIFORM[:, 0, 0]}, True),
    "rows": (
        lambda a: bq.maximize((a[0] @ X - 4) ** 2 + a[1] @ X, [a[2] @ X <= 5, X.sum() == 4]),
        {"a": UNIFORM},
        True,
    ),
    "cubic": (lambda a: bq.minimize((a @ X - 6).prod()), {"a": UNIFORM}, False),
    "max-min": (
        lambda h: bq.maximize(bq.abs2(h @ THETA).min()),
        {"h": gaussian(8, 6, 2, 5)},
        False,
    ),
}


def solver_for(model, values, **options):
    parameters = {
        name: bq.parameter(name, value.shape[1:], dtype=value.dtype)
        for name, value in values.items()
    }
    return bq.Solver(model(**parameters), **{"seed": 1, "threads": 1} | options)


def instance(values, k):
    return {name: value[k] for name, value in values.items()}


def optimum(problem):
    points = np.array(list(itertools.product([-1, 1], repeat=problem.size)), np.int8)
    costs, misses = problem.estimate(points)
    return problem.sign * costs[misses.sum(axis=1) == 0].min()


def channels(count, size=8):
    return {"h": gaussian(1, count, size, 5), "y": 3 * gaussian(2, count, size)}


@pytest.mark.parametrize(("model", "values", "is_compiled"), CASES.values(), ids=CASES)
def test_each_instance_gets_its_optimum_and_its_own_score(model, values, is_compiled):
    values = values if is_compiled else instance(values, slice(2))
    with solver_for(model, values) as solver:
        batch = solver.solve_batch(values)
        assert any("own" in note for note in batch.notes) != is_compiled
        for k in range(len(batch)):
            written, result = model(**instance(values, k)), solver.solve(instance(values, k))
            score = written.score(result.point)
            assert batch.objective[k] == result.objective == pytest.approx(optimum(written))
            assert result.objective == pytest.approx(score.objective, rel=1e-12)
            assert list(result.slacks.values()) == pytest.approx(score.slacks, abs=1e-9)
            assert batch.feasible[k] == result.feasible == score.feasible
            assert {name: batch[name][k] for name in result.solution} == result.solution


def test_expressions_are_read_from_results_and_batches():
    values, h = channels(7), bq.parameter("h", (8, 5), dtype=complex)
    solver = solver_for(detection, values)
    batch, result = solver.solve_batch(values), solver.solve(instance(values, 6))
    heard = np.einsum("kij,kj->ki", values["h"], batch[QPSK])
    assert batch.objective == pytest.approx(bq.abs2(values["y"] - heard).sum(axis=1))
    assert batch[h @ QPSK] == pytest.approx(heard)
    assert batch[QPSK.real.sum()].tolist() == batch[QPSK].real.sum(axis=1).tolist()
    assert result[h @ QPSK] == pytest.approx(heard[6])
    assert result.problem.score(result.point).objective == pytest.approx(result.objective)
    assert pickle.loads(pickle.dumps(result)).record() == result.record()


@pytest.mark.parametrize(
    "variables", [bq.qam("q", 8, order=16), bq.phases("t", 64)], ids=["q", "t"]
)
def test_a_seed_fixes_each_answer_on_any_threads_and_in_any_company(variables):
    def model(h):
        power = bq.abs2(h @ variables - 3)
        return bq.minimize(power.sum()) if len(variables) == 8 else bq.maximize(power[0] + power[1])

    values = {"h": gaussian(0, 60, 3, len(variables))}
    options = {"steps": 3, "replicas": 1, "polish": False}
    alone = solver_for(model, values, **options).solve_batch(values)
    backwards = instance(values, slice(None, None, -1))
    shared = solver_for(model, values, threads=3, **options).solve_batch(backwards)
    other = solver_for(model, values, seed=2, **options).solve_batch(values)
    assert alone.objective.tolist() == shared.objective[::-1].tolist() != other.objective.tolist()
    assert (alone.steps, alone.cycles) == (shared.steps, shared.cycles)


@pytest.mark.parametrize("case", ["qam", "surface", "rows"])
def test_a_stack_runs_as_its_problems_do_one_by_one(case, monkeypatch):
    run_stack = rounds.run_stack

    def compared(config, stack, chosen, job):
        spins, cycles = run_stack(config, stack, chosen, job)
        readouts = Twin(config).run_queue(list(stack.pairs(chosen, job)), bool)
        assert spins.tolist() == [readout.spins.tolist() for readout in readouts]
        assert cycles == sum(readout.cycles for readout in readouts)
        checked.append(len(chosen))
        return spins, cycles

    checked, (model, values, _) = [], CASES[case]
    monkeypatch.setattr(rounds, "run_stack", compared)
    solver_for(model, values).solve_batch(values)
    assert max(checked) > 1


def test_a_board_takes_many_instances_in_a_round_trip_and_gives_their_answers():
    values = channels(40)
    batch = solver_for(detection, values, board=BOARD).solve_batch(values)
    assert batch.objective == pytest.approx(
        solver_for(detection, values).solve_batch(values).objective
    )
    assert batch.board_seconds > batch.compute_seconds > 0
    assert batch.link_bytes > 40 * 45


def test_a_device_that_is_lost_leaves_the_finished_instances(monkeypatch):
    def losing(engine, pairs):
        if len(pairs) == 1:
            raise bq.DeviceError("unplugged")
        return run_queue(engine, pairs)

    values, run_queue = channels(3), FixedPointEngine.run_queue
    monkeypatch.setattr(FixedPointEngine, "run_queue", losing)
    monkeypatch.setattr(chunks, "_MOST_ON_A_LINK", 2)
    with virtual_board() as port:
        options = {"engine": f"serial:{port}", "steps": 8, "replicas": 2, "target": 1e9}
        batch = solver_for(detection, values, **options).solve_batch(values)
    assert (len(batch), batch.stopped, str(batch.error)) == (2, "device lost", "unplugged")


@pytest.mark.parametrize("options", [{"engine": "random"}, {"method": "exhaustive"}], ids=str)
def test_the_twin_stands_in_for_no_other_engine_or_method(options, monkeypatch):
    monkeypatch.delattr(rounds, "run_stack")
    monkeypatch.delattr(Twin, "run")
    values = channels(2)
    batch = solver_for(detection, values, **options).solve_batch(values)
    assert (len(batch), batch.cycles) == (2, None)
    assert "built and solved on its own" in batch.notes[-1]


def test_odd_instances_go_to_the_general_search():
    model = lambda a, w: bq.minimize((w * (a @ X - 4) ** 2).sum())  # noqa: E731
    values = {"a": UNIFORM[:5].copy(), "w": np.ones((5, 3))}
    values["w"][1, 0], values["a"][2], values["w"][3] = -1, 0, 1e-200
    batch = solver_for(model, values).solve_batch(values)
    optima = [optimum(model(**instance(values, k))) for k in range(5)]
    assert batch.objective.tolist() == pytest.approx(optima, rel=1e-9, abs=0)
    assert "instances that were built and solved on their own: 3" in batch.notes


def test_a_threshold_out_of_reach_is_reported_as_missed():
    model, values, _ = CASES["surface"]
    batch = solver_for(model, values).solve_batch(values | {"least": [1, 1e4, 1, 1, 1, 1]})
    assert batch.feasible.tolist() == [True, False, True, True, True, True]
    assert batch.violation[1] > 9000


@pytest.mark.parametrize(
    ("case", "variables"), [("qpsk", QPSK), ("surface", THETA)], ids=["q", "t"]
)
def test_no_answer_is_worse_than_its_start(case, variables):
    model, values, _ = CASES[case]
    good = solver_for(model, values).solve_batch(values)
    poor = solver_for(model, values, steps=1, replicas=1, polish=False)
    assert poor.solve_batch(values).objective.tolist() != good.objective.tolist()
    assert poor.solve_batch(values, start=good).objective == pytest.approx(good.objective)
    result = poor.solve(instance(values, 0), start={variables: good[variables][0]})
    assert result.objective == pytest.approx(good.objective[0])


def test_tracking_carries_the_multiplier_and_so_runs_shorter(monkeypatch):
    theta, h = bq.phases("theta", 64), bq.parameter("h", (2, 64), dtype=complex)
    power, channel, words = bq.abs2(h @ theta), gaussian(0, 2, 64), []
    solver = bq.Solver(bq.maximize(power[0], [power[1] >= 2200]), seed=1)
    tune = priced._tune
    monkeypatch.setattr(
        priced, "_tune", lambda *a: (tune(*a), words.append(a[-1].groups[0, 1, -1]))
    )
    first = solver.solve({h: channel})
    moved = {h: 0.99 * channel + 0.14 * gaussian(1, 2, 64)}
    cold, warm = solver.solve(moved), solver.solve(moved, start=first)
    assert warm.feasible
    assert warm.objective > 0.99 * cold.objective
    assert warm.steps < cold.steps
    assert words[1] != words[2] < 0


def test_a_time_limit_is_filled_and_no_round_begins_that_would_pass_it(monkeypatch):
    clock, run_stack = [0.0], rounds.run_stack

    def timed(*arguments):
        clock[0] += 0.0002
        return run_stack(*arguments)

    monkeypatch.setattr(rounds, "run_stack", timed)
    monkeypatch.setattr(Budget, "elapsed", property(lambda _: clock[0]))
    values = channels(1)
    result = solver_for(detection, values, time_limit=0.001).solve(instance(values, 0))
    assert (result.stopped, result.seconds) == ("time limit", pytest.approx(0.0008))


@pytest.mark.parametrize("options", [{"threads": 2}, {"method": "exhaustive"}], ids=str)
def test_ctrl_c_keeps_the_finished_instances(options, monkeypatch):
    def charging(budget, spender):
        charge(budget, spender)
        if next(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)

    values, charge, calls = channels(6000), Budget.charge, itertools.count()
    solver = solver_for(detection, values, **options)
    monkeypatch.setattr(Budget, "charge", charging)
    monkeypatch.setattr("bifurq.search.interrupt._last_press", -np.inf)
    batch = solver.solve_batch(values)
    assert batch.stopped == "interrupted"
    assert 0 < len(batch) == len(batch[QPSK]) < 6000
    again = solver.solve_batch(instance(values, slice(len(batch))))
    assert batch.objective.tolist() == again.objective.tolist()


def test_an_empty_batch_has_empty_arrays():
    batch = solver_for(detection, channels(0)).solve_batch(channels(0))
    assert (batch[QPSK].shape, batch.objective.shape, batch.stopped) == ((0, 5), (0,), "done")


def test_a_stream_keeps_nothing_of_its_instances():
    model, values, _ = CASES["surface"]
    with solver_for(model, values) as solver:
        result = solver.solve(instance(values, 0))
        held = [weakref.ref(each) for each in (result, result.point, result._values["h"])]
        result = solver.solve(instance(values, 1), start=result)
        gc.collect()
        assert [each() for each in held] == [None] * 3


def test_only_a_terminal_is_shown_the_progress(monkeypatch, capsys):
    values = channels(20)
    solver = solver_for(detection, values)
    solver.solve_batch(values)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    solver.solve_batch(values)
    assert "20 of 20" in capsys.readouterr().err


@pytest.mark.parametrize("gain", [0, 1], ids=["zero", "real"])
def test_a_variable_whose_coefficients_vanish_stays_in_every_instance(gain):
    x, y, p = bq.spins("x", 2), bq.spins("y"), bq.parameter("p", 2, dtype=complex)
    solver = bq.Solver(bq.maximize((p @ x).imag + y), seed=1)
    batch = solver.solve_batch({p: [[gain, gain], [1j, -1j]]})
    assert batch.objective.tolist() == [1, 3]
    assert batch[x][1].tolist() == [1, -1]
    assert solver.solve({p: [gain, gain]})[x].shape == (2,)


@pytest.mark.parametrize("gains", [[1j, 1], [1, 1j]], ids=["later", "first"])
def test_labelled_variables_keep_their_order_when_a_coefficient_vanishes(gains):
    a, b, p = bq.polynomial({"a": 1}), bq.polynomial({"b": 1}), bq.parameter("p", dtype=complex)
    problem = bq.maximize((p * b).imag + 2 * a - 3 * b)
    batch = bq.Solver(problem, method="exhaustive").solve_batch({p: gains})
    assert batch.objective.tolist() == [2, 2]
    assert (batch["a"].tolist(), batch["b"].tolist()) == ([1, 1], [0, 0])


def test_a_label_of_a_dictionary_with_parameters_stays_in_every_instance():
    y, w, p = bq.spins("y"), bq.parameter("w"), bq.parameter("p", dtype=complex)
    problem = bq.maximize((p * bq.polynomial({"a": w})).imag + y)
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        batch = bq.Solver(each, method="exhaustive").solve_batch({"p": [1, 1j], "w": 2})
        assert batch.objective.tolist() == [1, 3]
        assert batch["a"][1] == 1


def labelled(p):
    return sum((bq.polynomial({name: 1}) - p[k]) ** 2 for k, name in enumerate("ab"))


def declared_in_another_process(p):
    x = bq.binaries("x", 2)
    entries_of(x)[0].family.rank += 10**9
    return ((x - p) ** 2).sum()


def with_an_unused_parameter(p):
    x = bq.binaries("x", 5)[:2]
    return (np.stack([x - p, x - 2 * p])[0] ** 2).sum()


@pytest.mark.parametrize("model", [labelled, declared_in_another_process, with_an_unused_parameter])
def test_tracing_tells_the_variables_from_the_parameters(model):
    p = bq.parameter("p", 2)
    result = bq.Solver(bq.minimize(model(p)), seed=1).solve({p: [0.25, 0.875]})
    assert list(result.solution.values())[:2] == [0, 1]
    assert result.objective == 0.25**2 + 0.125**2


def test_a_batch_gives_integers_as_such_beside_continuous_variables():
    x, t, p = bq.binaries("x", 2), bq.reals("t"), bq.parameter("p")
    solver = bq.Solver(bq.maximize(2 * x.sum() + t, [x.sum() + t <= p]), seed=1)
    batch = solver.solve_batch({p: [2.5, 3.0]})
    assert (batch[x].dtype, batch[x].tolist()) == (np.int64, [[1, 1], [1, 1]])
    assert (batch[t].dtype, batch[t].tolist()) == (np.float64, [0.5, 1.0])
    with pytest.raises(bq.InputError, match="only for solve_batch"):
        solver.solve({p: 2.5}, start=batch)
