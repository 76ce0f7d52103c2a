"""Every point, a block at a time. Only those that may rank among the best are scored exactly."""

import math

import numpy as np

from bifurq.ising.model import Spins, Vector
from bifurq.limits import Limit
from bifurq.methods.baselines.tables import ValueTable
from bifurq.model.problem import RELATIVE_TOLERANCE, Problem
from bifurq.model.terms import Indices, Mask
from bifurq.search.context import Context
from bifurq.search.pool import KEPT, Pool

BITS = Limit(40, "binary variables for exhaustive search")
_BLOCK_BITS = 16  # A block of values then stays in the processor's second cache.
# Rows beyond these limits get no table, and so rule out no point early. Both were chosen by hand.
_MOST_EXPANDED_TERMS = 300_000
_MOST_TABLED_CONSTRAINTS = 32


def run(context: Context) -> None:
    problem, answers, size = context.problem, context.answers, context.problem.size
    BITS.check(size, "the problem")
    sieve = _Sieve(problem, answers.pool, min(size, _BLOCK_BITS))
    for first in range(0, 1 << size, sieve.block):
        numbers, costs, violations = sieve.contenders(first)
        while len(numbers) and not context.budget.spent():
            count = sieve.batch_size
            answers.offer(_points(numbers[:count], size))
            rest = count + np.flatnonzero(sieve.may_rank(costs[count:], violations[count:]))
            numbers, costs, violations = numbers[rest], costs[rest], violations[rest]
        if context.budget.spent():
            context.notes.append(
                f"the search was cut short, at {first / 2**size:.0%} of the points"
            )
            return
    if answers.best is not None and answers.best.violation == 0:
        answers.bound = problem.sign * answers.best.cost + 0
    else:
        context.note_infeasible("every point was tried: the problem is infeasible")


class _Sieve:
    """Lower bounds on each point's cost and violation, from the rows that can be tabled."""

    def __init__(self, problem: Problem, pool: Pool, block_bits: int) -> None:
        flat = problem.flattened(_MOST_EXPANDED_TERMS)
        rows = np.flatnonzero(flat.circuit.depths[flat.roots] == 0)[: 1 + _MOST_TABLED_CONSTRAINTS]
        tables = {
            row: ValueTable(flat.circuit, flat.roots[row], block_bits) for row in rows.tolist()
        }
        tolerances = problem.tolerances + flat.tolerances
        self.block = 1 << block_bits
        self.batch_size = min(problem.circuit.batch_size, 256 if tables else self.block)
        self._pool, self._sign = pool, problem.sign
        self._objective = tables.pop(0, None)
        self._constraints = {row - 1: table for row, table in tables.items()}
        self._lower, self._upper = problem.lower - tolerances, problem.upper + tolerances
        # Without a table, every point passes. `flat` may then have no bounds on its objective,
        # since a power that is multiplied out under a logarithm is no longer plainly positive.
        self._cost_error = 0.0 if self._objective is None else _cost_error(problem, flat)

    def contenders(self, first: int) -> tuple[Indices, Vector, Vector]:
        """The numbers, costs and violations of a block's points that may rank, best first."""
        most_violation, most_cost = self._last_rank()
        if self._objective is None:
            costs = np.full(self.block, -np.inf)
        else:
            costs = self._objective.block(first, self._sign)
        is_cheap = costs < (most_cost + self._cost_error if most_violation == 0 else np.inf)
        places, violations = np.flatnonzero(is_cheap), np.zeros(())
        for index, table in self._constraints.items():
            if len(places) == 0:
                break
            levels = table.block(first)
            levels = levels if len(places) == self.block else levels[places]
            lower, upper = self._lower[index], self._upper[index]
            near = np.flatnonzero(
                (levels >= lower - most_violation) & (levels <= upper + most_violation)
            )
            misses = np.maximum(np.maximum(lower - levels[near], levels[near] - upper), 0)
            places, violations = (
                places[near],
                np.broadcast_to(violations, len(levels))[near] + misses,
            )
        costs, violations = costs[places], np.broadcast_to(violations, len(places))
        order = np.flatnonzero(self.may_rank(costs, violations))
        order = order[np.lexsort((costs[order], violations[order]))]
        return first + places[order], costs[order], violations[order]

    def may_rank(self, costs: Vector, violations: Vector) -> Mask:
        most_violation, most_cost = self._last_rank()
        is_cheap = costs < most_cost + self._cost_error
        return np.where(violations == most_violation, is_cheap, violations < most_violation)

    def _last_rank(self) -> tuple[float, float]:
        if len(self._pool.entries) < KEPT:
            return math.inf, math.inf
        return self._pool.entries[-1].violation, float(self._pool.entries[-1].cost)


def _cost_error(problem: Problem, flat: Problem) -> float:
    """By how much a tabled cost may differ from the true one."""
    error = problem.cost_error + flat.cost_error
    if problem.circuit.is_compound[problem.objective_node]:  # Multiplied out, it may cancel.
        error += RELATIVE_TOLERANCE * float(flat.circuit.magnitudes[flat.objective_node])
    return error


def _points(numbers: Indices, size: int) -> Spins:
    return (2 * (numbers[:, None] >> np.arange(size) & 1) - 1).astype(np.int8)
