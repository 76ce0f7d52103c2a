"""An Ising problem bordered by linear forms, whose levels have costs and bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Matrix, Spins, Vector

_EQUALITY_WIDTH = 1e-6  # Bounds within this share of a row's largest entry are an equality.


@dataclass(frozen=True, eq=False)
class Forms:
    """Form m is `rows[m]`·s + `offsets[m]`. Group g has the forms from `starts[g]` to the next.

    A group's *level* is the sum of its forms' squares, or, if it `is_linear`, its one form's value.
    """

    rows: NDArray[np.float64]
    offsets: Vector
    starts: NDArray[np.int64]
    is_linear: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.offsets)

    @cached_property
    def groups(self) -> NDArray[np.int64]:
        """The group of each form."""
        return np.repeat(np.arange(len(self.is_linear)), np.diff(self.starts))

    def levels(self, spins: Spins) -> NDArray[np.float64]:
        """Of each group (column), at each row of `spins`."""
        values = spins @ self.rows.T + self.offsets
        terms = np.where(self.is_linear[self.groups], values, values * values)
        return np.add.reduceat(terms, self.starts[:-1], axis=-1)

    def mean_squares(self) -> Vector:
        """The sum of the squares of each group's forms, as a mean over all points."""
        return np.add.reduceat((self.rows**2).sum(axis=1) + self.offsets**2, self.starts[:-1])

    def extremes(self) -> tuple[Vector, Vector]:
        """Bounds on each level, which are exact for a linear group."""
        spans = np.abs(self.rows).sum(axis=1)
        first = self.starts[:-1]
        squares = np.add.reduceat((spans + np.abs(self.offsets)) ** 2, first)
        least = np.where(self.is_linear, (self.offsets - spans)[first], 0.0)
        return least, np.where(self.is_linear, (self.offsets + spans)[first], squares)


class Goals(NamedTuple):
    """For each group, the cost of a unit of its level, and that level's bounds.

    These few numbers are all that changes between the iterations of an outer loop.
    """

    costs: Vector
    lower: Vector
    upper: Vector


@dataclass(frozen=True, eq=False)
class Bordered:
    """Minimise −½ sᵀJs − hᵀs + costs·levels, with each level within its bounds. J may be absent."""

    couplings: Matrix | None
    biases: Vector
    forms: Forms
    goals: Goals

    @property
    def size(self) -> int:
        return len(self.biases)

    @cached_property
    def is_all_forms(self) -> bool:
        return self.couplings is None and not self.biases.any()

    def raises_squares(self) -> bool:
        """Whether the problem only maximises sums of squares, under bounds that leave them room.

        A cap leaves room if it is over twice its group's floor and twice its mean.
        """
        costs, lower, upper = self.goals
        if not self.is_all_forms or self.forms.is_linear.any():
            return False
        return bool(
            ((costs <= 0) & (upper > 2 * np.maximum(lower, self.forms.mean_squares()))).all()
        )

    def held(self, free: NDArray[np.int64], values: Spins) -> Bordered:
        """The subproblem of the `free` spins, with the others fixed at `values`.

        The problem must be all forms.
        """
        forms, others = self.forms, values.copy()
        others[free] = 0
        rows, offsets = (
            np.ascontiguousarray(forms.rows[:, free]),
            forms.offsets + forms.rows @ others,
        )
        return replace(
            self, biases=self.biases[free], forms=replace(forms, rows=rows, offsets=offsets)
        )

    def projected(self) -> Bordered:
        """The problem with its couplings projected onto the null space of its equalities.

        That changes every feasible point's cost by the same constant. Without it, couplings of one
        sign pull far harder across a row like Σx = k than along it, and overpower the row's price.
        """
        forms, (_, lower, upper) = self.forms, self.goals
        first = forms.starts[:-1]
        widths = _EQUALITY_WIDTH * np.abs(forms.rows[first]).max(axis=1)
        is_equality = forms.is_linear & (upper - lower <= widths)
        if not (is_equality.any() and isinstance(self.couplings, np.ndarray)):
            return self
        rows, totals = forms.rows[first[is_equality]], (lower - forms.offsets[first])[is_equality]
        inverse = np.linalg.pinv(rows)
        along = np.eye(self.size) - inverse @ rows
        couplings = along @ self.couplings @ along
        np.fill_diagonal(couplings, 0)
        biases = along @ (self.biases + self.couplings @ (inverse @ totals))
        return replace(self, couplings=(couplings + couplings.T) / 2, biases=biases)
