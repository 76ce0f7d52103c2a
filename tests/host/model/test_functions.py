"""Minima, absolute values, logarithms and ratios, against the same formulas in numpy."""

import itertools
import pickle

import numpy as np
import pytest

import bifurq as bq
from bifurq.formats.writers import lp, opb
from bifurq.model.taylor import taylor_model

RNG = np.random.default_rng(0)
SIZE = 8
A, G = RNG.normal(size=(3, SIZE)), RNG.normal(size=(3, 3, SIZE, 2)) @ [1, 1j]
POINTS = np.array(list(itertools.product([-1, 1], repeat=SIZE)), np.int8)


def sum_rate(s):
    """The interference is written as all that is heard less the signal, which has to cancel."""
    powers = bq.abs2(G.reshape(9, SIZE) @ s).reshape(3, 3)
    heard = powers.sum(axis=1) + 0.5
    return (bq.log2(heard) - bq.log2(heard - np.diagonal(powers))).sum()


FORMULAS = {
    "min": lambda s: bq.abs2(G[0] @ s + 1).min(),
    "axes": lambda s: (A * s).max(axis=0).sum() + np.min(A * s, axis=1).max(),
    "with a number": lambda s: np.stack([A[0] @ s, 0, s[0], s[0]]).min(),
    "abs": lambda s: -abs(A @ s - 1).sum() - abs(s[0]),
    "log": lambda s: bq.log2(1 + bq.abs2(G[0] @ s)).sum() + bq.log(2 + s[0]),
    "ratio": lambda s: bq.abs2(G[0, 0] @ s) / (0.1 + bq.abs2(G[1] @ s).sum()),
    "negative denominator": lambda s: (A[0] @ s) / (s.sum() - 9) + 1 / (3 + s[:2].sum()),
    "complex ratio": lambda s: ((G[0, 0] @ s) / (30 + G[0, 1] @ s)).imag,
    "log of min": lambda s: bq.log(2 + s[:4].min() + abs(A[0] @ s)) * s[5],
    "sum rate": sum_rate,
    "watts": lambda s: bq.log2(1 + 1e-13 * (A[0] @ s) ** 2 / (1e-14 + 1e-13 * (A[1] @ s) ** 2)),
}


def values_of(formula):
    return np.array([formula(point.astype(float)) for point in POINTS])


@pytest.mark.parametrize("name", FORMULAS)
def test_every_point_scores_what_numpy_gives(name):
    problem, expected = bq.maximize(FORMULAS[name](bq.spins("s", SIZE))), values_of(FORMULAS[name])
    problem = pickle.loads(pickle.dumps(problem))
    close = pytest.approx(expected, rel=1e-12, abs=1e-13)
    assert [problem.score(point).objective for point in POINTS] == close
    assert -problem.estimate(POINTS)[0] == close
    low, high = (ends[problem.objective_node] for ends in problem.circuit.intervals)
    assert low - 1e-12 <= expected.min() <= expected.max() <= high + 1e-12


@pytest.mark.parametrize("name", FORMULAS)
def test_the_default_method_finds_the_optimum_under_a_constraint(name):
    s, formula = bq.spins("s", SIZE), FORMULAS[name]
    result = bq.solve(bq.maximize(formula(s), [abs(A[2] @ s) <= 1]), seed=1)
    assert result.objective == pytest.approx(values_of(formula)[abs(POINTS @ A[2]) <= 1].max())
    assert result[formula(s)] == pytest.approx(formula(result[s]), rel=1e-12)


@pytest.mark.parametrize("method", ["paper", "penalty", "random", "exhaustive"])
@pytest.mark.parametrize("name", ["min", "sum rate"])
def test_other_methods_take_them_too(method, name):
    problem, values = bq.maximize(FORMULAS[name](bq.spins("s", SIZE))), values_of(FORMULAS[name])
    result = bq.solve(problem, method=method, seed=1)
    assert result.objective >= np.quantile(values, 0.9 if method == "paper" else 1) - 1e-12


@pytest.mark.parametrize("name", ["log", "ratio", "sum rate"])
def test_the_taylor_model_has_the_slope_and_the_curvature(name):
    problem, point = bq.minimize(FORMULAS[name](bq.spins("s", SIZE))), POINTS[77]
    model = taylor_model(problem.circuit, point, problem.roots, np.ones(1))
    step = 1e-4 * np.random.default_rng(1).normal(size=SIZE)
    back, here, ahead = (FORMULAS[name](point + way * step) for way in (-1, 0, 1))
    assert model.gradient @ step == pytest.approx((ahead - back) / 2, rel=1e-5)
    assert step @ model.hessian() @ step == pytest.approx(ahead + back - 2 * here, rel=1e-4)


def test_whole_numbers_stay_exact():
    n = bq.integers("n", 2, lower=-3, upper=3)
    spread = abs(2**70 * n + 1).max()
    assert spread.evaluate({"n[0]": -3, "n[1]": 3}) == 3 * 2**70 + 1
    assert bq.solve(bq.minimize(abs(n - [1, -2]).sum()), seed=1).bound == 0


def test_a_bound_that_is_just_met_holds():
    x = bq.binaries("x", 2)
    met = [bq.log2(1 + 7 * x[0]) >= 3, (0.1 * x[0] + 0.2) / (2 + x[1]) <= 0.1]
    assert bq.minimize(0, met).score(np.ones(2, np.int8)).feasible
    assert not bq.minimize(0, [bq.log2(1 + 7 * x[0]) >= 3 + 1e-9]).score(POINTS[-1, :2]).feasible


def test_a_mere_guard_on_a_denominator_does_not_blunt_a_constraint():
    s = bq.spins("s", SIZE)
    ratio = bq.abs2(G[0, 0] @ s) / (bq.abs2(G[1] @ s).sum() + 1e-15)
    problem = bq.minimize(0, [ratio >= 1])
    misses = problem.estimate(POINTS)[1][:, 0]
    assert misses == pytest.approx([problem.score(point).violation for point in POINTS])
    assert misses.any()


def test_a_value_needs_its_domain_only_at_the_solution():
    x, t = bq.binaries("x", 2), bq.reals("t")
    assert bq.log(x.sum() * t).evaluate({"x[0]": 1, "x[1]": 1, "t": 0.5}) == 0
    for undefined in (bq.log(x.sum()), bq.log(x.sum() - 1), 1 / x.sum()):
        with pytest.raises(bq.InputError, match="not defined at this solution"):
            undefined.evaluate({"x[0]": 0, "x[1]": 0})


def test_they_print():
    x = bq.binaries("x", 2)
    assert repr(bq.log(1 + x.min()) / (x[0] + 2)) == "log(min(x[0], x[1]) + 1)*1/(x[0] + 2)"


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda x: bq.minimize(bq.log(x.sum())), "logarithm may be 0 or less.* 0 to 3"),
        (lambda x: bq.minimize(bq.log(0.1 * x[0] + 0.2 * x[1] - 0.3 * x[2] + 0.3)), "logarithm"),
        (lambda x: bq.minimize(0, [x[0] / (x.sum() - 1.5) <= 1]), "denominator may be 0"),
        (lambda x: bq.minimize(bq.log(1 + 1 / x[0])), "denominator may be 0"),
        (lambda x: bq.minimize(1 / (1e-140 + x[0]) / (1e-140 + x[1])), "150 digits"),
        (lambda x: bq.log(np.append(x, -1)), "logarithm is -1"),
        (lambda x: bq.log(1j * x), "real expression"),
        (lambda x: (1j * x).min(), "real expression"),
        (lambda x: abs(1j * x), "abs2"),
        (lambda x: x[:0].max(), "no entries"),
        (lambda x: x.min(axis=1), "no axis"),
        (lambda x: bq.minimize(x.min() + bq.reals("t")), "continuous or unbounded.*'t'"),
        (lambda x: bq.quadratize(x.min()), "quadratize takes only polynomials.* a minimum"),
        (lambda x: lp.write(bq.minimize(abs(x[0]))), "only polynomials.* abs"),
        (lambda x: opb.write(bq.minimize(1 / (1 + x[0]))), "only polynomials.* a ratio"),
    ],
)
def test_a_mistake_is_named(mistake, cause):
    with pytest.raises(bq.InputError, match=cause):
        mistake(bq.binaries("x", 3))


@pytest.mark.parametrize("method", ["exact", "quadratize", "quadratize-mip", "anneal"])
def test_a_method_for_polynomials_says_so(method):
    with pytest.raises(bq.InputError, match=r"only polynomials.* a logarithm: use auto"):
        bq.solve(bq.maximize(bq.log(1 + bq.binaries("x", 3).sum())), method=method)
