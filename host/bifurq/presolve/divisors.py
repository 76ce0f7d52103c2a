"""A row of integers with whole coefficients takes only multiples of their greatest common divisor.

So 4x + 6y ≤ 9 becomes 2x + 3y ≤ 4, which has the same integer points and a tighter relaxation.
Ref: Chvátal, Edmonds polytopes and a hierarchy of combinatorial problems (1973).
"""

from dataclasses import replace

import numpy as np

from bifurq.model.exact import FLOAT_INTEGERS
from bifurq.presolve.arithmetic import finite_sizes
from bifurq.presolve.program import COST, OUTWARD, InfeasibleError, Program


def divide_rows(program: Program) -> Program:
    """Divide each such row by that divisor, and round its sides inwards."""
    terms, sides = program.terms, program.sides
    is_chosen = program.is_whole_row & program.is_linear_row
    is_chosen &= program.every_term(np.abs(terms.coefficients) < FLOAT_INTEGERS)
    is_chosen &= finite_sizes(sides) < FLOAT_INTEGERS
    is_chosen[COST] = False
    is_own = is_chosen[terms.owners]
    owners, weights = terms.owners[is_own], np.abs(terms.coefficients[is_own]).astype(np.int64)
    firsts, divisors = np.flatnonzero(np.diff(owners, prepend=-1)), np.ones(len(sides))
    divisors[owners[firsts]] = np.gcd.reduceat(weights, firsts)

    with np.errstate(invalid="ignore"):
        rounded, widened = (
            np.where(
                np.isinf(sides), sides, (sides * OUTWARD + margin) // divisors[:, None] * OUTWARD
            )
            for margin in (0.0, program.tolerances[:, None])
        )
    # A side of 5.999999999 may stand for 6, so a row is left alone if its tolerance would matter.
    is_chosen &= (rounded == widened).all(axis=1)
    is_chosen &= (divisors > 1) | (rounded != sides).any(axis=1)
    if not is_chosen.any():
        return program
    if (rounded[is_chosen, 0] > rounded[is_chosen, 1]).any():
        raise InfeasibleError
    coefficients = terms.coefficients / np.where(is_chosen, divisors, 1)[terms.owners]
    return program.after(
        "integer rows divided and rounded",
        is_chosen.sum(),
        terms=replace(terms, coefficients=coefficients),
        sides=np.where(is_chosen[:, None], rounded + 0.0, sides),
        uncertainties=program.uncertainties * ~is_chosen[:, None],
    )
