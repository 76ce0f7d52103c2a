"""Implicit constraints: equalities that the tabu search keeps satisfied, and need not penalise.

A *cardinality* row fixes how many of some literals are true, as a one-hot row does. Its bits flip
in pairs. A *dependent* integer is a set of bits with the weights c, 2c, 4c, ... in an equality,
such as a slack or a product's digits. The search never chooses those bits, but sets them after each
move so that the row holds.

Ref: Van Hentenryck and Michel, Constraint-based local search (2005).
"""

from typing import NamedTuple

import numpy as np

from bifurq.ising.model import Vector
from bifurq.model.problem import Problem
from bifurq.model.terms import Indices, Mask, starts_of
from bifurq.search.landscape import AtZero, Indices32, Landscape

CHUNK = 256
_DEPENDENT_BITS = range(3, 51)  # A longer code would not be exact in a float.


class RowSets(NamedTuple):
    """Sets of variables, each of which keeps one row satisfied.

    Set k holds the row `rows[k]` at the value `totals[k]`, and its least weight is `steps[k]`.
    """

    starts: Indices32
    variables: Indices32
    rows: Indices
    totals: Vector
    steps: Vector


class ImplicitRows(NamedTuple):
    """One choice of the rows to keep implicit.

    `signs` has the sign of each variable's weight in its set, or 0 if it is free. The free
    variables are scanned in chunks of `CHUNK`, which begin at the variables `chunks`.
    """

    cardinalities: RowSets
    dependents: RowSets
    signs: Vector
    chunks: Indices


def implicit_rows_of(problem: Problem, landscape: Landscape, at_zero: AtZero) -> list[ImplicitRows]:
    """The choices: no row, and as many as possible taken from the first and from the last.

    The sets must be disjoint. The rows and the columns of an assignment overlap, so one order keeps
    the rows and the other the columns.
    """
    equalities = 1 + np.flatnonzero(problem.lower == problem.upper)
    finder = _Finder(problem, landscape, at_zero)
    orders = (equalities, equalities[::-1]) if len(equalities) else ()
    return [finder.select(rows) for rows in (equalities[:0], *orders)]


class _Finder:
    def __init__(self, problem: Problem, landscape: Landscape, at_zero: AtZero) -> None:
        self._entries, self._at_zero = landscape.entries, at_zero
        self._totals = np.append(np.nan, problem.lower)
        self._row_counts = np.diff(landscape.entries.variable_starts)
        self._is_linear = np.ones(len(at_zero.slopes), np.bool_)
        self._is_linear[landscape.pairs.entries] = False
        self._is_linear[landscape.products.entries] = False
        self._is_linear[np.isin(landscape.entries.owners, landscape.outer.rows)] = False
        self._is_cardinality = self._cardinality_rows()

    def select(self, rows: Indices) -> ImplicitRows:
        starts, variables = self._entries.starts, self._entries.variables
        signs = np.zeros(len(self._row_counts))
        cardinalities, dependents = {}, {}
        for row in rows[self._is_cardinality[rows]].tolist():
            span = np.arange(starts[row], starts[row + 1])
            if not signs[variables[span]].any():
                cardinalities[row] = span
                signs[variables[span]] = np.sign(self._at_zero.slopes[span])
        # No dependent bit is in the row of an earlier one, so the dependencies have no cycle.
        is_taken = signs != 0
        for row in rows[~self._is_cardinality[rows]].tolist():
            span = np.arange(starts[row], starts[row + 1])
            bits = self._binary_code(span[self._is_linear[span] & ~is_taken[variables[span]]])
            if len(bits) >= _DEPENDENT_BITS[0]:
                dependents[row], signs[variables[bits]] = bits, np.sign(self._at_zero.slopes[bits])
                is_taken[variables[span]] = True
        chunks = CHUNK * np.unique(np.flatnonzero(signs == 0) // CHUNK)
        return ImplicitRows(self._sets(cardinalities), self._sets(dependents), signs, chunks)

    def _cardinality_rows(self) -> Mask:
        """The rows that say how many of some literals are true, with more than one way to."""
        at_zero, owners, count = self._at_zero, self._entries.owners, len(self._totals)
        differs = np.abs(at_zero.slopes) != at_zero.largest_steps[owners]
        uneven = np.bincount(owners, differs, count)[:count]
        lowest = np.bincount(owners, np.minimum(at_zero.slopes, 0), count)[:count]
        widths = np.diff(self._entries.starts)[:count]
        with np.errstate(divide="ignore", invalid="ignore"):
            trues = (self._totals - at_zero.values[:count] - lowest) / at_zero.largest_steps[:count]
            is_whole = np.abs(trues - np.rint(trues)) <= 1e-12 * trues
        is_cardinality: Mask = (uneven == 0) & is_whole & (trues > 0.5) & (trues < widths - 0.5)
        return is_cardinality

    def _binary_code(self, span: Indices) -> Indices:
        """The longest run of entries whose weights double.

        Of two entries with one weight it takes the variable that is in fewer rows.
        """
        span = span[np.argsort(-self._row_counts[self._entries.variables[span]].astype(np.int64))]
        by_weight = dict(zip(np.abs(self._at_zero.slopes[span]).tolist(), span, strict=True))
        runs: dict[float, list[int]] = {}
        for weight in sorted(by_weight.keys() - {0.0}):
            runs[weight] = [*runs.pop(weight / 2, []), by_weight[weight]]
        return np.array(max(runs.values(), key=len, default=[])[: _DEPENDENT_BITS[-1]], np.int64)

    def _sets(self, spans: dict[int, Indices]) -> RowSets:
        rows = np.array(list(spans), np.int64)
        entries = np.concatenate([rows[:0], *spans.values()])
        starts = starts_of(np.array([len(span) for span in spans.values()], np.int64))
        return RowSets(
            starts.astype(np.uint32),
            self._entries.variables[entries],
            rows,
            self._totals[rows],
            np.abs(self._at_zero.slopes[entries[starts[:-1]]]),
        )
