"""Functions of bits, whose products and powers of sums stay unexpanded."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bifurq import limits
from bifurq.ising.model import Spins, Vector
from bifurq.model import exact, extended, operations
from bifurq.model.exact import Numbers
from bifurq.model.intervals import coarse, sharp
from bifurq.model.layers import Layer
from bifurq.model.operations import LOG, RECIPROCAL, SUM, Operations
from bifurq.model.terms import Indices, Mask, Terms, groups, ranges, starts_of
from bifurq_common.errors import InputError


@dataclass(frozen=True, eq=False)
class Circuit:
    """A table of nodes over binary and spin variables.

    Node k is the sum of the terms from `node_starts[k]` up to `node_starts[k + 1]`. A term's factor
    is a variable (below `size`) or an earlier node (`size + k`). Factors are sorted, so nodes come
    last; a node is repeated for a power, and a variable never is. A node's terms are distinct,
    not zero, and sorted by their number of factors. In place of the sum, `operations` may give a
    node the least or the greatest of its terms, or a function of its only one.

    Variables take their own values, 0/1 or ±1. A point is always given as ±1, with x = (s + 1)/2.
    """

    is_spin: Mask
    node_starts: Indices
    terms: Terms
    operations: Operations

    @classmethod
    def from_terms(
        cls, is_spin: Mask, node_count: int, terms: Terms, kinds: Operations | None = None
    ) -> Self:
        """The circuit in which node k has the terms that k owns, given in any order."""
        terms = terms.reduced(is_spin)
        node_starts = starts_of(np.bincount(terms.owners, minlength=node_count))
        kinds = operations.sums(node_count) if kinds is None else kinds
        return cls(is_spin, node_starts, terms, kinds)

    def with_terms(self, terms: Terms, added: int = 0) -> Self:
        """The same nodes, and `added` further sums, with these terms."""
        kinds = np.append(self.operations, operations.sums(added))
        return self.from_terms(self.is_spin, len(kinds), terms, kinds)

    def __reduce__(self) -> tuple[type[Self], tuple[Mask, Indices, Terms, Operations]]:
        """Leave the cached properties, which are larger than the circuit, out of a pickle."""
        return type(self), (self.is_spin, self.node_starts, self.terms, self.operations)

    @cached_property
    def is_polynomial(self) -> bool:
        return not self.operations.any()

    def require_polynomial(self, taker: str, advice: str = "") -> None:
        if not self.is_polynomial:
            name = operations.NAMES[int(self.operations.max())]
            raise InputError(f"{taker} takes only polynomials, and the problem has {name}{advice}")

    @property
    def size(self) -> int:
        return len(self.is_spin)

    @property
    def node_count(self) -> int:
        return len(self.node_starts) - 1

    @cached_property
    def coefficients(self) -> Vector:
        """The coefficients in floating point; `terms.coefficients` has them exactly."""
        return np.ascontiguousarray(self.terms.coefficients, dtype=np.float64)

    @cached_property
    def arrays(self) -> tuple[Indices, Vector, Indices, Indices, Operations]:
        """For compiled kernels: node starts, coefficients, term starts, factors and operations."""
        terms = self.terms
        return self.node_starts, self.coefficients, terms.starts, terms.factors, self.operations

    @property
    def pair_count(self) -> int:
        """How many second derivatives a backward pass may find."""
        return self.terms.pair_count + int(np.count_nonzero(self.operations))

    @property
    def batch_size(self) -> int:
        """How many points `evaluate` takes in a few milliseconds and megabytes."""
        work = self.size + self.node_count + len(self.terms) + len(self.terms.factors)
        return min(max(4_000_000 // work, 4), 1024)

    def terms_of(self, nodes: Indices) -> Terms:
        """The terms of `nodes`, each owned by its node's position among them."""
        counts = self.node_starts[nodes + 1] - self.node_starts[nodes]
        terms = self.terms.take(ranges(self.node_starts[nodes], counts))
        owners = np.repeat(np.arange(len(nodes)), counts)
        return Terms(owners, terms.coefficients, terms.starts, terms.factors)

    def native(self, points: Spins) -> Vector:
        """The variables' own values at one or more points."""
        return np.where(self.is_spin, points, points > 0).astype(np.float64)

    def evaluate(self, points: Spins) -> NDArray[np.float64]:
        """The value of each node (column) at each point (row), fast and in floating point."""
        from bifurq.model.kernels import evaluate_batch

        columns = np.ascontiguousarray(self.native(points).T)
        return evaluate_batch(*self.arrays, columns)[self.size :].T

    def evaluate_exactly(self, point: Spins) -> Numbers:
        """The value of each node at one point, with no rounding of integers and no underflow.

        Where floating point would underflow, the values are `Decimal`s.
        """
        native = self.native(point)
        if not self.is_wide:
            with suppress(FloatingPointError), np.errstate(under="raise"):
                return self.values(native, self.coefficients)
        elif not self.is_compound.any():
            return self.values(exact.widened(native), self._wide_coefficients)
        with extended.arithmetic():
            return self.values(extended.decimals(native), self.decimal_coefficients)

    def values(self, leaves: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
        """Each node's value, with `leaves` for the variables and `weights` for coefficients."""
        values = np.concatenate([leaves, np.zeros(self.node_count, leaves.dtype)])
        for layer in self.layers:
            terms = weights[layer.terms] * layer.products(values)
            values[self.size + layer.nodes] = operations.apply(
                layer.operation, terms, layer.first_terms
            )
        return values[self.size :]

    def fold(
        self,
        leaves: NDArray[Any],
        weights: NDArray[Any],
        times: np.ufunc = np.multiply,
        plus: np.ufunc = np.add,
    ) -> NDArray[Any]:
        """Like `values`, in any semiring, and with every node taken for a sum."""
        values = np.concatenate([leaves, np.zeros(self.node_count, leaves.dtype)])
        for layer in self.layers:
            values[self.size + layer.nodes] = layer.combine(values, weights, times, plus)
        return values[self.size :]

    @cached_property
    def depths(self) -> Indices:
        """For each node, how many levels of nodes lie below it."""
        slots = np.flatnonzero(self.terms.factors >= self.size)
        parents = self.terms.owners[np.searchsorted(self.terms.starts, slots, side="right") - 1]
        children = self.terms.factors[slots] - self.size
        depths = np.zeros(self.node_count, np.int64)
        depth = 0
        while len(parents):
            depth += 1
            limits.NESTING.check(depth, "an expression")
            depths[parents] = depth
            deeper = depths[children] == depth
            parents, children = parents[deeper], children[deeper]
        return depths

    @property
    def is_flat(self) -> bool:
        """Whether no node is a factor of another."""
        return self.node_count == 1 or not self.depths.any()

    @cached_property
    def layers(self) -> list["Layer"]:
        """The nodes that have terms, by depth."""
        nodes = np.flatnonzero(np.diff(self.node_starts))
        keys = self.depths[nodes] * (RECIPROCAL + 1) + self.operations[nodes]
        return [
            Layer.of(self.terms, self.node_starts, nodes[group], self.operations[nodes[group[0]]])
            for group in groups(keys)
        ]

    @cached_property
    def degrees(self) -> Vector:
        """An upper bound on each node's degree once expanded; infinite if it is no polynomial."""
        return np.where(self.raw_degrees < np.inf, self.raw_degrees.clip(max=self.size), np.inf)

    @cached_property
    def raw_degrees(self) -> Vector:
        """Like `degrees`, but without x² = x and s² = 1, and so not capped at the size."""
        weights = np.zeros(len(self.terms))
        weights[self.node_starts[:-1][self.operations != SUM]] = np.inf
        return self.fold(np.ones(self.size), weights, np.add, np.maximum)

    @cached_property
    def is_integral(self) -> Mask:
        """Whether each node has only whole coefficients and values, as has every node below it."""
        fractional = ~exact.is_whole(self.coefficients)
        if not self.is_polynomial:
            fractional |= self.operations[self.terms.owners] >= LOG
        if not np.count_nonzero(fractional):
            return np.ones(self.node_count, np.bool_)
        if self.is_flat:
            counts = np.bincount(self.terms.owners[fractional], minlength=self.node_count)
            return ~counts.astype(np.bool_)
        return ~self.fold(np.zeros(self.size, np.bool_), fractional, np.logical_or, np.logical_or)

    @cached_property
    def is_compound(self) -> Mask:
        """Whether each node has fractional factors, whose errors add up and may underflow."""
        compound = np.zeros(self.node_count, np.bool_)
        if not (self.is_flat or self.is_integral.all()):
            fractional = np.append(np.zeros(self.size, np.bool_), ~self.is_integral)
            compound[
                np.repeat(self.terms.owners, self.terms.degrees)[fractional[self.terms.factors]]
            ] = True
            compound[self.operations >= LOG] = True
        return compound

    @cached_property
    def intervals(self) -> tuple[Vector, Vector]:
        """A lower and an upper bound on each node, by interval arithmetic."""
        low = np.concatenate([np.where(self.is_spin, -1.0, 0.0), np.zeros(self.node_count)])
        high = np.concatenate([np.ones(self.size), np.zeros(self.node_count)])
        bounds_of = coarse if self.is_polynomial else sharp
        for layer in self.layers:
            places = self.size + layer.nodes
            low[places], high[places] = bounds_of(layer, low, high, self.coefficients)
        return low[self.size :], high[self.size :]

    @cached_property
    def largest(self) -> Vector:
        """A bound on the absolute value of each variable, and then of each node."""
        low, high = self.intervals
        return np.concatenate([np.ones(self.size), np.maximum(-low, high)])

    @cached_property
    def scales(self) -> Vector:
        """The typical size of each variable and node, from which tolerances follow.

        It is `largest`, except that a ratio counts with its denominator at the largest too. The
        least value of a denominator is often only a guard against zero, and would make every
        tolerance vast.
        """
        if RECIPROCAL not in self.operations:
            return self.largest
        scales, weights = self.largest.copy(), np.abs(self.coefficients)
        for layer in self.layers:
            sums, places = layer.combine(scales, weights), self.size + layer.nodes
            if layer.operation != LOG:
                is_inverted = layer.operation == RECIPROCAL
                scales[places] = 1 / sums if is_inverted else np.minimum(scales[places], sums)
        return scales

    @cached_property
    def magnitudes(self) -> Vector:
        """For each node, the sum of the absolute values of its terms, by `scales`."""
        magnitudes, weights = np.zeros(self.node_count), np.abs(self.coefficients)
        for layer in self.layers:
            magnitudes[layer.nodes] = layer.combine(self.scales, weights)
        return np.where(self.operations, self.scales[self.size :], magnitudes)

    @cached_property
    def is_wide(self) -> bool:
        """Whether floating point may round the value of a node that is an integer."""
        return bool(np.count_nonzero(self.magnitudes[self.is_integral] >= exact.FLOAT_INTEGERS))

    @cached_property
    def _wide_coefficients(self) -> Numbers:
        return exact.widened(self.terms.coefficients)

    @cached_property
    def decimal_coefficients(self) -> Numbers:
        return extended.decimals(self.terms.coefficients)
