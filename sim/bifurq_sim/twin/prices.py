"""The forms of one replica and their prices, by the very functions of `spec.pricing`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq_common.jit import anywhere, bare
from bifurq_rtl.spec import arithmetic, pricing
from bifurq_sim.twin import simd
from bifurq_sim.twin.arrays import Integers, aligned_zeros

SUM_LANES = 16
ROW_LANES = 64
FORM = np.dtype([(name, np.int64) for name in pricing.Form._fields])
GROUP = np.dtype([(name, np.int64) for name in pricing.Group._fields])
_INT16, _INT64 = np.dtype(np.int16), np.dtype(np.int64)

for _function in (
    *(arithmetic.rounded_shift, pricing.saturated, pricing.product, pricing.form_value),
    *(pricing.slope, pricing.violation, pricing.excess, pricing.total_weight),
    *(pricing.next_multiplier, pricing.price_move),
):
    bare(_function)


class Border(NamedTuple):
    """The forms, laid out for both of their uses and padded for the vector loops.

    Attributes:
        columns: For each spin, its entries in the coarse rows and then in the fine ones.
        rows: The coarse rows.
        all_up: The sum of `columns`.
    """

    forms: NDArray[Any]
    columns: NDArray[np.int16]
    rows: NDArray[np.int16]
    row_stride: int
    all_up: NDArray[np.int16]
    infeasible_score: int


class Prices(NamedTuple):
    """One thread's arrays. `moved` lists the forms whose prices have just moved, by `moves`."""

    sums: NDArray[np.int16]
    slopes: NDArray[np.int64]
    prices: NDArray[np.int64]
    moved: NDArray[np.int64]
    moves: NDArray[np.int64]
    levels: NDArray[np.int64]
    weights: NDArray[np.int64]
    multipliers: NDArray[np.int64]


@anywhere
def new_prices(columns: int) -> Prices:
    return Prices(
        sums=aligned_zeros(columns, _INT16),
        slopes=aligned_zeros(columns, _INT64),
        prices=aligned_zeros(columns, _INT64),
        moved=aligned_zeros(columns, _INT64),
        moves=aligned_zeros(columns, _INT64),
        levels=aligned_zeros(columns, _INT64),
        weights=aligned_zeros(columns, _INT64),
        multipliers=aligned_zeros(columns, _INT64),
    )


@bare
def restart_prices(border: Border, groups: NDArray[Any], state: Prices) -> None:
    """At the state with every spin +1."""
    for column in range(len(state.sums)):
        state.sums[column], state.prices[column] = border.all_up[column], 0
    for k in range(len(groups)):
        state.multipliers[k] = groups[k].multiplier


@bare
def add_columns(border: Border, flipped: Integers, count: int, weight: int, state: Prices) -> None:
    """Partial sums may wrap. They are right once all of a step's flips are in."""
    sums = state.sums
    for first in range(0, len(sums), SUM_LANES):
        change = simd.broadcast(0, sums, SUM_LANES)
        for k in range(count):
            change += simd.load(border.columns, flipped[k] * len(sums) + first, SUM_LANES)
        simd.store(sums, first, simd.load(sums, first, SUM_LANES) + change * weight)


@bare
def reprice(
    border: Border, groups: NDArray[Any], state: Prices, fields: Integers
) -> tuple[int, int, int]:
    """Move the prices and the fields. Return the cost, the violation, the units moved."""
    _measure_levels(border.forms, len(groups), state)
    cost = missed = 0
    for k in range(len(groups)):
        group, level = groups[k], state.levels[k]
        cost += pricing.product(level, group.cost)
        missed += pricing.violation(level, group.lower, group.upper)
        excess = pricing.excess(level, state.multipliers[k], group.lower, group.upper)
        state.weights[k] = pricing.total_weight(group.weight, group.penalty, excess)
        state.multipliers[k] = pricing.next_multiplier(state.multipliers[k], group.rate, excess)
    listed = units = 0
    for m in range(len(border.forms)):
        weight = state.weights[np.uint64(border.forms[m].group)]
        move = pricing.price_move(state.prices[m], weight, state.slopes[m])
        state.prices[m] += move
        state.moved[np.uint64(listed)], state.moves[np.uint64(listed)] = m, move
        listed, units = listed + (move != 0), units + abs(move)
    _add_moves(border, state, listed, fields)
    return cost, missed, units


@bare
def priced_energy(border: Border, state: Prices) -> int:
    """The prices' part in the energy that the fields give."""
    energy = 0
    for m in range(len(border.forms)):
        energy += state.prices[m] * state.sums[m]
    return energy


@bare
def _measure_levels(forms: NDArray[Any], groups: int, state: Prices) -> None:
    for k in range(groups):
        state.levels[k] = 0
    for m in range(len(forms)):
        form = forms[m]
        coarse, fine = int(state.sums[m]), int(state.sums[len(forms) + m])
        value = pricing.form_value(coarse, fine, form.scale, form.fine_scale, form.offset)
        state.slopes[m] = pricing.slope(value, form.linear)
        state.levels[np.uint64(form.group)] += pricing.product(value, state.slopes[m])
    for k in range(groups):
        state.levels[k] = pricing.saturated(state.levels[k])


@bare
def _add_moves(border: Border, state: Prices, listed: int, fields: Integers) -> None:
    for first in range(0, border.row_stride, ROW_LANES):
        total = simd.load(fields, first, ROW_LANES)
        for k in range(listed):
            row = simd.load(border.rows, state.moved[k] * border.row_stride + first, ROW_LANES)
            total += simd.convert(row, fields) * (-2 * state.moves[k])
        simd.store(fields, first, total)
