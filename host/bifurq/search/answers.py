"""Where a method hands in its points. The best are kept, reported and compared with the target."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from bifurq.budget import Budget
from bifurq.ising.model import Spins, Vector
from bifurq.model.problem import Problem
from bifurq.result import Improvement, Solution, Stop
from bifurq.search.pool import Entry, Pool

Callback: TypeAlias = Callable[[Solution], object]

# A fractional target is a rounded figure: it counts as reached within this share of its size.
TARGET_TOLERANCE = 1e-9


@dataclass(eq=False)
class Answers:
    """The answers of one solve. `history`, `bound` and `stopped` pass into the result."""

    problem: Problem
    budget: Budget
    target: float | None = None
    callback: Callback | None = None
    history: list[Improvement] = field(default_factory=list, init=False)
    bound: float | None = field(default=None, init=False)
    stopped: Stop | None = field(default=None, init=False)
    _least_cost: float = field(default=-np.inf, init=False)

    @cached_property
    def pool(self) -> Pool:
        return Pool(self.problem)

    @property
    def best(self) -> Entry | None:
        """The feasible point of least cost so far, or else the least violated one."""
        return self.pool.entries[0] if self.pool.entries else None

    @cached_property
    def target_cost(self) -> float:
        """The cost at or below which a feasible point ends the search."""
        if self.target is None:
            return -np.inf
        is_whole = self.problem.has_whole_objective()
        allowance = 0 if is_whole else TARGET_TOLERANCE * abs(self.target)
        return self.problem.sign * self.target + allowance

    @property
    def goal(self) -> float:
        """The cost that ends the search: the target's, or the least that is possible."""
        return max(self.target_cost, self._least_cost)

    def stop_at_evident_optimum(self) -> None:
        """End the search if every term of the objective is at its best: no clause is left, say."""
        problem, node = self.problem, self.problem.objective_node
        circuit = problem.circuit
        least, most = (float(ends[node]) for ends in circuit.intervals)
        is_constant = least == most and circuit.degrees[node] == 0
        if is_constant or (circuit.is_integral[node] and not circuit.is_wide):
            self._stop_at(least if problem.sense == "min" else -most)

    def prove(self, cost: float, rounding: float) -> None:
        """Report that no feasible point costs less than `cost`, and stop at one that meets it.

        The caller has lowered `cost` by `rounding`, so that floating point cannot make it false.
        """
        is_whole = self.problem.has_whole_objective()
        least = float(np.ceil(cost)) if is_whole else cost
        self.bound = self.problem.sign * max(least, self._least_cost) + 0.0
        self._stop_at(least if is_whole else cost + 2 * rounding)

    def offer(self, points: Spins, estimates: tuple[Vector, Vector] | None = None) -> bool:
        """Score one point or rows of points, keep the best, and say whether the answer improved.

        A caller that has `estimates` of their costs and violations saves the evaluation.
        """
        points = np.atleast_2d(np.asarray(points, np.int8))
        if len(points) == 0:
            return False
        improved = self.pool.add(points, *(estimates or self._evaluate(points)))
        if improved:
            self._announce(self.pool.entries[0])
        return improved

    def offer_costs(self, points: Spins, costs: Vector) -> None:
        """`offer`, for a problem without constraints."""
        self.offer(points, (costs, np.zeros(len(costs))))

    def finish(self, reason: Stop) -> None:
        """End the search: every loop and engine sees the budget as spent."""
        self.stopped = self.stopped or reason
        self.budget.finished = True

    def _stop_at(self, cost: float) -> None:
        self._least_cost = max(self._least_cost, cost)
        if self.best is not None:
            self._stop_if_reached(self.best)

    def _evaluate(self, points: Spins) -> tuple[Vector, Vector]:
        if len(points) == 1:  # Needs no compiled kernel, so it also serves after Ctrl-C.
            score = self.problem.score(points[0])
            cost = self.problem.sign * float(score.objective)
            return np.array([cost]), np.array([score.violation])
        costs, misses = self.problem.estimate(points)
        return costs, misses.sum(axis=1)

    def _announce(self, best: Entry) -> None:
        objective = self.problem.sign * float(best.cost) + 0.0
        budget = self.budget
        self.history.append(Improvement(budget.elapsed, budget.steps, objective, best.violation))
        self._stop_if_reached(best)
        if self.callback is not None and self.callback(Solution(self.problem, best.point)):
            self.finish("callback")

    def _stop_if_reached(self, best: Entry) -> None:
        if best.violation == 0 and best.cost <= self._least_cost:
            self.bound = self.problem.sign * float(best.cost) + 0.0
        if best.violation == 0 and best.cost <= self.goal:
            self.finish("target" if best.cost <= self.target_cost else "done")
