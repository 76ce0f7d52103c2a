"""Linear programs, which HiGHS solves: bounds from all rows together, and continuous values."""

from typing import Any

import numpy as np
from scipy import sparse

from bifurq.budget import Budget
from bifurq.ising.model import Vector
from bifurq.presolve.arithmetic import Intervals, with_values
from bifurq.presolve.bounds import rounded, tightened
from bifurq.presolve.program import COST, OUTWARD, Program

# Limits on the linear programs that find bounds: their number, and the entries of them all.
_MOST_PROGRAMS, _MOST_ENTRIES = 64, 200_000
_MARGIN = 1e-6  # Ten times HiGHS's tolerance.


def bound_by_relaxation(program: Program, budget: Budget) -> Program:
    """Optimisation-based bound tightening, for the bounds that are missing.

    Each is the optimum of a linear program. If that would take too many, a single program bounds
    the sum of the columns that have their other bound. A large model gets none, since the time of
    the simplex method grows faster than its size.
    Ref: Gleixner, Berthold, Müller and Weltge, Three enhancements for optimization-based bound
    tightening, Journal of Global Optimization 67 (2017).
    """
    is_missing = np.isinf(program.bounds) & program.is_active[:, None]
    if not is_missing.any() or len(program.terms) > _MOST_ENTRIES:
        return program
    linear = program.without_rows(~program.is_linear_row & (np.arange(len(program.sides)) != COST))
    sides = linear.sides + OUTWARD * linear.tolerances[:, None]
    sides[COST] -= linear.terms.coefficients[linear.terms.degrees == 0].sum()
    if not linear.is_linear_row[COST]:
        sides[COST] = -np.inf, np.inf
    limits = np.tile([-np.inf, np.inf], (len(is_missing), 1))
    count = is_missing.sum()
    if count <= _MOST_PROGRAMS and count * len(linear.terms) <= _MOST_ENTRIES:
        directions = [(column[None], side[None]) for column, side in np.argwhere(is_missing)]
    else:
        columns, ends = np.nonzero(is_missing & ~is_missing[:, ::-1])
        directions = [(columns, ends)] if len(columns) else []
    for columns, ends in directions:
        costs = program.by_column(columns, -OUTWARD[ends])
        if (values := _minimum(costs, linear, sides, program.bounds, budget)) is not None:
            origins = program.bounds[columns, 1 - ends] if len(columns) > 1 else values[columns]
            reach = np.abs(values[columns] - origins).sum()
            margins = _MARGIN * (1 + reach + np.abs(values).max())
            limits[columns, ends] = origins + OUTWARD[ends] * (reach + margins)
    return tightened(program, rounded(program, limits), "bounds from linear programs")


def with_best_reals(program: Program, values: Vector, budget: Budget) -> Vector | None:
    """The best continuous values for these integers, or None if there are none.

    Those that multiply each other, or stand in a sum that is a factor, keep their values.
    """
    is_free = program.is_real & (program.by_column(program.sums.factors) == 0)
    terms = with_values(program.terms, ~is_free, values)
    is_free[terms.factors[np.repeat(terms.degrees > 1, terms.degrees)]] = False
    if not is_free.any():
        return None
    held = program.with_terms(with_values(program.terms, ~is_free, values))
    is_constant = held.by_row(held.entries.rows) == 0
    sides = np.where(is_constant[:, None], [-np.inf, np.inf], held.sides)
    bounds = np.where(is_free[:, None], program.bounds, 0.0)
    best = _minimum(held.costs, held, sides, bounds, budget)
    return None if best is None else np.where(is_free, best, values)


def _minimum(
    costs: Vector, program: Program, sides: Intervals, bounds: Intervals, budget: Budget
) -> Vector | None:
    with budget.paused():
        from scipy.optimize import linprog
    if budget.spent():
        return None
    rows, columns, weights, _ = program.entries
    # HiGHS's tolerances are absolute, so rows of small numbers are scaled up.
    scales = np.zeros(len(sides))
    np.maximum.at(scales, rows, np.abs(weights))
    scales = np.where(scales > 0, np.minimum(scales, 1), 1)
    matrix = sparse.csr_array((weights / scales[rows], (rows, columns)), (len(sides), len(costs)))
    lower, upper = sides.T / scales
    is_equal = lower == upper
    below, above = np.isfinite(lower) & ~is_equal, np.isfinite(upper) & ~is_equal
    solve: Any = linprog  # Its stubs know no sparse matrices.
    answer = solve(
        costs / (np.abs(costs).max() or 1),
        sparse.vstack([matrix[above], -matrix[below]]),
        np.append(upper[above], -lower[below]),
        matrix[is_equal],
        upper[is_equal],
        bounds,
        options={"time_limit": max(budget.remaining, 0), "dual_feasibility_tolerance": 1e-9},
    )
    return np.asarray(answer.x) if answer.status == 0 else None
