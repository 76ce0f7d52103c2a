"""How far a constraint may be violated, beyond the rounding error of floating point."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.model import exact, extended
from bifurq.model.circuit import Circuit
from bifurq.model.terms import Terms
from bifurq_common.errors import InputError


@dataclass(frozen=True, eq=False)
class Allowance:
    """The user's tolerance, or else what the tool that wrote a file may have rounded away.

    Attributes:
        margins: The tolerance of each constraint, the same at every point.
        sides: The uncertainty in each constraint's lower and upper bound.
        terms: The uncertainty in each rounded coefficient, owned by its constraint. It is
            multiplied by the size of the term's factors, so a term that is 0 allows nothing.
        circuit: The circuit that has those factors. A problem keeps it when it is rewritten.
    """

    margins: Vector
    sides: NDArray[np.float64]
    terms: Terms
    circuit: Circuit

    @classmethod
    def uniform(cls, tolerance: float, count: int, circuit: Circuit) -> Self:
        margins = np.full(count, checked_tolerance(tolerance))
        return cls(margins, np.zeros((count, 2)), Terms.concatenate([]), circuit)

    def padded(self, count: int) -> Self:
        """For `count` constraints, of which the new ones are exact."""
        more = (0, count - len(self.margins))
        sides = np.pad(self.sides, (more, (0, 0)))
        return replace(self, margins=np.pad(self.margins, more), sides=sides)

    def at(self, point: Spins) -> NDArray[np.float64]:
        """For each constraint, how far below and how far above its bounds it may be."""
        circuit = self.circuit
        sizes = circuit.native(point[: circuit.size])
        if (self.terms.factors >= circuit.size).any():
            values = circuit.evaluate_exactly(point[: circuit.size])
            sizes = np.append(sizes, extended.floats(values))
        return self.for_sizes(np.abs(sizes))

    def for_sizes(self, sizes: Vector) -> NDArray[np.float64]:
        """`at`, given the size of each variable and node."""
        return self.sides + (self.margins + self._sums(sizes))[:, None]

    @cached_property
    def uncertainties(self) -> Vector:
        """The most that rounded numbers grant each constraint, at any point."""
        uncertainties: Vector = self.sides.max(axis=1) + self._sums(self.circuit.largest)
        return uncertainties

    def _sums(self, sizes: Vector) -> Vector:
        amounts = self.terms.coefficients.astype(np.float64)
        for chosen, factors in self.terms.by_degree():
            amounts[chosen] *= sizes[factors].prod(axis=1)
        return np.bincount(self.terms.owners, amounts, len(self.margins)).astype(np.float64)


def checked_tolerance(tolerance: object) -> float:
    value = math.nan
    if isinstance(tolerance, Real) and not isinstance(tolerance, bool):
        value = float(tolerance) if tolerance < exact.LARGEST else math.inf
    if not 0 <= value < math.inf:
        raise InputError(f"the tolerance must be a finite number from 0 up, not {tolerance!r}")
    return value
