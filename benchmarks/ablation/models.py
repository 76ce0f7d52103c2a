"""Generated problems, of the kinds that the public instances lack."""

import numpy as np

import bifurq as bq
from benchmarks.exported.models import MODELS
from benchmarks.exported.write import state
from benchmarks.wireless import rayleigh


def _cubic(x: bq.Expression, terms: int, rng: np.random.Generator) -> bq.Expression:
    return rng.integers(-99, 100, terms) @ x[rng.integers(len(x), size=(terms, 3))].prod(axis=1)


def cubic_with_rows(seed: int) -> bq.Problem:
    """Four knapsack rows and two cubic ones, all of which bind."""
    rng, x = np.random.default_rng(seed), bq.binaries("x", 200)
    weights = rng.integers(1, 50, (4, 200))
    rows = [weights @ x <= weights.sum(axis=1) // 3, *(_cubic(x, 200, rng) >= 500 for _ in "ab")]
    return bq.minimize(_cubic(x, 2000, rng), rows)


def cubic_with_one_hot_rows(seed: int) -> bq.Problem:
    x = bq.binaries("x", (60, 4))
    cost = _cubic(x.reshape(-1), 4000, np.random.default_rng(seed))
    return bq.minimize(cost, [x.sum(axis=1) == 1])


def cubic_with_slacks(seed: int) -> bq.Problem:
    """Three knapsack rows, each stated as an equality with an integer slack."""
    rng, x = np.random.default_rng(seed), bq.binaries("x", 150)
    weights, slacks = rng.integers(1, 50, (3, 150)), bq.integers("slack", 3, upper=255)
    return bq.minimize(_cubic(x, 1500, rng), [weights @ x + slacks == weights.sum(axis=1) // 3])


def _unsatisfied(x: bq.Expression, count: int, rng: np.random.Generator) -> bq.Expression:
    signs, variables = rng.integers(2, size=(count, 3)), rng.integers(len(x), size=(count, 3))
    return np.stack([x, 1 - x])[signs, variables].prod(axis=1)


def clauses(size: int, seed: int) -> bq.Problem:
    rng, x = np.random.default_rng(seed), bq.binaries("x", size)
    return bq.minimize(_unsatisfied(x, 6 * size, rng).sum())


def hard_clauses(seed: int) -> bq.Problem:
    """Nearly as many as can be satisfied, each a constraint."""
    rng, x = np.random.default_rng(seed), bq.binaries("x", 400)
    return bq.minimize(_cubic(x, 800, rng), [_unsatisfied(x, 1540, rng) == 0])


def wide_glass(seed: int) -> bq.Problem:
    """A sparse spin glass whose couplings span five decades."""
    rng, s = np.random.default_rng(seed), bq.spins("s", 240)
    left, right = rng.integers(240, size=(2, 1200))
    weights = rng.choice([-1, 1], 1200) * np.rint(10 ** rng.uniform(0, 5, 1200))
    return bq.minimize(weights @ (s[left] * s[right]))


def lattice(seed: int) -> bq.Problem:
    """A Gaussian spin glass on a torus."""
    s, weights = bq.spins("s", (60, 60)), np.random.default_rng(seed).normal(size=(2, 60, 60))
    after = np.roll(np.arange(60), 1)
    return bq.minimize((weights[0] * s * s[after] + weights[1] * s * s[:, after]).sum())


def _powers(users: int, seed: int) -> bq.Expression:
    """Rayleigh channels of 128 elements, whose gains differ by up to 10 dB."""
    rng = np.random.default_rng(seed)
    paths = rayleigh(rng, users, 128) * 10 ** rng.uniform(-1.3, -0.8, (users, 1))
    return bq.abs2(paths @ bq.phases("theta", 128))


def max_min(users: int, seed: int) -> bq.Problem:
    return bq.maximize(_powers(users, seed).min())


def sum_rate(users: int, seed: int) -> bq.Problem:
    return bq.maximize(bq.log2(1 + 30 * _powers(users, seed)).sum())


def sum_rate_with_interference(users: int, seed: int) -> bq.Problem:
    signals, interference = _powers(2 * users, seed).reshape(2, users)
    return bq.maximize(bq.log2(1 + signals / (1 + interference)).sum())


def harvest(users: int, seed: int) -> bq.Problem:
    """A concave parabola of each power, as a harvester's."""
    powers = _powers(users, seed)
    return bq.maximize((powers - powers**2 / 200).sum())


def mixed(number: int) -> bq.Problem:
    def add(name: str, is_integer: bool, lower: float, upper: float | None) -> bq.Expression:
        return (bq.integers if is_integer else bq.reals)(name, lower=lower, upper=upper or np.inf)

    return bq.minimize(*state(MODELS[number], 1, add))
