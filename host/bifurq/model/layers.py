"""A circuit's nodes, laid out for numpy."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bifurq.model.terms import Indices, Mask, Terms, ranges, starts_of


@dataclass(frozen=True, eq=False)
class Layer:
    """Nodes of one depth and one operation, which numpy evaluates together."""

    operation: int
    nodes: Indices
    terms: Indices
    first_terms: Indices
    varying: Mask
    factors: Indices
    first_factors: Indices

    @classmethod
    def of(cls, whole: Terms, node_starts: Indices, nodes: Indices, operation: int) -> Self:
        counts = node_starts[nodes + 1] - node_starts[nodes]
        terms = ranges(node_starts[nodes], counts)
        table = whole if len(terms) == len(whole) else whole.take(terms)
        varying = table.degrees > 0
        first_terms, first_factors = starts_of(counts)[:-1], table.starts[:-1][varying]
        return cls(operation, nodes, terms, first_terms, varying, table.factors, first_factors)

    def products(self, values: NDArray[Any], times: np.ufunc = np.multiply) -> NDArray[Any]:
        products = np.full(len(self.terms), times.identity, values.dtype)
        products[self.varying] = times.reduceat(values[self.factors], self.first_factors)
        return products

    def combine(
        self,
        values: NDArray[Any],
        weights: NDArray[Any],
        times: np.ufunc = np.multiply,
        plus: np.ufunc = np.add,
    ) -> NDArray[Any]:
        terms = times(weights[self.terms], self.products(values, times))
        return plus.reduceat(terms, self.first_terms)
