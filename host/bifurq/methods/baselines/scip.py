"""SCIP's search, held to the exact score. All this runs in the worker, since SCIP can crash."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bifurq.ising.model import Spins, Vector
from bifurq.methods.baselines.scip_model import ScipModel, best_points
from bifurq.model.exact import Number
from bifurq.model.problem import Problem
from bifurq.search.pool import KEPT

SEEDS = 2**30
# How many optima are ruled out one by one: infeasible ones, and those that are no improvement.
_MOST_FALSE, _MOST_TIES = 100, 6
# Rows of digits slow SCIP down, so this many misleading points are first ruled out one by one.
_PATIENCE = 2


class Progress(NamedTuple):
    """New points, and a cost that no feasible point is below: infinite if there is none."""

    points: Spins
    least_cost: Number


def solve(
    problem: Problem,
    start: Spins | None,
    seed: int,
    persists: bool,
    report: Callable[[Progress], None],
) -> bool:
    """Report each better point or bound, and say whether the search came to a proof.

    The model admits more than the problem does, and SCIP may take two costs for equal. So each
    round rules out its optimum, until no point is left that could beat the best feasible one.
    Unless it `persists`, there is only one round.
    """
    search = _ProofState(problem, ScipModel(problem, start, seed), report)
    model, required = search.model, math.inf
    false = close = ties = 0
    while false < _MOST_FALSE and ties < _MOST_TIES:
        before = search.best_cost
        point = search.optimize()
        if search.least_cost >= search.best_cost:
            return True
        if point is None or not persists:
            return False
        score = problem.score(point)
        model.scip.freeTransform()
        model.exclude(point)
        if search.is_misled(score.slacks):
            model.sharpen(score.slacks)
        else:
            false += not score.feasible
        close += score.feasible
        ties = 0 if search.best_cost < before else ties + score.feasible
        if search.best_cost < math.inf:
            model.limit_cost(search.best_cost)
        if close > _PATIENCE and search.best_cost < required:
            model.require_less(required := search.best_cost)
    return False


class _ProofState:
    """The best feasible cost and the bound, over all rounds."""

    def __init__(
        self, problem: Problem, model: ScipModel, report: Callable[[Progress], None]
    ) -> None:
        from pyscipopt import SCIP_EVENTTYPE

        self.model, self._problem, self._report = model, problem, report
        self.best_cost: Number = math.inf
        self.least_cost: Number = -math.inf
        self._false_answers = 0
        self._found = SCIP_EVENTTYPE.BESTSOLFOUND
        events = [self._found, SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.NODESOLVED]
        model.scip.attachEventHandlerCallback(self._on_event, events)

    def optimize(self) -> Spins | None:
        """One round, and the point that it ended on."""
        model = self.model
        model.scip.optimizeNogil()
        points, status = best_points(model.scip, model.bits, KEPT), model.scip.getStatus()
        scores = list(map(self._problem.score, points))
        costs = [self._problem.sign * score.objective for score in scores if score.feasible]
        self.best_cost = min([self.best_cost, *costs])
        is_optimum = status == "optimal" and scores[0].feasible and model.is_optimum(costs[0])
        self._announce(
            points, math.inf if is_optimum or status == "infeasible" else model.least_cost()
        )
        return points[0] if len(points) else None

    def is_misled(self, slacks: Vector) -> bool:
        """Whether SCIP's answer breaks a row that can be sharpened, and is not the first to."""
        is_false = self.model.can_sharpen(slacks)
        self._false_answers += is_false
        return is_false and self._false_answers > _PATIENCE

    def _on_event(self, _scip: object, event: Any) -> None:
        model = self.model
        points = best_points(model.scip, model.bits, int(event.getType() == self._found))
        if len(points) and self.is_misled(self._problem.score(points[0]).slacks):
            model.scip.interruptSolve()  # It would go on to prune by a point that is no answer.
        least = model.least_cost()
        self._announce(points, least if least < math.inf else -math.inf)

    def _announce(self, points: Spins, least: Number) -> None:
        """`least` holds for the model, from which only points that were scored are missing."""
        least = min(least, self.best_cost)
        if len(points) or least > self.least_cost:
            self.least_cost = max(self.least_cost, least)
            self._report(Progress(points, self.least_cost))
