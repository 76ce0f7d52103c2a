"""The host's part in a stream with prices: scoring, multipliers, and flips of one or two spins."""

from typing import NamedTuple

import numpy as np

from bifurq.ising.bordered import Goals
from bifurq.ising.model import Vector
from bifurq.model.terms import Indices, Mask
from bifurq.stream.template import Floats
from bifurq_common.jit import inline, summing_kernel

# The counts here were chosen by hand. Pairs of flips are tried only among the `_CORE` spins whose
# flips cost least in the Lagrangian.
_CORE = 32
_NEWTON_STEPS, _MOST_MOVES = 6, 1000
_TIE = 1e-12  # Costs or violations within this share of each other are equal.


class Instance(NamedTuple):
    """The arrays of a `Bordered` with no couplings. A unit of level k is `units[k]` to the user."""

    rows: Floats
    offsets: Vector
    starts: Indices
    is_linear: Mask
    biases: Vector
    goals: Goals
    units: Vector


@summing_kernel
def rank(problem: Instance, point: Vector) -> tuple[float, float]:
    """The violation and the cost."""
    violation, cost = 0.0, _linear_cost(problem, point)
    for k in range(len(problem.units)):
        level = 0.0
        for m in range(problem.starts[k], problem.starts[k + 1]):
            value = _value(problem, m, point)
            level += value if problem.is_linear[k] else value * value
        violation += _violation(problem, k, level)
        cost += problem.goals.costs[k] * level
    return violation, cost


@inline
def beats(violation: float, cost: float, other_violation: float, other_cost: float) -> bool:
    """Whether a point is less violated or else cheaper than another, by more than rounding."""
    if violation < other_violation * (1 - _TIE):
        return True
    return violation <= other_violation and cost < other_cost - _TIE * abs(cost)


@summing_kernel
def fit_multipliers(problem: Instance, point: Vector, multipliers: Vector) -> Vector:
    """Change `multipliers` so that `point` is as nearly a local minimum of the Lagrangian as can
    be.

    Newton's method minimises the sum of the squared gains of the flips that would lower it. Returns
    what each flip then adds to the Lagrangian.
    """
    count, size, goals = len(multipliers), len(point), problem.goals
    changes, margins = np.zeros((count, size)), np.empty(size)
    for i in range(size):
        margins[i] = 2 * point[i] * problem.biases[i]
    for k in range(count):
        for m in range(problem.starts[k], problem.starts[k + 1]):
            value = _value(problem, m, point)
            for i in range(size):
                step = -2 * point[i] * problem.rows[m, i]
                changes[k, i] += step if problem.is_linear[k] else step * (2 * value + step)
        for i in range(size):
            margins[i] += (goals.costs[k] + multipliers[k]) * changes[k, i]
    for _ in range(_NEWTON_STEPS):
        for k in range(count):
            slope = curvature = 0.0
            for i in range(size):
                slope += min(margins[i], 0.0) * changes[k, i]
                curvature += (margins[i] < 0) * changes[k, i] ** 2
            wanted = multipliers[k] - (slope / curvature if curvature else 0.0)
            if (goals.upper[k] if wanted > 0 else -goals.lower[k]) == np.inf:
                wanted = 0.0
            for i in range(size):
                margins[i] += (wanted - multipliers[k]) * changes[k, i]
            multipliers[k] = wanted
    return margins


@summing_kernel
def descend(problem: Instance, point: Vector) -> None:
    """Take the best flip, or pair of flips, for as long as one helps."""
    forms, size = problem.rows.shape
    margins = fit_multipliers(problem, point, np.zeros(len(problem.units)))
    order = _weakest_first(margins)
    # Column 0 is no flip, so that a single flip is a pair too.
    steps, values = np.zeros((forms + 1, size + 1)), np.empty(forms)
    costs, violations, levels = np.empty(size + 1), np.empty(size + 1), np.empty(size + 1)
    for place, i in enumerate(order):
        steps[forms, place + 1] = 2 * point[i] * problem.biases[i]
        for m in range(forms):
            steps[m, place + 1] = -2 * point[i] * problem.rows[m, i]
    for _ in range(_MOST_MOVES):
        (violation, cost), pull, move = rank(problem, point), _linear_cost(problem, point), (0, 0)
        for m in range(forms):
            values[m] = _value(problem, m, point)
        for first in range(min(size, _CORE) + 1):
            others = first or size + 1
            for j in range(others):
                costs[j], violations[j] = pull + steps[forms, first] + steps[forms, j], 0.0
            for k in range(len(problem.units)):
                _level_after(problem, k, values, steps, first, levels[:others])
                for j in range(others):
                    costs[j] += problem.goals.costs[k] * levels[j]
                    violations[j] += _violation(problem, k, levels[j])
            for j in range(others):
                if beats(violations[j], costs[j], violation, cost):
                    violation, cost, move = violations[j], costs[j], (first, j)
        if move == (0, 0):
            return
        for place in move:
            if place:
                point[order[place - 1]] *= -1
                for m in range(forms + 1):
                    steps[m, place] *= -1


@inline
def _weakest_first(margins: Vector) -> Indices:
    """All the spins, with the `_CORE` of least margin first and in order."""
    order = np.arange(len(margins))
    for place in range(min(len(margins), _CORE)):
        least = place
        for other in range(place + 1, len(margins)):
            least = other if margins[order[other]] < margins[order[least]] else least
        order[place], order[least] = order[least], order[place]
    return order


@inline
def _level_after(
    problem: Instance, k: int, values: Vector, steps: Floats, first: int, levels: Vector
) -> None:
    """Fill `levels[j]` with the level of group k after the flips `first` and j."""
    for j in range(len(levels)):
        levels[j] = 0.0
    for m in range(problem.starts[k], problem.starts[k + 1]):
        base, is_linear = values[m] + steps[m, first], problem.is_linear[k]
        for j in range(len(levels)):
            value = base + steps[m, j]
            levels[j] += value if is_linear else value * value


@inline
def _violation(problem: Instance, k: int, level: float) -> float:
    goals = problem.goals
    return float(problem.units[k] * max(goals.lower[k] - level, level - goals.upper[k], 0.0))


@inline
def _value(problem: Instance, m: int, point: Vector) -> float:
    value = problem.offsets[m]
    for i in range(len(point)):
        value += problem.rows[m, i] * point[i]
    return float(value)


@inline
def _linear_cost(problem: Instance, point: Vector) -> float:
    cost = 0.0
    for i in range(len(point)):
        cost -= problem.biases[i] * point[i]
    return cost
