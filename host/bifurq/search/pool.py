"""The solution pool: the best distinct points found so far."""

import bisect
import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bifurq.ising.model import Spins, Vector
from bifurq.model.exact import Number
from bifurq.model.problem import Problem

KEPT = 10
_RANK = itemgetter(0, 1)


class Entry(NamedTuple):
    """Entries sort feasibility first. `cost` is the objective, negated if it is maximised."""

    violation: float
    cost: Number
    bits: bytes

    @property
    def point(self) -> Spins:
        return np.frombuffer(bytearray(self.bits), np.int8)


class Pool:
    """Ranks points by floating-point estimates, and exactly wherever those could mislead."""

    def __init__(self, problem: Problem) -> None:
        self.entries: list[Entry] = []
        self._problem = problem
        has_tolerances = len(problem.bounds) > 0 and bool(problem.tolerances.any())
        is_rough = problem.circuit.is_wide or problem.cost_error > 0
        self._needs_exact_scores = is_rough or has_tolerances or problem.allowance is not None

    def add(self, points: Spins, costs: Vector, violations: Vector) -> bool:
        """Keep those of `points` that rank high enough, and say whether the best one changed."""
        problem, entries = self._problem, self.entries
        variables, error = problem.variables, problem.cost_error
        before, last = self._rank(0), self._rank(KEPT - 1)
        order = np.lexsort((costs, violations))
        known = {entry.bits for entry in entries}
        ranks = zip(violations[order].tolist(), costs[order].tolist(), order.tolist(), strict=True)
        for violation, cost, index in ranks:
            if (violation, cost - error) >= last:
                break
            if points[index].tobytes() in known:
                continue
            # An integer may have two codes.
            point = variables.canonical(points[index]) if variables.integers else points[index]
            if (bits := point.tobytes()) in known:
                continue
            known.add(bits)
            if self._needs_exact_scores:
                score = problem.score(point)
                violation, cost = score.violation, problem.sign * score.objective
            bisect.insort(entries, Entry(violation, cost, bits), key=_RANK)
            if len(entries) >= KEPT:
                del entries[KEPT:]
                last = self._rank(KEPT - 1)
        return self._rank(0) < before

    def _rank(self, place: int) -> tuple[float, Number]:
        return self.entries[place][:2] if place < len(self.entries) else (math.inf, math.inf)
