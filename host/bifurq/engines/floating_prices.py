"""The prices of the floating-point reference: the rule of `spec.pricing`, with nothing rounded."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.bordered import Forms, Goals
from bifurq.ising.model import Vector
from bifurq.ising.priced_dynamics import PRICE_KICK, PricedDynamics
from bifurq_common.jit import inline
from bifurq_rtl.spec.pricing import MOVE_BITS

_SLACK = 1e-12  # The relative rounding error of a level that is updated flip by flip.


class PriceRule(NamedTuple):
    """What stays the same in a run. As on the machine, a price moves by at most its slew a step."""

    rows: NDArray[np.float64]
    offsets: Vector
    groups: NDArray[np.int64]
    is_linear: NDArray[np.bool_]
    goals: Goals
    penalties: Vector
    rate: float
    slews: Vector


class PriceState(NamedTuple):
    """What changes in one replica's run. `pulls` is what the prices add to the fields."""

    values: Vector
    prices: Vector
    levels: Vector
    weights: Vector
    multipliers: Vector
    pulls: Vector


def rule_for(forms: Forms, goals: Goals, dynamics: PricedDynamics) -> PriceRule:
    kicks = np.sqrt(np.mean((forms.rows * dynamics.spins.gains[:-1]) ** 2, axis=1))
    slews = PRICE_KICK * (1 << MOVE_BITS - 1) / kicks
    groups, penalties = forms.groups, dynamics.penalties
    return PriceRule(
        forms.rows, forms.offsets, groups, forms.is_linear, goals, penalties, dynamics.rate, slews
    )


def first_pricing(forms: Forms, dynamics: PricedDynamics) -> PriceState:
    """The state before the first step, when every sign still counts as 0."""
    levels, weights = np.zeros((2, len(forms.is_linear)))
    multipliers, pulls = (
        dynamics.multipliers / dynamics.penalties,
        np.zeros(forms.rows.shape[1] + 1),
    )
    return PriceState(
        forms.offsets.copy(), np.zeros(len(forms)), levels, weights, multipliers, pulls
    )


@inline
def note_flip(rule: PriceRule, state: PriceState, spin: int, change: float) -> None:
    """Update the forms' values. The last spin is the ancilla, which is in no form."""
    for m in range(len(state.values) if spin < rule.rows.shape[1] else 0):
        state.values[m] += change * rule.rows[m, spin]


@inline
def reprice(rule: PriceRule, state: PriceState) -> tuple[float, float]:
    """Move the prices and their pulls. Return the groups' cost and their violation."""
    (costs, lower, upper), cost, violation = rule.goals, 0.0, 0.0
    state.levels[:] = 0.0
    for m, value in enumerate(state.values):
        state.levels[rule.groups[m]] += value if rule.is_linear[rule.groups[m]] else value * value
    for k, level in enumerate(state.levels):
        cost += costs[k] * level
        violation += max(max(level - upper[k], lower[k] - level) - _SLACK * abs(level), 0.0)
        shifted = level + state.multipliers[k]
        excess = shifted - min(max(shifted, lower[k]), upper[k])
        state.weights[k] = costs[k] + rule.penalties[k] * excess
        state.multipliers[k] += rule.rate * (excess - state.multipliers[k])
    for m, value in enumerate(state.values):
        group = rule.groups[m]
        wanted = state.weights[group] * (1.0 if rule.is_linear[group] else 2 * value)
        move = min(max(wanted - state.prices[m], -rule.slews[m]), rule.slews[m])
        state.prices[m] += move
        for i in range(rule.rows.shape[1]):
            state.pulls[i] -= move * rule.rows[m, i]
    return cost, violation
