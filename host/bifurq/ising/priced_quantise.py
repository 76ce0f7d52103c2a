"""A bordered problem and its dynamics in the machine's integers, which `spec.pricing` defines."""

import math

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.calibration import Calibration, Forces, Traits
from bifurq.ising.form_rounding import RoundedForms, round_forms, word
from bifurq.ising.model import Ising, Vector
from bifurq.ising.priced_dynamics import PRICE_KICK, PricedDynamics, default_settings
from bifurq.ising.quantise import fullest_scale, rounded_problem, whole_scale
from bifurq_common.jit import anywhere, inline, kernel
from bifurq_rtl.spec.job import IntegerForms, IntegerProblem
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import GREATEST_WORD, ONE, PRICE_BITS, Form, Group

GROUP_WORDS = len(Group._fields)
# The largest expected price uses this share of a price's range, which leaves it room to move.
MOST_ESTIMATED_PRICE = 0.7 * (1 << PRICE_BITS - 1)
# A level is taken to lie within this many standard deviations of its rounded value. This and the
# share above were chosen by hand.
ERROR_SIGMAS = 3
_NOISE = 1e-6  # Floating-point error in a bound, in its last place. A whole bound must stay whole.


class QuantisedBordered:
    """`problem` is the original, rounded, with `scale` units of energy to a unit of cost."""

    def __init__(self, calibration: Calibration, config: MachineConfig) -> None:
        original = calibration.problem
        self._calibration, self._config = calibration, config
        self._kick, self._entries = float(default_settings(original).kick), _entries(original)
        self._most_scale = math.inf
        if not original.is_all_forms:
            self._most_scale = fullest_scale(self._entries, original.biases, config)
        most = most_entry(calibration.forces(original.goals), self._kick, self._most_scale)
        self._rounded = coarse, fine, words, *_ = round_forms(
            calibration.traits, original.goals, config.coupling_bits, config.fine_bits, most
        )
        self.scale = self._energy_scale(original.goals)
        plain = rounded_problem(original.couplings, original.biases, self.scale)
        forms = IntegerForms(coarse, fine, tuple(map(Form._make, words.tolist())))
        self.problem = IntegerProblem(plain.couplings, plain.biases, forms)

    def update(self, goals: Goals) -> None:
        """Rescale for new goals. Couplings or biases, which stay loaded, would fix the scale."""
        if self._calibration.problem.is_all_forms:
            self.scale = self._energy_scale(goals)

    def groups_for(self, goals: Goals, dynamics: PricedDynamics) -> tuple[Group, ...]:
        is_linear = self._calibration.traits.is_linear
        terms = dynamics.penalties, dynamics.multipliers, float(dynamics.rate)
        words = group_words(self._rounded, is_linear, goals, self.scale, *terms)
        return tuple(map(Group._make, words.tolist()))

    def error(self, original: Bordered) -> float:
        """The norm of what rounding changed in the forms, as a share of theirs."""
        rounded, fine_unit = self._rounded, 0.5**self._config.fine_bits
        exact = original.forms.rows / rounded.units[original.forms.groups, None]
        changes = rounded.coarse + fine_unit * rounded.fine - exact
        return float(np.linalg.norm(changes) / np.linalg.norm(exact))

    def _energy_scale(self, goals: Goals) -> float:
        calibration = self._calibration
        return energy_scale(
            calibration.traits,
            self._rounded,
            goals.costs,
            calibration.forces(goals),
            self._kick,
            self._most_scale,
            self._entries,
            calibration.problem.biases,
        )


@anywhere
def most_entry(forces: Forces, kick: float, most_scale: float) -> float:
    """The largest typical entry that a form should have.

    Couplings limit the scale of energy to `most_scale`. Beside them, larger entries would make one
    unit of a price kick harder than `PRICE_KICK`.
    """
    return PRICE_KICK * most_scale * forces.field / (2 * kick)


@kernel
def energy_scale(
    traits: Traits,
    rounded: RoundedForms,
    costs: Vector,
    forces: Forces,
    kick: float,
    most_scale: float,
    entries: Vector,
    biases: Vector,
) -> float:
    """The machine's units of energy to a unit of cost.

    At the wanted scale, a unit of a price gives a kick of `PRICE_KICK`. If a scale near that one
    holds the couplings and biases exactly, it is preferred.
    """
    highest_price = squares = 0.0
    for k in range(len(costs)):
        slope = 1.0 if traits.is_linear[k] else 2 * math.sqrt(traits.peaks[k])
        highest_price = max(
            highest_price, abs(costs[k] + forces.multipliers[k]) * slope * rounded.units[k] / 2
        )
    for entry in rounded.coarse.ravel():
        squares += float(entry) ** 2
    usual_entry = math.sqrt(squares / rounded.coarse.size)
    most = min(most_scale, MOST_ESTIMATED_PRICE / highest_price if highest_price else math.inf)
    wanted = min(most, 2 * usual_entry * kick / forces.field / PRICE_KICK)
    whole = whole_scale(entries, biases, most)
    return whole * max(wanted // whole, 1) if whole else wanted


@kernel
def group_words(
    rounded: RoundedForms,
    is_linear: NDArray[np.bool_],
    goals: Goals,
    scale: float,
    penalties: Vector,
    multipliers: Vector,
    rate: float,
) -> NDArray[np.int64]:
    """For each group, the fields of `Group`."""
    words = np.empty((len(is_linear), GROUP_WORDS), np.int64)
    for k, cost in enumerate(goals.costs):
        level, weight = rounded.level_scales[k], rounded.weight_scales[k] * scale
        penalty = max(word(ONE * weight * penalties[k] / level), 1)
        multiplier = wanted = ONE * weight * multipliers[k] / penalty
        # A multiplier needs room in its word to move, so any excess goes into the constant weight.
        if is_linear[k]:
            multiplier = min(max(wanted, -GREATEST_WORD / 2), GREATEST_WORD / 2)
        steady = weight * cost + (wanted - multiplier) * penalty / ONE
        lower, upper = _bounds(rounded, goals, k, is_linear[k])
        fields = (
            lower,
            upper,
            ONE * scale * cost / level,
            steady,
            float(penalty),
            ONE * rate,
            multiplier,
        )
        for field, value in enumerate(fields):
            words[k, field] = word(value)
    return words


@inline
def _bounds(rounded: RoundedForms, goals: Goals, k: int, is_linear: bool) -> tuple[float, float]:
    """A group's bounds in the machine's units, tightened by one standard deviation of rounding.

    Bounds that are too close for that, as in an equality, are widened instead, so that no feasible
    point is lost.
    """
    lower = (goals.lower[k] - rounded.origins[k]) * rounded.level_scales[k]
    upper = (goals.upper[k] - rounded.origins[k]) * rounded.level_scales[k]
    below = above = rounded.errors[k]
    if not is_linear:
        below *= 2 * math.sqrt(min(max(lower, 0), GREATEST_WORD) / ONE)
        above *= 2 * math.sqrt(min(max(upper, 0), GREATEST_WORD) / ONE)
    inwards = 1 if upper - lower > ERROR_SIGMAS * (below + above) else -ERROR_SIGMAS
    return np.ceil(lower + inwards * below - _NOISE), np.floor(upper - inwards * above + _NOISE)


def _entries(problem: Bordered) -> Vector:
    if problem.couplings is None:
        return np.empty(0)
    return Ising(problem.couplings, problem.biases).entries
