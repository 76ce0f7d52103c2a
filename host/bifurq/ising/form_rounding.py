"""Forms in the machine's integers: two rows and a few words for each."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.bordered import Goals
from bifurq.ising.calibration import Traits
from bifurq.ising.model import Vector
from bifurq.ising.quantise import whole_scale
from bifurq_common.jit import inline, kernel
from bifurq_rtl.spec.pricing import GREATEST_WORD, LEAST_WORD, ONE, Form

FORM_WORDS = len(Form._fields)
_MOST_AMPLITUDE = math.sqrt(GREATEST_WORD * ONE)  # The largest form whose square fits a word.
# The next three were chosen by hand. A level that is maximised saturates at this multiple of its
# estimated peak,
PEAK_HEADROOM = 1.2
# and any other at this multiple of its bound or its mean.
BOUND_HEADROOM = 16
_FEWEST_UNITS = 32  # A form's largest entry is at least this integer, if the machine has the bits.


class RoundedForms(NamedTuple):
    """The machine's level of group k is `level_scales[k]`·(level − `origins[k]`).

    Attributes:
        words: For each form, the fields of `Form`.
        units: What one unit of a group's coarse rows stands for.
        weight_scales: The word of a weight of 1, were a unit of cost a unit of energy.
        errors: The standard deviation of a form's value, in its last place; 0 if it is exact.
    """

    coarse: NDArray[np.int32]
    fine: NDArray[np.int32]
    words: NDArray[np.int64]
    units: Vector
    origins: Vector
    level_scales: Vector
    weight_scales: Vector
    errors: Vector


@kernel
def round_forms(
    traits: Traits, goals: Goals, coupling_bits: int, fine_bits: int, most_entry: float
) -> RoundedForms:
    """Round the forms as finely as the machine allows, up to a typical entry of `most_entry`."""
    shape, count, steps = traits.rows.shape, len(traits.is_linear), 1 << fine_bits
    coarse, fine = np.empty(shape, np.int32), np.empty(shape, np.int32)
    words, numbers = np.zeros((shape[0], FORM_WORDS), np.int64), np.zeros((5, count))
    units, origins, level_scales = numbers[0], numbers[1], numbers[2]
    weight_scales, errors = numbers[3], numbers[4]
    for k in range(count):
        first, end, is_linear = traits.starts[k], traits.starts[k + 1], traits.is_linear[k]
        finest, unit = _units(traits.rows[first:end], coupling_bits, most_entry)
        scale, value_scale, whole = ONE, 0.0, 0.0
        if is_linear:
            # A row of whole numbers is held exactly if it fits. Its offset goes into the bounds,
            # since it might not fit a word.
            whole = whole_scale(traits.rows[first], np.empty(0), 1 / finest)
            unit = 1 / (whole * max(1 / unit // whole, 1)) if whole else unit
            origins[k], level_scales[k] = traits.offsets[first], 1 / unit
            weight_scales[k] = ONE * unit / 2
        else:
            # The top level fills a word, by a factor that the fine rows can share exactly.
            amplitude = math.sqrt(_top_level(traits, goals, k))
            unit = max(unit, amplitude * steps / (ONE * _MOST_AMPLITUDE))
            fullest = int(min(ONE * unit * _MOST_AMPLITUDE / amplitude, GREATEST_WORD))
            scale = max(fullest // steps, 1) * steps
            value_scale = scale / ONE / unit
            level_scales[k], weight_scales[k] = value_scale**2 / ONE, ONE**2 * unit / value_scale
        # The error of the rounded entries, and of the two products that make a value of them.
        errors[k] = 0.0 if whole else math.sqrt((shape[1] * (scale / ONE / steps) ** 2 + 2) / 12)
        units[k] = unit
        for m in range(first, end):
            offset = word(traits.offsets[m] * value_scale)
            for field, value in enumerate((scale, scale // steps, offset, k, int(is_linear))):
                words[m, field] = value
            for i in range(shape[1]):
                entry = traits.rows[m, i] / unit
                coarse[m, i] = np.rint(entry)
                fine[m, i] = min(np.rint((entry - coarse[m, i]) * steps), steps // 2 - 1)
    return RoundedForms(coarse, fine, words, units, origins, level_scales, weight_scales, errors)


@inline
def word(value: float) -> int:
    """The nearest value that a word holds."""
    return int(np.rint(min(max(value, LEAST_WORD), GREATEST_WORD)))


@inline
def _units(rows: NDArray[np.float64], coupling_bits: int, most_entry: float) -> tuple[float, float]:
    """The least unit in which the rows fit the machine, and the unit that is wanted."""
    largest = longest = squares = 0.0
    for m in range(len(rows)):
        length = 0.0
        for entry in rows[m]:
            largest, length = max(largest, abs(entry)), length + abs(entry)
            squares += entry * entry
        longest = max(longest, length)
    finest = max(
        largest / ((1 << coupling_bits - 1) - 1),
        longest / (GREATEST_WORD - rows.shape[1] / 2),  # Rounding may add a half to each entry.
    )
    typical = math.sqrt(squares / rows.size)
    return finest, max(finest, min(typical / most_entry, largest / _FEWEST_UNITS))


@inline
def _top_level(traits: Traits, goals: Goals, group: int) -> float:
    """The level at which a group may saturate. A lower one gives a finer resolution."""
    cost, lower, upper = goals.costs[group], goals.lower[group], goals.upper[group]
    peak, mean = PEAK_HEADROOM * traits.peaks[group], traits.mean_levels[group]
    bound = upper if upper < np.inf else lower
    if cost < 0:
        return float(peak)
    if cost > 0 and bound == -np.inf:
        return float(mean)
    return float(min(peak, BOUND_HEADROOM * max(mean, bound)))
