"""Row weighting local search for set covering, where each row needs some of its columns.

With the bits negated, that is also a set packing or an independent set.

Ref: Gao et al., An efficient local search heuristic with row weighting for the unicost set covering
problem (2015); Cai et al., NuMVC (2013), for the configuration check.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices, Mask
from bifurq.search.landscape import Indices32
from bifurq.search.linear import Linear
from bifurq.search.neighbourhoods.common import OnCore, Stop, random_below, run, status_of
from bifurq.search.options import NEIGHBOURHOODS
from bifurq.search.walker import Plan
from bifurq_common.jit import bare, bare_kernel

_LEAST_COST = 1e-9  # As a share of the greatest, so that a free column has a ratio too.


class _Cover(NamedTuple):
    """The columns of each row, and the rows of each column."""

    row_starts: Indices32
    row_columns: Indices32
    column_starts: Indices32
    column_rows: Indices32
    costs: Vector
    inverse_costs: Vector


class _CoverWalk(NamedTuple):
    """The state of a walk.

    Attributes:
        may_enter: The configuration check: whether a neighbour has moved since the column left.
        scores: The weight of the rows that a column would cover, or that it alone still covers.
        chosen: The chosen columns. `chosen_places` says where each is in this list.
        sums: Of the numbers of each row's chosen columns. If there is only one, this is it.
        uncovered: The rows with a negative `surplus`, likewise with their places.
    """

    status: NDArray[Any]
    is_chosen: Mask
    best: Mask
    may_enter: Mask
    scores: Vector
    flipped_at: Indices
    chosen: Indices
    chosen_places: Indices
    weights: Vector
    needs: Indices
    surplus: Indices
    sums: Indices
    uncovered: Indices
    uncovered_places: Indices


def is_cover(linear: Linear) -> bool:
    """Whether every row bounds a count of bits, and only on the side that the cost pushes to."""
    signs, (fewest, most) = _signs(linear), linear.cardinalities
    widths, sides = np.diff(linear.matrix.indptr), linear.by_row(signs[linear.matrix.indices])
    wants_ones, wants_zeros = (
        (sides == widths) & (most >= widths),
        (sides == -widths) & (fewest == 0),
    )
    can_hold = (fewest <= widths) & (most >= 0)
    return bool(((wants_ones | wants_zeros) & can_hold).all() and linear.costs.any())


def _signs(linear: Linear) -> Vector:
    """1 for a bit whose column is chosen when it is set, and −1 for the others."""
    is_needed = linear.columns @ (linear.cardinalities[0] > 0).astype(np.float64) != 0
    return np.where((linear.costs > 0) | ((linear.costs == 0) & is_needed), 1.0, -1.0)


class RowWeighting(OnCore):
    name = "row weighting on a cover"
    largest_core = 1 << 20

    def _walk(self, core: Linear, bits: Mask, plan: Plan, stop: Stop) -> tuple[Mask, float]:
        rows, columns, (fewest, most) = core.matrix, core.columns, core.cardinalities
        is_negated, widths, size = _signs(core) < 0, np.diff(rows.indptr), core.size
        needs = np.minimum(np.where(fewest > 0, fewest, widths - most), widths).astype(np.int64)
        costs = np.abs(core.costs)
        lines = (rows.indptr, rows.indices, columns.indptr, columns.indices)
        inverse_costs = 1 / np.maximum(costs, _LEAST_COST * costs.max() or 1)
        cover = _Cover(*(line.astype(np.uint32) for line in lines), costs, inverse_costs)  # type: ignore[call-arg]
        fields = [(name, np.int64) for name in ("chosen", "uncovered", "last")]
        constant = float(core.constant + core.costs @ is_negated)
        status = status_of(
            [*fields, ("cost", np.float64), ("cheapest", np.float64)], plan, constant
        )
        status["uncovered"], status["cheapest"] = len(needs), costs.min()
        walk = _CoverWalk(
            status,
            is_chosen=np.zeros(size, np.bool_),
            best=bits != is_negated,
            may_enter=np.ones(size, np.bool_),
            scores=np.diff(columns.indptr).astype(np.float64),
            flipped_at=np.zeros(size, np.int64),
            chosen=np.zeros(size, np.int64),
            chosen_places=np.zeros(size, np.int64),
            weights=np.ones(len(needs)),
            needs=needs,
            surplus=-needs,
            sums=np.zeros(len(needs), np.int64),
            uncovered=np.arange(len(needs)),
            uncovered_places=np.arange(len(needs)),
        )
        stretch = max(len(needs) / NEIGHBOURHOODS.usual_cover_rows, 1)
        stretch = min(stretch, NEIGHBOURHOODS.longest_cover_stretch)
        plan = plan._replace(most_seconds=stretch * plan.most_seconds)
        seconds = run(lambda work, _: _advance(cover, walk, work), core, plan, stop)
        return walk.best != is_negated, seconds


@bare_kernel
def _advance(cover: _Cover, walk: _CoverWalk, allowance: int) -> int:
    """Keep the cost below the best cover's, and trade columns until every row is covered."""
    status, work = walk.status[0], 0
    for column in range(len(walk.best) if status.moves == 0 else 0):
        if walk.best[column]:
            _flip(cover, walk, column)
    while work < allowance and status.least > status.goal:
        status.moves += 1
        limit = status.least * (1 - 1e-12)
        if status.uncovered == 0 or status.cost + status.cheapest >= limit:
            column, loss = _leaving(cover, walk)
            work += min(status.chosen, NEIGHBOURHOODS.cover_window) * 2
            if status.uncovered == 0 and status.cost < limit and loss > 0:
                status.least = status.cost
                for each in range(len(walk.best)):
                    walk.best[each] = walk.is_chosen[each]
                work += len(walk.best) // 16
            if column < 0:
                break
            work += 30 + _flip(cover, walk, column)
        else:
            row = walk.uncovered[random_below(status, status.uncovered)]
            status.last = _entering(cover, walk, row)
            work += 2 * _width(cover, row)
            work += 30 + _flip(cover, walk, status.last)
            work += _raise_weights(cover, walk) if status.least < np.inf else 0
    return work


@bare
def _leaving(cover: _Cover, walk: _CoverWalk) -> tuple[int, float]:
    """The chosen column with the least score for its cost, and that ratio. The oldest wins ties."""
    status, best, least = walk.status[0], -1, np.inf
    count = min(status.chosen, NEIGHBOURHOODS.cover_window)
    first = random_below(status, status.chosen - count + 1 + 2 * count) - count
    first = min(max(first, 0), status.chosen - count)
    for at in range(np.uint64(first), np.uint64(first + count)):
        column = np.uint64(walk.chosen[at])
        loss = walk.scores[column] * cover.inverse_costs[column]
        if loss <= least:
            is_better = loss < least or walk.flipped_at[column] < walk.flipped_at[best]
            if is_better and (walk.chosen[at] != status.last or loss == 0 or count == 1):
                best, least = walk.chosen[at], loss
    return best, least


@bare
def _entering(cover: _Cover, walk: _CoverWalk, row: int) -> int:
    """The row's column with the best score for its cost. One that `may_enter` comes first."""
    best, most = -1, -np.inf
    for at in range(cover.row_starts[row], cover.row_starts[row + 1]):
        column = cover.row_columns[at]
        if not walk.is_chosen[column]:
            gain = walk.scores[column] * cover.inverse_costs[column] * walk.may_enter[column]
            if gain > most or (gain == most and walk.flipped_at[column] < walk.flipped_at[best]):
                best, most = int(np.int64(column)), gain
    return best


@bare
def _flip(cover: _Cover, walk: _CoverWalk, column: int) -> int:
    status, work, own = walk.status[0], 0, walk.scores[column]
    step = -1 if walk.is_chosen[column] else 1
    status.cost += step * cover.costs[column]
    status.chosen = _listed(walk.chosen, walk.chosen_places, status.chosen, column, step > 0)
    for at in range(cover.column_starts[column], cover.column_starts[column + 1]):
        row = cover.column_rows[at]
        lesser = walk.surplus[row] + min(step, 0)  # The row's surplus without this column.
        others = walk.sums[row] + min(step, 0) * column
        walk.surplus[row] += step
        walk.sums[row] += step * column
        work += 3
        if lesser == 0 and walk.needs[row] == 1:
            walk.scores[others] -= step * walk.weights[row]
        elif -1 <= lesser <= 0:
            change = step * walk.weights[row]
            for entry in range(cover.row_starts[row], cover.row_starts[row + 1]):
                other = cover.row_columns[entry]
                walk.scores[other] -= change * (walk.is_chosen[other] == (lesser == 0))
                walk.may_enter[other] = True
            work += 8 + _width(cover, row)
            if lesser < 0:
                status.uncovered = _listed(
                    walk.uncovered, walk.uncovered_places, status.uncovered, row, step < 0
                )
    # What it gained by entering is what it would lose by leaving.
    walk.scores[column], walk.flipped_at[column] = own, status.moves
    walk.is_chosen[column] = walk.may_enter[column] = step > 0
    return work


@bare
def _raise_weights(cover: _Cover, walk: _CoverWalk) -> int:
    """Add 1 to each uncovered row's weight, and so to the score of each of its columns."""
    work = 0
    for place in range(walk.status[0].uncovered):
        row = walk.uncovered[place]
        walk.weights[row] += 1
        for at in range(cover.row_starts[row], cover.row_starts[row + 1]):
            walk.scores[cover.row_columns[at]] += 1
        work += 4 + _width(cover, row)
    return work


@bare
def _width(cover: _Cover, row: int) -> int:
    return int(np.int64(cover.row_starts[row + 1] - cover.row_starts[row]))


@bare
def _listed(members: Indices, places: Indices, count: int, member: int, joins: bool) -> int:
    """Put a member on a list or take it off, and return the new length."""
    if joins:
        members[count], places[member] = member, count
        return count + 1
    last = members[count - 1]
    members[places[member]], places[last] = last, places[member]
    return count - 1
