"""Compiled choice of the next flip.

A candidate is one integer, its score with its variable in the last bits. The least of them is then
found without a branch, in vector registers where the variables lie side by side.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from bifurq import limits
from bifurq.ising.model import Vector
from bifurq.search.layout import CHUNK, CardinalitySets, Registers
from bifurq_common.jit import bare

# An unsigned index spares the test for a negative one, which would keep a loop scalar.
Unsigned: TypeAlias = int | np.uint64

NO_CANDIDATE = 0x7FE << 52
VARIABLE_MASK = (1 << limits.VARIABLES.most.bit_length()) - 1
TABU, _URGENT, _NEVER = 1e50, 1e100, 1e200
_MAGNITUDE_BITS = (1 << 63) - 1


class Scoring(NamedTuple):
    """What a flip's score is made of: weight·cost + price − aging·moves since it was tabu."""

    directions: Vector
    slopes: Vector
    prices: Vector
    tabu_until: Vector
    weight: float
    aging: float
    now: float


@bare
def score_of(candidate: int) -> float:
    return float(np.int64(candidate ^ candidate >> 63 & _MAGNITUDE_BITS).view(np.float64))


@bare
def _candidate(score: float, variable: Unsigned) -> int:
    bits = np.float64(score).view(np.int64)
    return int((bits ^ bits >> 63 & _MAGNITUDE_BITS) & ~VARIABLE_MASK | np.int64(variable))


@bare
def flip_score(scoring: Scoring, variable: Unsigned) -> float:
    change = scoring.directions[variable] * scoring.slopes[variable]
    waited = scoring.now - scoring.tabu_until[variable]
    discount = min(scoring.aging * waited, TABU * waited)
    return float(scoring.weight * change + scoring.prices[variable] - discount)


@bare
def best_in_chunk(
    scoring: Scoring, first: int, sides: Vector, breaks: Vector, mends_all: float, needed: float
) -> int:
    """The best flip of a free variable.

    One that leads to a feasible point, and adds less than `needed` to the cost, comes first even if
    it is tabu.
    """
    best, urgency = NO_CANDIDATE, scoring.weight * _URGENT
    for variable in range(np.uint64(first), np.uint64(min(first + CHUNK, len(sides)))):
        excess = scoring.directions[variable] * scoring.slopes[variable] - needed
        promise = min(excess * urgency, 0.0) * (breaks[variable] == mends_all)
        score = flip_score(scoring, variable) + promise + abs(sides[variable]) * _NEVER
        best = min(best, _candidate(score, variable))
    return best


@bare
def best_in_group(
    scoring: Scoring, groups: CardinalitySets, sides: Vector, group: int
) -> tuple[int, int]:
    """The best flip that lowers the group's row, and the best that raises it."""
    lowering = raising = NO_CANDIDATE
    for at in range(groups.starts[group], groups.starts[group + 1]):
        variable = np.uint64(groups.variables[at])
        candidate = _candidate(flip_score(scoring, variable), variable)
        lowers = scoring.directions[variable] * sides[variable] < 0
        lowering = min(lowering, candidate if lowers else NO_CANDIDATE)
        raising = min(raising, NO_CANDIDATE if lowers else candidate)
    return lowering, raising


@bare
def register_flip(registers: Registers, sides: Vector, directions: Vector, values: Vector) -> int:
    """A flip that brings a register nearer to satisfying its row, or −1 once all are nearest."""
    for index in range(len(registers.rows)):
        shortfall = registers.totals[index] - values[registers.rows[index]]
        steps = shortfall / registers.steps[index]
        if abs(steps) < 0.501:  # At one half, rounding could flip a bit to and fro for ever.
            continue
        first, code, place = registers.starts[index], 0.0, 1.0
        for at in range(first, registers.starts[index + 1]):
            variable = registers.variables[at]
            code += place * (directions[variable] * sides[variable] < 0)
            place *= 2
        differing = np.int64(code) ^ np.int64(min(max(code + np.rint(steps), 0.0), place - 1))
        for at in range(first, registers.starts[index + 1]):
            if differing >> np.int64(at - first) & 1:
                return int(np.int64(registers.variables[at]))
    return -1
