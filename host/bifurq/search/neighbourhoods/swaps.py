"""Tabu search by swaps on a permutation, where the one-hot rows form an assignment.

Ref: Taillard, Robust taboo search for the quadratic assignment problem (1991).
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bifurq.model.terms import Indices
from bifurq.search.linear import Linear
from bifurq.search.neighbourhoods.common import Stop, random_below, run, status_of, walk_end
from bifurq.search.options import NEIGHBOURHOODS
from bifurq.search.walker import Plan, WalkEnd
from bifurq_common.jit import bare, bare_kernel


class _SwapWalk(NamedTuple):
    """Cell i·n + p puts item i in place p. `slopes` has its cost, given the other items' places.

    `shared[i, j]` is the part of a swap's cost that arises between the two items themselves.
    """

    status: NDArray[Any]
    places: Indices
    best: Indices
    slopes: NDArray[np.float64]
    shared: NDArray[np.float64]
    tabu_until: NDArray[np.int64]


class Swaps:
    """`cells[i, p]` is the bit of item i in place p. Spare places go to items that have no bits."""

    name = "swaps on a permutation"

    def __init__(self, linear: Linear, cells: Indices) -> None:
        self._linear, self._cells = linear, cells
        count, flat = cells.shape[1], cells.ravel()
        self._costs, self._pairs = np.zeros(count**2), np.zeros((count**2, count**2))
        self._costs[: len(flat)] = linear.costs[flat]
        if linear.pairs is not None:
            pairs, cell_of = linear.pairs.tocoo(), np.argsort(flat)
            left, right = cell_of[pairs.row], cell_of[pairs.col]
            can_meet = (left // count != right // count) & (left % count != right % count)
            self._pairs[left, right] = pairs.data * can_meet

    @classmethod
    def find(cls, linear: Linear) -> Self | None:
        """None unless the rows say just that each item has one place, and no place two items."""
        fewest, most = linear.cardinalities
        if not ((most == 1).all() and (np.diff(linear.columns.indptr) == 2).all()):
            return None
        ends = linear.columns.indices.reshape(-1, 2)
        is_place = np.zeros(len(most), np.bool_)
        is_place[ends[(ends == fewest.argmax()).any(axis=1)]] = True
        is_place[fewest.argmax()] = False
        items, places = np.count_nonzero(~is_place), np.count_nonzero(is_place)
        is_bipartite = (is_place[ends].sum(axis=1) == 1).all()
        if not (is_bipartite and 1 < items <= places <= NEIGHBOURHOODS.most_places):
            return None
        if not fewest[~is_place].all() or (items < places and fewest[is_place].any()):
            return None
        numbers = np.where(is_place, np.cumsum(is_place), np.cumsum(~is_place)) - 1
        cells = np.full((items, places), -1)
        cells[numbers[ends[~is_place[ends]]], numbers[ends[is_place[ends]]]] = range(linear.size)
        return cls(linear, cells) if cells.size == linear.size and cells.min() == 0 else None

    def search(self, plan: Plan, stop: Stop) -> WalkEnd:
        places, (items, count) = self._nearest(plan), self._cells.shape
        fields = [("cost", np.float64), ("tenure", np.int64), ("improved_at", np.int64)]
        status = status_of(fields, plan, self._linear.constant)
        taken = count * np.arange(count) + places
        slopes = self._costs + self._pairs[taken].sum(axis=0)
        status["cost"] = status["least"] = (slopes + self._costs)[taken].sum() / 2
        status["tenure"] = 2 + NEIGHBOURHOODS.swap_tenure * plan.parameters.tenure * count
        shared, tabu_until = np.zeros((count, count)), np.zeros(count**2, np.int64)
        walk = _SwapWalk(status, places, places.copy(), slopes, shared, tabu_until)
        seconds = run(
            lambda work, _: _advance(self._pairs, items, walk, work), self._linear, plan, stop
        )
        bits = np.zeros(self._linear.size, np.bool_)
        bits[self._cells[range(items), walk.best[:items]]] = True
        return walk_end(self._linear, bits, seconds)

    def _nearest(self, plan: Plan) -> Indices:
        """A permutation that keeps many of the start's ones, and is otherwise random."""
        (items, count), rng = self._cells.shape, np.random.default_rng(plan.seed)
        priorities = rng.random((count, count))
        priorities[:items] += plan.start[self._cells] > 0
        places, is_taken = [-1] * count, [False] * count
        for cell in np.argsort(-priorities, axis=None).tolist():
            item, place = divmod(cell, count)
            if places[item] < 0 and not is_taken[place]:
                places[item], is_taken[place] = place, True
        return np.array(places)


@bare_kernel
def _advance(pairs: NDArray[np.float64], items: int, walk: _SwapWalk, allowance: int) -> int:
    status, places, count, work = walk.status[0], walk.places, len(walk.places), 0
    for item in range(count if status.moves == 0 else 0):
        _update_shared(pairs, walk, item)
    while work < allowance and status.least > status.goal:
        if status.moves - status.improved_at > NEIGHBOURHOODS.swap_patience * count**2:
            break
        status.moves += 1
        work += 100 + 2 * count**2
        i, j, change = _best_swap(walk, items)
        if i < 0:
            continue
        p, q = places[i], places[j]
        left, also_left = pairs[i * count + p], pairs[j * count + q]
        taken, also_taken = pairs[i * count + q], pairs[j * count + p]
        for cell in range(len(walk.slopes)):
            walk.slopes[cell] += taken[cell] + also_taken[cell] - left[cell] - also_left[cell]
        places[i], places[j] = q, p
        for item, place in ((i, p), (j, q)):
            tenure = 1 + random_below(status, status.tenure)
            walk.tabu_until[item * count + place] = status.moves + tenure
            _update_shared(pairs, walk, item)
        status.cost += change
        if status.cost < status.least - 1e-12 * abs(status.least):
            status.least, status.improved_at = status.cost, status.moves
            for item in range(count):
                walk.best[item] = places[item]
    return work


@bare
def _best_swap(walk: _SwapWalk, items: int) -> tuple[int, int, float]:
    """A swap is tabu if both items would return to places that they left lately."""
    status, places, slopes, count = walk.status[0], walk.places, walk.slopes, len(walk.places)
    first, second, least = -1, -1, np.inf
    aspired, width = status.least - status.cost - 1e-12 * abs(status.least), np.uint64(count)
    for i in range(np.uint64(items)):
        p = np.uint64(places[i])
        own = slopes[i * width + p]
        for j in range(i + np.uint64(1), width):
            q = np.uint64(places[j])
            there, back = i * width + q, j * width + p
            change = slopes[there] + slopes[back] - own - slopes[j * width + q] + walk.shared[i, j]
            if change < least:
                is_free = min(walk.tabu_until[there], walk.tabu_until[back]) < status.moves
                if is_free or change < aspired:
                    first, second, least = int(np.int64(i)), int(np.int64(j)), change
    return first, second, least


@bare
def _update_shared(pairs: NDArray[np.float64], walk: _SwapWalk, i: int) -> None:
    count, p = len(walk.places), walk.places[i]
    for j in range(count):
        q = walk.places[j]
        both = pairs[i * count + p, j * count + q] + pairs[i * count + q, j * count + p]
        walk.shared[i, j] = walk.shared[j, i] = both
