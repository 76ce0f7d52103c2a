"""Floating point on a circuit: bounds on its rounding error, and scaling against underflow.

Ref: Higham, Accuracy and Stability of Numerical Algorithms (2002), on running error analysis.
"""

import numpy as np

from bifurq.ising.model import Vector
from bifurq.model import exact, extended, operations
from bifurq.model.circuit import Circuit
from bifurq.model.exact import Numbers
from bifurq.model.operations import ABS, LOG, MAX, MIN, SUM
from bifurq.model.terms import Indices, Terms

_SMALLEST_SQUARED = 1e-100  # A penalty on a smaller node would underflow.


def rounding_errors(circuit: Circuit, sizes: Numbers, share: float, carried: float) -> Numbers:
    """A bound on each node's rounding error, given the `sizes` of the variables and the nodes.

    A fractional node is off by `share` of the size of its terms, plus what its factors bring along.
    A fractional factor brings `carried` of the size of its own terms, so the error of a product
    grows with its length, and not as a power. A node of whole numbers is exact.
    """
    shares, weights = np.array([share, carried]), np.abs(circuit.coefficients)
    if extended.holds_decimals(sizes):
        shares, weights = extended.decimals(shares), np.abs(circuit.decimal_coefficients)
    errors, padded = np.zeros(circuit.node_count, sizes.dtype), sizes.copy()
    for layer in circuit.layers:
        rounded = ~circuit.is_integral[layer.nodes]
        if layer.operation in (MIN, MAX, ABS):
            inner = layer.factors - circuit.size
            errors[layer.nodes] = np.maximum.reduceat(errors[inner], layer.first_terms)
            carries = np.maximum.reduceat((padded - sizes)[layer.factors], layer.first_terms)
            padded[circuit.size + layer.nodes] += carries
        elif layer.operation != SUM:  # Its argument is taken to be right in nearly all digits.
            total = sizes[circuit.size + layer.nodes] + int(layer.operation == LOG)
            errors[layer.nodes] = shares[0] * total
            padded[circuit.size + layer.nodes] += shares[1] * total
        elif rounded.any():
            nodes, total = layer.nodes[rounded], layer.combine(sizes, weights)[rounded]
            brought = 0
            if circuit.is_compound[nodes].any():
                brought = layer.combine(padded, weights)[rounded] - total
            errors[nodes] = brought + shares[0] * total
            padded[circuit.size + nodes] += brought + shares[1] * total
    return errors


def scaled_up(circuit: Circuit, nodes: Indices, sizes: Vector) -> tuple[Circuit, Indices, Vector]:
    """The arguments again, with a new node in place of each of `nodes` that is too small to square.

    The new node is the old one divided by its size, and its own size is 1.
    """
    tiny = np.flatnonzero(sizes < _SMALLEST_SQUARED)
    if len(tiny) == 0:
        return circuit, nodes, sizes
    added, nodes, sizes = circuit.node_count + np.arange(len(tiny)), nodes.copy(), sizes.copy()
    factors = circuit.size + nodes[tiny]
    ratios = Terms(
        added, 1 / sizes[tiny].clip(min=exact.SMALLEST), np.arange(len(tiny) + 1), factors
    )
    nodes[tiny], sizes[tiny] = added, 1.0
    node_starts = np.append(circuit.node_starts, len(circuit.terms) + ratios.starts[1:])
    terms = Terms.concatenate([circuit.terms, ratios])
    kinds = np.append(circuit.operations, operations.sums(len(tiny)))
    return Circuit(circuit.is_spin, node_starts, terms, kinds), nodes, sizes
