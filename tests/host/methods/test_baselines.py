import numpy as np
import pytest

import bifurq as bq
from bifurq.budget import Budget
from bifurq.methods.baselines.lagrangian import SlackLagrangian
from bifurq.methods.baselines.metropolis import Metropolis, Penalty
from bifurq.methods.baselines.quadratized import QuboFamily
from bifurq.methods.baselines.scaling import Scaled
from bifurq.model.compiled import Compiled
from tests.polynomials import every_point, knapsack, random_plain

MIXED = ((0, 1), (-1, 1), (-1, 0, 1, 2, 3))


@pytest.mark.parametrize("method", ["paper", "quadratize", "anneal", "quadratize-mip", "random"])
def test_a_constrained_cubic(method):
    x = bq.binaries("x", 5)
    problem = bq.maximize([1, 2, 1, 3, 1] @ x + 9 * x[0] * x[2] * x[4], [x.sum() <= 3])
    result, again = (bq.solve(problem, method=method, seed=1) for _ in range(2))
    assert (result.feasible, result.objective) == (True, 12)
    assert result.trace == again.trace
    assert (result.steps > 0) == (method in ("paper", "quadratize"))


@pytest.mark.parametrize("seed", range(8))
def test_the_qubo_is_the_lagrangian_at_its_best_auxiliaries(seed):
    scaled = Scaled.of(random_plain(seed, size=4, degree=3, terms=6).problem())
    rng = np.random.default_rng(seed)
    function = SlackLagrangian(scaled, rng.normal(size=2), rng.random(2), 7.0)
    family = QuboFamily.of(scaled)
    qubo = family.at(function)
    expected = list(map(function, every_point(4)))
    least = qubo.energies(every_point(qubo.size)).reshape(16, -1).min(axis=1)
    extended = np.array(list(map(family.reduction.extend, every_point(4))))
    assert least == pytest.approx(expected)
    assert qubo.energies(extended) == pytest.approx(expected)


def test_flips_are_priced_through_nested_nodes():
    x, s, n = bq.binaries("x", 3), bq.spins("s", 2), bq.integers("n", lower=-1, upper=2)
    inner = x.sum() - s[0] * n
    problem = bq.maximize(
        (inner**2 + s[1]) * (inner - x[0]), [(inner * n).between(0, 1), inner == 2]
    )
    scaled = Scaled.of(problem)
    penalty = Penalty(-scaled.widths, np.zeros(2), 3.0)

    def value(point):
        rows = scaled.rows(point)
        return rows[0] + 3 * ((rows[1:] - np.clip(rows[1:], -scaled.widths, 0)) ** 2).sum()

    for point in every_point(7)[::9]:
        expected = [
            value(point * (1 - 2 * flip)) - value(point) for flip in np.eye(7, dtype=np.int8)
        ]
        flips = Metropolis(Compiled(problem), scaled, Budget())
        assert flips.changes(penalty, point) == pytest.approx(expected)


def test_the_penalty_grows_tenfold_until_the_answer_is_feasible():
    x = bq.binaries("x", 60)
    result = bq.solve(bq.maximize(x.sum(), [x.sum() <= 20]), method="penalty", seed=1)
    assert [(row["weight"], row["feasible"]) for row in result.trace] == [(10, False), (100, True)]
    assert result.objective == 20


def test_random_makes_5000_draws(monkeypatch):
    counts = []
    estimate = bq.Problem.estimate
    monkeypatch.setattr(
        bq.Problem, "estimate", lambda p, x: counts.append(len(x)) or estimate(p, x)
    )
    result = bq.solve(bq.maximize(bq.spins("s", 400).sum()), method="random", seed=1)
    assert sum(counts) == 5000
    assert 3 * 20 < result.objective < 5 * 20  # The best of 5,000 lies near 3.7 σ.


@pytest.mark.parametrize("method", ["exhaustive", "exact"])
@pytest.mark.parametrize("seed", range(15))
def test_the_optimum_and_its_bound(method, seed):
    plain = random_plain(seed, size=5, degree=4, terms=10, kinds=MIXED)
    result, optimum = bq.solve(plain.problem(), method=method, seed=1), plain.optimum()
    assert (result.feasible, result.objective, result.bound) == (True, optimum, optimum)


@pytest.mark.parametrize("method", ["exhaustive", "exact"])
def test_infeasibility_is_proved(method):
    x = bq.binaries("x", 3)
    result = bq.solve(bq.minimize(x.sum(), [x.sum() >= 2, x @ [2, 2, 2] == 3]), method=method)
    assert (result.feasible, result.bound) == (False, None)
    assert "problem is infeasible" in result.notes[0]


def test_exact_takes_unexpanded_products():
    x, s, rng = bq.binaries("x", 7), bq.spins("s", 3), np.random.default_rng(0)
    objective = (rng.normal(size=7) @ x + s.prod()) ** 3 + 5 * (1 - x[:4]).prod() * (x.sum() - 2)
    problem = bq.minimize(objective, [(x.sum() + s.sum()) ** 4 <= 16])
    result = bq.solve(problem, method="exact", seed=1, start=[0] * 7 + [1] * 3)
    assert result.objective == pytest.approx(bq.solve(problem, method="exhaustive").objective)
    assert result.bound == pytest.approx(result.objective, rel=1e-5)


def test_exact_claims_no_optimum_that_only_its_tolerance_allows():
    x = bq.binaries("x", 2)
    problem = bq.maximize([3, 2] @ x, [[10**12, 10**12 + 1] @ x <= 2 * 10**12])
    result = bq.solve(problem, method="exact")
    assert (result.feasible, result.objective) == (True, 3)
    assert result.bound == 3


def test_exhaustive_lists_the_ten_best_across_blocks():
    size, rng = 18, np.random.default_rng(0)
    x, s = bq.binaries("x", 9), bq.spins("s", 9)
    both = np.concatenate([x, s])
    objective = both @ rng.normal(size=(size, size)) @ both + 4 * both[[0, 5, 11, 16, 17]].prod()
    problem = bq.maximize(objective, [(rng.normal(size=size) @ both) ** 2 <= 0.5, x.sum() == 4])
    costs, misses = problem.estimate(
        (2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1) - 1).astype(np.int8)
    )
    found = [each.objective for each in bq.solve(problem, method="exhaustive").solutions]
    assert found == pytest.approx(-np.sort(costs[~misses.any(axis=1)])[:10])


def test_exhaustive_takes_what_cannot_be_expanded():
    x = bq.binaries("x", 12)
    problem = bq.minimize((x.sum() - 4.25) ** 12 + np.arange(12) @ x / 100, [x[0] == 0])
    assert bq.solve(problem, method="exhaustive")[x].tolist() == [0, 1, 1, 1, 1] + [0] * 7


@pytest.mark.parametrize("function", [bq.log, lambda power: -1 / power], ids=["log", "ratio"])
@pytest.mark.parametrize("is_constraint", [False, True], ids=["objective", "constraint"])
def test_exhaustive_tries_every_point_under_a_function_of_a_power(function, is_constraint):
    rng, s = np.random.default_rng(0), bq.spins("s", 13)
    gains, offset, costs = rng.normal(size=13), 0.3, rng.normal(size=13)
    points = 2 * (np.arange(1 << 13)[:, None] >> np.arange(13) & 1) - 1
    values, value = (function(1 + (each @ gains + offset) ** 2) for each in (points, s))
    if is_constraint:
        bound = np.quantile(values, 0.9)
        problem, best = (
            bq.maximize(costs @ s, [value >= bound]),
            max((points @ costs)[values >= bound]),
        )
    else:
        problem, best = bq.maximize(value + 0.1 * costs @ s), max(values + 0.1 * points @ costs)
    assert bq.solve(problem, method="exhaustive").objective == pytest.approx(best)


def test_exhaustive_refuses_what_would_never_end():
    with pytest.raises(bq.InputError, match="limit of 40 binary variables"):
        bq.solve(bq.minimize(bq.spins("s", 41).sum()), method="exhaustive")


@pytest.mark.parametrize("method", ["paper", "quadratize"])
def test_a_problem_beyond_the_board_is_refused(method):
    with pytest.raises(bq.InputError, match="the machine has"):
        bq.solve(bq.minimize(bq.spins("s", 3000).sum()), method=method, board="icebreaker")


@pytest.mark.parametrize("method", ["paper", "anneal", "penalty", "random", "exhaustive", "exact"])
def test_a_target_ends_the_search(method):
    result = bq.solve(knapsack()[1], method=method, target=15, time_limit=600, seed=1)
    assert result.stopped == "target"
    assert result.objective >= 15
