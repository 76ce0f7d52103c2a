"""Tables for incremental evaluation: the effect of every flip on the cost and on every row.

The cost and each row are multilinear polynomials of the bits. A polynomial *owns* an *entry* for
each variable that it depends on, as a row of a sparse Jacobian does. The entry's *slope* is the
partial derivative: what the owner gains when that bit goes from 0 to 1. The cost's entries are 0 to
N − 1. A *nested* row, such as a product of sums, is not multiplied out: a small outer circuit
computes it from further polynomials. `flips` keeps the slopes up to date.

Ref: Boros and Hammer, Pseudo-Boolean optimization (2002), for the derivatives.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from bifurq.ising.model import Vector
from bifurq.model.compiled import Compiled
from bifurq.model.multilinear import OUTER_LANES
from bifurq.model.operations import Operations
from bifurq.model.terms import Indices, Terms, ranges, run_starts, starts_of

# Unsigned indices spare compiled loops the test for a negative one.
Indices32: TypeAlias = NDArray[np.uint32]


class Entries(NamedTuple):
    """The sparse Jacobian's pattern. `starts` lists it by owner, `variable_starts` by variable."""

    starts: Indices32
    owners: Indices32
    variables: Indices32
    variable_starts: Indices32
    by_variable: Indices32


class AtZero(NamedTuple):
    """Each polynomial's value and each entry's slope while every bit is 0."""

    values: Vector
    slopes: Vector
    largest_steps: Vector  # Of a linear polynomial in one flip. Infinite for any other.


class Pairs(NamedTuple):
    """For each variable, the slopes that its quadratic terms move, and by how much."""

    starts: Indices32
    entries: Indices32
    weights: Vector


class Products(NamedTuple):
    """The terms of higher degree, and those of each variable. A factor is low + rise·bit."""

    variable_starts: Indices32
    by_variable: Indices32
    weights: Vector
    starts: Indices32
    entries: Indices32
    low: Vector
    rise: Vector


class OuterRows(NamedTuple):
    """The nested rows, and the circuit that computes them. `signs` make a maximised one a cost."""

    arrays: tuple[Indices, Vector, Indices, Indices, Operations]
    first_input: int
    rows: Indices
    nodes: Indices
    signs: Vector
    work: int


class Landscape(NamedTuple):
    entries: Entries
    pairs: Pairs
    products: Products
    outer: OuterRows


def landscape_of(compiled: Compiled) -> tuple[Landscape, AtZero]:
    """The tables of a problem, and the values from which every walk is set up."""
    problem, split, size = compiled.problem, compiled.multilinear(), compiled.problem.size
    terms, low, high = split.literals.substitute(split.terms)
    weights = terms.coefficients.astype(np.float64) * np.where(terms.owners == 0, problem.sign, 1)
    terms = Terms(terms.owners, weights, terms.starts, terms.factors)
    keys, slot_entries = _number_entries(terms, split.nested_rows, size)
    values, slopes = _terms_at_zero(terms, low, high - low)
    slopes = np.bincount(slot_entries, slopes, len(keys)).astype(np.float64)
    owners, variables = np.divmod(keys, size)
    largest_steps = np.zeros(split.count)
    np.maximum.at(largest_steps, owners, np.abs(slopes))
    largest_steps[terms.owners[terms.degrees > 1]] = largest_steps[split.nested_rows] = np.inf
    entries = Entries(
        _indices32(starts_of(np.bincount(owners, minlength=split.count))),
        _indices32(owners),
        _indices32(variables),
        *_grouped(variables, np.arange(len(keys)), size),
    )
    at_zero = AtZero(
        np.bincount(terms.owners, values, split.count).astype(np.float64), slopes, largest_steps
    )
    outer = OuterRows(
        split.outer.arrays,
        len(problem.roots),
        split.nested_rows,
        split.nested_nodes,
        np.where(split.nested_rows == 0, float(problem.sign), 1.0),
        split.outer_cells(size) // OUTER_LANES,
    )
    pairs = _pairs(terms, slot_entries, high - low, (size, len(keys)))
    products = _products(terms, slot_entries, low, high - low, size)
    return Landscape(entries, pairs, products, outer), at_zero


def _number_entries(terms: Terms, nested_rows: Indices, size: int) -> tuple[Indices, Indices]:
    """The entries as sorted keys, owner·size + variable, and the entry of each term's factor.

    The cost and the nested rows get an entry for every variable.
    """
    slots = np.repeat(terms.owners * size, terms.degrees) + terms.factors
    full = np.union1d(nested_rows, [0])
    later = slots >= size
    keys = np.sort(np.append(ranges(full * size, np.full(len(full), size)), slots[later]))
    keys = keys[run_starts(keys)]
    slots[later] = np.searchsorted(keys, slots[later])
    return keys, slots


def _terms_at_zero(terms: Terms, low: Vector, rise: Vector) -> tuple[Vector, Vector]:
    """Each term's value, and its slope along each factor, while every bit is 0."""
    is_zero, varying = low == 0, terms.degrees > 0
    divisors = np.where(is_zero, 1.0, low)
    zeros = np.diff(starts_of(is_zero.astype(np.int64))[terms.starts])
    products = terms.coefficients.copy()
    products[varying] *= np.multiply.reduceat(divisors, terms.starts[:-1][varying])
    others_are_zero = np.repeat(zeros, terms.degrees) > is_zero
    slopes = np.where(others_are_zero, 0.0, np.repeat(products, terms.degrees) / divisors * rise)
    return np.where(zeros > 0, 0.0, products), slopes


def _pairs(terms: Terms, slot_entries: Indices, rise: Vector, shape: tuple[int, int]) -> Pairs:
    chosen = terms.degrees == 2
    first = terms.starts[:-1][chosen]
    weights = terms.coefficients[chosen] * rise[first] * rise[first + 1]
    flipped, moved = np.append(first, first + 1), np.append(first + 1, first)
    table = sparse.csr_array(
        (np.tile(weights, 2), (terms.factors[flipped], slot_entries[moved])), shape=shape
    )
    return Pairs(_indices32(table.indptr), _indices32(table.indices), table.data)


def _products(
    terms: Terms, slot_entries: Indices, low: Vector, rise: Vector, size: int
) -> Products:
    chosen = np.flatnonzero(terms.degrees > 2)
    degrees = terms.degrees[chosen]
    slots = ranges(terms.starts[chosen], degrees)
    return Products(
        *_grouped(terms.factors[slots], np.repeat(np.arange(len(chosen)), degrees), size),
        terms.coefficients[chosen],
        _indices32(starts_of(degrees)),
        _indices32(slot_entries[slots]),
        low[slots],
        rise[slots],
    )


def _grouped(variables: Indices, items: Indices, size: int) -> tuple[Indices32, Indices32]:
    """The items of each variable. SciPy's transpose is a counting sort, and so the fastest way."""
    shape = (len(items), size)
    columns = sparse.csr_array((items, variables, np.arange(len(items) + 1)), shape).tocsc()
    return _indices32(columns.indptr), _indices32(columns.data)


def _indices32(indices: ArrayLike) -> Indices32:
    return np.ascontiguousarray(indices, dtype=np.uint32)
