"""Compiled evaluation and differentiation of a circuit. `Circuit.arrays` describes the inputs."""

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model.operations import ABS, LOG, MIN, RECIPROCAL, SUM, Operations
from bifurq.model.terms import Indices
from bifurq_common.jit import bare, kernel

_TINY = 1e-300  # Sums that are kept up flip by flip may drift out of a logarithm's domain.
_ROOT_OF_A_HALF = int(np.sqrt(0.5).view(np.int64))
_SOFTNESS = 0.5  # The temperature of a soft minimum, as a share of its terms' mean excess.


@kernel
def evaluate_batch(
    node_starts: Indices,
    coefficients: Vector,
    term_starts: Indices,
    factors: Indices,
    operations: Operations,
    variables: NDArray[np.float64],
) -> NDArray[np.float64]:
    """The values of the variables and then of the nodes (rows), at many points (columns)."""
    size, count = variables.shape
    values = np.zeros((size + len(node_starts) - 1, count))
    for variable in range(size):
        for point in range(count):
            values[variable, point] = variables[variable, point]
    scratch = np.empty(count)
    evaluate_nodes(node_starts, coefficients, term_starts, factors, operations, values, scratch)
    return values


@bare
def evaluate_nodes(
    node_starts: Indices,
    coefficients: Vector,
    term_starts: Indices,
    factors: Indices,
    operations: Operations,
    values: NDArray[np.float64],
    product: Vector,
) -> None:
    """Fill in the nodes' rows of `values` from the variables'. `product` is a scratch row."""
    count, size = len(product), len(values) - (len(node_starts) - 1)
    for node in range(len(node_starts) - 1):
        total, operation = values[size + node], operations[node]
        if operation != SUM:
            first, end = term_starts[node_starts[node]], term_starts[node_starts[node + 1]]
            for slot in range(first, end):
                _operate(operation, total, values[factors[slot]], slot == first)
            continue
        for point in range(count):
            total[point] = 0.0
        for term in range(node_starts[node], node_starts[node + 1]):
            coefficient = coefficients[term]
            for point in range(count):
                product[point] = coefficient
            for slot in range(term_starts[term], term_starts[term + 1]):
                factor = values[factors[slot]]
                for point in range(count):
                    product[point] *= factor[point]
            for point in range(count):
                total[point] += product[point]


@bare
def _operate(operation: int, results: Vector, arguments: Vector, is_first: bool) -> None:
    """A loop for each operation, so that each is compiled to vector instructions."""
    if operation == LOG:
        for point in range(len(results)):
            results[point] = _log(max(arguments[point], _TINY))
    elif operation == ABS:
        for point in range(len(results)):
            results[point] = abs(arguments[point])
    elif operation == RECIPROCAL:
        for point in range(len(results)):
            results[point] = 1 / arguments[point]
    elif is_first:
        for point in range(len(results)):
            results[point] = arguments[point]
    elif operation == MIN:
        for point in range(len(results)):
            results[point] = min(results[point], arguments[point])
    else:
        for point in range(len(results)):
            results[point] = max(results[point], arguments[point])


@bare
def _log(value: float) -> float:
    """To a rounding or two. The C library's has branches, and so is not compiled to vectors.

    With value = 2ᵏ·m and m near 1, the logarithm of m is 2·artanh((m − 1) / (m + 1)).
    """
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_OF_A_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    square, series = ratio * ratio, 0.0
    for odd in range(21, 0, -2):
        series = series * square + 2 / odd
    return float(np.int32(exponent) * np.log(2) + ratio * series)


@bare
def _slopes(
    operation: int, value: float, arguments: Indices, values: Vector, slopes: Vector
) -> float:
    """Fill in a node's slope along each argument, and return half its curvature along the first.

    A minimum has the slopes of a soft one, so that the runners-up are not given away.
    """
    if operation == LOG:
        slopes[0] = 1 / values[arguments[0]]
        return float(-slopes[0] * slopes[0] / 2)
    if operation == ABS:
        slopes[0] = np.sign(values[arguments[0]])
        return 0.0
    if operation == RECIPROCAL:
        slopes[0] = -value * value
        return value * value * value
    temperature, total = _TINY, 0.0
    for argument in arguments:
        temperature += _SOFTNESS * abs(values[argument] - value) / len(arguments)
    for place in range(len(arguments)):
        slopes[place] = np.exp(-abs(values[arguments[place]] - value) / temperature)
        total += slopes[place]
    for place in range(len(arguments)):
        slopes[place] /= total
    return 0.0


@kernel
def differentiate(
    node_starts: Indices,
    coefficients: Vector,
    term_starts: Indices,
    factors: Indices,
    operations: Operations,
    values: Vector,
    adjoints: Vector,
    pairs: Indices,
    pair_weights: Vector,
) -> tuple[Vector, int]:
    """One backward pass of the chain rule, for the function whose slopes `adjoints` holds.

    `adjoints` becomes the total derivative by each variable and node. Each pair of factors in a
    term, with the second derivative that it contributes, goes into `pairs` and `pair_weights`.
    Returns each term's derivative by each of its factors, and the number of pairs.
    """
    size = len(values) - (len(node_starts) - 1)
    partials, after = np.empty(len(factors)), np.empty(len(factors))
    count = 0
    for node in range(len(node_starts) - 2, -1, -1):
        adjoint = adjoints[size + node]
        if operations[node] != SUM:
            first, end = term_starts[node_starts[node]], term_starts[node_starts[node + 1]]
            value, arguments = values[size + node], factors[first:end]
            weight = _slopes(operations[node], value, arguments, values, partials[first:end])
            for slot in range(first, end if adjoint else first):
                adjoints[factors[slot]] += adjoint * partials[slot]
            if adjoint and weight:
                pairs[0, count] = pairs[1, count] = factors[first]
                pair_weights[count] = adjoint * weight
                count += 1
            continue
        for term in range(node_starts[node], node_starts[node + 1]):
            first, end = term_starts[term], term_starts[term + 1]
            product = 1.0
            for slot in range(end - 1, first - 1, -1):
                after[slot] = product
                product *= values[factors[slot]]
            before = coefficients[term]
            for slot in range(first, end):
                partials[slot] = before * after[slot]
                adjoints[factors[slot]] += adjoint * partials[slot]
                others = adjoint * before
                for later in range(slot + 1, end):
                    if others * after[later] != 0:
                        pairs[0, count], pairs[1, count] = factors[slot], factors[later]
                        pair_weights[count] = others * after[later]
                        count += 1
                    others *= values[factors[later]]
                before *= values[factors[slot]]
    return partials, count
