"""A problem split into multilinear polynomials of its bits, and a small circuit on top of them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bifurq import limits
from bifurq.ising.model import Vector
from bifurq.model.circuit import Circuit
from bifurq.model.cut import cut
from bifurq.model.operations import SUM
from bifurq.model.problem import Problem
from bifurq.model.terms import Indices, Mask, Terms, run_starts, starts_of

OUTER_LANES = 4  # The outer circuit is evaluated for all flips at once, in vector registers.
_MOST_EXPANDED_TERMS = 5_000_000
_MOST_OUTER_CELLS = 30_000_000


@dataclass(frozen=True, eq=False)
class Literals:
    """The factors that depend on one variable alone: x, 1 − x, 2x − 1.

    Such a factor is `low` while its variable's bit is 0 and `high` while it is 1. Any other
    factor has the variable −1. A clause of k literals is thus one term, and not 2ᵏ.
    """

    variables: Indices
    low: Vector
    high: Vector

    @classmethod
    def of(cls, circuit: Circuit) -> Self:
        slots = circuit.terms.starts[circuit.node_starts]
        only_factor = np.append(circuit.terms.factors, 0)[slots[:-1]]
        is_literal = (np.diff(slots) == 1) & (only_factor < circuit.size)
        variables = np.append(np.arange(circuit.size), np.where(is_literal, only_factor, -1))
        ends = [circuit.native(np.full(circuit.size, spin, np.int8)) for spin in (-1, 1)]
        if not circuit.is_flat:
            ends = [np.append(end, circuit.values(end, circuit.coefficients)) for end in ends]
        return cls(variables, *ends)

    def cover(self, terms: Terms) -> Mask:
        """Whether each term is a product of literals."""
        others = starts_of((self.variables[terms.factors] < 0).astype(np.int64))
        covered: Mask = np.diff(others[terms.starts]) == 0
        return covered

    def substitute(self, terms: Terms) -> tuple[Terms, Vector, Vector]:
        """The terms over variables, each at most once, with every factor's low and high value."""
        variables, low, high = (part[terms.factors] for part in vars(self).values())
        if (variables == terms.factors).all():
            return terms, low, high
        keys = np.repeat(np.arange(len(terms)), terms.degrees) * len(self.variables) + variables
        order = np.argsort(keys, kind="stable")
        first = run_starts(keys[order])
        merged = replace(
            terms, starts=np.searchsorted(first, terms.starts), factors=variables[order[first]]
        )
        low, high = (np.multiply.reduceat(end[order], first) for end in (low, high))
        return merged, low, high


@dataclass(frozen=True, eq=False)
class Multilinear:
    """Polynomial 0 is the objective, and 1 to m are the constraints. The rest feed `outer`.

    A row with products of sums is nested: its polynomial has no terms, and its value is that of
    one of the nodes of `outer`, whose variables are the remaining polynomials.
    """

    count: int
    terms: Terms
    literals: Literals
    outer: Circuit
    nested_rows: Indices
    nested_nodes: Indices

    @classmethod
    def of(cls, problem: Problem) -> Self:
        circuit, roots = problem.circuit, problem.roots
        literals = Literals.of(circuit)
        deep = np.flatnonzero(circuit.depths > 0)
        deep_terms = circuit.terms_of(deep)
        is_plain = _are_plain(circuit, deep, deep_terms, literals)
        nested = deep[np.unique(deep_terms.owners[~is_plain])]
        inputs, outer = _split(circuit, nested, literals)
        is_nested = np.isin(roots, nested)
        plain = np.flatnonzero(~is_nested)
        rows = circuit.terms_of(roots[plain])
        tables = [
            replace(rows, owners=plain[rows.owners]),
            replace(inputs, owners=len(roots) + inputs.owners),
        ]
        return cls(
            count=len(roots) + outer.size,
            terms=Terms.concatenate(tables),
            literals=literals,
            outer=outer,
            nested_rows=np.flatnonzero(is_nested),
            nested_nodes=np.searchsorted(nested, roots[is_nested]),
        )

    def outer_cells(self, size: int) -> int:
        """The work of evaluating `outer` at a point of `size` bits, and after each of its flips."""
        outer = self.outer
        return (outer.size + 2 * len(outer.terms) + len(outer.terms.factors)) * (size + 1)


def cheapest_multilinear(problem: Problem) -> Multilinear:
    """Products of sums are multiplied out only where that makes a flip cheaper to follow."""
    if problem.circuit.depths[is_additive := _are_additive(problem.circuit)].any():
        problem = problem.flattened(_MOST_EXPANDED_TERMS, among=is_additive)
    split, size = Multilinear.of(problem), problem.size
    if not len(split.nested_rows):
        return split
    circuit, nested = problem.circuit, problem.roots[split.nested_rows]
    with np.errstate(over="ignore", invalid="ignore"):
        counts = circuit.fold(np.ones(size), np.ones(len(circuit.terms)))[nested]
        expanded_work = counts @ circuit.degrees[nested] ** 2 / size
    cells = split.outer_cells(size)
    if expanded_work < cells / OUTER_LANES or cells > _MOST_OUTER_CELLS:
        split = Multilinear.of(problem.flattened(_MOST_EXPANDED_TERMS))
    sums = split.outer.size + split.outer.node_count + len(split.nested_rows)
    limits.EXPANSION.check(sums * size, "following this problem's products of sums")
    return split


def _are_additive(circuit: Circuit) -> Mask:
    """Whether each node is linear, or only adds up plain nodes, as a form does with phases."""
    is_linear: Mask = circuit.degrees <= 1
    if circuit.is_flat:
        return is_linear
    terms = circuit.terms
    has_node = np.append(0, terms.factors)[terms.starts[1:]] >= circuit.size
    multiplies = has_node & (terms.degrees > 1) | (circuit.operations[terms.owners] != SUM)
    leaves = np.zeros(circuit.size, np.bool_)
    is_nested: Mask = circuit.fold(leaves, multiplies, np.logical_or, np.logical_or)
    return is_linear | ~is_nested


def _are_plain(circuit: Circuit, nodes: Indices, terms: Terms, literals: Literals) -> Mask:
    """Whether each of these nodes' terms is a product of literals that its node adds up."""
    is_added: Mask = circuit.operations[nodes[terms.owners]] == SUM
    return is_added & literals.cover(terms)


def _split(circuit: Circuit, nested: Indices, literals: Literals) -> tuple[Terms, Circuit]:
    """The polynomials that the `nested` nodes are built from, and the circuit that does so.

    There is one for each variable and each plain node in a product of sums, and one for the plain
    terms of each nested node.
    """
    terms = circuit.terms_of(nested)
    is_below = _are_plain(circuit, nested, terms, literals) & (terms.degrees > 0)
    leaves, sums, outer = cut(circuit, nested, is_below)
    variables = leaves[leaves < circuit.size]
    nodes = circuit.terms_of(leaves[len(variables) :] - circuit.size)
    inputs = [
        Terms.uniform(1, variables[:, None], np.arange(len(variables))),
        replace(nodes, owners=len(variables) + nodes.owners),
        replace(sums, owners=len(leaves) + sums.owners),
    ]
    return Terms.concatenate(inputs), outer
