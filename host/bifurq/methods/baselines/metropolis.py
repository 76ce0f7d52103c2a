"""Single flips on a penalty function of any degree: Algorithm 2's greedy pass, and annealing."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.budget import Budget
from bifurq.ising.model import Spins, Vector
from bifurq.methods.baselines.scaling import Scaled
from bifurq.model.compiled import Compiled
from bifurq.model.terms import Indices
from bifurq.search.flips import Position, flip, position_at, update_nested_along
from bifurq.search.landscape import Landscape, landscape_of
from bifurq_common.jit import bare, bare_kernel

_SLICE_SECONDS = 0.01


class Penalty(NamedTuple):
    """The function row 0 + weight · Σ (distance of row k from lower[k − 1] to upper[k − 1])²."""

    lower: Vector
    upper: Vector
    weight: float


class Metropolis:
    """Tries one flip at a time, on the tables that the tabu search of `auto` uses too."""

    def __init__(self, compiled: Compiled, scaled: Scaled, budget: Budget) -> None:
        self._compiled, self._scaled, self._budget = compiled, scaled, budget

    def flip_once(self, penalty: Penalty, point: Spins) -> Spins:
        """Try each bit in turn, and keep the flips that help."""
        return self.walk(penalty, point, len(point), lambda trials: np.zeros(len(trials)))

    def changes(self, penalty: Penalty, point: Spins) -> Vector:
        """What flipping each bit alone would add."""
        slices = [np.empty(0)]

        def refuse(trials: Indices) -> Vector:
            slices.append(np.full(len(trials), -np.inf))
            return slices[-1]

        self.walk(penalty, point, len(point), refuse)
        return np.concatenate(slices)

    def walk(
        self, penalty: Penalty, point: Spins, trials: int, allow: Callable[[Indices], Vector]
    ) -> Spins:
        """Try the bits in rotation. `allow` gives the rise below which each trial's flip stays."""
        if self._budget.spent():
            return point
        landscape, at_zero = self._compiled.view(landscape_of)
        position, rows = position_at(landscape, at_zero, point), self._rows(penalty)
        scratch = np.zeros((len(position.neighbours), 2))
        position = position._replace(neighbours=scratch, product=np.zeros(2))
        done, length = 0, 64
        while done < trials and not self._budget.spent():
            began, end = time.perf_counter(), min(done + length, trials)
            _try_flips(landscape, position, rows, penalty.weight, done, allow(np.arange(done, end)))
            done = end
            length *= 2 if time.perf_counter() - began < _SLICE_SECONDS else 1
        return (-position.directions).astype(np.int8)

    def _rows(self, penalty: Penalty) -> NDArray[np.float64]:
        """The factor, offset and two bounds of each of the problem's roots."""
        scaled, problem = self._scaled, self._compiled.problem
        rows = np.zeros((len(problem.roots), 4))
        rows[scaled.roots, 0], rows[scaled.roots, 1] = scaled.root_factors, scaled.offsets
        rows[scaled.roots[1:], 2], rows[scaled.roots[1:], 3] = penalty.lower, penalty.upper
        rows[0, 0] *= problem.sign  # The tables have the cost, and not the objective.
        return rows


@bare_kernel
def _try_flips(
    landscape: Landscape,
    position: Position,
    rows: NDArray[np.float64],
    weight: float,
    first: int,
    rises: Vector,
) -> None:
    """Each of `rises` is what its trial may add, and is replaced by what it would add."""
    entries = landscape.entries
    for trial in range(len(rises)):
        variable, rise = (first + trial) % len(position.directions), 0.0
        update_nested_along(entries, landscape.outer, position, variable)
        for at in range(entries.variable_starts[variable], entries.variable_starts[variable + 1]):
            entry = entries.by_variable[at]
            owner = entries.owners[entry]
            change = position.directions[variable] * position.slopes[entry]
            if owner == 0:
                rise += rows[0, 0] * change
            elif owner < len(rows):
                before = _violation(rows[owner], position.values[owner])
                after = _violation(rows[owner], position.values[owner] + change)
                rise += weight * (after * after - before * before)
        if rise < rises[trial]:
            flip(entries, landscape.pairs, landscape.products, position, variable)
        rises[trial] = rise


@bare
def _violation(row: Vector, value: float) -> float:
    factor, offset, lower, upper = row[0], row[1], row[2], row[3]
    scaled = factor * value - offset
    return float(max(lower - scaled, scaled - upper, 0.0))
