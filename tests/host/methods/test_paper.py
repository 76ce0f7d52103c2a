"""The method `paper` against Algorithms 2 and 3 written out in plain numpy."""

import numpy as np
import pytest

import bifurq as bq
from bifurq.budget import Budget
from bifurq.methods import paper
from bifurq.model.compiled import Compiled
from bifurq.ris import Scenario, System, draw_channels
from bifurq.search.answers import Answers
from bifurq.search.context import Context
from tests.polynomials import every_point, knapsack
from tests.surfaces import best_power_uw

SIZE = 8
POINTS = every_point(SIZE)


class TryingEveryPoint:
    """In the engine's place, so that both sides solve each QUBO alike."""

    def sample(self, ising):
        return POINTS


def transcription(r, j, c, x, iterations):
    """Maximise xᵀRx subject to xᵀJx ≥ c. Yields λ, μ, v, the inner values, and the flips' part."""
    lam, mu, rho, v = 3.0, 5.5, 1.1, 0.0
    for _ in range(iterations):

        def lagrangian(x, lam=lam, mu=mu, v=v):
            return -x @ r @ x + lam * (c - x @ j @ x + v) + mu / 2 * (c - x @ j @ x + v) ** 2

        values, flips_helped = [lagrangian(x)], False
        while True:
            pull = lam + mu * (c - x @ j @ x + v)
            gradient = -2 * (r + pull * j) @ x
            hessian = -2 * (r + pull * j) + 4 * mu * np.outer(j @ x, j @ x)
            steps = POINTS - x
            new = POINTS[np.argmin(steps @ gradient + (steps @ hessian * steps).sum(axis=1) / 2)]
            flipped = lagrangian(new) > values[-1]
            for bit in range(SIZE * flipped):
                other = np.where(np.arange(SIZE) == bit, -new, new)
                new = other if lagrangian(other) < lagrangian(new) else new
            if lagrangian(new) >= values[-1]:
                break
            x, flips_helped = new, flips_helped or flipped
            values.append(lagrangian(x))
        yield lam, mu, v, values, flips_helped
        g = c - x @ j @ x
        v = max(0, -(g + lam / mu))
        lam = max(0, lam + mu * g)
        mu = rho * mu


def unit_matrix(rng):
    """Symmetric, with a form that varies by at most 1 either way, so that scaling leaves it be."""
    upper = np.triu(rng.normal(size=(SIZE, SIZE)), 1)
    return (upper + upper.T) / (2 * np.abs(upper).sum())


def test_multiplier_penalty_and_slack_match_a_plain_transcription():
    slack_seen = flips_seen = descent_seen = False
    for seed in range(12):
        rng = np.random.default_rng(seed)
        r, j, c, s = unit_matrix(rng), unit_matrix(rng), rng.uniform(-0.4, 0.4), bq.spins("s", SIZE)
        start = POINTS[rng.integers(len(POINTS))]
        problem = bq.maximize(1e3 * (s @ r @ s), [1e-4 * (s @ j @ s) >= 1e-4 * c])
        answers = Answers(problem, Budget())
        context = Context(
            compiled=Compiled(problem),
            budget=answers.budget,
            answers=answers,
            seed=seed,
            start=start,
        )
        context.sampler = TryingEveryPoint()
        paper.run(context)
        assert 10 <= len(context.trace) <= 50
        expected = transcription(r, j, c, start, len(context.trace))
        for row, (lam, mu, v, values, flips_helped) in zip(context.trace, expected, strict=True):
            assert [*row["multipliers"], row["mu"], *row["slacks"]] == pytest.approx([lam, mu, v])
            assert row["lagrangian"] == pytest.approx(values)
            slack_seen |= v > 0
            flips_seen |= flips_helped
            descent_seen |= len(values) > 2
        feasible = [row["objective"] for row in context.trace if row["feasible"]]
        assert -answers.best.cost == pytest.approx(max(feasible))
    assert (slack_seen, flips_seen, descent_seen) == (True, True, True)


def test_an_equality_has_no_slack_and_a_multiplier_of_either_sign():
    x = bq.binaries("x", 6)
    result = bq.solve(bq.minimize(np.arange(1, 7) @ x, [x.sum() == 4]), method="paper", seed=1)
    assert (result.feasible, result.objective) == (True, 10)
    assert {row["slacks"][0] for row in result.trace} == {0}
    assert result.trace[0]["multipliers"][0] > 0 > result.trace[-1]["multipliers"][0]


def test_an_infeasible_problem_takes_all_fifty_iterations():
    x = knapsack()[0]
    result = bq.solve(bq.minimize(x.sum(), [x.sum() >= 6]), method="paper", seed=1)
    assert (len(result.trace), result.feasible, result.violation) == (50, False, 1)


def test_it_comes_near_the_optimum_on_surfaces():
    scenario = Scenario(elements=12, min_energy_uw=150)
    systems = [System(scenario, draw_channels(scenario, seed)) for seed in range(10)]
    optima = [(system.problem, best) for system in systems if (best := best_power_uw(system))]
    results = [(bq.solve(problem, method="paper", seed=1), best) for problem, best in optima]
    assert len(results) >= 4
    assert np.mean([result.feasible * result.objective / best for result, best in results]) > 0.8
