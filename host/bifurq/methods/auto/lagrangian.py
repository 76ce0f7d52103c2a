"""The augmented Lagrangian of a problem, and the rules that move its multipliers and penalties."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.model.circuit import Circuit
from bifurq.model.problem import Problem
from bifurq.model.taylor import TaylorModel, taylor_model
from bifurq.model.terms import Indices, Terms, starts_of
from bifurq.search.landscape import Entries, Origin
from bifurq.search.walker import Slopes

Table: TypeAlias = NDArray[np.float64]

_SHORTER, _LONGER, _LEAST_STEP = 0.4, 1.4, 0.02
_STIFFEN, _SOFTEN = 1.6, 0.8
_LEAST_STRENGTH, _MOST_STRENGTH = 0.1, 1e4
_MOST_COUPLINGS = 5_000_000  # That the squares of all rows may add to a model.


class Lagrangian:
    """cost + Σ μ/2·dist(value + λ/μ, bounds)², in which the slacks are already eliminated.

    Each penalty μ is a scale-free `strength` times the cost's slope over the row's squared
    gradient, so no scaling of the objective or of a row changes the search. The cost and the rows
    are also taken in units of their own size, which keeps μ clear of overflow.
    """

    def __init__(
        self, problem: Problem, circuit: Circuit, entries: Entries, origin: Origin
    ) -> None:
        """`circuit` has the problem's nodes, over the spins that the models are in."""
        self._problem = problem
        rows = slice(1, len(problem.roots))
        least, most = (ends[problem.constraint_nodes] for ends in problem.circuit.intervals)
        lower, upper = np.maximum(problem.lower, least), np.minimum(problem.upper, most)
        widths = np.diff(entries.starts)[rows].astype(np.float64)
        steps = np.full(len(origin.reach), np.inf)
        np.minimum.at(steps, entries.owners, np.abs(origin.slopes))
        self._binds = (problem.lower > least) | (problem.upper < most)
        # A row that allows two neighbouring values, such as x + y ≤ 1, has an exact parabola.
        is_linear = np.isfinite(origin.reach[rows])
        self._is_pair = self._binds & is_linear & (lower < upper) & (upper - lower <= steps[rows])
        self._is_narrow = self._is_pair | (self._binds & (lower >= upper))
        sizes = problem.circuit.magnitudes[problem.roots]
        self._sizes = np.where(sizes > 0, sizes, 1.0)
        self._circuit, self._nodes, self._units = circuit.lifted(problem.roots, self._sizes)
        self._lower = (
            np.where(self._is_narrow, (lower + upper) / 2, problem.lower) / self._sizes[1:]
        )
        self._upper = (
            np.where(self._is_narrow, (lower + upper) / 2, problem.upper) / self._sizes[1:]
        )
        self._is_squared = _narrowest(widths * self._binds, problem.size)
        self._first_strengths = np.where(self._is_narrow, np.maximum(widths, 1) / 2, 1.0)
        self.multipliers = np.zeros(len(widths))
        self.penalties = np.ones(len(widths))
        self._strengths = np.ones(len(widths))
        self._steps, self._last_changes = np.ones(len(widths)), np.zeros(len(widths))
        self._slopes: Slopes
        self.has_quadratic_cost = bool(problem.circuit.degrees[problem.objective_node] <= 2)
        are_squared = (is_linear & self._is_squared)[self._binds].all()
        self.is_quadratic = self.has_quadratic_cost and bool(are_squared)

    @property
    def unit(self) -> float:
        """The cost's change in a typical flip."""
        return float(self._slopes.typical[0])

    @property
    def rates(self) -> Vector:
        """The price of a unit of each row's miss, in the problem's own units."""
        cost = self._steepness * self._sizes[0]
        rates: Vector = cost / np.maximum(self._sizes[1:], 1e-300 * cost)  # Short of overflow.
        return rates

    @property
    def _steepness(self) -> Vector:
        """Each penalty's slope one flip outside the bounds."""
        return np.abs(self.multipliers) + self.penalties * self._slopes.typical[1:]

    @property
    def is_slack(self) -> bool:
        """Whether no constraint shapes the model."""
        return not (self._is_narrow.any() or self.multipliers.any())

    @property
    def is_saturated(self) -> bool:
        return bool((self._strengths >= _MOST_STRENGTH).any())

    def restart(self, slopes: Slopes) -> None:
        self.multipliers[:], self._strengths[:] = 0, 1
        self._steps[:], self._last_changes[:] = 1, 0
        self._slopes = Slopes(*np.divide(slopes, self._sizes))
        self.rescale(slopes)

    def rescale(self, slopes: Slopes) -> None:
        """Follow the gradients at a new point, which may be far from those at a random one."""
        self._slopes = Slopes(*(np.add(self._slopes, np.divide(slopes, self._sizes)) / 2))
        per_row = self._slopes.typical[0] / self._slopes.norms[1:] / self._slopes.norms[1:]
        self.penalties = self._first_strengths * self._strengths * per_row

    def values(self, costs: Vector, activities: Table) -> Vector:
        values: Vector = costs / self._sizes[0] + self._excess(activities) ** 2 @ self.penalties / 2
        return values

    def model(self, point: Spins, activities: Vector, part: Indices) -> TaylorModel:
        """The second-order model of the change from `point`, in the spins of `part`.

        A row with a multiplier keeps its parabola on both sides.
        """
        problem, multipliers = self._problem, self.multipliers
        is_active = self._is_narrow | (multipliers != 0)
        bounds = np.where(is_active, np.where(multipliers > 0, self._upper, self._lower), 0.0)
        curvatures = self.penalties * is_active
        slopes = multipliers + curvatures * self._is_squared * (
            activities / self._sizes[1:] - bounds
        )
        return taylor_model(
            _restricted(self._circuit, point, part),
            point[part],
            self._nodes,
            np.append(problem.sign, slopes) / self._units,
            np.append(0.0, curvatures * self._is_squared) / self._units**2,
        )

    def update(self, activities: Table, misses: Table) -> None:
        """Dual ascent from the leaders (rows); stiffer penalties until the best is feasible."""
        wanted = self.penalties * self._excess(activities)
        changes = wanted.mean(axis=0) - self.multipliers
        # A row that swings from side to side takes shorter steps, and so closes in on its edge.
        turns = changes * self._last_changes
        self._steps = np.clip(
            self._steps * np.where(turns < 0, _SHORTER, _LONGER), _LEAST_STEP, 1.0
        )
        self._last_changes = changes
        moved = self.multipliers + self._steps * changes
        is_idle = ~self._is_narrow & ~wanted.any(axis=0) & (turns > 0)
        is_spent = is_idle & (np.abs(moved) < 0.1 * self._steepness)
        self.multipliers = np.where(self._is_pair | is_spent, 0.0, moved)
        factors = _STIFFEN ** np.sqrt((misses > 0).mean(axis=0)) if misses[0].any() else _SOFTEN
        self._strengths = np.clip(self._strengths * factors, _LEAST_STRENGTH, _MOST_STRENGTH)

    def _excess(self, activities: Table) -> Table:
        shifted = activities / self._sizes[1:] + self.multipliers / self.penalties
        excess: Table = shifted - np.minimum(np.maximum(shifted, self._lower), self._upper)
        return excess


def _restricted(circuit: Circuit, point: Spins, part: Indices) -> Circuit:
    """The circuit over the variables of `part`, with the others held at the point."""
    if len(part) == circuit.size:
        return circuit
    terms, kept = circuit.terms, np.append(part, circuit.size + np.arange(circuit.node_count))
    places = np.full(circuit.size + circuit.node_count, -1)
    places[kept] = np.arange(len(kept))
    stays = places[terms.factors] >= 0
    weights, holders = circuit.coefficients.copy(), np.repeat(np.arange(len(terms)), terms.degrees)
    np.multiply.at(weights, holders[~stays], circuit.native(point)[terms.factors[~stays]])
    starts = starts_of(stays.astype(np.int64))[terms.starts]
    held = Terms(terms.owners, weights, starts, places[terms.factors[stays]])
    return Circuit.from_terms(circuit.is_spin[part], circuit.node_count, held, circuit.operations)


def _narrowest(widths: Vector, size: int) -> NDArray[np.bool_]:
    """The rows that can be squared without filling a large sparse model."""
    order = np.argsort(widths, kind="stable")
    fits = np.empty(len(widths), np.bool_)
    fits[order] = np.minimum(np.cumsum(widths[order] ** 2), size**2) <= _MOST_COUPLINGS
    return fits
