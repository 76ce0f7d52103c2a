"""Walks: runs of the tabu search in `tabu`, each set up here and advanced in slices of work.

Ref: Glover, Tabu search, part I (1989).
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifurq.ising.model import Spins, Vector
from bifurq.model.compiled import Compiled
from bifurq.search import tabu
from bifurq.search.flips import Position, move_to
from bifurq.search.landscape import landscape_of
from bifurq.search.layout import Layout, layouts_of
from bifurq.search.parameters import Parameters
from bifurq.search.penalties import INSIDE, ROW, Penalties
from bifurq.search.record import Rank

# Work is counted in table entries.
_SLICE = 5_000_000
_WALK_OVER_SETUP = 10
_MENDING_STRETCH = 100  # Times the usual work, while a walk is still repairing its start's groups.
_STILL_DESCENDING, _DESCENT_STRETCH = 0.9, 3  # A walk whose best came this late goes on longer.
_SECONDS_PER_WORK, _SECONDS_PER_WALK = 1e-9, 2e-4


class Plan(NamedTuple):
    """A walk ends at a feasible cost of `goal`, or after `patience` moves without a better point.

    `most_seconds` of counted work end it too, on top of an allowance for the problem's size.
    A cautious walk takes a point as broken, not as feasible, if rounding leaves that in doubt.
    `incumbent` is the least feasible cost that any walk has found. `parent` is the better of the
    points that `start` was bred from, for moves that cannot mend an infeasible start.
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
    point: Spins
    rank: Rank
    work: float


class Slopes(NamedTuple):
    """For the cost and each constraint, its change in a typical flip and its gradient's norm."""

    typical: Vector
    norms: Vector


class _Walk(NamedTuple):
    layout: Layout
    position: Position
    penalties: Penalties
    memory: tabu.Memory


class Walker:
    """Walks on one problem. Each has its own state, so several threads may share a walker."""

    name = "flips"

    def __init__(self, compiled: Compiled) -> None:
        problem = compiled.problem
        self.landscape, self.origin = landscape_of(compiled)
        self._layouts = layouts_of(problem, self.landscape, self.origin)
        count = len(problem.roots)
        self._rows = np.zeros(count, ROW)
        self._rows["lower"] = np.append(-np.inf, problem.lower - problem.tolerances)
        self._rows["upper"] = np.append(np.inf, problem.upper + problem.tolerances)
        self._rows["reach"] = self.origin.reach[:count]
        self._rows[["weight", "place", "zone", "is_stale"]] = 1.0, -1, INSIDE, True
        has_room = problem.upper - problem.lower > 2 * problem.tolerances
        self._doubts = np.append(0.0, 2 * problem.tolerances * has_room)
        magnitudes = problem.circuit.magnitudes[problem.roots]
        widths = np.diff(self.landscape.entries.starts)[:count]
        self._shares = np.where(magnitudes > 0, magnitudes / np.maximum(widths, 1), 1.0)

    def search(self, plan: Plan, stop: Callable[[], bool]) -> WalkEnd:
        """The best point of a tabu walk."""
        walk = self._walk_at(plan.start, self._layouts[plan.parameters.layout % len(self._layouts)])
        status = walk.memory.status[0]
        for name in Parameters._fields[1:]:
            status[name] = getattr(plan.parameters, name)
        status["aging"] /= len(plan.start)
        status["random"], status["patience"], status["goal"] = plan.seed, plan.patience, plan.goal
        self._free_registers(walk)
        walk.penalties.rows["lower"] += plan.is_cautious * self._doubts
        walk.penalties.rows["upper"] -= plan.is_cautious * self._doubts
        return self._finish(walk, plan.most_seconds, stop)

    def flip_once(
        self, start: Spins, rates: Vector, stop: Callable[[], bool]
    ) -> tuple[WalkEnd, Slopes]:
        """One pass of single flips on the cost plus `rates` times each constraint's violation."""
        walk = self._walk_at(start, self._layouts[0])
        status = walk.memory.status[0]
        status["is_single_pass"], status["patience"] = True, len(start)
        walk.penalties.rows["unit"][1:] = status["unit"] * rates
        outcome = self._finish(walk, 0.0, stop)
        end = (-walk.position.directions).astype(np.int8)
        return outcome._replace(point=end), self._slopes(walk.position)

    def slopes_at(self, point: Spins) -> Slopes:
        return self._slopes(self._position_at(point))

    def _finish(self, walk: _Walk, most_seconds: float, stop: Callable[[], bool]) -> WalkEnd:
        status, seconds = walk.memory.status[0], self._setup_seconds
        most_seconds += _WALK_OVER_SETUP * seconds
        allowance = int(min(_SLICE, most_seconds / _SECONDS_PER_WORK / 2))
        while not status["is_done"] and not stop():
            seconds += _SECONDS_PER_WORK * tabu.advance(self.landscape, *walk, allowance)
            is_descending = status["improved_at"] >= _STILL_DESCENDING * status["moves"]
            stretch = _DESCENT_STRETCH if is_descending and not status["is_single_pass"] else 1
            if seconds >= (stretch if status["moves"] else _MENDING_STRETCH) * most_seconds:
                break
        rank = Rank(float(status["violation"]), float(status["cost"]))
        return WalkEnd(walk.memory.best, rank, seconds)

    @cached_property
    def _setup_seconds(self) -> float:
        entries, pairs, products, _ = self.landscape
        work = 20 * (len(entries.owners) + len(products.entries)) + len(pairs.entries) / 2
        return _SECONDS_PER_WALK + _SECONDS_PER_WORK * work

    def _walk_at(self, start: Spins, layout: Layout) -> _Walk:
        size, rows, position = len(start), self._rows.copy(), self._position_at(start)
        rows["unit"] = 1 / self._slopes(position).typical
        rows["lower"][layout.groups.rows], rows["upper"][layout.groups.rows] = -np.inf, np.inf
        stale = np.arange(len(rows))
        stale[0] = len(rows) - 1
        shares = np.zeros((len(position.slopes), 2))
        penalties = Penalties(
            rows, np.zeros(len(rows), np.int64), stale, shares, *np.zeros((2, size))
        )
        status = np.zeros(1, tabu.STATUS)
        status["ones"], status["open_end"] = np.count_nonzero(start > 0), len(layout.groups.rows)
        status["unit"], status["emphasis"], status["goal"] = rows["unit"][0], 1, -np.inf
        status["violation"] = status["cost"] = np.inf
        memory = tabu.Memory(status, np.zeros(size), start.copy(), np.empty(size + 1, np.uint32))
        return _Walk(layout, position, penalties, memory)

    def _free_registers(self, walk: _Walk) -> None:
        """Score each flip by its cost after the registers (see `layout`) have followed it.

        A register, such as a binary-coded slack, restores its equality after every flip. So that
        row gets almost no penalty, and the register is substituted out of the cost: a multiple of
        the row is added, which cancels the cost of the register's lowest bit. This changes the
        cost of no feasible point.
        """
        registers, entries = walk.layout.registers, self.landscape.entries
        values, slopes = walk.position.values, walk.position.slopes
        walk.penalties.rows["unit"][registers.rows] *= 1e-2
        walk.penalties.rows["weight"][registers.rows] = 1e-2
        if 0 in self.landscape.outer.rows:  # Its slopes are worked out anew after each flip.
            return
        for index in np.flatnonzero(np.isfinite(self.origin.reach[registers.rows])):
            row, bit = registers.rows[index], registers.variables[registers.starts[index]]
            multiple = -slopes[bit] * walk.layout.sides[bit] / registers.steps[index]
            span = slice(*entries.starts[row : row + 2])
            slopes[entries.variables[span]] += multiple * slopes[span]
            values[0] += multiple * (values[row] - registers.totals[index])

    def _position_at(self, point: Spins) -> Position:
        values, outer = self.origin.values, self.landscape.outer
        height = len(values) - outer.first_input + len(outer.arrays[0]) - 1
        position = Position(
            directions=np.ones(len(point)),
            values=values.copy(),
            slopes=self.origin.slopes.copy(),
            neighbours=np.zeros((height, len(point) + 1)),
            product=np.zeros(len(point) + 1),
        )
        move_to(self.landscape, position, point)
        return position

    def _slopes(self, position: Position) -> Slopes:
        """A row that is flat at this point is given its share of the sum of its terms' sizes."""
        rows, owners = len(self._rows), self.landscape.entries.owners
        # In powers of two, which round nothing, so that tiny slopes have squares.
        units = np.ldexp(1.0, np.frexp(self._shares)[1])
        scaled = position.slopes / np.append(units, 1.0)[np.minimum(owners, rows)]
        sums, squares, counts = (
            np.bincount(owners, weights, rows)[:rows]
            for weights in (np.abs(position.slopes), scaled**2, position.slopes != 0)
        )
        is_flat = sums <= 1e-9 * self._shares
        return Slopes(
            np.where(is_flat, self._shares, sums / np.maximum(counts, 1)),
            np.where(is_flat, self._shares, units * np.sqrt(squares)),
        )
