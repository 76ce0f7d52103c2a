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
def with_proven_domains(circuit: Circuit) -> Circuit:
    """Prove by interval arithmetic that each argument stays in its domain, or raise an error.

    Intervals miss what cancels, as in total − signal + noise. So the sums within such an argument
    are inlined one by one until the proof succeeds, and the circuit is returned in that form.
    """
    if circuit.is_polynomial:
        return circuit
    while len(unproven := _unproven(circuit)):
        arguments = circuit.terms_of(unproven).factors - circuit.size
        if (inlined := _inlined(circuit, np.unique(arguments))) is None:
            low, high = (ends[arguments[0]] + 0.0 for ends in circuit.intervals)
            cause = "a denominator may be 0"
            if circuit.operations[unproven[0]] == LOG:
                cause = "the argument of a logarithm may be 0 or less"
            raise InputError(f"{cause}: its terms allow {low:.6g} to {high:.6g}. {_ADVICE}")
        circuit = inlined
    sizes = np.append(circuit.largest, circuit.magnitudes)
    exact.require_in_range(sizes, "the largest value of an expression")
    return circuit


def _unproven(circuit: Circuit) -> Indices:
    """The logarithms and ratios whose argument has bounds that allow it to leave the domain."""
    nodes = np.flatnonzero(np.isin(circuit.operations, (LOG, RECIPROCAL)))
    is_unknown = np.isnan(circuit.intervals[0])
    return nodes[is_unknown[nodes] & ~is_unknown[circuit.terms_of(nodes).factors - circuit.size]]


def _inlined(circuit: Circuit, nodes: Indices) -> Circuit | None:
    """Replace the last sum that each of `nodes` adds by its terms. None if there is no such sum.

    The last is the outermost, so a part meets its opposite before either is inlined.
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
