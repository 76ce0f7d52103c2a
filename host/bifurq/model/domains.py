"""Proving that each logarithm and ratio is defined at every point, feasible or not."""

from dataclasses import replace

import numpy as np

from bifurq.model import exact
from bifurq.model.circuit import Circuit
from bifurq.model.operations import LOG, RECIPROCAL, SUM
from bifurq.model.terms import Indices, Terms
from bifurq_common.errors import InputError

_ADVICE = "Add a constant such as a noise power, and write each power with bifurq.abs2"


@np.errstate(over="ignore", invalid="ignore")
def with_sure_domains(circuit: Circuit) -> Circuit:
    """The circuit, with the arguments opened up that cancel, as total − signal + noise does."""
    if circuit.is_polynomial:
        return circuit
    while len(doubtful := _doubtful(circuit)):
        arguments = circuit.terms_of(doubtful).factors - circuit.size
        if (opened := _opened(circuit, np.unique(arguments))) is None:
            low, high = (ends[arguments[0]] + 0.0 for ends in circuit.intervals)
            cause = "a denominator may be 0"
            if circuit.operations[doubtful[0]] == LOG:
                cause = "the argument of a logarithm may be 0 or less"
            raise InputError(f"{cause}: its terms allow {low:.6g} to {high:.6g}. {_ADVICE}")
        circuit = opened
    sizes = np.append(circuit.largest, circuit.magnitudes)
    exact.require_in_range(sizes, "the largest value of an expression")
    return circuit


def _doubtful(circuit: Circuit) -> Indices:
    """The lowest nodes that have no bounds, for an argument that has."""
    nodes = np.flatnonzero(np.isin(circuit.operations, (LOG, RECIPROCAL)))
    is_unknown = np.isnan(circuit.intervals[0])
    return nodes[is_unknown[nodes] & ~is_unknown[circuit.terms_of(nodes).factors - circuit.size]]


def _opened(circuit: Circuit, nodes: Indices) -> Circuit | None:
    """With the last sum that each of `nodes` adds replaced by its terms. None if there is none.

    The last is the outermost, so a part meets its opposite before either is opened.
    """
    terms = circuit.terms
    is_sum = np.append(np.zeros(circuit.size, np.bool_), circuit.operations == SUM)
    is_asked = np.isin(terms.owners, nodes) & is_sum[circuit.size + terms.owners]
    singles = np.flatnonzero(is_asked & (terms.degrees == 1))
    singles = singles[is_sum[terms.factors[terms.starts[singles]]]]
    if not len(singles):
        return None
    chosen = singles[np.diff(terms.owners[singles], append=-1) != 0]
    inner = circuit.terms_of(terms.factors[terms.starts[chosen]] - circuit.size)
    outer = chosen[inner.owners]
    weights = exact.multiply(terms.coefficients[outer], inner.coefficients)
    tables = [
        terms.take(np.setdiff1d(np.arange(len(terms)), chosen)),
        replace(inner, owners=terms.owners[outer], coefficients=weights),
    ]
    return circuit.with_terms(Terms.concatenate(tables))
