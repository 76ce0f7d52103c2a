"""A problem as flat arrays, and the exact score of a point on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.model import exact, expansion, extended
from bifurq.model.allowance import Allowance
from bifurq.model.circuit import Circuit
from bifurq.model.exact import Number, Numbers
from bifurq.model.roundoff import rounding_errors
from bifurq.model.terms import Indices, Mask
from bifurq.model.variables import Assignment, Variables
from bifurq_common.errors import InputError

Sense: TypeAlias = Literal["min", "max"]

# A constraint with fractional numbers may be violated by this share of the sizes of its terms, so
# that 0.1 + 0.2 <= 0.3 holds. A constraint of whole numbers has no tolerance at all.
RELATIVE_TOLERANCE = 1e-13
_FACTOR_TOLERANCE = 2e-15  # The same for each factor of a product: ten roundings.
_UNDERFLOW = 2.0**-1060  # What terms that are too small for floating point may add up to.

UNDERFLOW_NOTE = f"the objective {exact.TOO_SMALL}, so only its sign is right: scale it up"


def checked_sense(sense: Sense) -> Sense:
    if sense not in ("min", "max"):
        raise InputError(f"the sense is 'min' or 'max', not {sense!r}")
    return sense


@dataclass(frozen=True, eq=False)
class Score:
    """A point's objective in the problem's own sense, and how it stands to each constraint.

    A slack is the distance to the nearer bound, negative if the constraint is broken.
    `violation` adds up those shortfalls.
    """

    objective: Number
    feasible: bool
    violation: float
    slacks: Vector

    @classmethod
    def of(cls, objective: Number, slacks: Vector) -> Self:
        """The objective becomes a float, unless it is an integer that a float would round."""
        if not (isinstance(objective, int) and abs(objective) >= exact.FLOAT_INTEGERS):
            objective = float(objective) + 0.0
        violation = float(np.maximum(-slacks, 0.0).sum()) + 0.0
        return cls(objective, violation == 0, violation, slacks)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Minimise or maximise one node of a circuit, while others stay within their bounds.

    Constraint k is `bounds[k, 0] <= node constraint_nodes[k] <= bounds[k, 1]`; a missing bound is
    infinite. `origin` says how a file was read.

    A method learns what a constraint allows from `lower`, `upper` and `tolerances` alone.
    """

    circuit: Circuit
    variables: Variables
    sense: Sense
    objective_node: int
    constraint_nodes: Indices
    bounds: Numbers
    constraint_names: tuple[str, ...]
    origin: str = ""
    allowance: Allowance | None = None

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.sense}, {len(self.variables.names):,} variables, "
            f"{len(self.circuit.terms):,} terms, {len(self.bounds):,} constraints>"
        )

    @property
    def size(self) -> int:
        """The number of spins in a point."""
        return self.circuit.size

    @property
    def sign(self) -> int:
        """The factor that turns the objective into a cost to minimise."""
        return 1 if self.sense == "min" else -1

    @cached_property
    def lower(self) -> Vector:
        """Each constraint's lower bound, less any tolerance that the user gave."""
        return self._moved(self.bounds[:, 0], -1)

    @cached_property
    def upper(self) -> Vector:
        return self._moved(self.bounds[:, 1], 1)

    @cached_property
    def roots(self) -> Indices:
        """The objective's node, then each constraint's."""
        return np.append(self.objective_node, self.constraint_nodes)

    @cached_property
    def tolerances(self) -> Vector:
        """For each constraint, the computed violation beyond which a point is infeasible."""
        uncertainties = 0.0 if self.allowance is None else self.allowance.uncertainties
        return 2 * (self._errors[self.constraint_nodes] + self._bound_errors) + uncertainties

    @cached_property
    def cost_error(self) -> float:
        """A bound on the rounding error of an objective with huge integers or products of
        fractions.

        For any other it is 0, and floating point ranks its points well enough.
        """
        circuit, node = self.circuit, self.objective_node
        if circuit.is_compound[node]:
            return float(self._errors[node])
        return float(circuit.is_wide * RELATIVE_TOLERANCE * circuit.magnitudes[node])

    def has_whole_objective(self) -> bool:
        return bool(self.circuit.is_integral[self.objective_node])

    def score(self, point: Spins) -> Score:
        """The verdict on one point. Whole numbers of any size are added up exactly.

        A value that is too near to 0 for floating point keeps its sign.
        """
        circuit, node = self.circuit, self.objective_node
        values = circuit.evaluate_exactly(point)
        if extended.holds_decimals(values):
            with extended.arithmetic():
                slacks = self._slacks(point, values, extended.decimals)
        else:
            is_wide = object in (values.dtype, self.bounds.dtype)
            slacks = self._slacks(point, values, exact.widened if is_wide else np.asarray)
        return Score.of(extended.nearest(values[node], circuit.is_integral[node]), slacks)

    def estimate(self, points: Spins) -> tuple[Vector, NDArray[np.float64]]:
        """Each point's cost and its violation of each constraint, fast and in floating point."""
        values = self.circuit.evaluate(points)
        costs = self.sign * values[:, self.objective_node]
        return costs, self.misses(values[:, self.constraint_nodes])

    def misses(self, activities: NDArray[np.float64]) -> NDArray[np.float64]:
        """How far each constraint's value lies outside its bounds, beyond any rounding."""
        misses: NDArray[np.float64] = np.maximum(self.lower - activities, activities - self.upper)
        misses[misses <= self.tolerances] = 0.0
        return misses

    def decode(self, point: Spins) -> dict[str, Any]:
        """The value of each of the user's variables, by name."""
        return self.variables.decode(point)

    def encode(self, values: Assignment) -> Spins:
        """The point for a value of each of the user's variables."""
        return self.variables.encode(values)

    def lowest_point(self) -> Spins:
        """The point with every variable at its least, for a search that has found none."""
        return np.full(self.size, -1, np.int8)

    def with_sense(self, sense: Sense) -> "Problem":
        """The same objective and constraints, to be minimised ("min") or maximised ("max")."""
        return replace(self, sense=checked_sense(sense))

    def with_tolerance(self, tolerance: float | None) -> "Problem":
        """Each constraint may miss by this amount, in place of what a file's digits grant it."""
        if tolerance is None:
            return self
        return replace(self, allowance=Allowance.uniform(tolerance, len(self.bounds), self.circuit))

    def expanded(self) -> "Problem":
        """The same problem with no product of sums left, or an error if that is too large."""
        return self._with_expanded(self.roots)

    def flattened(self, terms: int, degree: float = np.inf, among: Mask | bool = True) -> "Problem":
        """The same problem, with every node up to `degree` expanded that fits in `terms` terms.

        `among` narrows the choice of nodes further.
        """
        allowed = (self.circuit.degrees <= degree) & among
        nodes = expansion.affordable(self.circuit, self.roots, terms, allowed)
        try:
            return self._with_expanded(nodes)
        except InputError:  # Some coefficient would be out of range.
            return self

    def _with_expanded(self, nodes: Indices) -> "Problem":
        factors = self.variables.factors.copy()
        integers = factors >= self.size
        kept = np.concatenate([self.roots, factors[integers] - self.size])
        circuit, places = expansion.rewrite(self.circuit, nodes, kept)
        factors[integers] = self.size + places[factors[integers] - self.size]
        return replace(
            self,
            circuit=circuit,
            variables=self.variables.with_factors(factors),
            objective_node=int(places[self.objective_node]),
            constraint_nodes=places[self.constraint_nodes],
        )

    def _moved(self, bounds: Numbers, direction: int) -> Vector:
        """The bounds on one side, widened in this `direction` by the user's tolerance."""
        ends = bounds.astype(np.float64)
        if self.allowance is None:
            return ends
        # A row of whole numbers has no use for a fraction, and so an equality stays one.
        is_whole = self.circuit.is_integral[self.constraint_nodes] & exact.is_whole(ends)
        margins = self.allowance.margins
        ends += direction * np.where(is_whole, np.floor(margins), margins)
        return ends

    @cached_property
    def _errors(self) -> Vector:
        """For each node, what floating point may be off by at any point."""
        circuit, degrees = self.circuit, self.circuit.degrees.clip(max=self.circuit.size)
        errors: Vector = RELATIVE_TOLERANCE * circuit.magnitudes * (1 + degrees)
        if circuit.is_compound.any():
            shares = (RELATIVE_TOLERANCE, RELATIVE_TOLERANCE)
            errors = np.maximum(errors, rounding_errors(circuit, circuit.scales, *shares))
        return np.where(circuit.is_integral & (not circuit.is_wide), 0.0, errors + _UNDERFLOW)

    def _slacks(self, point: Spins, values: Numbers, cast: Callable[[Any], Numbers]) -> Vector:
        """`cast` gives other numbers the type in which they meet the nodes' `values`."""
        activities, bounds = values[self.constraint_nodes], cast(self.bounds)
        if not extended.holds_decimals(values):
            activities = cast(activities)
        below, above = activities - bounds[:, 0], bounds[:, 1] - activities
        slacks = np.minimum(below, above)
        if (slacks < 0).any():
            allowed = cast(self._rounding(point, values))
            if self.allowance is not None:
                granted = self.allowance.at(point)
                allowed = allowed + cast(np.where(below < above, granted[:, 0], granted[:, 1]))
            slacks = np.where((slacks < 0) & (slacks >= -allowed), cast(np.zeros(1)), slacks)
        return extended.floats(slacks)

    def _rounding(self, point: Spins, values: Numbers) -> Numbers:
        """A bound on the rounding error of each constraint at this point."""
        circuit, nodes = self.circuit, self.constraint_nodes
        cast = extended.decimals if extended.holds_decimals(values) else extended.floats
        errors = cast(self._bound_errors)
        if circuit.is_integral[nodes].all():
            return errors
        sizes = np.abs(cast(np.concatenate([circuit.native(point), values])))
        return (
            errors + rounding_errors(circuit, sizes, RELATIVE_TOLERANCE, _FACTOR_TOLERANCE)[nodes]
        )

    @cached_property
    def _bound_errors(self) -> Vector:
        ends = np.column_stack([self.bounds.astype(np.float64), self.lower, self.upper])
        sizes: Vector = np.where(exact.is_whole(ends), 0.0, np.abs(ends)).max(axis=1)
        return RELATIVE_TOLERANCE * sizes
