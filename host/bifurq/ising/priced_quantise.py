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
MOST_ESTIMATED_PRICE = 0.7 * (1 << PRICE_BITS - 1)
SURE = 3  # Standard deviations of a level's rounding error.
_NOISE = 1e-6  # Of a word's last place: a whole bound stays whole.


class QuantisedBordered:
    """`problem` is the original, rounded, with `scale` units of energy to a unit of cost."""

    def __init__(self, calibration: Calibration, config: MachineConfig) -> None:
        original = calibration.problem
        self._calibration, self._config = calibration, config
        self._kick, self._entries = float(default_settings(original).kick), _entries(original)
        self._fullest = math.inf
        if not original.is_all_forms:
            self._fullest = fullest_scale(self._entries, original.biases, config)
        most = most_entry(calibration.forces(original.goals), self._kick, self._fullest)
        self._rounded = coarse, fine, words, *_ = round_forms(
            calibration.traits, original.goals, config.coupling_bits, config.fine_bits, most
        )
        self.scale = self._energy_scale(original.goals)
        plain = rounded_problem(original.couplings, original.biases, self.scale)
        forms = IntegerForms(coarse, fine, tuple(map(Form._make, words.tolist())))
        self.problem = IntegerProblem(plain.couplings, plain.biases, forms)

    def update(self, goals: Goals) -> None:
        """With no couplings and no biases to hold it, the scale follows the goals."""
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
            self._fullest,
            self._entries,
            calibration.problem.biases,
        )


@anywhere
def most_entry(forces: Forces, kick: float, fullest: float) -> float:
    """Beside couplings that are few units large, full-scale forms would make prices too coarse."""
    return PRICE_KICK * fullest * forces.field / (2 * kick)


@kernel
def energy_scale(
    traits: Traits,
    rounded: RoundedForms,
    costs: Vector,
    forces: Forces,
    kick: float,
    fullest: float,
    entries: Vector,
    biases: Vector,
) -> float:
    """One at which a price's unit gives its kick, or near it one that rounds no coupling."""
    dearest = squares = 0.0
    for k in range(len(costs)):
        slope = 1.0 if traits.is_linear[k] else 2 * math.sqrt(traits.peaks[k])
        dearest = max(dearest, abs(costs[k] + forces.multipliers[k]) * slope * rounded.units[k] / 2)
    for entry in rounded.coarse.ravel():
        squares += float(entry) ** 2
    usual_entry = math.sqrt(squares / rounded.coarse.size)
    most = min(fullest, MOST_ESTIMATED_PRICE / dearest if dearest else math.inf)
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
        held = wanted = ONE * weight * multipliers[k] / penalty
        # What a multiplier's word could not hold with room to move goes into the steady weight.
        if is_linear[k]:
            held = min(max(wanted, -GREATEST_WORD / 2), GREATEST_WORD / 2)
        steady = weight * cost + (wanted - held) * penalty / ONE
        lower, upper = _bounds(rounded, goals, k, is_linear[k])
        fields = lower, upper, ONE * scale * cost / level, steady, float(penalty), ONE * rate, held
        for field, value in enumerate(fields):
            words[k, field] = word(value)
    return words


@inline
def _bounds(rounded: RoundedForms, goals: Goals, k: int, is_linear: bool) -> tuple[float, float]:
    """Drawn in by the rounding error, or let out by it where they leave no room for that."""
    lower = (goals.lower[k] - rounded.origins[k]) * rounded.level_scales[k]
    upper = (goals.upper[k] - rounded.origins[k]) * rounded.level_scales[k]
    below = above = rounded.errors[k]
    if not is_linear:
        below *= 2 * math.sqrt(min(max(lower, 0), GREATEST_WORD) / ONE)
        above *= 2 * math.sqrt(min(max(upper, 0), GREATEST_WORD) / ONE)
    inwards = 1 if upper - lower > SURE * (below + above) else -SURE
    return np.ceil(lower + inwards * below - _NOISE), np.floor(upper - inwards * above + _NOISE)


def _entries(problem: Bordered) -> Vector:
    if problem.couplings is None:
        return np.empty(0)
    return Ising(problem.couplings, problem.biases).entries
