"""Incremental evaluation: a flip updates the values and slopes of `landscape` that it touches."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.model.kernels import evaluate_nodes
from bifurq.search.landscape import AtZero, Entries, Landscape, OuterRows, Pairs, Products
from bifurq_common.jit import bare, bare_kernel


class Position(NamedTuple):
    """A point, with each polynomial's value and each entry's slope there.

    `directions` is what a flip would add to each bit: 1 or −1. `neighbours` is scratch space for
    the outer circuit: a column for each flip, and a last one for no flip.
    """

    directions: Vector
    values: Vector
    slopes: Vector
    neighbours: NDArray[np.float64]
    product: Vector


def position_at(landscape: Landscape, at_zero: AtZero, point: Spins) -> Position:
    outer, size = landscape.outer, len(point)
    height = len(at_zero.values) - outer.first_input + len(outer.arrays[0]) - 1
    position = Position(
        directions=np.ones(size),
        values=at_zero.values.copy(),
        slopes=at_zero.slopes.copy(),
        neighbours=np.zeros((height, size + 1)),
        product=np.zeros(size + 1),
    )
    _move_to(landscape, position, point)
    return position


@bare_kernel
def _move_to(landscape: Landscape, position: Position, point: Spins) -> None:
    for variable in range(len(point)):
        if position.directions[variable] * point[variable] > 0:
            flip(landscape.entries, landscape.pairs, landscape.products, position, variable)
    update_nested(landscape.entries, landscape.outer, position)


@bare
def flip(
    entries: Entries, pairs: Pairs, products: Products, position: Position, variable: int
) -> int:
    """Flip a bit, and return the work done. Nested rows are left to `update_nested`."""
    directions, slopes = position.directions, position.slopes
    direction = directions[variable]
    for at in range(entries.variable_starts[variable], entries.variable_starts[variable + 1]):
        entry = entries.by_variable[at]
        position.values[entries.owners[entry]] += direction * slopes[entry]
    for at in range(pairs.starts[variable], pairs.starts[variable + 1]):
        slopes[pairs.entries[at]] += direction * pairs.weights[at]
    work = np.int64(pairs.starts[variable + 1] - pairs.starts[variable])

    # In a term of higher degree, the slope along one factor is the product of the others. So the
    # flip changes no slope if two other factors are zero, and only that factor's if one is.
    for at in range(products.variable_starts[variable], products.variable_starts[variable + 1]):
        term = products.by_variable[at]
        slots = range(products.starts[term], products.starts[term + 1])
        change, zeros = products.weights[term] * direction, 0
        for slot in slots:
            other = entries.variables[products.entries[slot]]
            factor = products.low[slot] + products.rise[slot] * (directions[other] < 0)
            is_zero = (factor == 0) & (other != variable)
            zeros += is_zero
            change *= products.rise[slot] if other == variable else factor + is_zero
            work += 8
        if zeros > 1:
            continue
        for slot in slots:
            entry = products.entries[slot]
            other = entries.variables[entry]
            factor = products.low[slot] + products.rise[slot] * (directions[other] < 0)
            is_moved = (other != variable) & ((factor == 0) == (zeros == 1))
            slopes[entry] += is_moved * change * products.rise[slot] / (factor + (factor == 0))
    directions[variable] = -direction
    return int(work)


@bare
def update_nested(entries: Entries, outer: OuterRows, position: Position) -> None:
    """Find the nested rows' values and slopes, by evaluating the outer circuit at every flip."""
    if len(outer.rows) == 0:
        return
    neighbours, directions, slopes = position.neighbours, position.directions, position.slopes
    size, inputs = len(directions), len(position.values) - outer.first_input
    for index in range(inputs):
        owner = outer.first_input + index
        value = position.values[owner]
        for column in range(size + 1):
            neighbours[index, column] = value
        for entry in range(entries.starts[owner], entries.starts[owner + 1]):
            variable = entries.variables[entry]
            neighbours[index, variable] = value + directions[variable] * slopes[entry]
    evaluate_nodes(*outer.arrays, neighbours, position.product)
    for index in range(len(outer.rows)):
        row, sign = outer.rows[index], outer.signs[index]
        shifted, first = neighbours[inputs + outer.nodes[index]], entries.starts[row]
        value = shifted[size]
        position.values[row] = sign * value
        for variable in range(size):
            slopes[first + variable] = sign * directions[variable] * (shifted[variable] - value)


@bare
def update_nested_along(
    entries: Entries, outer: OuterRows, position: Position, variable: int
) -> None:
    """`update_nested` for one variable's slopes alone. The scratch space has two columns."""
    if len(outer.rows) == 0:
        return
    neighbours, direction = position.neighbours, position.directions[variable]
    inputs = len(position.values) - outer.first_input
    for index in range(inputs):
        neighbours[index, 0] = neighbours[index, 1] = position.values[outer.first_input + index]
    for at in range(entries.variable_starts[variable], entries.variable_starts[variable + 1]):
        entry = entries.by_variable[at]
        place = np.int64(entries.owners[entry]) - outer.first_input
        if place >= 0:
            neighbours[place, 0] += direction * position.slopes[entry]
    evaluate_nodes(*outer.arrays, neighbours, position.product)
    for index in range(len(outer.rows)):
        row, node, sign = outer.rows[index], inputs + outer.nodes[index], outer.signs[index]
        change = neighbours[node, 0] - neighbours[node, 1]
        position.values[row] = sign * neighbours[node, 1]
        position.slopes[entries.starts[row] + variable] = sign * direction * change
