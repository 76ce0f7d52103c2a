"""The Taylor and Lagrangian loops as one: each engine call moves the point and the multipliers.

The method `paper` nests the same two loops, and so takes many calls for each update of the
multipliers.
"""

from typing import Any, NamedTuple

import numpy as np

from bifurq.ising.model import Ising, Spins, Vector
from bifurq.methods.auto.lagrangian import Lagrangian, Table
from bifurq.methods.auto.model_sampler import ModelSampler
from bifurq.methods.auto.options import TAYLOR, WORK
from bifurq.methods.auto.trust import TrustRegion
from bifurq.model.segments import Segments
from bifurq.model.terms import Indices
from bifurq.search.context import Context
from bifurq.search.progress import Rank, Turn
from bifurq.search.walker import Walker


class _Scored(NamedTuple):
    """Points (rows), each with its cost, and the value and violation of each constraint."""

    points: Spins
    costs: Vector
    activities: Table
    violations: Table

    def take(self, rows: Indices) -> "_Scored":
        return _Scored(
            self.points[rows], self.costs[rows], self.activities[rows], self.violations[rows]
        )

    def joined(self, other: "_Scored") -> "_Scored":
        pairs: Any = zip(self, other, strict=True)
        return _Scored(*(np.concatenate(pair) for pair in pairs))


class TaylorLoop:
    def __init__(self, context: Context) -> None:
        problem = context.problem
        self._context, self._walker = context, context.compiled.view(Walker)
        self._segments, landscape = Segments.of(problem), self._walker.landscape
        circuit = self._segments.circuit
        self._lagrangian = Lagrangian(problem, circuit, landscape.entries, self._walker.at_zero)
        self._sampler, self._trust = ModelSampler(context), TrustRegion()
        is_dense = len(landscape.outer.rows) > 0
        self._is_partial = is_dense and circuit.size > TAYLOR.widest_dense_model
        factors = len(problem.circuit.terms.factors)
        self._host_work = WORK.taylor_step + WORK.taylor_step_per_factor * factors
        self._is_traced = True
        self._here: _Scored
        self._best, self._stalled, self._is_stuck = Rank(), 0, False
        self._start_at(context.first_point())

    def step(self) -> Turn:
        """Sample the model around the point, move to the best sample, update the multipliers."""
        budget, lagrangian, before = self._context.budget, self._lagrangian, self._best
        found, work = self._sample()
        best = found.take(np.argsort(self._values(found), kind="stable")[: TAYLOR.best_samples])
        if budget.spent():
            return Turn(best.points[0], self._best, work, restarts=True)
        flipped, slopes = self._walker.flip_once(best.points[0], lagrangian.rates, budget.spent)
        has_stayed = self._move(best.joined(self._scored(flipped.point[None])))
        lagrangian.update(best.activities, best.violations)
        lagrangian.rescale(slopes)
        self._trace()

        self._stalled = 0 if self._best.beats(before) else self._stalled + 1
        restarts = self._stalled >= self._patience(has_stayed) or lagrangian.is_saturated
        turn = Turn(flipped.point, self._best, work + flipped.work + self._host_work, restarts)
        if restarts:
            self._is_traced = False
            self._start_at(self._context.random_point())
        return turn

    def _patience(self, has_stayed: bool) -> int:
        """The calls without a better answer that end in a restart."""
        lagrangian = self._lagrangian
        if lagrangian.is_inactive and not self._segments.circuit.is_polynomial:
            return TAYLOR.patience_of_rates
        is_at_minimum = has_stayed and lagrangian.is_inactive and not self._here.violations.any()
        if is_at_minimum and lagrangian.has_quadratic_cost:  # The model is exact there.
            return TAYLOR.patience_at_minimum
        return TAYLOR.patience

    def _sample(self) -> tuple[_Scored, float]:
        """Points of low energy in the model, and the work of finding them."""
        context, here = self._context, self._here
        if context.budget.spent():
            return here, 0.0
        whole = self._segments.spins(here.points[0])
        part = np.arange(len(whole))
        if self._is_partial:
            part = np.sort(context.rng.choice(part, TAYLOR.partial_model, replace=False))
        centre = whole[part]
        model = self._lagrangian.model(whole, here.activities[0], part)
        ising = self._trust.charged(model).ising()
        if self._is_stuck and not self._is_partial:
            ising = self._with_forced_flip(ising, centre)
        spins, work = self._sampler.sample(ising, centre)
        if len(spins) == 0:
            return here, work
        points = np.tile(whole, (len(spins), 1))
        points[:, part] = spins
        found = self._scored(self._segments.points(points))
        if not self._lagrangian.is_quadratic:
            spins = self._segments.spins(found.points)[:, part]
            errors = self._values(found) - self._values(here) - model.values(spins)
            self._trust.learn((spins != centre).sum(axis=1), errors)
        return found, work

    def _with_forced_flip(self, model: Ising, centre: Spins) -> Ising:
        """Give one random spin a bias that outweighs its couplings, to leave a local minimum."""
        spin, biases = int(self._context.rng.integers(model.size)), model.biases.copy()
        couplings = model.couplings @ np.eye(1, model.size, spin)[0]
        biases[spin] = -centre[spin] * np.abs(couplings).sum()
        return Ising(model.couplings, biases)

    def _move(self, candidates: _Scored) -> bool:
        """Go to the best candidate, unless the model misled and all are worse than the point.

        Return whether the best candidate was exactly as good as the point.
        """
        lagrangian, here = self._lagrangian, self._values(self._here)[0]
        values = self._values(candidates)
        if self._is_stuck:
            values[(candidates.points == self._here.points).all(axis=1)] = np.inf
        best = values.argmin(axis=0, keepdims=True)
        is_better = bool(values.min() < here)
        if is_better or self._is_stuck or lagrangian.is_quadratic:
            self._here = candidates.take(best)
        # Where a constraint is active, its multiplier leads out of a local minimum instead.
        self._is_stuck = not (is_better or lagrangian.has_quadratic_cost) and lagrangian.is_inactive
        return bool(values.min() == here)

    def _values(self, scored: _Scored) -> Vector:
        return self._lagrangian.values(scored.costs, scored.activities)

    def _scored(self, points: Spins) -> _Scored:
        """Score points on the problem itself, and offer them as answers."""
        problem = self._context.problem
        values = problem.circuit.evaluate(points)
        costs = problem.sign * values[:, problem.objective_node]
        activities = values[:, problem.constraint_nodes]
        by_row = problem.misses(activities)
        violations = by_row.sum(axis=1)
        self._context.answers.offer(points, (costs, violations))
        best = Rank(*min(zip(violations.tolist(), costs.tolist(), strict=True)))
        self._best = min(self._best, best)
        return _Scored(points, costs, activities, by_row)

    def _trace(self) -> None:
        context, here = self._context, self._here
        if self._is_traced:
            context.trace.append(
                {
                    "iteration": len(context.trace) + 1,
                    "objective": context.problem.sign * float(here.costs[0]),
                    "feasible": not here.violations.any(),
                }
            )

    def _start_at(self, point: Spins) -> None:
        self._best, self._stalled, self._is_stuck = Rank(), 0, False
        self._here = self._scored(point[None])
        self._lagrangian.restart(self._walker.slopes_at(point))
