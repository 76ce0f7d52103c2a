"""The machine on the core of a linear problem, with a moving price for each row.

Each spin stands for one move from the best answer: the flip of a bit in the core, or a shift within
a one-hot row. So those rows need no form, and a core fits a small board.
"""

from collections import deque

import numpy as np

from bifurq.ising.bordered import Bordered, Forms, Goals
from bifurq.ising.priced_dynamics import FOR_ROWS, varied
from bifurq.methods.auto.effort import priced_work
from bifurq.methods.auto.options import LINEAR_CORE, WORK
from bifurq.model.terms import Indices
from bifurq.search.context import Context
from bifurq.search.linear import spins_of
from bifurq.search.neighbourhoods.move_table import MoveTable, move_table_of
from bifurq.search.progress import Rank, Turn
from bifurq.search.relaxation import Relaxation


def fits(relaxation: Relaxation, context: Context) -> bool:
    """Whether the machine has a form for each row that the moves do not keep."""
    one_hot_rows = relaxation.linear.one_hot_rows
    rows = len(relaxation.linear.lower) - len(np.unique(one_hot_rows[one_hot_rows >= 0]))
    return 0 < rows <= context.sampler.engine.room.forms


class CoreLoop:
    """Each round draws a core and settings, near those of the round that lately did best."""

    def __init__(self, context: Context, relaxation: Relaxation) -> None:
        self._context, self._relaxation = context, relaxation
        room = context.sampler.engine.room.spins_beside_forms
        self._largest = min(LINEAR_CORE.largest, room or LINEAR_CORE.largest)
        self._settings, self._size = FOR_ROWS, 2.0 * LINEAR_CORE.smallest
        self._recent = deque([Rank()], LINEAR_CORE.memory)

    def step(self) -> Turn:
        context, rng, linear = self._context, self._context.rng, self._relaxation.linear
        best, settings = context.answers.best, varied(self._settings, rng)
        size = self._size * 1.5 ** rng.standard_normal()
        size = min(max(size, LINEAR_CORE.smallest), LINEAR_CORE.largest)
        start = best.point > 0 if best and not best.violation else self._relaxation.bits
        free, bits = self._relaxation.core(start, np.inf, round(size), rng)
        table = move_table_of(linear.restricted(free, bits), bits[free], rng)
        moves = self._one_for_each_item(table)
        problem, steps = _bordered(table, moves), LINEAR_CORE.cycles * settings.period
        chosen = np.zeros((1, len(moves)), np.bool_)
        if problem:
            context.sampler.load(problem)
            chosen = context.sampler.run(LINEAR_CORE.replicas, steps, None, settings) > 0
        if not len(chosen):
            return Turn(spins_of(bits), Rank(), 0.0, restarts=False)

        points = np.tile(bits, (len(chosen), 1))
        for point, is_made in zip(points, chosen, strict=True):
            held = table.held.copy()
            held[table.items[moves[is_made]]] = table.targets[moves[is_made]]
            point[free] = table.bits(held)
        ranks = [linear.rank(point) for point in points]
        context.answers.offer(spins_of(points))
        # The median judges the settings: the best may be no more than the start, found again.
        typical, winner = sorted(ranks)[len(ranks) // 2], ranks.index(min(ranks))
        if typical < min(self._recent):
            self._settings, self._size = settings, size
        self._recent.append(typical)
        work = WORK.core_setup
        work += priced_work(problem, LINEAR_CORE.replicas * steps) if problem else 0.0
        return Turn(spins_of(points[winner]), ranks[winner], work, restarts=False)

    def _one_for_each_item(self, table: MoveTable) -> Indices:
        """One random move of each item, since two would clash. A low reduced cost is likelier."""
        reduced_costs = table.costs - table.changes @ table.duals
        order = np.argsort(reduced_costs * self._context.rng.lognormal(size=len(reduced_costs)))
        firsts = np.sort(np.unique(table.items[order], return_index=True)[1])
        moves: Indices = order[firsts[: self._largest]]
        return moves


def _bordered(table: MoveTable, moves: Indices) -> Bordered | None:
    """A spin at +1 makes its move. None if the moves change no row."""
    kept = table.changes[moves].any(axis=0)
    if not kept.any():
        return None
    rows, count = table.changes[moves][:, kept].T / 2, np.count_nonzero(kept)
    units = np.ldexp(1.0, np.frexp(np.abs(rows).max(axis=1))[1])
    offsets = table.activities[kept] + rows.sum(axis=1)
    lower, upper = ((side[kept] - offsets) / units for side in (table.lower, table.upper))
    rows = np.ascontiguousarray(rows / units[:, None])
    forms = Forms(rows, np.zeros(count), np.arange(count + 1), np.ones(count, np.bool_))
    return Bordered(None, -table.costs[moves] / 2, forms, Goals(np.zeros(count), lower, upper))
