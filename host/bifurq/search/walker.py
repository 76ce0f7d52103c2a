"""Walks by flips: runs of the tabu search in `tabu`, set up here and advanced in slices of work."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifurq.ising.model import Spins, Vector
from bifurq.model.compiled import Compiled
from bifurq.search import tabu
from bifurq.search.flips import Position, position_at
from bifurq.search.implicit import ImplicitRows, implicit_rows_of
from bifurq.search.landscape import landscape_of
from bifurq.search.options import TABU
from bifurq.search.parameters import Parameters
from bifurq.search.penalties import INSIDE, ROW, Penalties
from bifurq.search.progress import Rank

# Work is counted in table entries. The budget is polled after each slice.
_SLICE = 5_000_000
_SECONDS_PER_WORK, _SECONDS_PER_WALK = 1e-9, 2e-4


class Plan(NamedTuple):
    """Where a walk starts, and when it ends.

    Attributes:
        patience: The walk ends after so many moves without a better point.
        most_seconds: It also ends after so much counted work, plus an allowance for its set-up.
        goal: It also ends at a feasible point of this cost.
        is_cautious: Treat a row as violated wherever rounding leaves that in doubt.
        incumbent: The least feasible cost that any walk has found.
        parent: The better parent of `start`, for moves that cannot repair an infeasible start.
    """

    start: Spins
    parameters: Parameters
    seed: int
    patience: int
    most_seconds: float
    goal: float
    is_cautious: bool = False
    incumbent: float = np.inf
    parent: Spins | None = None


class WalkEnd(NamedTuple):
    """The best point of a walk, and the walk's counted work in seconds."""

    point: Spins
    rank: Rank
    work: float


class Slopes(NamedTuple):
    """For the cost and each constraint, its change in a typical flip and its gradient's norm."""

    typical: Vector
    norms: Vector


class _Walk(NamedTuple):
    implicit: ImplicitRows
    position: Position
    penalties: Penalties
    memory: tabu.Memory


class Walker:
    """Walks on one problem. Each has its own state, so several threads may share a walker."""

    name = "flips"

    def __init__(self, compiled: Compiled) -> None:
        problem = compiled.problem
        self.landscape, self.at_zero = compiled.view(landscape_of)
        self._implicit_choices = implicit_rows_of(problem, self.landscape, self.at_zero)
        count = len(problem.roots)
        self._rows = np.zeros(count, ROW)
        self._rows["lower"] = np.append(-np.inf, problem.lower - problem.tolerances)
        self._rows["upper"] = np.append(np.inf, problem.upper + problem.tolerances)
        self._rows["largest_step"] = self.at_zero.largest_steps[:count]
        self._rows[["weight", "place", "zone", "is_stale"]] = 1.0, -1, INSIDE, True
        has_room = problem.upper - problem.lower > 2 * problem.tolerances
        self._margins = np.append(0.0, 2 * problem.tolerances * has_room)
        magnitudes = problem.circuit.magnitudes[problem.roots]
        widths = np.diff(self.landscape.entries.starts)[:count]
        self._mean_sizes = np.where(magnitudes > 0, magnitudes / np.maximum(widths, 1), 1.0)

    def search(self, plan: Plan, stop: Callable[[], bool]) -> WalkEnd:
        """The best point of a tabu walk."""
        choices = self._implicit_choices
        walk = self._walk_at(plan.start, choices[plan.parameters.implicit % len(choices)])
        status = walk.memory.status[0]
        for name in Parameters._fields[1:]:
            status[name] = getattr(plan.parameters, name)
        status["aging"] /= len(plan.start)
        status["random"], status["patience"], status["goal"] = plan.seed, plan.patience, plan.goal
        self._substitute_dependents(walk)
        walk.penalties.rows["lower"] += plan.is_cautious * self._margins
        walk.penalties.rows["upper"] -= plan.is_cautious * self._margins
        return self._finish(walk, plan.most_seconds, stop)

    def flip_once(
        self, start: Spins, rates: Vector, stop: Callable[[], bool]
    ) -> tuple[WalkEnd, Slopes]:
        """One pass of single flips on the cost plus `rates` times each constraint's violation."""
        walk = self._walk_at(start, self._implicit_choices[0])
        status = walk.memory.status[0]
        status["is_single_pass"], status["patience"] = True, len(start)
        walk.penalties.rows["scale"][1:] = status["cost_scale"] * rates
        outcome = self._finish(walk, 0.0, stop)
        end = (-walk.position.directions).astype(np.int8)
        return outcome._replace(point=end), self._slopes(walk.position)

    def slopes_at(self, point: Spins) -> Slopes:
        return self._slopes(position_at(self.landscape, self.at_zero, point))

    def _finish(self, walk: _Walk, most_seconds: float, stop: Callable[[], bool]) -> WalkEnd:
        """Advance the walk to its end. One that is still repairing or descending gets more work."""
        status, seconds = walk.memory.status[0], self._setup_seconds
        most_seconds += TABU.walk_over_setup * seconds
        allowance = int(min(_SLICE, most_seconds / _SECONDS_PER_WORK / 2))
        while not status["is_done"] and not stop():
            seconds += _SECONDS_PER_WORK * tabu.advance(self.landscape, *walk, allowance)
            is_descending = status["improved_at"] >= TABU.still_descending * status["moves"]
            stretch = TABU.descent_stretch if is_descending and not status["is_single_pass"] else 1
            if seconds >= (stretch if status["moves"] else TABU.repair_stretch) * most_seconds:
                break
        rank = Rank(float(status["violation"]), float(status["cost"]))
        return WalkEnd(walk.memory.best, rank, seconds)

    @cached_property
    def _setup_seconds(self) -> float:
        entries, pairs, products, _ = self.landscape
        work = 20 * (len(entries.owners) + len(products.entries)) + len(pairs.entries) / 2
        return _SECONDS_PER_WALK + _SECONDS_PER_WORK * work

    def _walk_at(self, start: Spins, implicit: ImplicitRows) -> _Walk:
        size, rows = len(start), self._rows.copy()
        position = position_at(self.landscape, self.at_zero, start)
        rows["scale"] = 1 / self._slopes(position).typical
        rows["lower"][implicit.cardinalities.rows], rows["upper"][implicit.cardinalities.rows] = (
            -np.inf,
            np.inf,
        )
        stale = np.arange(len(rows))
        stale[0] = len(rows) - 1
        parts = np.zeros((len(position.slopes), 2))
        penalties = Penalties(
            rows, np.zeros(len(rows), np.int64), stale, parts, *np.zeros((2, size))
        )
        status = np.zeros(1, tabu.STATUS)
        status["ones"], status["repair_end"] = (
            np.count_nonzero(start > 0),
            len(implicit.cardinalities.rows),
        )
        status["cost_scale"], status["cost_weight"], status["goal"] = rows["scale"][0], 1, -np.inf
        status["violation"] = status["cost"] = np.inf
        memory = tabu.Memory(status, np.zeros(size), start.copy(), np.empty(size + 1, np.uint32))
        return _Walk(implicit, position, penalties, memory)

    def _substitute_dependents(self, walk: _Walk) -> None:
        """Score each flip by what it will cost once the dependent integers have followed it.

        A dependent integer, such as a binary-coded slack, restores its equality after every flip.
        So that row gets almost no penalty, and the integer is substituted out of the cost: a
        multiple of the row is added, which cancels the cost of the integer's lowest bit. This
        changes the cost of no feasible point.
        """
        dependents, entries = walk.implicit.dependents, self.landscape.entries
        values, slopes = walk.position.values, walk.position.slopes
        walk.penalties.rows["scale"][dependents.rows] *= TABU.dependent_row_weight
        walk.penalties.rows["weight"][dependents.rows] = TABU.dependent_row_weight
        if 0 in self.landscape.outer.rows:  # A nested cost's slopes are overwritten at each flip.
            return
        for index in np.flatnonzero(np.isfinite(self.at_zero.largest_steps[dependents.rows])):
            row, bit = dependents.rows[index], dependents.variables[dependents.starts[index]]
            multiple = -slopes[bit] * walk.implicit.signs[bit] / dependents.steps[index]
            span = slice(*entries.starts[row : row + 2])
            slopes[entries.variables[span]] += multiple * slopes[span]
            values[0] += multiple * (values[row] - dependents.totals[index])

    def _slopes(self, position: Position) -> Slopes:
        """A row that is flat at this point gets the mean size of its terms instead."""
        rows, owners = len(self._rows), self.landscape.entries.owners
        # Scaling by a power of two is exact, and keeps the squares of tiny slopes from underflow.
        units = np.ldexp(1.0, np.frexp(self._mean_sizes)[1])
        scaled = position.slopes / np.append(units, 1.0)[np.minimum(owners, rows)]
        sums, squares, counts = (
            np.bincount(owners, weights, rows)[:rows]
            for weights in (np.abs(position.slopes), scaled**2, position.slopes != 0)
        )
        is_flat = sums <= 1e-9 * self._mean_sizes
        return Slopes(
            np.where(is_flat, self._mean_sizes, sums / np.maximum(counts, 1)),
            np.where(is_flat, self._mean_sizes, units * np.sqrt(squares)),
        )
