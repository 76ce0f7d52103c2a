"""On random problems over integers, binaries and spins, `auto` agrees with trying all."""

import os
import random

import pytest

import bifurq as bq

CASES = int(os.environ.get("BIFURQ_PRESOLVE_CASES", 120)) // 3


def twin_problems(seed):
    """The same problem with stated bounds, and with rows for bounds and a helper for the cost."""
    rng = random.Random(seed)
    ends = [(rng.choice([0, -2, 1]), rng.choice([1, 3, 4])) for _ in range(3)]
    state, problems = rng.getstate(), []
    for is_open in (False, True):
        rng.setstate(state)
        numbers = [
            bq.integers(f"n{k}", lower=-float("inf"))
            if is_open
            else bq.integers(f"n{k}", lower=a, upper=b)
            for k, (a, b) in enumerate(ends)
        ]
        pool = [*numbers, *bq.binaries("x", 3), bq.spins("s")]
        goal, *bodies = (random_sum(rng, pool) for _ in range(rng.randint(1, 4)))
        rows = [
            rng.choice([body <= side, body >= side, body == side, body.between(side, side + 1.5)])
            for body in bodies
            for side in [rng.randint(-2, 3)]
        ]
        if is_open:
            t = bq.reals("t", lower=-float("inf"))
            rows += [t >= goal, *(n.between(*own) for n, own in zip(numbers, ends, strict=True))]
            goal = t
        problems.append(bq.minimize(goal, rows))
    return problems


def random_sum(rng, pool):
    def term():
        a, b, c = rng.choices(pool, k=3)
        return rng.choice([1, -1, 2, -3, 0.1, 0.7]) * rng.choice([a, a, a, a, a * b, a * (b - c)])

    return sum(term() for _ in range(rng.randint(1, 4)))


@pytest.mark.parametrize("seed", range(CASES))
def test_presolved_problems_keep_their_verdict_and_optimum(seed):
    closed, opened = twin_problems(seed)
    truth = bq.solve(closed, method="exhaustive")
    target = truth.objective + 1e-7 if truth.feasible else None
    for problem in (closed, opened):
        result = bq.solve(
            problem, seed=seed, threads=1, target=target, time_limit=None if truth.feasible else 0.1
        )
        assert result.feasible == truth.feasible
        if truth.feasible:
            assert result.objective == pytest.approx(truth.objective, abs=1e-6)
            assert result.bound in (None, pytest.approx(truth.objective, abs=1e-6))
