"""The reductions, in turn, until none applies."""

import logging
from collections.abc import Callable
from dataclasses import replace

from bifurq.budget import Budget
from bifurq.presolve.bounds import propagate
from bifurq.presolve.cliques import merge_cliques
from bifurq.presolve.coefficients import shrink_coefficients
from bifurq.presolve.defined import substitute_defined
from bifurq.presolve.divisors import divide_rows
from bifurq.presolve.dominated import drop_dominated
from bifurq.presolve.duplicates import merge_duplicates
from bifurq.presolve.epigraph import close_epigraphs
from bifurq.presolve.fixed import remove_fixed
from bifurq.presolve.implied_integers import find_implied_integers
from bifurq.presolve.program import COST, InfeasibleError, Program
from bifurq.presolve.redundant import drop_redundant
from bifurq.presolve.relaxation import bound_by_relaxation
from bifurq.presolve.switches import linearise

_log = logging.getLogger("bifurq.presolve")

# A reduction that changes nothing returns its argument, and any other uses `Program.after`.
Reduction = Callable[[Program], Program]

# Auxiliary variables are dealt with before `propagate`: a derived bound would hide that one is
# free, or that it is an implied integer.
REDUCTIONS: tuple[Reduction, ...] = (
    remove_fixed,
    close_epigraphs,
    substitute_defined,
    find_implied_integers,
    divide_rows,
    propagate,
    drop_redundant,
    drop_dominated,
    linearise,
    shrink_coefficients,
    merge_duplicates,  # Last, as it makes two-sided rows, whose big M cannot be shrunk.
)
_MOST_ROUNDS = 30  # A fixed limit keeps the time linear in the number of terms.
# Along a chain of rows, each round may tighten just one more bound. So another round needs a change
# for every `_TERMS_PER_CHANGE` terms beyond the first `_SMALL`.
_SMALL, _TERMS_PER_CHANGE = 2000, 50


def reduced(program: Program, budget: Budget) -> Program:
    """A program with the same optimum: the given one, if its rows seem to conflict."""
    try:
        smaller = in_rounds(program, REDUCTIONS, budget)
        if budget.spent():
            return smaller
        if (bounded := bound_by_relaxation(smaller, budget)) is not smaller:
            smaller = in_rounds(bounded, REDUCTIONS, budget)
        return smaller if budget.spent() else merge_cliques(smaller, budget)
    except InfeasibleError:
        _log.info("the rows seem to conflict, so the problem is searched as it is")
        return program


def in_rounds(program: Program, reductions: tuple[Reduction, ...], budget: Budget) -> Program:
    for _ in range(_MOST_ROUNDS):
        before = program
        for reduction in reductions:
            if budget.spent():
                return program
            program = reduction(program)
        changes = program.changes - before.changes
        for change, count in changes.items():
            _log.info("%s: %d", change, count)
        if changes.total() * _TERMS_PER_CHANGE <= max(len(program.terms) - _SMALL, 0):
            break
    return program


def cut_off(program: Program, cost: float) -> Program:
    """With an objective cutoff, from which `propagate` can bound the columns that have a cost."""
    sides = program.sides.copy()
    sides[COST, 1] = cost
    return replace(program, sides=sides)
