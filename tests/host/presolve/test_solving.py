"""Mixed problems from files, Python and dimod, as a user meets them."""

import itertools
import json
import math
import pickle
import random
from pathlib import Path

import dimod
import numpy as np
import pytest

import bifurq as bq
from bifurq.budget import Budget
from bifurq.cli import run
from bifurq.dimod import BifurqSampler
from bifurq.model.compiled import Compiled
from bifurq.presolve.encoding import Encoding
from bifurq.presolve.extraction import program_of
from bifurq.presolve.rounds import reduced
from bifurq.presolve.scope import may_gain, needs_presolve
from bifurq.search.mixed import search
from tests.host.formats.samples import parsed

FILES = Path(__file__).parent / "files"
OPTIMA = {
    "slack1-dimod.lp": -46,
    "lotsize-dimod.lp": 185,
    "ranges-gurobi.lp": 35,
    "ranges-gurobi.mps": 35,
    "minmax-pulp.lp": 32,
    "uflcont-pyomo.lp": 170,
    "quad-scip.lp": 3,
    "helper.lp": -1150,
    "sched-pulp.lp": 29,
    "slack-pyomo.lp": 48,
    "free2.lp": 24,
    "indic-gurobi.lp": 26,
    "sos-scip.lp": 3,
    "and-gurobi.lp": 3,
    "job5.lp": 36,
    "logic-gurobi.lp": 14,
    "logic-gurobi.mps": 14,
    "logic-scip.lp": 10,
    "logic-scip.mps": 10,
    "logic-docplex.lp": 4,
    "logic-docplex.mps": -4,
}


def solved(problem, **options):
    return bq.solve(problem, **{"seed": 1, "threads": 1} | options)


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_exported_files_reach_their_optimum(name, optimum):
    problem = bq.read(FILES / name)
    result = solved(problem)
    assert (result.feasible, result.objective) == (True, optimum)
    assert tuple(result.solution) == problem.variables.names
    assert problem.score(problem.encode(result.solution)).objective == optimum


@pytest.mark.parametrize("name", ["minmax-pulp.lp", "sched-pulp.lp", "logic-gurobi.lp", "free2.lp"])
def test_exact_proves_the_optimum(name):
    result = solved(bq.read(FILES / name), method="exact")
    assert (result.feasible, result.objective, result.bound) == (True, OPTIMA[name], OPTIMA[name])


def blend():
    on, amount = bq.binaries("on", 3), bq.reals("amount", 3)
    rows = [amount <= 2.7 * on, [0.3, 0.7, 1.1] @ amount == 3.3]
    return bq.minimize(2 * on.sum() + [0.1, 0.5, 1.3] @ amount, rows), amount


@pytest.mark.parametrize(
    "options", [{}, {"polish": False}, {"method": "anneal"}, {"method": "exact"}]
)
def test_continuous_variables_are_set_exactly(options):
    problem, amount = blend()
    result = solved(problem, **options)
    assert result.feasible
    assert result[amount] @ [0.3, 0.7, 1.1] == pytest.approx(3.3, rel=1e-12)
    if options.get("method") != "anneal":
        assert result.objective == pytest.approx(4 + 1.35 + 1.3 * 1.41 / 1.1, rel=1e-9)
    is_exact = options.get("method") == "exact"
    assert (said(result, "on a grid"), result.bound is None) == (not is_exact, not is_exact)


def test_a_helper_over_sums_of_squares_and_spins():
    rng = np.random.default_rng(0)
    forms, s, t = rng.normal(size=(3, 2, 8)), bq.spins("s", 8), bq.reals("t")
    problem = bq.maximize(t, [t <= ((rows @ s) ** 2).sum() for rows in forms])
    points = np.array(list(itertools.product((-1, 1), repeat=8)))
    best = ((forms @ points.T) ** 2).sum(axis=1).min(axis=0).max()
    result = solved(problem)
    assert result.feasible
    assert result[t] == result.objective == pytest.approx(best, rel=1e-9)


def test_sums_of_squares_stay_forms():
    rng = np.random.default_rng(0)
    x, t = bq.binaries("x", 40), bq.reals("t", lower=-math.inf)
    power = ((rng.normal(size=(2, 40)) @ x - 1) ** 2).sum()
    problem = bq.minimize(t, [t >= rng.normal(size=40) @ x, power <= 3, x.sum() == 9])
    bits = Encoding(reduced(program_of(problem), Budget())).problem
    assert bits.size == 40
    assert len(Compiled(bits).structure.bordered.forms) == 3


def test_a_mostly_continuous_model_gets_advice():
    x = bq.reals("x", 5, upper=1)
    result = solved(bq.maximize([1, 2, 3, 4, 5] @ x, [[1.5, 2, 2.5, 3, 3.5] @ x <= 5]))
    assert result.objective == pytest.approx(7)
    assert said(result, "mostly continuous")


def test_a_box_is_widened_and_proves_nothing():
    n = bq.integers("n", 4)
    result = solved(bq.minimize(n[3], [n[0] >= 9, n[1:] >= n[:-1] * n[0]]))
    assert (result.feasible, result.objective, result.bound) == (True, 9**4, None)


@pytest.mark.parametrize("method", ["auto", "exhaustive"])
def test_no_verdict_comes_from_a_box(method):
    a, b = bq.integers("a"), bq.integers("b")
    result = solved(
        bq.minimize(0 * a, [a * a - 2 * b * b == 0, b >= 1]), method=method, time_limit=0.5
    )
    assert (result.feasible, result.bound) == (False, None)
    assert said(result, "assumed box")
    assert not said(result, "infeasible")


def test_an_unbounded_problem_is_called_so():
    n = bq.integers("n", 2)
    result = solved(bq.maximize(n.sum(), [n[0] - n[1] <= 3]))
    assert (result.feasible, result.bound) == (True, None)
    assert said(result, "may be unbounded")
    assert said(solved(result.problem, method="exact"), "unbounded")


def test_outlandish_numbers_stay_right():
    huge = solved(parsed(f"min n\nst\n n >= {10**18 + 1}\ngeneral n\nend"))
    assert huge.feasible
    assert huge.objective == pytest.approx(1e18)
    assert said(solved(bq.maximize(bq.integers("n") ** 12)), "may be unbounded")
    x, t = bq.binaries("x", 2), bq.reals("t")
    tiny = solved(bq.minimize(t, [t >= 1e-12 * (1 + x.sum()), t >= 2.5e-12 - 1e-12 * x[1]]))
    assert tiny.feasible
    assert tiny.objective == pytest.approx(2e-12, rel=0.01, abs=0)


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_the_scale_of_rows_and_costs_makes_no_difference(scale):
    on, amount = bq.binaries("on", 3), bq.reals("amount", 3)
    rows = [scale * (amount - 2.7 * on) <= 0, scale * ([0.3, 0.7, 1.1] @ amount - 3.3) == 0]
    result = solved(bq.minimize(scale * (2 * on.sum() + [0.1, 0.5, 1.3] @ amount), rows))
    assert result[amount] == pytest.approx([0, 2.7, 1.41 / 1.1])


def test_exact_takes_indicators_on_an_unbounded_variable():
    text = "max x - 3 b\nst\n b = 0 -> x <= 2\n b = 1 -> x <= 7.5\nbin b\nend"
    result = solved(parsed(text), method="exact", time_limit=60)
    assert (result.objective, result.bound) == (4.5, 4.5)


def test_conflicting_rows_give_the_nearest_miss():
    t, x = bq.reals("t", upper=1), bq.binaries("x")
    result = solved(bq.minimize(t, [t + x >= 3]))
    assert (result.feasible, result.bound) == (False, None)


def best_of(cqm):
    return BifurqSampler(seed=1).sample_cqm(cqm).filter(lambda row: row.is_feasible).first


def test_dimod_defaults_and_reals():
    i, j, r = dimod.Integer("i"), dimod.Integer("j"), dimod.Real("r")
    cqm = dimod.CQM()
    cqm.set_objective(-i * j)
    cqm.add_constraint(2 * i + 2 * j <= 8)
    assert best_of(cqm).energy == -4
    cqm.set_objective(-i * j + r)
    cqm.add_constraint(r - 0.25 * i >= 0)
    best = best_of(cqm)
    assert (best.energy, best.sample["r"], best.is_feasible) == (-3.5, 0.5, True)


def test_a_start_and_a_callback_are_in_the_users_variables():
    problem, amount = blend()
    start, seen = {"on[0]": 1, "on[1]": 1, "on[2]": 1, amount: [1.0, 1.3, 1.9]}, []
    result = solved(problem, start=start, callback=lambda best: seen.append(best[amount].tolist()))
    assert seen[0] == [1.0, 1.3, 1.9]
    assert seen[-1] == result[amount].tolist() != seen[0]
    assert solved(pickle.loads(pickle.dumps(problem)), start=result).objective == result.objective
    with pytest.raises(bq.InputError, match=r"'amount\[0\]' is a number from 0 to inf"):
        solved(problem, start=start | {amount: [-1, 0, 0]})


def test_a_seed_fixes_the_answer():
    problem = bq.read(FILES / "sched-pulp.lp")
    assert solved(problem).solution == solved(problem, threads=2).solution


def test_check_takes_any_feasible_point_and_names_a_broken_indicator(tmp_path, capsys):
    def check(name, values):
        (tmp_path / "a.json").write_text(json.dumps(values))
        run(["check", str(name), str(tmp_path / "a.json"), "--json"])
        return json.loads(capsys.readouterr().out)

    (tmp_path / "f.lp").write_text("min n + t\nst\n n + t >= 2.5\ngeneral n\nend")
    assert check(tmp_path / "f.lp", {"n": 10**6, "t": 1e-6})["objective"] == 10**6 + 1e-6
    assert check(FILES / "indic-gurobi.lp", {"u": 4, "v": 0, "hire": 1})["feasible"]
    assert list(check(FILES / "indic-gurobi.lp", {"u": 4, "v": 0, "hire": 0})["broken"]) == ["GC0"]


def test_a_spent_budget_ends_presolve_and_leaves_a_valid_point():
    problem = bq.read(FILES / "lotsize-dimod.lp")
    assert not reduced(program_of(problem), Budget(interrupted=True)).changes
    result = solved(bq.read(FILES / "sched-pulp.lp"), time_limit=1e-9)
    assert (result.stopped, set(result.solution.values())) == ("time limit", {0})


def test_tight_moves_alone_solve_a_job_shop(monkeypatch):
    monkeypatch.setattr(search, "DIVES", search.DIVES._replace(most_cells=0))
    assert solved(bq.read(FILES / "sched-pulp.lp")).objective == 29


def test_pairs_become_cliques_with_the_same_feasible_points():
    x, rng = bq.binaries("x", 12), random.Random(0)
    groups = [range(7), range(5, 12)]
    rows = [x[a] + x[b] <= 1 for group in groups for a, b in itertools.combinations(group, 2)]
    problem = bq.maximize([rng.randint(1, 9) for _ in x] @ x, rows)
    bits = Encoding(reduced(program_of(problem), Budget())).problem
    points = np.array(list(itertools.product((-1, 1), repeat=12)), np.int8)
    assert len(bits.bounds) == 2
    assert (bits.estimate(points)[1].any(axis=1) == problem.estimate(points)[1].any(axis=1)).all()


def test_an_odd_cycle_of_shares_is_not_taken_for_whole():
    problem = parsed("max a + b + c\nst\n a + b <= 1\n b + c <= 1\n a + c <= 1\nend")
    assert solved(problem).objective == 1.5


def test_problems_that_presolve_cannot_help_never_reach_it():
    s, rng = bq.spins("s", 64), np.random.default_rng(0)
    power = ((rng.normal(size=(2, 64)) @ s) ** 2).sum()
    for problem in (
        bq.minimize(s @ rng.normal(size=(64, 64)) @ s),
        bq.maximize(power, [power <= 9]),
    ):
        assert not needs_presolve(problem)
        assert not may_gain(problem)
