"""Floating-point arithmetic on tables of terms: values, bounds, merging and substitution."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model import exact
from bifurq.model.terms import Mask, Terms, ranges, starts_of

Intervals: TypeAlias = NDArray[np.float64]  # Each row is a lower and an upper end.

ROUNDING = 1e-13  # The rounding error of a sum, as a share of the sizes of its terms.


def term_values(terms: Terms, values: Vector) -> Vector:
    """The value of each term."""
    products = terms.coefficients.astype(np.float64)
    for chosen, factors in terms.by_degree():
        products[chosen] *= values[factors].prod(axis=1)
    return products


def bounds_of_terms(terms: Terms, bounds: Intervals) -> Intervals:
    """The least and the greatest value of each term, by interval arithmetic."""
    spans = np.repeat(terms.coefficients[:, None], 2, axis=1)
    for chosen, factors in terms.by_degree():
        if factors.shape[1] == 1:  # The usual case, at a fraction of the cost.
            weights = terms.coefficients[chosen]
            lower, upper = (weights * ends[factors[:, 0]] for ends in bounds.T)
            spans[chosen, 0], spans[chosen, 1] = np.minimum(lower, upper), np.maximum(lower, upper)
            continue
        for columns in factors.T:
            with np.errstate(invalid="ignore", over="ignore"):
                corners = (spans[chosen].T[:, None] * bounds[columns].T).reshape(4, -1)
            corners[np.isnan(corners)] = 0  # Zero times an infinite bound.
            spans[chosen, 0], spans[chosen, 1] = corners.min(axis=0), corners.max(axis=0)
        if factors.shape[1] == 2:  # A square has one sign.
            squares = chosen[factors[:, 0] == factors[:, 1]]
            signs = np.sign(terms.coefficients[squares, None])
            spans[squares] = signs * np.maximum(signs * spans[squares], 0)
    return spans


def finite_sizes(intervals: Intervals) -> Vector:
    """The larger absolute value of each interval's two ends, where an infinite end counts as 0."""
    sizes = np.where(np.isinf(intervals), 0.0, np.abs(intervals))
    return np.maximum(sizes[:, 0], sizes[:, 1])


def merged(terms: Terms) -> Terms:
    """Add up the like terms of each row, and drop sums that are zero but for rounding."""
    products, numbers = terms.monomials()
    width = max(len(products), 1)
    keys, places = np.unique(terms.owners * width + numbers, return_inverse=True)
    weights = terms.coefficients.astype(np.float64)
    sums = np.bincount(places, weights, len(keys)).astype(np.float64)
    noise = ROUNDING * np.bincount(places, np.abs(weights) * ~exact.is_whole(weights), len(keys))
    kept = np.abs(sums) > noise
    chosen = products.take(keys[kept] % width)
    return Terms(keys[kept] // width, sums[kept], chosen.starts, chosen.factors)


def with_values(terms: Terms, is_known: Mask, values: Vector) -> Terms:
    """The terms with the values of some columns moved into their coefficients."""
    stays = ~is_known[terms.factors]
    starts = starts_of(stays.astype(np.int64))[terms.starts]
    weights = term_values(terms, np.where(is_known, values, 1.0))
    return Terms(terms.owners, weights, starts, terms.factors[stays])


def substituted(terms: Terms, definitions: Terms, count: int) -> Terms:
    """Replace the linear terms of each defined column by its `definitions`.

    Those are sorted by their owner, which is that column. There are `count` columns.
    """
    lengths = np.bincount(definitions.owners, minlength=count)
    linear = np.flatnonzero(terms.degrees == 1)
    chosen = linear[lengths[terms.factors[terms.starts[linear]]] > 0]
    columns = terms.factors[terms.starts[chosen]]
    inner = definitions.take(ranges(starts_of(lengths)[columns], lengths[columns]))
    outer = np.repeat(chosen, lengths[columns])
    weights = inner.coefficients * terms.coefficients[outer]
    added = Terms(terms.owners[outer], weights, inner.starts, inner.factors)
    return Terms.concatenate([terms.take(np.delete(np.arange(len(terms)), chosen)), added])
