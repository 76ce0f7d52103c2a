"""Regrouping long products, so that floating point can multiply their factors in any order.

∏ (100 + x)/100 over 200 factors is 10⁻⁴⁰⁰ times a product near 10⁴⁰⁰. Here it becomes a product of
a few nodes near 1, each some of the factors times a power of two, which rounds nothing.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from bifurq import limits
from bifurq.model import exact, extended
from bifurq.model.circuit import Circuit
from bifurq.model.extended import Coefficient
from bifurq.model.terms import Indices, TermList

Term: TypeAlias = tuple[Coefficient, Sequence[int]]

# Sizes are exponents of two. A float reaches from −1,022 to 1,023.
_RANGE = 1000  # No partial product may go further from 1.
_WHOLE_RANGE = math.ceil(math.log2(exact.LARGEST))  # The limit on the value of any expression.
_INNER_RANGE = 1_000_000  # The limit on a node that later factors scale down again.
_NODE_RANGE = 400  # A node further from 1 is stored divided by a power of two.
_GROUP_RANGE = 100  # The sizes of the factors in a group add up to at most this.


def is_balanced(circuit: Circuit) -> bool:
    """Whether all is in range, and no part of a term leaves it only to be brought back."""
    with np.errstate(all="ignore"):
        if circuit.is_flat:
            return True
        if not (circuit.magnitudes < exact.LARGEST).all():
            return False
        if circuit.is_integral.all():
            return True
        is_zero = np.append(np.zeros(circuit.size, np.bool_), np.diff(circuit.node_starts) == 0)
        sizes = np.log2(np.where(is_zero, 1.0, circuit.largest))
    for layer in circuit.layers:
        own = np.log2(np.abs(circuit.coefficients[layer.terms]))
        up = own.clip(min=0) + layer.products(sizes.clip(min=0), np.add)
        down = own.clip(max=0) + layer.products(sizes.clip(max=0), np.add)
        if ((up > _RANGE) | ((down < math.log2(exact.SMALLEST)) & (up > 0))).any():
            return False
    return True


def balanced(
    circuit: Circuit, out_of_range: Sequence[tuple[int, Term]], kept: Indices
) -> tuple[Circuit, Indices]:
    """The regrouped circuit, and the new number of each node.

    The terms in `out_of_range` have coefficients that no float holds, and are added to their nodes.
    Only the nodes in `kept` are sure to keep their values.
    """
    nodes: list[list[Term]] = [[] for _ in range(circuit.node_count)]
    terms = circuit.terms
    listed = zip(exact.widened(terms.coefficients), terms.factor_lists(), strict=True)
    for owner, term in (*zip(terms.owners.tolist(), listed, strict=True), *out_of_range):
        nodes[owner].append(term)
    writer, is_kept = _Regrouper(circuit), np.isin(np.arange(len(nodes)), kept).tolist()
    places = np.array(list(map(writer.add, nodes, is_kept)), np.int64) - circuit.size
    return Circuit.from_terms(circuit.is_spin, writer.count, writer.terms.table()), places


class _Factor(NamedTuple):
    """2 ** `shift` times the new circuit's factor `handle`, which lies from `low` to `high`."""

    handle: int
    low: float
    high: float
    is_whole: bool
    shift: int = 0

    @property
    def largest(self) -> float:
        return max(-self.low, self.high)

    @property
    def size(self) -> float:
        return math.log2(self.largest)


class _ScaledProduct(NamedTuple):
    """`coefficient` times 2 ** `shift` times the factors' handles."""

    coefficient: exact.Number
    shift: int
    factors: list[_Factor]

    @property
    def is_whole(self) -> bool:
        is_plain = isinstance(self.coefficient, int) and self.shift == 0
        return is_plain and all(factor.is_whole for factor in self.factors)

    @property
    def size(self) -> float:
        own = math.log2(abs(self.coefficient)) + self.shift
        return own + sum(factor.size for factor in self.factors)


class _Regrouper:
    """Writes the nodes anew, in order, each after the groups that it needs."""

    def __init__(self, circuit: Circuit) -> None:
        self.terms, self.count = TermList(), 0
        self._first_node = circuit.size
        spins = enumerate(circuit.is_spin.tolist())
        self._known = [_Factor(place, -float(is_spin), 1.0, True) for place, is_spin in spins]
        self._tiny: _Factor | None = None

    def add(self, terms: list[Term], is_kept: bool) -> int:
        """The next node's handle. Later nodes use a copy near 1 if it is far from that."""
        products = [product for term in terms if (product := self._product(*term))]
        size = max((product.size for product in products), default=0.0)
        if size > _INNER_RANGE:
            limits.DIGITS.check(math.inf, "the largest value of an expression")
        if size <= _WHOLE_RANGE and all(product.is_whole for product in products):
            node = inner = self._write(products)
        else:
            products = list(map(self._grouped, products))
            node = inner = self._write(products, round(size) if abs(size) > _NODE_RANGE else 0)
            if is_kept and inner.shift:
                node = self._write(products)
        self._known.append(inner)
        return node.handle

    def _product(self, coefficient: Coefficient, handles: Sequence[int]) -> _ScaledProduct | None:
        factors = [self._known[handle] for handle in handles]
        if not all(factor.largest for factor in factors):
            return None
        shift = sum(factor.shift for factor in factors)
        if isinstance(coefficient, int):
            return _ScaledProduct(coefficient, shift, factors)
        mantissa, exponent = extended.frexp(coefficient)
        return _ScaledProduct(mantissa, shift + exponent, factors)

    def _grouped(self, product: _ScaledProduct) -> _ScaledProduct:
        """The product over factors whose sizes add up to little."""
        coefficient, shift, factors = product
        most = 1 if abs(product.size) > _NODE_RANGE else _GROUP_RANGE
        while sum(abs(factor.size) for factor in factors) > most:
            groups: list[list[_Factor]] = []
            spread = math.inf
            for factor in filter(lambda factor: factor.size, factors):
                if (spread := spread + abs(factor.size)) > _GROUP_RANGE:
                    groups.append([])
                    spread = abs(factor.size)
                groups[-1].append(factor)
            factors = [factor for factor in factors if not factor.size]
            for group in groups:
                part = _ScaledProduct(1.0, 0, group)
                factors.append(self._write([part], round(part.size)))
                shift += factors[-1].shift
        return _ScaledProduct(coefficient, shift, factors)

    def _write(self, products: list[_ScaledProduct], shift: int = 0) -> _Factor:
        """A new node: the sum of the products, over 2 ** `shift`."""
        terms, low, high = [], 0.0, 0.0
        for product in products:
            coefficient, factors = self._in_range(product._replace(shift=product.shift - shift))
            terms.append((coefficient, [factor.handle for factor in factors]))
            most = math.prod(factor.largest for factor in factors)
            lows = [factor.low for factor in factors]
            least = -most if min(lows, default=0) < 0 else math.prod(lows)
            ends = (coefficient * least, coefficient * most)
            low, high = low + min(ends), high + max(ends)
        self.terms.extend(self.count, terms)
        self.count += 1
        is_whole = shift == 0 and all(product.is_whole for product in products)
        return _Factor(self._first_node + self.count - 1, low, high, is_whole, shift)

    def _in_range(self, product: _ScaledProduct) -> tuple[exact.Number, list[_Factor]]:
        """A coefficient that no float holds is shared out over further, constant factors."""
        coefficient, shift, factors = product
        if shift == 0:
            return coefficient, factors
        mantissa, exponent = math.frexp(coefficient)
        exponent += shift
        if exponent > _WHOLE_RANGE:
            limits.DIGITS.check(math.inf, "the largest value of an expression")
        if (count := -exponent // _RANGE) > 0:
            if count > limits.DEGREE.most:
                raise exact.too_small("a term")
            self._tiny = self._tiny or self._write([_ScaledProduct(2.0**-_RANGE, 0, [])])
            factors, exponent = factors + [self._tiny] * count, exponent + _RANGE * count
        return math.ldexp(mantissa, exponent), factors
