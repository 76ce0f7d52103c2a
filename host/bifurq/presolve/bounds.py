"""Bound propagation, row by row: a column's term cannot take more than the others leave."""

from dataclasses import replace

import numpy as np

from bifurq.ising.model import Vector
from bifurq.presolve.program import (
    OUTWARD,
    InfeasibleError,
    Intervals,
    Program,
    finite_sizes,
    spans_of,
)

_WORTHWHILE = 0.05  # Of a wide range. Smaller gains could go on for ever.
_CROSSING = 1e-9


def propagate(program: Program) -> Program:
    program = _with_bounded_sums(program)
    return tightened(program, limits_of_columns(program, surely=False), "bounds tightened")


def limits_of_columns(program: Program, *, surely: bool) -> Intervals:
    """The values that each column's rows allow at some values of the rest, or `surely` at all."""
    rows, columns, weights, places = program.entries
    others = np.column_stack([_sums_of_others(program, side)[places] for side in (0, 1)])
    sides, margins = program.sides[rows], 3 * program.tolerances[rows, None] * OUTWARD
    with np.errstate(invalid="ignore", over="ignore"):
        room = sides - others - margins if surely else sides - others[:, ::-1] + margins
        ends = np.where(np.isinf(sides), sides, room) / weights[:, None]
    ends = np.where(weights[:, None] > 0, ends, ends[:, ::-1])
    limits = np.tile([-np.inf, np.inf], (len(program.bounds), 1))
    np.maximum.at(limits[:, 0], columns, ends[:, 0])
    np.minimum.at(limits[:, 1], columns, ends[:, 1])
    return rounded(program, limits)


def rounded(program: Program, limits: Intervals) -> Intervals:
    return np.where(program.is_integer[:, None], np.floor(limits * OUTWARD) * OUTWARD, limits)


def tightened(program: Program, limits: Intervals, reduction: str) -> Program:
    """With those of the `limits` that are a gain."""
    old = program.bounds
    with np.errstate(invalid="ignore"):
        gains, widths = (old - limits) * OUTWARD, old[:, 1] - old[:, 0]
    scales = np.where(np.isinf(widths), finite_sizes(old), widths)
    least = np.maximum(_WORTHWHILE * scales, _CROSSING * finite_sizes(old))
    is_new = np.isfinite(limits) & (gains > least[:, None]) & program.is_open[:, None]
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
        ends = [program.by_column(sums.owners, end) for end in spans_of(sums, bounds).T]
        bounds[program.is_sum] = np.column_stack(ends)[program.is_sum]
    return program if (bounds == program.bounds).all() else replace(program, bounds=bounds)


def _sums_of_others(program: Program, side: int) -> Vector:
    """For each term, the least or the greatest value of the rest of its row."""
    owners, ends = program.terms.owners, program.spans[:, side]
    is_infinite = np.isinf(ends)
    finite = np.where(is_infinite, 0.0, ends)
    is_open_ended = program.by_row(owners, is_infinite)[owners] > is_infinite
    rest = program.by_row(owners, finite)[owners] - finite
    return np.where(is_open_ended, OUTWARD[side] * np.inf, rest)
