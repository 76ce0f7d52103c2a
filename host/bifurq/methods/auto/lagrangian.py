"""The augmented Lagrangian of a problem, and the rules that move its multipliers and penalties.

Ref: Bertsekas, Constrained optimization and Lagrange multiplier methods (1982); Riedmiller and
Braun, The RPROP algorithm (1993), for the length of the multipliers' steps.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.methods.auto.options import TAYLOR
from bifurq.model.circuit import Circuit
from bifurq.model.problem import Problem
from bifurq.model.roundoff import scaled_up
from bifurq.model.taylor import TaylorModel, taylor_model
from bifurq.model.terms import Indices, Terms, starts_of
from bifurq.search.landscape import AtZero, Entries
from bifurq.search.walker import Slopes

Table: TypeAlias = NDArray[np.float64]


class Lagrangian:
    """cost + Σ μ/2·dist(value + λ/μ, bounds)², in which the slacks are already eliminated.

    Each row has a multiplier λ and a penalty μ. The penalty is an adaptive factor times the cost's
    slope over the row's squared gradient, so no scaling of the cost or of a row changes the search.
    The cost and the rows are also divided by their magnitudes, which keeps μ from overflow.
    """

    def __init__(
        self, problem: Problem, circuit: Circuit, entries: Entries, at_zero: AtZero
    ) -> None:
        """`circuit` has the problem's nodes, over the spins that the models are in."""
        self._problem = problem
        rows = slice(1, len(problem.roots))
        least, most = (ends[problem.constraint_nodes] for ends in problem.circuit.intervals)
        lower, upper = np.maximum(problem.lower, least), np.minimum(problem.upper, most)
        widths = np.diff(entries.starts)[rows].astype(np.float64)
        steps = np.full(len(at_zero.largest_steps), np.inf)
        np.minimum.at(steps, entries.owners, np.abs(at_zero.slopes))
        self._can_be_violated = (problem.lower > least) | (problem.upper < most)
        # A row that allows just two neighbouring values, such as x + y ≤ 1, counts as an equality
        # with their mean. Its square is then the same at both, and it needs no multiplier.
        is_linear = np.isfinite(at_zero.largest_steps[rows])
        self._is_two_valued = (
            self._can_be_violated & is_linear & (lower < upper) & (upper - lower <= steps[rows])
        )
        self._is_equality = self._is_two_valued | (self._can_be_violated & (lower >= upper))
        sizes = problem.circuit.magnitudes[problem.roots]
        self._sizes = np.where(sizes > 0, sizes, 1.0)
        self._circuit, self._nodes, self._units = scaled_up(circuit, problem.roots, self._sizes)
        middle = (lower + upper) / 2
        self._lower = np.where(self._is_equality, middle, problem.lower) / self._sizes[1:]
        self._upper = np.where(self._is_equality, middle, problem.upper) / self._sizes[1:]
        self._is_squared = _sparsest(widths * self._can_be_violated, problem.size)
        self._first_factors = np.where(self._is_equality, np.maximum(widths, 1) / 2, 1.0)
        self.multipliers = np.zeros(len(widths))
        self.penalties = np.ones(len(widths))
        self._factors = np.ones(len(widths))
        self._steps, self._last_changes = np.ones(len(widths)), np.zeros(len(widths))
        self._slopes: Slopes
        self.has_quadratic_cost = bool(problem.circuit.degrees[problem.objective_node] <= 2)
        are_squared = (is_linear & self._is_squared)[self._can_be_violated].all()
        self.is_quadratic = self.has_quadratic_cost and bool(are_squared)

    @property
    def rates(self) -> Vector:
        """The penalty for a unit of each row's violation, in the problem's own units."""
        cost = self._penalty_slopes * self._sizes[0]
        rates: Vector = cost / np.maximum(self._sizes[1:], 1e-300 * cost)  # Short of overflow.
        return rates

    @property
    def _penalty_slopes(self) -> Vector:
        """Each penalty's slope one flip outside the bounds."""
        return np.abs(self.multipliers) + self.penalties * self._slopes.typical[1:]

    @property
    def is_inactive(self) -> bool:
        """Whether no constraint shapes the model."""
        return not (self._is_equality.any() or self.multipliers.any())

    @property
    def is_saturated(self) -> bool:
        """Whether a penalty has reached its limit, so that only a restart can help."""
        return bool((self._factors >= TAYLOR.most_penalty_factor).any())

    def restart(self, slopes: Slopes) -> None:
        self.multipliers[:], self._factors[:] = 0, 1
        self._steps[:], self._last_changes[:] = 1, 0
        self._slopes = Slopes(*np.divide(slopes, self._sizes))
        self.rescale(slopes)

    def rescale(self, slopes: Slopes) -> None:
        """Follow the gradients at a new point, which may be far from those at a random one."""
        self._slopes = Slopes(*(np.add(self._slopes, np.divide(slopes, self._sizes)) / 2))
        per_row = self._slopes.typical[0] / self._slopes.norms[1:] / self._slopes.norms[1:]
        self.penalties = self._first_factors * self._factors * per_row

    def values(self, costs: Vector, activities: Table) -> Vector:
        values: Vector = costs / self._sizes[0] + self._excess(activities) ** 2 @ self.penalties / 2
        return values

    def model(self, point: Spins, activities: Vector, part: Indices) -> TaylorModel:
        """The second-order model of the change from `point`, in the spins of `part`.

        A quadratic model cannot be one-sided. So an inequality with a multiplier is squared as if
        it were an equality, and one without is left out.
        """
        problem, multipliers = self._problem, self.multipliers
        is_active = self._is_equality | (multipliers != 0)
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

    def update(self, activities: Table, violations: Table) -> None:
        """Move the multipliers and penalties, given the rows at the best samples, best first."""
        self._update_multipliers(activities)
        self._update_penalties(violations)

    def _update_multipliers(self, activities: Table) -> None:
        """Step towards the classical update, λ + μ·violation, as a mean over the samples.

        On binary variables a row jumps across its bound, and the full step would swing for ever.
        So the step shrinks at each change of direction, and grows otherwise, as in Rprop.
        """
        targets = self.penalties * self._excess(activities)
        changes = targets.mean(axis=0) - self.multipliers
        trends = changes * self._last_changes
        factors = np.where(trends < 0, TAYLOR.shorter_step, TAYLOR.longer_step)
        self._steps = np.clip(self._steps * factors, TAYLOR.least_step, 1.0)
        self._last_changes = changes
        moved = self.multipliers + self._steps * changes
        # Short steps never reach 0, and until then the model would hold a slack row at its bound.
        is_slack = ~self._is_equality & ~targets.any(axis=0) & (trends > 0)
        is_released = is_slack & (np.abs(moved) < TAYLOR.release_share * self._penalty_slopes)
        self.multipliers = np.where(self._is_two_valued | is_released, 0.0, moved)

    def _update_penalties(self, violations: Table) -> None:
        """Lower all if the best sample is feasible. Else raise each by how often it is violated."""
        factors: Vector | float = TAYLOR.penalty_decay
        if violations[0].any():
            factors = TAYLOR.penalty_growth ** np.sqrt((violations > 0).mean(axis=0))
        limits = TAYLOR.least_penalty_factor, TAYLOR.most_penalty_factor
        self._factors = np.clip(self._factors * factors, *limits)

    def _excess(self, activities: Table) -> Table:
        """How far each row's value, shifted by λ/μ, lies above (+) or below (−) its bounds."""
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


def _sparsest(widths: Vector, size: int) -> NDArray[np.bool_]:
    """The rows that can be squared without filling a large sparse model."""
    order = np.argsort(widths, kind="stable")
    fits = np.empty(len(widths), np.bool_)
    fits[order] = np.minimum(np.cumsum(widths[order] ** 2), size**2) <= TAYLOR.most_couplings
    return fits
