"""A bounded program as a problem in bits, with each continuous variable on a grid."""

from dataclasses import replace

import numpy as np

from bifurq.ising.model import Spins, Vector
from bifurq.model import exact
from bifurq.model.builder import ProblemBuilder
from bifurq.model.terms import Terms
from bifurq.presolve.program import COST, OUTWARD, Program

_GRID_STEPS = 1023  # Ten bits for a continuous variable.


class Encoding:
    """States each active column as an origin plus a whole number of steps."""

    def __init__(self, program: Program) -> None:
        self._count, self._columns = len(program.bounds), np.flatnonzero(program.is_active)
        lower, upper = program.bounds[self._columns].T
        is_real = program.is_real[self._columns]
        widths = np.where(is_real & (upper > lower), upper - lower, 1.0)
        # Where the width allows it a step is a power of two, and whole values are on the grid.
        counts = np.ceil(widths / 2 ** np.ceil(np.log2(widths / _GRID_STEPS)))
        self._origins = np.where(is_real, lower, 0.0)
        self._steps = np.where(is_real, widths / counts, 1.0)
        self._ends = np.rint((np.array([lower, upper]) - self._origins) / self._steps)

        builder, handles = ProblemBuilder(), np.zeros(self._count, np.int64)
        grid = (self._columns, *self._ends, is_real, self._origins, self._steps)
        for column, least, most, on_grid, origin, step in zip(*map(list, grid), strict=True):
            handle = builder.add_number(str(column), int(least), int(most))
            if on_grid:
                handle = builder.add_polynomial([(origin, ()), (step, (handle,))])
            handles[column] = handle
        sums, places = program.sums, np.cumsum(program.is_sum) - 1
        handles[program.is_sum] = ~(builder.node_count + places[program.is_sum])
        sums = replace(sums, owners=places[sums.owners], factors=handles[sums.factors])
        builder.add_polynomials(int(program.is_sum.sum()), sums)
        terms = replace(program.terms, factors=handles[program.terms.factors])
        cost, *rows = builder.add_polynomials(len(program.sides), terms)
        builder.add_constraints(rows, *self._sides(program)[1:].T)
        _pass_uncertainties(builder, program, terms)
        self.problem = builder.build(cost)

    def values(self, point: Spins) -> Vector:
        """The values of the columns at a point of `problem`. Inactive ones are left at 0."""
        values = np.zeros(self._count)
        counts = np.fromiter(self.problem.decode(point).values(), np.float64)
        values[self._columns] = self._origins + self._steps * counts
        return values

    def point(self, values: Vector) -> Spins:
        """The point of `problem` that is nearest to these values of the columns."""
        counts = np.rint((values[self._columns] - self._origins) / self._steps)
        return self.problem.encode(counts.clip(*self._ends))

    def _sides(self, program: Program) -> Vector:
        """The rows' sides, widened where they might hold no point of the grid.

        A linear program later sets the continuous variables so that the true sides hold.
        """
        steps = np.zeros(self._count)
        steps[self._columns] = self._steps
        rows, columns, weights, _ = program.entries
        coarseness = program.by_row(rows, np.abs(weights) * (steps * program.is_real)[columns])
        lack = np.maximum(coarseness - (program.sides[:, 1] - program.sides[:, 0]), 0)
        sides: Vector = program.sides + OUTWARD * lack[:, None] / 2
        whole = np.floor(sides * OUTWARD + program.tolerances[:, None]) * OUTWARD
        is_rounded = program.is_whole_row & (whole[:, 0] <= whole[:, 1])
        return np.where(is_rounded[:, None] & ~exact.is_whole(sides), whole, sides)


def _pass_uncertainties(builder: ProblemBuilder, program: Program, terms: Terms) -> None:
    uncertainties = program.uncertainties * ~program.is_whole_row[:, None]
    uncertainties[COST] = 0
    if uncertainties.any():
        amounts = np.abs(terms.coefficients) * uncertainties[terms.owners, 1]
        rounded = replace(terms, owners=terms.owners - 1, coefficients=amounts)
        builder.set_uncertainties(rounded.take(np.flatnonzero(amounts)), uncertainties[1:, [0, 0]])
