"""From the postsolved values of a program's columns to a point of the user's problem."""

from collections.abc import Iterator

import numpy as np

from bifurq.budget import Budget
from bifurq.ising.model import Spins, Vector
from bifurq.model.problem import Problem
from bifurq.presolve.extraction import point_of
from bifurq.presolve.program import Program
from bifurq.presolve.relaxation import with_best_reals

RUNAWAY = 1e60  # A value or a cost beyond this would soon overflow, and suggests no finite optimum.


def original_point(
    problem: Problem, original: Program, values: Vector, budget: Budget, *, is_on_grid: bool
) -> tuple[Spins, Vector]:
    """The point for postsolved `values`, and the values of all columns that it was made from.

    `original` is the program of `problem` before any reduction. The continuous variables take the
    first of a few candidate values that is feasible, or else the last.
    """
    values = np.where(original.is_integer, np.rint(values), values)
    for candidate in _candidates(original, values, budget, is_on_grid):
        point = point_of(problem, candidate)
        if not original.is_real.any() or problem.score(point).feasible:
            break
    return point, candidate


def _candidates(
    original: Program, values: Vector, budget: Budget, is_on_grid: bool
) -> Iterator[Vector]:
    """A linear program improves on values from a grid. For others it is only a fallback."""
    tidy = _tidied(values)
    if not is_on_grid:
        yield tidy
    better = with_best_reals(original, values, budget)
    if better is not None and np.abs(better).max() < RUNAWAY:
        yield from (_tidied(better), better)
    if is_on_grid:
        yield tidy
    if (tidy != values).any():  # Otherwise `tidy` was the same, and scoring takes time.
        yield values


def _tidied(values: Vector) -> Vector:
    """Round away the noise in the last digits, so that 2.4999999999999 becomes 2.5."""
    short, noise = np.round(values, 6), min(1e-10 * np.abs(values).max(initial=0), 1e-8)
    return np.where(np.abs(short - values) <= noise, short, values) + 0.0
