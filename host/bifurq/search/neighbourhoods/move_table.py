"""The moves from a point that keep its one-hot rows, with what each does to the other rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.terms import Indices, Mask, starts_of
from bifurq.search.linear import Linear


class MoveTable(NamedTuple):
    """The flips and shifts from one point.

    An *item* is a one-hot row or a free bit. It holds one bit, or −1 for a free bit at 0. Move k
    gives `items[k]` the bit `targets[k]`, and adds `costs[k]` to the cost and `changes[k]` to the
    rows' `activities`. An item's moves begin at its entry of `starts`.
    """

    size: int
    held: Indices
    starts: Indices
    items: Indices
    targets: Indices
    costs: Vector
    changes: NDArray[np.float64]
    activities: Vector
    lower: Vector
    upper: Vector
    duals: Vector

    def bits(self, held: Indices) -> Mask:
        bits = np.zeros(self.size + 1, np.bool_)
        bits[held] = True
        return bits[:-1]


def choices_of(
    linear: Linear, bits: Mask, rng: np.random.Generator
) -> tuple[Indices, Indices, Indices]:
    """A table's `held`, `items` and `targets`.

    A one-hot row that `bits` violates keeps one of its ones, or else gets one at random.
    """
    one_hot_rows, size = linear.one_hot_rows, linear.size
    free = np.flatnonzero(one_hot_rows < 0)
    options = np.append(np.arange(size), np.full(len(free), -1))
    owners = np.append(np.where(one_hot_rows < 0, -1 - np.arange(size), one_hot_rows), -1 - free)
    priorities = np.append(bits, ~bits[free]) + rng.random(len(options))
    order = np.lexsort((-priorities, owners))
    is_held = np.diff(owners[order], prepend=-1 - size) != 0
    return options[order[is_held]], (np.cumsum(is_held) - 1)[~is_held], options[order[~is_held]]


def move_table_of(linear: Linear, bits: Mask, rng: np.random.Generator) -> MoveTable:
    one_hot_rows, size = linear.one_hot_rows, linear.size
    held, items, targets = choices_of(linear, bits, rng)
    is_kept = np.ones(len(linear.lower), np.bool_)
    is_kept[one_hot_rows[one_hot_rows >= 0]] = False
    columns = np.zeros((size + 1, np.count_nonzero(is_kept)))
    columns[:-1], costs = linear.columns.toarray()[:, is_kept], np.append(linear.costs, 0.0)
    return MoveTable(
        size,
        held,
        starts_of(np.bincount(items, minlength=len(held))),
        items,
        targets,
        costs[targets] - costs[held[items]],
        columns[targets] - columns[held[items]],
        columns[held].sum(axis=0),
        linear.lower[is_kept],
        linear.upper[is_kept],
        linear.duals[is_kept],
    )
