"""The rows of a sample set: one search's best solutions, or a given number of separate reads."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from dwave.samplers import SteepestDescentSolver
from numpy.typing import NDArray

from bifurq.budget import Budget
from bifurq.dimod.starts import ReadPlan
from bifurq.ising.model import Spins
from bifurq.model.mixed import MixedProblem
from bifurq.model.problem import Problem
from bifurq.result import Result
from bifurq.search.interrupt import stopping_on_ctrl_c
from bifurq.solver import Solver, sampling
from bifurq_common.errors import DeviceError

# As many as the default sweeps of a read in D-Wave's simulated annealing.
REPLICA_STEPS = 1000
_SPINS_IN_A_CALL = 1 << 20
_CUT_SHORT = ("interrupted", "device lost", "callback", "target")
_METERS = ("steps", "cycles", "link_bytes", "round_trips", "board_seconds")


@dataclass
class Reads:
    points: list[Spins]
    info: dict[str, Any]
    are_distinct: bool = False

    def values(self, problem: Problem, count: int) -> NDArray[Any]:
        """The first `count` variables of each read."""
        rows = [list(problem.decode(point).values())[:count] for point in self.points]
        has_reals = isinstance(problem, MixedProblem) and problem.reals
        return np.array(rows, np.float64 if has_reals else np.int64).reshape(len(rows), count)

    def add(self, points: Iterable[Spins], spender: Result | Budget, notes: Iterable[str]) -> None:
        """Further reads, with what they cost."""
        self.points += points
        self.info["seconds"] += spender.elapsed if isinstance(spender, Budget) else spender.seconds
        for meter in _METERS:
            if (amount := getattr(spender, meter)) is not None:
                self.info[meter] = (self.info[meter] or 0) + amount
        self.info["notes"] = tuple(dict.fromkeys([*self.info["notes"], *notes]))


def read(problem: Problem, plan: ReadPlan, options: Mapping[str, Any], bqm: Any = None) -> Reads:
    """A search for each read. For this `bqm`, a later read with no start is a single replica."""
    solver = Solver(problem, **options)
    if (count := plan.count) is None:
        result = solver.solve(start=plan.start_of(0))
        return Reads(
            [solution.point for solution in result.solutions], _info(result), are_distinct=True
        )
    searches, limit = max(plan.started, 1), solver.time_limit
    as_replicas = (
        bqm is not None and problem.size > 0 and count > searches and solver.method == "auto"
    )
    shares = searches + 1 if as_replicas else count  # The replicas share one.
    reads = None
    try:
        with solver:
            first = solver.solve(start=plan.start_of(0), time_limit=limit and limit / shares)
            reads, seeds = Reads([first.point], _info(first)), np.random.default_rng(first.seed)
            _add_searches(reads, solver, plan, seeds, searches, shares)
            if as_replicas and reads.info["stopped"] not in _CUT_SHORT:
                _add_replicas(reads, solver, bqm, count)
            _add_searches(reads, solver, plan, seeds, count, count)
    except DeviceError as error:
        if reads is None:
            raise
        reads.info["stopped"] = "device lost"
        reads.info["notes"] += (f"the device was lost, and these are the reads so far: {error}",)
    return reads


def _time_left(reads: Reads, solver: Solver) -> float | None:
    return solver.time_limit and solver.time_limit - reads.info["seconds"]


def _add_searches(
    reads: Reads,
    solver: Solver,
    plan: ReadPlan,
    seeds: np.random.Generator,
    total: int,
    shares: int,
) -> None:
    """Until there are `total` reads. The time is divided as if there were to be `shares`."""
    while (done := len(reads.points)) < total and reads.info["stopped"] not in _CUT_SHORT:
        left = _time_left(reads, solver)
        if left is not None and left <= 0:
            return
        result = solver.solve(
            start=plan.start_of(done),
            seed=int(seeds.integers(2**31)),
            time_limit=left and left / (shares - done),
        )
        reads.add([result.point], result, result.notes)
        reads.info["stopped"] = result.stopped


def _add_replicas(reads: Reads, solver: Solver, bqm: Any, count: int) -> None:
    """Adds none if the problem is larger than the machine."""
    budget, size = Budget(_time_left(reads, solver)), solver.problem.size
    points: list[Spins] = []
    # Under the first search's own seed, these replicas would repeat those of that search.
    seed, sampler = int(np.random.default_rng([reads.info["seed"], 1]).integers(2**63)), None
    try:
        with stopping_on_ctrl_c(budget), sampling(solver, budget, seed) as sampler:
            missing = count - len(reads.points) if sampler.can_hold(size) else 0
            for replicas in _batches(missing, size):
                spins = sampler.run(replicas, REPLICA_STEPS)
                if budget.spent():
                    points += list(spins)
                    break
                points += list(_descended(bqm, spins) if solver.polish else spins)
    finally:
        reads.add(points, budget, sampler.engine.notes if sampler else ())
    if budget.spent():
        reads.info["stopped"] = "interrupted" if budget.interrupted else "time limit"


def _batches(count: int, size: int) -> Iterator[int]:
    most = max(_SPINS_IN_A_CALL // size, 1)
    return (min(most, count - first) for first in range(0, count, most))


def _descended(bqm: Any, points: Spins) -> Spins:
    """Each point after steepest descent by single flips."""
    labels = list(bqm.variables)
    samples = SteepestDescentSolver().sample(bqm.spin, initial_states=(points, labels))
    descended: Spins = samples.record.sample[:, list(map(samples.variables.index, labels))]
    return descended


def _info(result: Result) -> dict[str, Any]:
    keys = ("method", "engine", "seed", "stopped", "seconds", *_METERS, "bound", "notes")
    return {key: getattr(result, key) for key in keys}
