"""Assumed bounds for the columns that nothing bounds. No proof may rest on them."""

from dataclasses import replace

import numpy as np

from bifurq.ising.model import Vector
from bifurq.presolve.arithmetic import finite_sizes
from bifurq.presolve.program import COST, OUTWARD, Program

LARGEST_RADIUS = 2.0**44  # Sums of many such integers are still exact.
_LEAST_RADIUS = 16
# A continuous bound beyond this is too wide for a grid or the simplex method, and counts as none.
_HUGE = 1e9
# An answer at this share of the radius touches the box, since rows may keep it off the very edge.
_EDGE = 0.75


def first_radius(program: Program) -> float:
    """A generous guess at how far from 0 an optimum may lie.

    Each row can move a column by its largest number over its smallest coefficient. The guess adds
    those moves up, as if all rows moved one column the same way.
    """
    owners, sizes = program.terms.owners, np.abs(program.terms.coefficients)
    largest, least = finite_sizes(program.sides), np.full(len(program.sides), np.inf)
    np.maximum.at(largest, owners, sizes)
    np.minimum.at(least, owners, sizes)
    moves = largest / least
    moves[COST] *= not program.is_linear_row[COST]
    bounds = finite_sizes(program.bounds)
    constants = np.abs(program.sums.coefficients[program.sums.degrees == 0]).max(initial=0)
    radius = 2 * (moves.sum() + bounds[bounds < _HUGE].max(initial=0) + constants)
    return float(min(2 ** np.ceil(np.log2(max(radius, _LEAST_RADIUS))), LARGEST_RADIUS))


def boxed(program: Program, radius: float) -> Program:
    """Each missing bound lies `radius` from the value nearest to 0 that the column may take."""
    box = _centres(program)[:, None] + OUTWARD * radius
    is_huge = program.is_real[:, None] & (
        program.bounds * OUTWARD > np.maximum(box * OUTWARD, _HUGE)
    )
    is_boxed = program.is_active[:, None] & (np.isinf(program.bounds) | is_huge)
    if not is_boxed.any():
        return program
    box = np.ceil(box * OUTWARD) * OUTWARD
    return replace(program, bounds=np.where(is_boxed, box, program.bounds), is_boxed=is_boxed)


def touches(program: Program, radius: float, values: Vector) -> bool:
    """Whether a point of `program`, which has no box yet, is at the edge of the box."""
    offsets = (values - _centres(program))[:, None] * OUTWARD
    return bool((boxed(program, radius).is_boxed & (offsets >= _EDGE * radius)).any())


def _centres(program: Program) -> Vector:
    return np.zeros(len(program.bounds)).clip(*program.bounds.T)
