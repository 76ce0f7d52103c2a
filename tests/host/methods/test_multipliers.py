"""The rules of the Taylor loop's augmented Lagrangian, against values worked out by hand.

In each problem the cost has the magnitude 4 and each row 8, and the Lagrangian divides by those.
So a row's value of 4 counts as 0.5 below.
"""

import numpy as np
import pytest

import bifurq as bq
from bifurq.methods.auto import lagrangian
from bifurq.model.compiled import Compiled
from bifurq.search.landscape import landscape_of
from bifurq.search.walker import Slopes
from tests.polynomials import every_point

X = bq.binaries("x", 4)
ROW = 2 * X.sum()


@pytest.fixture(autouse=True)
def options(monkeypatch):
    """The figures below hold for these, whatever the defaults become."""
    steps = {"shorter_step": 0.4, "longer_step": 1.4, "least_step": 0.02, "release_share": 0.1}
    penalties = {"penalty_growth": 1.6, "penalty_decay": 0.8}
    limits = {"least_penalty_factor": 0.1, "most_penalty_factor": 1e4}
    chosen = lagrangian.TAYLOR._replace(**steps, **penalties, **limits)
    monkeypatch.setattr(lagrangian, "TAYLOR", chosen)


class Rules:
    """A Lagrangian whose inequalities start with μ = 1, the cost's slope 0.25 over 0.5²."""

    def __init__(self, *rows):
        self.problem = problem = bq.minimize(-X.sum(), rows)
        landscape, at_zero = landscape_of(Compiled(problem))
        self.of = lagrangian.Lagrangian(problem, problem.circuit, landscape.entries, at_zero)
        self.slopes = Slopes(np.array([1.0, *[2] * len(rows)]), np.array([2.0, *[4] * len(rows)]))
        self.of.restart(self.slopes)

    def after(self, *samples):
        """The multipliers and then the penalties, after samples with these values of the rows."""
        activities = np.array(samples, float).reshape(len(samples), -1)
        self.of.update(activities, self.problem.misses(activities))
        self.of.rescale(self.slopes)
        return pytest.approx([*self.of.multipliers, *self.of.penalties])


def test_a_multiplier_rises_swings_back_with_a_short_step_and_is_released():
    rules = Rules(ROW <= 4)
    # λ = μ·(1 − 0.5), and the violated row's μ grows.
    assert rules.after(8) == [0.5, 1.6]
    # The target is 0.5 + 1.6·(0.25 − 0.5) = 0.1. The direction has changed, so the step is 0.4.
    assert rules.after(2) == [0.5 - 0.4 * 0.4, 1.28]
    # The target is 0, in the same direction, so the step is 0.4·1.4.
    assert rules.after(0) == [0.34 * (1 - 0.56), 1.024]
    # A step of 0.784 would leave 0.032, which is under a tenth of 0.1496 + 1.024·0.25.
    assert rules.after(0) == [0, 0.8192]
    assert rules.of.is_inactive


def test_a_lower_bound_gets_a_negative_multiplier():
    assert Rules(ROW >= 4).after(2) == [0.25 - 0.5, 1.6]


def test_an_equality_starts_with_half_its_width_and_its_multiplier_takes_both_signs():
    rules = Rules(ROW == 4)
    assert rules.after(6) == [2 * 0.25, 3.2]
    assert rules.after(0) == [0.5 + 0.4 * 3.2 * -0.5, 5.12]


def test_a_row_with_two_allowed_values_has_no_multiplier_and_is_the_same_at_both():
    rules = Rules(ROW <= 2)
    values = rules.of.values(np.zeros(3), np.array([[0.0], [2.0], [4.0]]))
    assert values == pytest.approx([0.125**2, 0.125**2, 0.375**2])
    assert rules.after(8) == [0, 3.2]


def test_samples_move_a_multiplier_by_their_mean_and_a_penalty_by_how_many_are_violated():
    rules = Rules(ROW <= 4, 2 * (X[0] + X[1] - X[2] - X[3]) <= 2)
    assert rules.after([8, 0], [4, 0], [4, 0], [2, 0]) == [0.5 / 4, 0, 1.6**0.5, 1]


def test_penalties_fall_once_the_best_sample_is_feasible_even_if_others_are_not():
    assert Rules(ROW <= 4).after(4, 8) == [0.25, 0.8]


def test_penalties_keep_to_their_limits_and_a_restart_forgets_all():
    rules = Rules(ROW <= 4)
    assert [rules.after(0) for _ in range(11)][-1] == [0, 0.1]
    for _ in range(24):  # 0.1·1.6²⁴ is 7,923.
        rules.after(8)
    assert not rules.of.is_saturated
    rules.after(8)
    assert (rules.of.is_saturated, rules.of.penalties[0]) == (True, pytest.approx(1e4))
    rules.of.restart(rules.slopes)
    assert rules.after(8) == [0.5, 1.6]


def test_the_model_squares_an_inequality_only_while_it_has_a_multiplier():
    rules, points = Rules(ROW <= 4), every_point(4)
    ones, zero = (points > 0).sum(axis=1), -np.ones(4, np.int8)

    def model():
        return rules.of.model(zero, np.zeros(1), np.arange(4)).values(points)

    assert model() == pytest.approx(-ones / 4)
    rules.after(8)
    excess = ones / 4 - 0.5
    assert model() == pytest.approx(-ones / 4 + 0.5 * ones / 4 + 0.8 * (excess**2 - 0.25))
