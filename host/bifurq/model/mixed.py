"""A problem that bits alone cannot state. It is scored as it stands, and solved after presolve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.model import exact
from bifurq.model.exact import Numbers
from bifurq.model.problem import RELATIVE_TOLERANCE, Problem, Score
from bifurq.model.terms import Indices, as_indices
from bifurq.model.variables import Assignment
from bifurq_common.errors import InputError

# A linear program sets continuous variables, so a row may be off by this share of their terms.
REAL_TOLERANCE = 1e-9
_WORD = 64


class Domain(NamedTuple):
    """The values of a continuous variable, or of an integer with an infinite bound."""

    lower: float
    upper: float
    is_integer: bool

    def checked(self, name: str, given: object) -> float:
        try:
            number = exact.as_coefficient(given)
        except InputError:
            number = math.nan
        value = float(number)
        nearest = min(max(value, self.lower), self.upper)
        if self.is_integer:
            is_valid = nearest == number and isinstance(number, int)
        else:
            is_valid = math.isclose(value, nearest, rel_tol=REAL_TOLERANCE)
        if not is_valid:
            kind = "an integer" if self.is_integer else "a number"
            raise InputError(
                f"{name!r} is {kind} from {self.lower:.15g} to {self.upper:.15g}, "
                f"and cannot be {given}"
            )
        return nearest + 0.0


class Choice(NamedTuple):
    """A disjunction: up to `spare` of the `rows` may be broken.

    Indicator constraints, SOS1 sets, MIN and MAX are all stated so.
    """

    rows: tuple[int, ...]
    spare: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixedProblem(Problem):
    """A problem with continuous variables, unbounded integers or disjunctions.

    `domains` has those variables by their position. For each, the circuit holds only a *stand-in*:
    a node of one bit, whose value is replaced when the circuit is evaluated. It is a node so that
    its powers are not reduced as a bit's would be. A point has the circuit's spins, and then each
    such variable's value as the 64 bits of a float.
    """

    domains: Mapping[int, Domain]
    choices: tuple[Choice, ...]

    @property
    def size(self) -> int:
        return self.circuit.size + _WORD * len(self.domains)

    @cached_property
    def places(self) -> Indices:
        """The positions of the variables that have `domains`."""
        return as_indices(list(self.domains))

    @cached_property
    def domain_table(self) -> NDArray[np.float64]:
        """`domains`, a row for each."""
        return np.fromiter(chain.from_iterable(self.domains.values()), np.float64).reshape(-1, 3)

    @cached_property
    def reals(self) -> list[int]:
        """The positions of the continuous variables."""
        places: list[int] = self.places[self.domain_table[:, 2] == 0].tolist()
        return places

    def has_whole_objective(self) -> bool:
        return super().has_whole_objective() and not self.reals

    def _moved(self, bounds: Numbers, direction: int) -> Vector:
        """Whole coefficients make no row's value whole here, so a tolerance counts in full."""
        margins = 0.0 if self.allowance is None else self.allowance.margins
        return bounds.astype(np.float64) + direction * margins

    def decode(self, point: Spins) -> dict[str, Any]:
        values: dict[str, Any] = self.variables.decode(point[: self.circuit.size])
        for (place, domain), value in zip(self.domains.items(), self._words(point), strict=True):
            values[self.variables.names[place]] = int(value) if domain.is_integer else float(value)
        return values

    def encode(self, values: Assignment) -> Spins:
        given = self.variables.by_name(values)
        names = [self.variables.names[place] for place in self.domains]
        bits = self.variables.encode(given | {name: 0 for name in names if name in given})
        domains = zip(names, self.domains.values(), strict=True)
        return _with_words(bits, [domain.checked(name, given[name]) for name, domain in domains])

    def point_with(self, values: Vector) -> Spins:
        """The point for a value of each variable that is known to be allowed."""
        in_bits = values.copy()
        in_bits[self.places] = 0
        return _with_words(self.variables.point_with(in_bits), values[self.places] + 0.0)

    def lowest_point(self) -> Spins:
        nearest_zero = np.clip(0.0, *self.domain_table[:, :2].T)
        return _with_words(np.full(self.circuit.size, -1, np.int8), nearest_zero)

    def score(self, point: Spins) -> Score:
        values, sizes = self.values_at(point)
        activities = values[self.constraint_nodes]
        bounds = exact.widened(self.bounds) if values.dtype == object else self.bounds
        sides = np.column_stack([activities - bounds[:, 0], bounds[:, 1] - activities])
        sides, allowed = sides.astype(np.float64), self._tolerances_at(point, values, sizes)
        slacks = np.where((sides < 0) & (sides >= -allowed), 0.0, sides).min(axis=1)
        for rows, spare in self.choices:
            worst = sorted(rows, key=slacks.__getitem__)[:spare]
            slacks[worst] = np.maximum(slacks[worst], 0.0)
        return Score.of(values[self.objective_node], slacks)

    def values_at(self, point: Spins) -> tuple[Numbers, Vector]:
        """Each node's value, with no integer rounded, and the sum of its terms' sizes."""
        circuit, leaves = self.circuit, self._leaves(point)
        with np.errstate(over="ignore"):
            sizes = circuit.fold(np.abs(leaves), np.abs(circuit.coefficients))
        exact.require_in_range(sizes, "the value of an expression")
        if sizes.max(initial=0) < exact.FLOAT_INTEGERS:
            return circuit.values(leaves, circuit.coefficients), sizes
        weights = exact.widened(circuit.terms.coefficients)
        return circuit.values(exact.widened(leaves), weights), sizes

    def estimate(self, points: Spins) -> tuple[Vector, NDArray[np.float64]]:
        scores = list(map(self.score, points))
        costs = np.array([self.sign * float(score.objective) for score in scores])
        return costs, np.array([np.maximum(-score.slacks, 0.0) for score in scores])

    def _with_expanded(self, nodes: Indices) -> Problem:
        raise InputError(
            "a problem with continuous, unbounded or logical parts has no form in bits"
        )

    def _tolerances_at(self, point: Spins, values: Numbers, sizes: Vector) -> NDArray[np.float64]:
        """How far each constraint may lie outside its bounds, given the result of `values_at`."""
        circuit, leaves = self.circuit, np.abs(self._leaves(point))
        without_reals = leaves.copy()
        without_reals[self._stand_ins[self.domain_table[:, 2] == 0]] = 0
        real_sizes = sizes - circuit.fold(without_reals, np.abs(circuit.coefficients))
        rounding = RELATIVE_TOLERANCE * sizes * (~circuit.is_integral | (real_sizes > 0))
        by_row = (REAL_TOLERANCE * real_sizes + rounding)[self.constraint_nodes]
        allowed: NDArray[np.float64] = (by_row + self._bound_errors)[:, None]
        if self.allowance is None:
            return allowed
        factors = np.append(leaves, np.abs(values).astype(np.float64))
        return allowed + self.allowance.for_sizes(factors)

    def _words(self, point: Spins) -> Vector:
        return np.packbits(point[self.circuit.size :] > 0).view("<f8")

    def _leaves(self, point: Spins) -> Vector:
        leaves = self.circuit.native(point[: self.circuit.size])
        leaves[self._stand_ins] = self._words(point)
        return leaves

    @cached_property
    def _stand_ins(self) -> Indices:
        variables = self.variables
        return variables.code.first_bits[np.searchsorted(variables.integer_places, self.places)]


def _with_words(bits: Spins, values: ArrayLike) -> Spins:
    words = np.ascontiguousarray(values, "<f8")
    return np.append(bits, 2 * np.unpackbits(words.view(np.uint8)).view(np.int8) - 1)
