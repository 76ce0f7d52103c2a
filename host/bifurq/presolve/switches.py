"""A row that is linear once one binary is known becomes big-M rows, with M from the bounds."""

from dataclasses import replace

import numpy as np

from bifurq.model.terms import Indices, Terms
from bifurq.presolve.arithmetic import bounds_of_terms, merged
from bifurq.presolve.program import COST, Program


def switch_of_rows(program: Program) -> Indices:
    """For each row, the binary that is in all its products, or else −1."""
    terms, width = program.terms, len(program.bounds)
    pairs = np.flatnonzero(terms.degrees == 2)
    factors = terms.factors[terms.starts[pairs, None] + np.arange(2)]
    keys = terms.owners[pairs, None] * width + factors
    is_counted = np.column_stack([factors[:, 0] != factors[:, 1], np.ones(len(pairs), np.bool_)])
    keys, counts = np.unique(keys[is_counted], return_counts=True)
    rows, columns = np.divmod(keys, max(width, 1))
    is_plain = program.every_term((terms.degrees <= 2) & program.every_factor(~program.is_sum))
    fits = program.is_binary[columns] & (counts == program.by_row(terms.owners[pairs])[rows])
    switches = np.full(len(program.sides), -1)
    switches[rows[fits & is_plain[rows]]] = columns[fits & is_plain[rows]]
    switches[COST] = -1
    return switches


def case_of_rows(program: Program, switches: Indices, value: int) -> Terms:
    """The rows that have a switch, as they read when it has this value."""
    terms = program.terms.take(np.flatnonzero(switches[program.terms.owners] >= 0))
    slots = np.repeat(np.arange(len(terms)), terms.degrees)
    is_switch = terms.factors == switches[terms.owners[slots]]
    taken = np.bincount(slots[is_switch], minlength=len(terms))
    weights = terms.coefficients * np.where(taken > 0, value, 1)
    return merged(
        Terms.ragged(weights, terms.degrees - taken, terms.factors[~is_switch], terms.owners)
    )


def linearise(program: Program) -> Program:
    """Write two big-M rows for each side of a switched row: one for each value of its switch.

    A problem of binaries alone keeps its products, since the search handles those well.
    """
    if program.is_linear_row[1:].all() or not program.is_linear_row[COST]:
        return program
    switches = switch_of_rows(program)
    is_bounded = program.every_term(
        program.every_factor(np.isfinite(np.diff(program.bounds)[:, 0]))
    )
    switches[~is_bounded] = -1
    if (switches < 0).all() or (program.is_binary == program.is_active).all():
        return program
    result = program
    for value in (0, 1):
        case = case_of_rows(program, switches, value)
        for side, ends in enumerate(bounds_of_terms(case, program.bounds).T):
            excess = program.by_row(case.owners, ends) - program.sides[:, side]
            is_needed = (switches >= 0) & (excess > 0 if side else excess < 0)
            rows, places = np.flatnonzero(is_needed), np.cumsum(is_needed) - 1
            body = case.take(np.flatnonzero(is_needed[case.owners]))
            release = Terms.uniform((2 * value - 1) * excess[rows], switches[rows, None], rows)
            terms = Terms.concatenate([body, release])
            sides = np.tile([-np.inf, np.inf], (len(rows), 1))
            sides[:, side] = program.sides[rows, side] + value * excess[rows]
            terms = replace(terms, owners=places[terms.owners])
            result = result.with_rows(terms, sides, program.uncertainties[rows])
    is_dropped = np.pad(switches >= 0, (0, len(result.sides) - len(switches)))
    return result.without_rows(is_dropped).after("switched rows made linear", is_dropped.sum())
