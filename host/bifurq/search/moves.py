"""The tabu search's choice of the next flip.

A *candidate* packs a score and a variable into one integer, which sorts as the score does. The best
candidate is then a plain minimum, which compiles to vector instructions with no branch.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from bifurq import limits
from bifurq.ising.model import Vector
from bifurq.search.implicit import CHUNK, RowSets
from bifurq_common.jit import bare

# An unsigned index spares the test for a negative one, which would keep a loop scalar.
Unsigned: TypeAlias = int | np.uint64

NO_CANDIDATE = 0x7FE << 52
VARIABLE_MASK = (1 << limits.VARIABLES.most.bit_length()) - 1
# Each outweighs the one before: aspiration overrides a tabu, but never frees a set's bit.
TABU_SCORE, _ASPIRATION, _NEVER = 1e50, 1e100, 1e200
_MAGNITUDE_BITS = (1 << 63) - 1


class Scoring(NamedTuple):
    """The parts of a flip's score, of which the least is best.

    The score is `cost_weight` times the change in cost, plus the change in penalty, less `aging`
    times the moves since the flip was last tabu. A tabu flip scores `TABU_SCORE` or more.
    """

    directions: Vector
    slopes: Vector
    penalty_changes: Vector
    tabu_until: Vector
    cost_weight: float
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
    discount = min(scoring.aging * waited, TABU_SCORE * waited)
    return float(scoring.cost_weight * change + scoring.penalty_changes[variable] - discount)


@bare
def best_in_chunk(
    scoring: Scoring,
    first: int,
    signs: Vector,
    count_changes: Vector,
    to_feasible: float,
    needed: float,
) -> int:
    """The best flip of a free variable in the chunk that begins at `first`.

    By the aspiration criterion, a flip that gives a new best point comes first even if it is tabu.
    Such a flip changes the count of violated rows by `to_feasible`, and the cost by less than
    `needed`.
    """
    best, scale = NO_CANDIDATE, scoring.cost_weight * _ASPIRATION
    for variable in range(np.uint64(first), np.uint64(min(first + CHUNK, len(signs)))):
        excess = scoring.directions[variable] * scoring.slopes[variable] - needed
        aspiration = min(excess * scale, 0.0) * (count_changes[variable] == to_feasible)
        score = flip_score(scoring, variable) + aspiration + abs(signs[variable]) * _NEVER
        best = min(best, _candidate(score, variable))
    return best


@bare
def best_in_set(scoring: Scoring, sets: RowSets, signs: Vector, index: int) -> tuple[int, int]:
    """The best flip that lowers a cardinality row, and the best that raises it."""
    lowering = raising = NO_CANDIDATE
    for at in range(sets.starts[index], sets.starts[index + 1]):
        variable = np.uint64(sets.variables[at])
        candidate = _candidate(flip_score(scoring, variable), variable)
        lowers = scoring.directions[variable] * signs[variable] < 0
        lowering = min(lowering, candidate if lowers else NO_CANDIDATE)
        raising = min(raising, NO_CANDIDATE if lowers else candidate)
    return lowering, raising


@bare
def dependent_flip(dependents: RowSets, signs: Vector, directions: Vector, values: Vector) -> int:
    """A flip that brings a dependent integer nearer to satisfying its row, or −1 if none does."""
    for index in range(len(dependents.rows)):
        shortfall = dependents.totals[index] - values[dependents.rows[index]]
        steps = shortfall / dependents.steps[index]
        if abs(steps) < 0.501:  # At one half, rounding could flip a bit to and fro for ever.
            continue
        first, code, place = dependents.starts[index], 0.0, 1.0
        for at in range(first, dependents.starts[index + 1]):
            variable = dependents.variables[at]
            code += place * (directions[variable] * signs[variable] < 0)
            place *= 2
        differing = np.int64(code) ^ np.int64(min(max(code + np.rint(steps), 0.0), place - 1))
        for at in range(first, dependents.starts[index + 1]):
            if differing >> np.int64(at - first) & 1:
                return int(np.int64(dependents.variables[at]))
    return -1
