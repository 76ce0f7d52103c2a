"""A problem as a small function of nodes of degree two at most, and those nodes as squares."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq import limits
from bifurq.ising.model import Ising, Vector
from bifurq.model.circuit import Circuit
from bifurq.model.cut import cut
from bifurq.model.kernels import differentiate, evaluate_batch
from bifurq.model.low_rank import Squares, factorised, squares_of
from bifurq.model.operations import SUM
from bifurq.model.spin_form import ising_of_node
from bifurq.model.terms import Indices, Mask, Terms, starts_of

_MOST_OUTER_TERMS = 2000  # They are walked in plain Python. The limit was chosen by hand.


class Split(NamedTuple):
    """Variable k of `outer` is the node `inner[k]` of `circuit`, and `roots` are nodes of `outer`.

    Without an `outer`, the roots are the inner nodes themselves.
    """

    circuit: Circuit
    inner: Indices
    outer: Circuit | None
    roots: Indices

    def degree_of(self, root: int) -> float:
        """In the inner nodes."""
        if self.outer is None:
            return 1.0
        return float(self.outer.raw_degrees[self.roots[root]])

    def inputs_of(self, root: int) -> Mask:
        """Whether the root depends on each inner node."""
        if self.outer is None:
            is_input: Mask = np.arange(len(self.inner)) == self.roots[root]
            return is_input
        reached = np.zeros(self.outer.size + self.outer.node_count, np.bool_)
        reached[self.outer.size + self.roots[root]] = True
        for owner, _, factors in self._outer_terms_backwards():
            reached[factors] |= reached[owner]
        return reached[: self.outer.size]

    def addends(self) -> Vector:
        """The multiple of each inner node that is added to root 0, or 0 if it has any other use."""
        size = len(self.inner)
        first, count = (size, self.outer.node_count) if self.outer else (0, 0)
        multiples, is_entangled = np.zeros(size + count), np.zeros(size + count, np.bool_)
        multiples[first + self.roots[0]], is_entangled[first + self.roots[1:]] = 1, True
        if self.outer:
            is_entangled[size:] |= self.outer.operations != SUM
        for owner, coefficient, factors in self._outer_terms_backwards():
            multiples[factors] += multiples[owner] * coefficient
            is_entangled[factors] |= is_entangled[owner] | (len(factors) > 1)
        return np.where(is_entangled, 0.0, multiples)[:size]

    def _outer_terms_backwards(self) -> list[tuple[int, float, list[int]]]:
        if self.outer is None:
            return []
        terms = self.outer.terms
        columns = (self.outer.size + terms.owners).tolist(), self.outer.coefficients.tolist()
        return list(zip(*columns, terms.factor_lists(), strict=True))[::-1]


def split_at_degree_two(circuit: Circuit, roots: Indices) -> Split | None:
    """None if a term of a higher degree has a variable among its factors."""
    size, is_high = circuit.size, circuit.degrees > 2
    if not is_high[roots].any():
        inner, places = np.unique(roots, return_inverse=True)
        return Split(circuit, inner, None, places)
    high = np.flatnonzero(is_high)
    terms = circuit.terms_of(high)
    degrees = np.append(np.ones(size), circuit.degrees.clip(max=3))[terms.factors]
    term_degrees = np.diff(np.append(0, np.cumsum(degrees))[terms.starts])
    has_variable = np.diff(starts_of((terms.factors < size).astype(np.int64))[terms.starts]) > 0
    is_low = (term_degrees <= 2) & (has_variable | (terms.degrees == 2) & (term_degrees == 2))
    if (has_variable & ~is_low).any() or np.count_nonzero(~is_low) > _MOST_OUTER_TERMS:
        return None

    # The low terms of each high node become a node of their own.
    leaves, sums, outer = cut(circuit, high, is_low, roots)
    added = circuit.node_count + np.arange(outer.size - len(leaves))
    table = Terms.concatenate([circuit.terms, replace(sums, owners=added[sums.owners])])
    widened = circuit.with_terms(table, len(added))
    return Split(widened, np.append(leaves - size, added), outer, len(high) + np.arange(len(roots)))


class Quadratics:
    """Writes a circuit's nodes of degree two at most in the spins, without multiplying them out."""

    def __init__(self, circuit: Circuit, most_rank: int) -> None:
        self._circuit, self._most_rank = circuit, most_rank
        self._per_spin = np.where(circuit.is_spin, 1.0, 0.5)
        self._isings: dict[int, Ising] = {}

    def squares(self, node: int) -> Squares | None:
        """None if the node's rank is too high."""
        circuit, size = self._circuit, self._circuit.size
        if circuit.degrees[node] == 2 and not circuit.depths[node]:
            return self._from_matrix(node)
        gradient, pairs, weights = self._expand(node)
        factors = np.bincount(pairs.ravel()).nonzero()[0]
        if len(factors) > 2 * self._most_rank:
            return self._from_matrix(node)
        rows = np.zeros((len(factors), size))
        for row, factor in zip(rows, factors.tolist(), strict=True):
            if factor < size:
                row[factor] = self._per_spin[factor]
            else:
                row[:] = self._expand(factor - size)[0]
        matrix = np.zeros((len(factors), len(factors)))
        np.add.at(matrix, tuple(factors.searchsorted(pairs)), weights / 2)
        return squares_of(rows, matrix + matrix.T, gradient, float(self._centre[size + node]))

    def ising(self, node: int) -> Ising:
        """The node multiplied out."""
        if node not in self._isings:
            self._isings[node] = ising_of_node(self._circuit, node, 1)
        return self._isings[node]

    def _from_matrix(self, node: int) -> Squares | None:
        ising = self.ising(node)
        if not isinstance(ising.couplings, np.ndarray):
            return None
        found = factorised(ising.couplings / -2, self._most_rank)
        if found is None:
            return None
        return squares_of(*found, -ising.biases, ising.offset - float(found[1].trace()))

    def _expand(self, node: int) -> tuple[Vector, Indices, Vector]:
        """Around the cube's centre: the gradient, and the pairs of factors with their weights."""
        circuit, (pairs, weights) = self._circuit, self._scratch
        adjoints = np.zeros(len(self._centre))
        adjoints[circuit.size + node] = 1
        count = differentiate(*circuit.arrays, self._centre, adjoints, pairs, weights)[1]
        gradient = adjoints[: circuit.size] * self._per_spin
        return gradient, pairs[:, :count].copy(), weights[:count].copy()

    @cached_property
    def _centre(self) -> Vector:
        """The variables and the nodes where every spin is 0."""
        return evaluate_batch(*self._circuit.arrays, (1 - self._per_spin)[:, None])[:, 0].copy()

    @cached_property
    def _scratch(self) -> tuple[NDArray[np.int64], Vector]:
        count = self._circuit.pair_count
        limits.EXPANSION.check(count, "the quadratic model of this problem")
        return np.empty((2, count), np.int64), np.empty(count)
