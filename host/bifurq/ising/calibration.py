"""The sizes of the forces in a bordered problem, from which its dynamics follow.

The *pull* on a spin is minus the cost's derivative by it. These functions and the rounding that
follows them are kernels, so that a batch can tune each of its instances in compiled code.
Ref: Frank and Wolfe, An algorithm for quadratic programming, Naval Research Logistics Quarterly 3
(1956), for the relaxation that gives the first multipliers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Vector
from bifurq_common.jit import inline, kernel, summing_kernel

# Chosen by hand: the starts of the search for a group's peak, and the iterations from each.
PEAK_STARTS, PEAK_ITERATIONS = 4, 3
# Chosen by hand: the rounds of dual ascent, and the bisections for one dual.
DUAL_ROUNDS, _BISECTIONS = 6, 24
# The first multiplier of a threshold on a power pulls on the spins with this share of the
# objective's force. It was fitted on drawn surfaces.
THRESHOLD_PULL = 0.75
# The field is taken to be at least this share of the restoring force of a sum of squares that is
# minimised, or the gain would make that sum oscillate. It was chosen by hand.
_LEAST_FIELD_SHARE = 0.7


class Forces(NamedTuple):
    """What acts on the spins near a good answer.

    Attributes:
        field: The root mean square of the Lagrangian's gradient.
        slopes: For each group (row), the square of its level's gradient.
        multipliers: An estimate for each group: positive at an upper bound, negative at a lower.
    """

    field: float
    slopes: NDArray[np.float64]
    multipliers: Vector


class Traits(NamedTuple):
    """The arrays of `Forms`, and what is measured of them.

    Attributes:
        spread: For each group (row), each spin's mean squared entry.
        mean_levels: For each group of squares, its mean level over all points.
        peaks: For each group of squares, an estimate of its greatest level.
        involvement: How much each spin counts in the groups of squares, with a mean of 1.
    """

    rows: NDArray[np.float64]
    offsets: Vector
    starts: NDArray[np.int64]
    is_linear: NDArray[np.bool_]
    spread: NDArray[np.float64]
    mean_levels: Vector
    peaks: Vector
    involvement: Vector


class Calibration:
    """Measured once for each bordered problem that an engine loads."""

    def __init__(self, problem: Bordered) -> None:
        forms = problem.forms
        self.problem = problem
        self.traits = traits_of(
            forms.rows, forms.offsets, forms.starts, forms.is_linear, problem.is_all_forms
        )
        self.peaks = self.traits.peaks
        self._last: tuple[Goals, Forces] | None = None

    def forces(self, goals: Goals) -> Forces:
        if self._last is None or self._last[0] is not goals:
            self._last = goals, forces_on(self.traits, goals, *self._linear_multipliers(goals))
        return self._last[1]

    def _linear_multipliers(self, goals: Goals) -> tuple[Vector, float]:
        """The duals of the linear relaxation, and the size of the reduced costs that they leave.

        In each round the couplings are linearised at a mean of the earlier rounds' answers.
        """
        problem, duals = self.problem, np.zeros(len(goals.costs))
        if problem.is_all_forms and not problem.forms.is_linear.any():
            return duals, 0.0
        mean, couplings = np.zeros(problem.size), problem.couplings
        for done in range(DUAL_ROUNDS):
            pull = problem.biases if couplings is None else problem.biases + couplings @ mean
            residual, size = ascend(self.traits, goals, pull, duals)
            mean += (np.sign(residual) - mean) * 2 / (done + 2)
        return duals, size


@summing_kernel
def traits_of(
    rows: NDArray[np.float64],
    offsets: Vector,
    starts: NDArray[np.int64],
    is_linear: NDArray[np.bool_],
    is_all_forms: bool,
) -> Traits:
    count, size = len(starts) - 1, rows.shape[1]
    spread, means, peaks = np.zeros((count, size)), np.zeros(count), np.zeros(count)
    is_uneven = is_all_forms and not is_linear.any()
    involvement = np.full(size, 0.0 if is_uneven else 1.0)
    for group in range(count):
        first, end = starts[group], starts[group + 1]
        for m in range(first, end):
            means[group] += offsets[m] ** 2
            for i in range(size):
                spread[group, i] += rows[m, i] ** 2 / (end - first)
                means[group] += rows[m, i] ** 2
        peaks[group] = means[group]
        for turn in range(PEAK_STARTS):
            peaks[group] = max(peaks[group], _peak(rows[first:end], offsets[first:end], turn))
        share = is_uneven / (count * spread[group].mean())
        for i in range(size):
            involvement[i] += share * spread[group, i]
    return Traits(rows, offsets, starts, is_linear, spread, means, peaks, involvement)


@kernel
def forces_on(traits: Traits, goals: Goals, duals: Vector, residual: float) -> Forces:
    """`duals` are the linear groups' multipliers, and `residual` the size of the reduced costs."""
    count, size = traits.spread.shape
    per_level, squared_field, stiffest = np.zeros(count), residual**2, 0.0
    for k, cost in enumerate(goals.costs):
        # The squared gradient of a sum of squares is 4·level·spread, and that of a form its spread.
        per_level[k] = 0.0 if traits.is_linear[k] else 4 * traits.spread[k].mean()
        squared_field += (
            cost**2 * per_level[k] * (traits.peaks if cost < 0 else traits.mean_levels)[k]
        )
        stiffest = max(stiffest, cost * per_level[k] * size / 2)
    field = max(np.sqrt(squared_field) if squared_field else 1.0, _LEAST_FIELD_SHARE * stiffest)

    slopes, multipliers = traits.spread.copy(), duals.copy()
    for k in range(count):
        if traits.is_linear[k]:
            continue
        lower, upper, mean = goals.lower[k], goals.upper[k], traits.mean_levels[k]
        if lower > mean:
            multipliers[k] -= THRESHOLD_PULL * field / np.sqrt(per_level[k] * traits.peaks[k])
        bound = lower if lower > mean or upper == np.inf else upper
        for i in range(size):
            slopes[k, i] *= 4 * min(max(bound, mean), traits.peaks[k])
    return Forces(field, slopes, multipliers)


@inline
def _peak(rows: NDArray[np.float64], offsets: Vector, turn: int) -> float:
    """A high level of one group, by the power method with the vector rounded to signs.

    It alternately aligns the spins with the forms' values and recomputes those. `turn` picks the
    start.
    """
    values, pull, level = offsets.copy(), np.zeros(rows.shape[1]), 0.0
    for m in range(len(rows)):
        values[m] += np.abs(rows[m]).sum() * np.cos(np.pi * (turn / PEAK_STARTS + m / len(rows)))
    for _ in range(PEAK_ITERATIONS):
        pull[:], level = 0.0, 0.0
        for m in range(len(rows)):
            for i in range(len(pull)):
                pull[i] += values[m] * rows[m, i]
        for m in range(len(rows)):
            value = offsets[m]
            for i in range(len(pull)):
                value += rows[m, i] if pull[i] > 0 else -rows[m, i]
            values[m], level = value, level + value * value
    return level


@summing_kernel
def ascend(traits: Traits, goals: Goals, pull: Vector, duals: Vector) -> tuple[Vector, float]:
    """One round of coordinate ascent on the duals of the linear groups, which it changes in place.

    Each dual in turn goes to where its row just holds. Returns the pull that the duals leave, which
    is minus the reduced costs, and its root mean square.
    """
    residual, size, largest = pull.copy(), len(pull), 0.0
    for k in range(len(duals)):
        for i in range(size * traits.is_linear[k]):
            residual[i] -= (goals.costs[k] + duals[k]) * traits.rows[traits.starts[k], i]
    for k in range(len(duals)):
        if not traits.is_linear[k]:
            continue
        row, offset, reach = traits.rows[traits.starts[k]], traits.offsets[traits.starts[k]], 0.0
        for i in range(size):
            residual[i] += duals[k] * row[i]
            reach = max(reach, abs(residual[i] / row[i]) if row[i] else 0.0)
            largest = max(largest, abs(residual[i]))
        free = _activity(row, residual, 0.0)
        bound, dual = min(max(free, goals.lower[k] - offset), goals.upper[k] - offset), 0.0
        for _ in range(_BISECTIONS if free != bound else 0):
            reach /= 2
            dual += reach if _activity(row, residual, dual) > bound else -reach
        duals[k] = dual
        for i in range(size):
            residual[i] -= dual * row[i]
    squares = 0.0
    for i in range(size):
        squares += residual[i] ** 2
    return residual, np.sqrt(squares / size) if squares else largest


@inline
def _activity(row: Vector, pull: Vector, dual: float) -> float:
    """The row's value if each spin follows the sign of its pull, less `dual` times its entry."""
    total = 0.0
    for i in range(len(row)):
        total += row[i] if pull[i] > dual * row[i] else -row[i]
    return total
