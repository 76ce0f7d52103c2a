"""The Taylor and Lagrangian loops as one: each engine call moves the point and the multipliers."""

from typing import Any, NamedTuple

import numpy as np

from bifurq.ising.model import Ising, Spins, Vector
from bifurq.methods.auto.lagrangian import Lagrangian, Table
from bifurq.methods.auto.trust import TrustRegion
from bifurq.methods.auto.tuner import Tuner
from bifurq.model.segments import Segments
from bifurq.model.terms import Indices
from bifurq.search.context import Context
from bifurq.search.record import Rank, Turn
from bifurq.search.walker import Walker

_LEADERS = 4
_PATIENCE, _PATIENCE_AT_REST = 30, 2  # Calls without a better answer, before a fresh start.
_PATIENCE_OF_RATES = 5  # Sum rates over subcarriers have peaks that only a fresh start leaves.
_MOST_NOISE = 0.3  # In units of the cost's change in a flip.
_HOST_WORK, _HOST_WORK_PER_FACTOR = 3e-3, 1e-7
# A model of products of sums is dense, so it covers only a part of a large problem.
_WIDEST_DENSE_MODEL, _PART = 1536, 1024


class _Scored(NamedTuple):
    """Points (rows), each with its cost, and the value and the miss of each constraint."""

    points: Spins
    costs: Vector
    activities: Table
    misses: Table

    def take(self, rows: Indices) -> "_Scored":
        return _Scored(
            self.points[rows], self.costs[rows], self.activities[rows], self.misses[rows]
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
        self._lagrangian = Lagrangian(problem, circuit, landscape.entries, self._walker.origin)
        self._tuner, self._trust = Tuner(context), TrustRegion()
        is_dense = len(landscape.outer.rows) > 0
        self._is_partial = is_dense and circuit.size > _WIDEST_DENSE_MODEL
        self._host_work = _HOST_WORK + _HOST_WORK_PER_FACTOR * len(problem.circuit.terms.factors)
        self._is_traced = True
        self._here: _Scored
        self._record, self._stalled, self._is_cornered = Rank(), 0, False
        self._start_at(context.first_point())

    def step(self) -> Turn:
        """Sample the model around the point, move to the best sample, update the multipliers."""
        budget, lagrangian, before = self._context.budget, self._lagrangian, self._record
        found, work = self._sample()
        leaders = found.take(np.argsort(self._values(found), kind="stable")[:_LEADERS])
        if budget.spent():
            return Turn(leaders.points[0], self._record, work, is_final=True)
        flipped, slopes = self._walker.flip_once(leaders.points[0], lagrangian.rates, budget.spent)
        has_stayed = self._move(leaders.joined(self._scored(flipped.point[None])))
        lagrangian.update(leaders.activities, leaders.misses)
        lagrangian.rescale(slopes)
        self._trace()

        self._stalled = 0 if self._record.beats(before) else self._stalled + 1
        is_at_rest = has_stayed and lagrangian.is_slack and not self._here.misses.any()
        patience = _PATIENCE_AT_REST if is_at_rest and lagrangian.has_quadratic_cost else _PATIENCE
        if lagrangian.is_slack and not self._segments.circuit.is_polynomial:
            patience = _PATIENCE_OF_RATES
        is_final = self._stalled >= patience or lagrangian.is_saturated
        turn = Turn(flipped.point, self._record, work + flipped.work + self._host_work, is_final)
        if is_final:
            self._is_traced = False
            self._start_at(self._context.random_point())
        return turn

    def _sample(self) -> tuple[_Scored, float]:
        """Points of low energy in the model, and the work of finding them."""
        context, here = self._context, self._here
        if context.budget.spent():
            return here, 0.0
        whole = self._segments.spins(here.points[0])
        part = np.arange(len(whole))
        if self._is_partial:
            part = np.sort(context.rng.choice(part, _PART, replace=False))
        centre = whole[part]
        model = self._lagrangian.model(whole, here.activities[0], part)
        ising = self._stirred(self._trust.charged(model).ising(), centre)
        spins, work = self._tuner.sample(ising, centre)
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

    def _stirred(self, model: Ising, centre: Spins) -> Ising:
        """Random fields grow as the search stalls. At a dead end, one spin is made to flip."""
        rng, size = self._context.rng, model.size
        noise = _MOST_NOISE * self._lagrangian.unit * self._stalled / _PATIENCE
        biases = model.biases + rng.normal(0, noise, size)
        if self._is_cornered and not self._is_partial:
            spin = int(rng.integers(size))
            reach = np.abs(model.couplings @ np.eye(1, size, spin)[0]).sum()
            biases[spin] = -centre[spin] * reach
        return Ising(model.couplings, biases)

    def _move(self, candidates: _Scored) -> bool:
        """Go to the best candidate unless the model misled. Say whether it was just as good."""
        lagrangian, here = self._lagrangian, self._values(self._here)[0]
        values = self._values(candidates)
        if self._is_cornered:
            values[(candidates.points == self._here.points).all(axis=1)] = np.inf
        best = values.argmin(axis=0, keepdims=True)
        is_better = bool(values.min() < here)
        if is_better or self._is_cornered or lagrangian.is_quadratic:
            self._here = candidates.take(best)
        # With constraints, the multipliers lead out of a dead end.
        self._is_cornered = not (is_better or lagrangian.has_quadratic_cost) and lagrangian.is_slack
        return bool(values.min() == here)

    def _values(self, scored: _Scored) -> Vector:
        return self._lagrangian.values(scored.costs, scored.activities)

    def _scored(self, points: Spins) -> _Scored:
        """Score points on the problem itself, and offer them as answers."""
        problem = self._context.problem
        values = problem.circuit.evaluate(points)
        costs = problem.sign * values[:, problem.objective_node]
        activities = values[:, problem.constraint_nodes]
        misses = problem.misses(activities)
        violations = misses.sum(axis=1)
        self._context.answers.offer(points, (costs, violations))
        best = Rank(*min(zip(violations.tolist(), costs.tolist(), strict=True)))
        self._record = min(self._record, best)
        return _Scored(points, costs, activities, misses)

    def _trace(self) -> None:
        context, here = self._context, self._here
        if self._is_traced:
            context.trace.append(
                {
                    "iteration": len(context.trace) + 1,
                    "objective": context.problem.sign * float(here.costs[0]),
                    "feasible": not here.misses.any(),
                }
            )

    def _start_at(self, point: Spins) -> None:
        self._record, self._stalled, self._is_cornered = Rank(), 0, False
        self._here = self._scored(point[None])
        self._lagrangian.restart(self._walker.slopes_at(point))
