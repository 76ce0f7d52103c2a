"""What one run is. Engines that are given the same seed start every run alike."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from bifurq.engines import Sampler
from bifurq.engines.engine import Engine, Room
from bifurq.ising.bordered import Bordered
from bifurq.ising.model import Ising, Spins, Vector
from bifurq.ising.priced_dynamics import default_settings
from bifurq.methods.auto.priced import PricedLoop, lack_of_room, structure_for
from bifurq.methods.auto.taylor_loop import TaylorLoop
from bifurq.model.compiled import Compiled
from bifurq.model.problem import Problem
from bifurq.model.structure import Structure
from bifurq.search.answers import Answers
from bifurq.search.context import Context

# These keep a comparison with default settings to seconds on most problems.
_MOST_SPIN_STEPS = 400_000
_SPIN_STEPS_IN_A_BATCH = 1 << 23
_CALLS_IN_A_BATCH = 32


class Experiment(Protocol):
    """Runs whose `length`, counted in `unit`, may lie anywhere in `lengths`."""

    unit: str
    lengths: range
    default_runs: int

    def batches(self, engine: Engine, runs: int, length: int, seed: int) -> Iterator[Vector]:
        """The cost that each run ends at, infinite if it found nothing feasible."""

    def cost_of(self, point: Spins) -> float:
        """The cost of a feasible point, rounded as those of the runs are."""


def experiment_for(problem: Problem, steps: int | None, room: Room) -> Experiment:
    compiled = Compiled(problem)
    structure = structure_for(compiled, room)
    if structure and lack_of_room(room, structure.bordered):
        structure = None
    if structure is None:
        if compiled.is_ising:
            return SingleReplicas(problem, compiled.ising, steps)
    elif structure.is_direct and problem.size <= (room.spins_beside_forms or problem.size):
        return SingleReplicas(problem, structure.bordered, steps)
    return OuterLoops(compiled, structure, steps)


class SingleReplicas:
    """The machine holds the whole problem, and a run is one replica."""

    unit = "step"
    default_runs = 1000

    def __init__(self, problem: Problem, loaded: Ising | Bordered, steps: int | None) -> None:
        self._problem, self._loaded = problem, loaded
        longest = max(64, _MOST_SPIN_STEPS // problem.size)
        self.lengths = range(steps, steps + 1) if steps else range(2, longest + 1)

    def batches(self, engine: Engine, runs: int, length: int, seed: int) -> Iterator[Vector]:
        loaded, sampler = self._loaded, Sampler(engine, seed=seed)
        settings = None if isinstance(loaded, Ising) else default_settings(loaded)
        sampler.load(loaded)
        for count in _split(runs, max(8, _SPIN_STEPS_IN_A_BATCH // (length * loaded.size))):
            yield self._costs(sampler.run(count, length, settings=settings))

    def cost_of(self, point: Spins) -> float:
        return float(self._costs(point[None])[0])

    def _costs(self, points: Spins) -> Vector:
        if isinstance(self._loaded, Ising):
            return self._loaded.energies(points)
        costs, misses = self._problem.estimate(points)
        return np.where(misses.any(axis=1), np.inf, costs)


class OuterLoops:
    """A run is the outer loop of `auto` from a random point, without the host's tabu search."""

    unit = "engine call"
    default_runs = 200
    lengths = range(1, 17)

    def __init__(self, compiled: Compiled, structure: Structure | None, steps: int | None) -> None:
        self._problem, self._compiled, self._steps = compiled.problem, compiled, steps
        self._structure = structure

    def batches(self, engine: Engine, runs: int, length: int, seed: int) -> Iterator[Vector]:
        rng = np.random.default_rng(seed)
        for count in _split(runs, max(1, _CALLS_IN_A_BATCH // length)):
            seeds = rng.integers(2**63, size=count).tolist()
            yield np.array([self._run(engine, length, each) for each in seeds])

    def cost_of(self, point: Spins) -> float:
        return float(self._problem.estimate(point[None])[0][0])

    def _run(self, engine: Engine, calls: int, seed: int) -> float:
        context = Context(
            compiled=self._compiled,
            budget=engine.budget,
            answers=Answers(self._compiled.problem, engine.budget),
            seed=seed,
            polish=False,
            steps=self._steps,
        )
        context.sampler = Sampler(engine, seed=seed, steps=self._steps)
        if self._structure:
            turns = PricedLoop(context, self._structure).turns()
        else:
            turns = iter(TaylorLoop(context).step, None)
        for _ in range(calls):
            next(turns, None)
        best = context.answers.best
        return self.cost_of(best.point) if best and not best.violation else np.inf


def _split(total: int, most: int) -> Iterator[int]:
    return (min(most, total - first) for first in range(0, total, most))
