"""Interval arithmetic on a circuit's layers (Moore, *Interval Analysis*, 1966)."""

import numpy as np

from bifurq.ising.model import Vector
from bifurq.model import operations
from bifurq.model.layers import Layer
from bifurq.model.terms import run_starts

_ROUNDING = 1e-14  # The rounding error of a sum, as a share of the sizes of its terms.


def coarse(layer: Layer, low: Vector, high: Vector, weights: Vector) -> tuple[Vector, Vector]:
    """Bounds on a layer of sums, in which a term that may be negative is taken as symmetric."""
    most = layer.products(np.maximum(-low, high))
    least = np.where(layer.products(low < 0, np.logical_or), -most, layer.products(low))
    ends = weights[layer.terms] * np.array([least, most])
    first = layer.first_terms
    return np.add.reduceat(ends.min(axis=0), first), np.add.reduceat(ends.max(axis=0), first)


def sharp(layer: Layer, low: Vector, high: Vector, weights: Vector) -> tuple[Vector, Vector]:
    """Bounds that know that a square is not negative, as a logarithm or a ratio needs.

    They are NaN for a node whose argument may leave its domain.
    """
    ends = np.sort(weights[layer.terms] * _products(layer, low, high), axis=0)
    if layer.operation == operations.LOG:
        ends[:, ~(ends[0] > 0)] = np.nan
    elif layer.operation == operations.RECIPROCAL:
        ends[:, ~((ends[0] > 0) | (ends[1] < 0))] = np.nan
    bounds = np.sort([operations.apply(layer.operation, end, layer.first_terms) for end in ends], 0)
    if layer.operation == operations.ABS:
        bounds[0, (ends[0] < 0) & (ends[1] > 0)] = 0
    elif layer.operation == operations.SUM:  # What is left of 0.1 + 0.2 − 0.3 has no sure sign.
        fractions = np.where(ends == np.floor(ends), 0.0, np.abs(ends))
        bounds[np.abs(bounds) < _ROUNDING * np.add.reduceat(fractions, layer.first_terms, 1)] = 0
    return bounds[0], bounds[1]


def _products(layer: Layer, low: Vector, high: Vector) -> Vector:
    """The least and the greatest value of each term's product of factors."""
    lengths = np.diff(layer.first_factors, append=len(layer.factors))
    holders = np.repeat(np.flatnonzero(layer.varying), lengths)
    runs = run_starts(holders * len(low) + layer.factors)
    factors, holders = layer.factors[runs], holders[runs]
    exponents = np.diff(runs, append=len(layer.factors))
    powers = np.sort(np.array([low[factors], high[factors]]) ** exponents, axis=0)
    powers[0, (exponents % 2 == 0) & (low[factors] < 0) & (high[factors] > 0)] = 0

    products = np.ones((2, len(layer.terms)))
    places = np.arange(len(runs)) - np.searchsorted(holders, holders)
    for place in range(places.max(initial=-1) + 1):
        chosen = places == place
        corners = (products[:, None, holders[chosen]] * powers[:, chosen]).reshape(4, -1)
        products[:, holders[chosen]] = corners.min(axis=0), corners.max(axis=0)
    return products
