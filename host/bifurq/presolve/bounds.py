"""Bound strengthening: a term can take no more of a row's sides than the other terms leave.

Ref: Savelsbergh, Preprocessing and probing techniques for mixed integer programming problems, ORSA
Journal on Computing 6 (1994).
"""

from dataclasses import replace

import numpy as np

from bifurq.ising.model import Vector
from bifurq.presolve.arithmetic import Intervals, bounds_of_terms, finite_sizes
from bifurq.presolve.program import OUTWARD, InfeasibleError, Program

# A new bound must cut off this share of the range, or else ever smaller gains could go on for ever.
_WORTHWHILE = 0.05
# Continuous bounds that cross by less than this share of their size are taken to be equal.
_CROSSING = 1e-9


def propagate(program: Program) -> Program:
    program = _with_bounded_sums(program)
    return tightened(program, implied_bounds(program, for_all=False), "bounds tightened")


def implied_bounds(program: Program, *, for_all: bool) -> Intervals:
    """The values of each column at which its rows can hold, for some values of the other columns.

    With `for_all`, they are the values at which its rows hold whatever the other columns are.
    """
    rows, columns, weights, places = program.entries
    others = np.column_stack([_sums_of_others(program, side)[places] for side in (0, 1)])
    sides, margins = program.sides[rows], 3 * program.tolerances[rows, None] * OUTWARD
    with np.errstate(invalid="ignore", over="ignore"):
        room = sides - others - margins if for_all else sides - others[:, ::-1] + margins
        ends = np.where(np.isinf(sides), sides, room) / weights[:, None]
    ends = np.where(weights[:, None] > 0, ends, ends[:, ::-1])
    limits = np.tile([-np.inf, np.inf], (len(program.bounds), 1))
    np.maximum.at(limits[:, 0], columns, ends[:, 0])
    np.minimum.at(limits[:, 1], columns, ends[:, 1])
    return rounded(program, limits)


def rounded(program: Program, limits: Intervals) -> Intervals:
    """Round the limits of the integer columns inwards."""
    return np.where(program.is_integer[:, None], np.floor(limits * OUTWARD) * OUTWARD, limits)


def tightened(program: Program, limits: Intervals, reduction: str) -> Program:
    """Make those of the `limits` the new bounds that improve enough on the old ones."""
    old = program.bounds
    with np.errstate(invalid="ignore"):
        gains, widths = (old - limits) * OUTWARD, old[:, 1] - old[:, 0]
    scales = np.where(np.isinf(widths), finite_sizes(old), widths)
    least = np.maximum(_WORTHWHILE * scales, _CROSSING * finite_sizes(old))
    is_new = np.isfinite(limits) & (gains > least[:, None]) & program.is_active[:, None]
    if not is_new.any():
        return program
    bounds = np.where(is_new, limits, old) + 0.0
    excess = bounds[:, 0] - bounds[:, 1]
    if (excess > _CROSSING * finite_sizes(bounds) * ~program.is_integer).any():
        raise InfeasibleError
    bounds[excess > 0] = bounds[excess > 0, :1].clip(old[excess > 0, :1], old[excess > 0, 1:])
    return program.after(reduction, is_new.sum(), bounds=bounds)


def _with_bounded_sums(program: Program) -> Program:
    bounds, sums = program.bounds.copy(), program.sums
    for _ in range(program.sum_depth):
        ends = [program.by_column(sums.owners, end) for end in bounds_of_terms(sums, bounds).T]
        bounds[program.is_sum] = np.column_stack(ends)[program.is_sum]
    return program if (bounds == program.bounds).all() else replace(program, bounds=bounds)


def _sums_of_others(program: Program, side: int) -> Vector:
    """For each term, the least or the greatest value of the rest of its row."""
    owners, ends = program.terms.owners, program.term_bounds[:, side]
    is_infinite = np.isinf(ends)
    finite = np.where(is_infinite, 0.0, ends)
    is_unbounded = program.by_row(owners, is_infinite)[owners] > is_infinite
    rest = program.by_row(owners, finite)[owners] - finite
    return np.where(is_unbounded, OUTWARD[side] * np.inf, rest)
