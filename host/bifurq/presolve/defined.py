"""Substitution: a variable that an equality defines, such as a slack or a total, is eliminated.

Ref: Andersen and Andersen, Presolving in linear programming, Mathematical Programming 71 (1995),
for column singletons and doubleton equations.
"""

from dataclasses import replace

import numpy as np

from bifurq.ising.model import Vector
from bifurq.model import exact
from bifurq.model.terms import Indices, Terms
from bifurq.presolve.arithmetic import ROUNDING, substituted, term_values
from bifurq.presolve.program import COST, Program

# To limit fill-in, a definition of more than one term goes into at most this many other rows.
_MOST_COPIES = 4


def substitute_defined(program: Program) -> Program:
    """Put its definition in place of each such variable, whose bounds become that row's sides."""
    chosen = _pivots(program)
    if len(chosen) == 0:
        return program
    rows, columns, weights, places = program.entries.take(chosen)
    terms, count, totals = program.terms, len(program.bounds), program.sides[rows, 0]
    pivot_of = np.full(len(program.sides), -1)
    pivot_of[rows] = np.arange(len(rows))
    rest = terms.take(np.delete(np.arange(len(terms)), places))
    body = rest.take(np.flatnonzero(pivot_of[rest.owners] >= 0))
    pivots = pivot_of[body.owners]
    definitions = Terms.concatenate(
        [
            replace(
                body, owners=columns[pivots], coefficients=-body.coefficients / weights[pivots]
            ),
            Terms.uniform(totals / weights, columns[:, None][:, :0], columns),
        ]
    )
    definitions = definitions.take(np.argsort(definitions.owners, kind="stable"))

    def restore(values: Vector) -> None:
        sums = np.bincount(definitions.owners, term_values(definitions, values), count)
        values[columns] = sums[columns]

    sides, uncertainties = program.sides.copy(), program.uncertainties.copy()
    sides[rows] = np.sort(totals[:, None] - weights[:, None] * program.bounds[columns], axis=1)
    is_exact = (np.abs(weights) == 1) & exact.is_whole(totals)
    uncertainties[rows, 0] += ROUNDING * np.abs(totals) * ~is_exact
    passed = np.zeros((count, 2))  # The uncertainty that goes along with each definition.
    passed[columns] = uncertainties[rows] + np.outer(~is_exact, [0, ROUNDING])
    passed[columns, 0] /= np.abs(weights)
    users = program.entries
    uncertainties[:, 0] += program.by_row(
        users.rows, np.abs(users.weights) * passed[users.columns, 0]
    )
    np.maximum.at(uncertainties[:, 1], users.rows, passed[users.columns, 1])
    return program.after(
        "helpers replaced by their definitions",
        len(columns),
        sides=sides,
        uncertainties=uncertainties,
        is_eliminated=program.is_eliminated | (program.by_column(columns) > 0),
        postsolve_steps=(*program.postsolve_steps, restore),
    ).with_terms(substituted(rest, definitions, count))


def _pivots(program: Program) -> Indices:
    """The entries of the variables to eliminate, each in the equality that defines it.

    No chosen row has the variable of another, so that all can be substituted at once.
    """
    rows, columns, weights, _ = program.entries
    lower, upper = program.sides.T
    is_helper = (program.is_linear & ~program.is_binary & ~program.is_boxed.any(axis=1))[columns]
    is_candidate = is_helper & (lower == upper)[rows]
    if not is_candidate.any():
        return rows[:0]
    is_real = program.is_real[columns]
    stays_whole = (program.is_whole_row & exact.is_whole(lower))[rows] & (np.abs(weights) == 1)
    copies = program.by_column(columns, rows != COST)[columns] - 1
    # A row with several candidates, such as the shares of a demand, does not define any one of
    # them. Substituting there would only hide the structure from the search.
    peers = np.where(
        is_real, program.by_row(rows, is_real)[rows], program.by_row(rows, is_helper)[rows]
    )
    is_short = program.by_row(program.terms.owners)[rows] <= 2
    is_candidate &= (is_real | stays_whole) & (
        (copies == 0) | is_short | ((peers == 1) & (copies <= _MOST_COPIES))
    )
    candidates = np.flatnonzero(is_candidate)
    candidates = candidates[
        np.lexsort((program.costs[columns[candidates]] != 0, copies[candidates]))
    ]
    starts = np.searchsorted(rows, np.arange(len(lower) + 1))
    is_read, is_taken = np.zeros((2, len(program.bounds)), np.bool_)
    chosen = []
    for entry in candidates.tolist():
        if not is_read[columns[entry]]:
            members = columns[starts[rows[entry]] : starts[rows[entry] + 1]]
            if not is_taken[members].any():
                is_read[members] = is_taken[columns[entry]] = True
                chosen.append(entry)
    return np.array(chosen, np.int64)
