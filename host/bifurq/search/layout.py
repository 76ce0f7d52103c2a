"""Equalities that the search keeps satisfied as it moves, so that they need no penalty.

A *group* is a one-hot or cardinality row, whose bits flip in pairs; it is no group of forms.
A *register* is a set of bits with weights c, 2c, 4c, ... in a row, such as a slack or a
product's digits, which follows the rest.
"""

from typing import NamedTuple

import numpy as np

from bifurq.ising.model import Vector
from bifurq.model.problem import Problem
from bifurq.model.terms import Indices, Mask, starts_of
from bifurq.search.landscape import Landscape, Origin, Places

CHUNK = 256
_REGISTER_BITS = range(3, 51)


class CardinalitySets(NamedTuple):
    """Set k keeps the row `rows[k]` at `totals[k]`. Its lightest bit moves it by `steps[k]`."""

    starts: Places
    variables: Places
    rows: Indices
    totals: Vector
    steps: Vector


Registers = CardinalitySets


class Layout(NamedTuple):
    """`sides` is the sign of each variable in its set, and 0 for a free one.

    `chunks` has the first variable of each chunk that holds a free one.
    """

    groups: CardinalitySets
    registers: Registers
    sides: Vector
    chunks: Indices


def layouts_of(problem: Problem, landscape: Landscape, origin: Origin) -> list[Layout]:
    """One that keeps no row, and two that keep all they can, from the first and from the last.

    The rows and the columns of an assignment overlap, so each order keeps one of the two.
    """
    equalities = 1 + np.flatnonzero(problem.lower == problem.upper)
    finder = _Finder(problem, landscape, origin)
    orders = (equalities, equalities[::-1]) if len(equalities) else ()
    return [finder.layout(rows) for rows in (equalities[:0], *orders)]


class _Finder:
    def __init__(self, problem: Problem, landscape: Landscape, origin: Origin) -> None:
        self._entries, self._origin = landscape.entries, origin
        self._totals = np.append(np.nan, problem.lower)
        self._row_counts = np.diff(landscape.entries.variable_starts)
        self._is_linear = np.ones(len(origin.slopes), np.bool_)
        self._is_linear[landscape.pairs.entries] = False
        self._is_linear[landscape.products.entries] = False
        self._is_linear[np.isin(landscape.entries.owners, landscape.outer.rows)] = False
        self._is_counting = self._counting_rows()

    def layout(self, rows: Indices) -> Layout:
        starts, variables = self._entries.starts, self._entries.variables
        sides = np.zeros(len(self._row_counts))
        groups, registers = {}, {}
        for row in rows[self._is_counting[rows]].tolist():
            span = np.arange(starts[row], starts[row + 1])
            if not sides[variables[span]].any():
                groups[row], sides[variables[span]] = span, np.sign(self._origin.slopes[span])
        # A register's bits are in no earlier register's row, so following them comes to an end.
        is_taken = sides != 0
        for row in rows[~self._is_counting[rows]].tolist():
            span = np.arange(starts[row], starts[row + 1])
            bits = self._doubling(span[self._is_linear[span] & ~is_taken[variables[span]]])
            if len(bits) >= _REGISTER_BITS[0]:
                registers[row], sides[variables[bits]] = bits, np.sign(self._origin.slopes[bits])
                is_taken[variables[span]] = True
        chunks = CHUNK * np.unique(np.flatnonzero(sides == 0) // CHUNK)
        return Layout(self._sets(groups), self._sets(registers), sides, chunks)

    def _counting_rows(self) -> Mask:
        """The rows that say how many of some literals are true, with more than one way to."""
        origin, owners, count = self._origin, self._entries.owners, len(self._totals)
        uneven = np.bincount(owners, np.abs(origin.slopes) != origin.reach[owners], count)[:count]
        lowest = np.bincount(owners, np.minimum(origin.slopes, 0), count)[:count]
        widths = np.diff(self._entries.starts)[:count]
        with np.errstate(divide="ignore", invalid="ignore"):
            trues = (self._totals - origin.values[:count] - lowest) / origin.reach[:count]
            is_whole = np.abs(trues - np.rint(trues)) <= 1e-12 * trues
        is_counting: Mask = (uneven == 0) & is_whole & (trues > 0.5) & (trues < widths - 0.5)
        return is_counting

    def _doubling(self, span: Indices) -> Indices:
        """The longest run of entries whose weights double, of variables in the fewest rows."""
        span = span[np.argsort(-self._row_counts[self._entries.variables[span]].astype(np.int64))]
        by_weight = dict(zip(np.abs(self._origin.slopes[span]).tolist(), span, strict=True))
        runs: dict[float, list[int]] = {}
        for weight in sorted(by_weight.keys() - {0.0}):
            runs[weight] = [*runs.pop(weight / 2, []), by_weight[weight]]
        return np.array(max(runs.values(), key=len, default=[])[: _REGISTER_BITS[-1]], np.int64)

    def _sets(self, spans: dict[int, Indices]) -> CardinalitySets:
        rows = np.array(list(spans), np.int64)
        entries = np.concatenate([rows[:0], *spans.values()])
        starts = starts_of(np.array([len(span) for span in spans.values()], np.int64))
        return CardinalitySets(
            starts.astype(np.uint32),
            self._entries.variables[entries],
            rows,
            self._totals[rows],
            np.abs(self._origin.slopes[entries[starts[:-1]]]),
        )
