"""Recognising a max-min or a min-max, through whatever only rescales it."""

from typing import NamedTuple

from bifurq.model.circuit import Circuit
from bifurq.model.operations import LOG, MAX, MIN, SUM
from bifurq.model.terms import Indices


class Bottleneck(NamedTuple):
    """The cost falls as the least of `sign` times each of the `nodes` rises."""

    nodes: Indices
    sign: int


def find_bottleneck(circuit: Circuit, node: int, sign: int) -> Bottleneck | None:
    """For the cost `sign` times `node`."""
    terms = circuit.terms
    while True:
        first, end = circuit.node_starts[node : node + 2]
        factors = terms.factors[terms.starts[first] : terms.starts[end]] - circuit.size
        if (operation := circuit.operations[node]) == (MIN if sign < 0 else MAX):
            return Bottleneck(factors, -sign)
        if operation not in (SUM, LOG) or len(factors) != 1 or factors[0] < 0:
            return None
        node, sign = factors[0], sign if circuit.coefficients[end - 1] > 0 else -sign
