"""Implied integers: continuous variables that come out whole whenever the integers are.

They may be flows, shares or start times. Their matrix is totally unimodular, and all else in their
rows is whole.
Ref: Heller and Tompkins, An extension of a theorem of Dantzig's (1956).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bifurq.model import exact
from bifurq.model.terms import Indices, Mask
from bifurq.presolve.program import COST, Program


def find_implied_integers(program: Program) -> Program:
    if not program.is_real.any():
        return program
    entries, count = program.entries, len(program.bounds)
    is_own = program.is_real[entries.columns] & (entries.rows != COST)
    rows, columns, weights, places = entries.take(is_own)
    is_whole = exact.is_whole(program.terms.coefficients) & program.every_factor(program.is_integer)
    is_whole[places] = np.abs(weights) == 1
    is_whole_row = program.every_term(is_whole) & exact.is_whole(program.sides).all(axis=1)
    is_excluded = ~(program.is_linear & exact.is_whole(program.bounds).all(axis=1))
    is_excluded[columns[~is_whole_row[rows]]] = True

    blocks = _components(columns, count + rows, count + len(program.sides))
    is_shared = program.by_row(rows)[rows] > 1  # A row with just one acts as a bound.
    rows, columns, is_positive = rows[is_shared], columns[is_shared], weights[is_shared] > 0
    fails = [
        np.isin(
            blocks[:count], blocks[columns[_breaks_heller_tompkins(lines, others, is_positive)]]
        )
        for lines, others in ((columns, rows), (rows, columns))
    ]
    is_excluded |= fails[0] & fails[1]
    found = program.is_real & ~np.isin(blocks[:count], blocks[:count][is_excluded])
    if not found.any():
        return program
    return program.after(
        "continuous variables that come out whole",
        found.sum(),
        is_integer=program.is_integer | found,
    )


def _breaks_heller_tompkins(lines: Indices, others: Indices, is_positive: Mask) -> Mask:
    """For each entry, whether it breaks their condition for total unimodularity.

    `lines` are the entries' columns and `others` their rows, or the reverse. A line may have at
    most two entries. The others must split into two classes, such that a line's entries are in
    different classes just if they have the same sign.
    """
    lengths = np.bincount(lines)[lines]
    pairs = np.flatnonzero(lengths == 2)
    first, second = pairs[np.argsort(lines[pairs], kind="stable")].reshape(-1, 2).T
    left, right = (
        2 * others[first],
        2 * others[second] + (is_positive[first] == is_positive[second]),
    )
    count = 2 * int(others.max(initial=0)) + 2
    classes = _components(np.append(left, left ^ 1), np.append(right, right ^ 1), count)
    breaks: Mask = (lengths > 2) | (classes[2 * others] == classes[2 * others + 1])
    return breaks


def _components(left: Indices, right: Indices, count: int) -> Indices:
    graph = sparse.csr_array((np.ones(len(left)), (left, right)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)
