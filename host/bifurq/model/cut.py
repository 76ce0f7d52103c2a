"""Cutting a circuit in two: sums below, and a small circuit over their values above."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifurq.model import operations
from bifurq.model.circuit import Circuit
from bifurq.model.terms import Indices, Mask, Terms, starts_of

_NO_NODES = np.empty(0, np.int64)


class Cut(NamedTuple):
    """The variables of `outer` are the `leaves`, and then the polynomials of `sums`.

    Attributes:
        leaves: The variables and nodes, numbered as factors, that the part above multiplies.
        sums: For each upper node that has terms below the cut, those terms.
        outer: The upper nodes, and then a node for each of the roots.
    """

    leaves: Indices
    sums: Terms
    outer: Circuit


def cut(circuit: Circuit, upper: Indices, is_below: Mask, roots: Indices = _NO_NODES) -> Cut:
    """`is_below` says which terms of the `upper` nodes go below. None may use an upper node."""
    terms, upper_factors = circuit.terms_of(upper), circuit.size + upper
    below, above = terms.take(np.flatnonzero(is_below)), terms.take(np.flatnonzero(~is_below))
    leaves = np.setdiff1d(np.append(above.factors, circuit.size + roots), upper_factors)
    hosts, ranks = np.unique(below.owners, return_inverse=True)
    size = len(leaves) + len(hosts)
    places = np.zeros(circuit.size + circuit.node_count, np.int64)
    places[leaves], places[upper_factors] = np.arange(len(leaves)), size + np.arange(len(upper))
    tables = [
        replace(above, factors=places[above.factors]),
        Terms.uniform(1, np.arange(len(leaves), size)[:, None], hosts),
        Terms.uniform(1, places[circuit.size + roots, None], len(upper) + np.arange(len(roots))),
    ]
    table = Terms.concatenate(tables)
    table = table.take(np.argsort(table.owners, kind="stable"))
    node_starts = starts_of(np.bincount(table.owners, minlength=len(upper) + len(roots)))
    kinds = np.append(circuit.operations[upper], operations.sums(len(roots)))
    outer = Circuit(np.zeros(size, np.bool_), node_starts, table, kinds)
    return Cut(leaves, replace(below, owners=ranks), outer)
