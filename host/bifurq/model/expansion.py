"""Multiplying out products of sums, within a limit."""

import math
from dataclasses import replace

import numpy as np

from bifurq import limits
from bifurq.model import exact
from bifurq.model.circuit import Circuit
from bifurq.model.terms import Indices, Mask, Terms, groups, ranges, starts_of

_SUBJECT = "multiplying out this problem"
_SLICE_FACTORS = 1 << 18  # Sorting takes ten times the memory of what is sorted.


def expand(circuit: Circuit, nodes: Indices) -> Terms:
    """Each of `nodes` over the variables alone, owned by its position among them."""
    if not (circuit.is_polynomial or np.isfinite(circuit.degrees[nodes]).all()):
        circuit.require_polynomial("multiplying out")
    terms, finished = circuit.terms_of(nodes), []
    limits.EXPANSION.check(_sure_size(terms, circuit), _SUBJECT)
    while (nested := _is_nested(terms, circuit.size)).any():
        finished.append(terms.take(np.flatnonzero(~nested)))
        stored = sum(len(table.factors) for table in finished)
        terms = _substitute_last(terms.take(np.flatnonzero(nested)), circuit, stored)
    return Terms.concatenate([*finished, terms]).merged() if finished else terms


def affordable(circuit: Circuit, roots: Indices, terms: int, among: Mask) -> Indices:
    """The nodes `among` some whose expansions, smallest first, make at most `terms` terms."""
    with np.errstate(over="ignore", invalid="ignore"):
        counts = circuit.fold(np.ones(circuit.size), np.ones(len(circuit.terms)))
    small = (counts <= terms) & np.isfinite(circuit.degrees) & among
    surface = np.flatnonzero(_reached(circuit, roots, small) & small & (circuit.depths > 0))
    surface = surface[np.argsort(counts[surface], kind="stable")]
    factors = np.cumsum(counts[surface] * circuit.degrees[surface])
    return surface[(np.cumsum(counts[surface]) <= terms) & (factors <= limits.EXPANSION.most)]


def rewrite(circuit: Circuit, nodes: Indices, kept: Indices) -> tuple[Circuit, Indices]:
    """Expand `nodes`, and drop what `kept` then no longer needs. Also gives the new numbering."""
    chosen = np.zeros(circuit.node_count, np.bool_)
    chosen[nodes] = True
    chosen &= circuit.depths > 0
    if not chosen.any():
        return circuit, np.arange(circuit.node_count)
    needed = _reached(circuit, kept, chosen)
    places = np.cumsum(needed) - 1
    renumbered = np.concatenate([np.arange(circuit.size), circuit.size + places])
    flat, rest = np.flatnonzero(needed & chosen), np.flatnonzero(needed & ~chosen)
    tables = [
        replace(table, owners=places[owners[table.owners]], factors=renumbered[table.factors])
        for table, owners in ((expand(circuit, flat), flat), (circuit.terms_of(rest), rest))
    ]
    kinds = circuit.operations[needed]
    return Circuit.from_terms(circuit.is_spin, len(kinds), Terms.concatenate(tables), kinds), places


def _reached(circuit: Circuit, roots: Indices, opaque: Mask) -> Mask:
    """The nodes at or below `roots`, not looking inside the opaque ones."""
    reached = np.zeros(circuit.node_count, np.bool_)
    frontier = np.unique(roots)
    while len(frontier):
        reached[frontier] = True
        factors = circuit.terms_of(frontier[~opaque[frontier]]).factors
        children = np.unique(factors[factors >= circuit.size]) - circuit.size
        frontier = children[~reached[children]]
    return reached


def _is_nested(terms: Terms, size: int) -> Mask:
    last_factors = np.append(0, terms.factors)[terms.starts[1:]]
    return (terms.degrees > 0) & (last_factors >= size)


def _sure_size(terms: Terms, circuit: Circuit) -> int:
    """How many terms the longest product makes, if its sums share no variable and so none merge.

    This refuses a long clause at once, and not after doubling up to the limit.
    """
    if len(terms) == 0:
        return 0
    factors = terms.take(terms.degrees.argmax(axis=0, keepdims=True)).factors
    sums = factors[factors >= circuit.size] - circuit.size
    if len(np.unique(sums)) < max(len(sums), 2) or circuit.depths[sums].any():
        return 0
    inner = circuit.terms_of(sums)
    users = np.unique(
        np.column_stack([inner.factors, np.repeat(inner.owners, inner.degrees)]), axis=0
    )
    variables = np.append(users[:, 0], factors[factors < circuit.size])
    if len(np.unique(variables)) < len(variables):
        return 0
    return math.prod(np.diff(circuit.node_starts)[sums].tolist())


def _substitute_last(terms: Terms, circuit: Circuit, stored: int) -> Terms:
    """Replace each term's last factor, a node, by that node's terms."""
    first, end = _last_nodes_terms(terms, circuit)
    inner_factors = circuit.terms.starts[end] - circuit.terms.starts[first]
    sizes = np.cumsum((end - first) * (terms.degrees - 1) + inner_factors)
    limits.EXPANSION.check(stored + sizes[-1], _SUBJECT)
    slices = [_multiplied(terms.take(part), circuit) for part in groups(sizes // _SLICE_FACTORS)]
    return Terms.concatenate(slices).merged() if len(slices) > 1 else slices[0]


def _last_nodes_terms(terms: Terms, circuit: Circuit) -> tuple[Indices, Indices]:
    nodes = terms.factors[terms.starts[1:] - 1] - circuit.size
    return circuit.node_starts[nodes], circuit.node_starts[nodes + 1]


def _multiplied(terms: Terms, circuit: Circuit) -> Terms:
    first, end = _last_nodes_terms(terms, circuit)
    outer = np.repeat(np.arange(len(terms)), end - first)
    inner = circuit.terms.take(ranges(first, end - first))
    heads = terms.degrees[outer] - 1
    starts = starts_of(heads + inner.degrees)
    factors = np.empty(starts[-1], np.int64)
    factors[ranges(starts[:-1], heads)] = terms.factors[ranges(terms.starts[outer], heads)]
    factors[ranges(starts[:-1] + heads, inner.degrees)] = inner.factors
    coefficients = exact.multiply(terms.coefficients[outer], inner.coefficients)
    return Terms(terms.owners[outer], coefficients, starts, factors).reduced(circuit.is_spin)
