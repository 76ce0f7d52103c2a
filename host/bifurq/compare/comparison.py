"""Run a comparison: size the runs, pair the two arithmetics, then sweep the widths on the twin."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bifurq.budget import Budget
from bifurq.compare.experiment import Experiment, experiment_for
from bifurq.compare.findings import Findings, MachineRuns, Tally, WidthSweep
from bifurq.compare.sizing import Sizing, size_runs
from bifurq.compare.trajectories import trajectories
from bifurq.engines import open_engine
from bifurq.engines.engine import Engine
from bifurq.engines.fixed import FixedPointEngine
from bifurq.engines.floating import FloatEngine
from bifurq.ising.model import Vector
from bifurq.model.problem import Problem
from bifurq.search.interrupt import stopping_on_ctrl_c
from bifurq.solver import solve
from bifurq_common.errors import InputError
from bifurq_rtl.spec.machine import COUPLING_BITS, STATE_BITS, MachineConfig
from bifurq_sim.twin import Twin

_COUPLING_WIDTHS = (COUPLING_BITS[0], 3, 4, 5, 6, 8, 10, 12, 16, 20, COUPLING_BITS[-1])
_STATE_WIDTHS = (STATE_BITS[0], 5, 6, 7, 8, 10, 12, 14, STATE_BITS[-1])
_PILOT_RUNS = 64
# The shares of a time limit for finding a good value to aim at, and for sizing the runs as well.
_SOLVING_SHARE, _SIZING_SHARE = 0.1, 0.2


def compare(
    problem: Problem,
    *,
    seed: int,
    engine: str = "twin",
    board: str | None = None,
    replicas: int | None = None,
    steps: int | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    threads: int | None = None,
    traced: bool = False,
    announce: Callable[[str], None] = lambda _stage: None,
) -> Findings:
    """`replicas` paired runs on the fixed-point `engine` and on the floating-point reference."""
    if engine in ("float", "random"):
        raise InputError(f"compare needs a fixed-point engine, and {engine} is none")
    if not problem.size:
        raise InputError("the problem has no variables, so there is nothing to compare")
    budget = Budget(time_limit)
    opened = partial(open_engine, threads=threads, budget=budget)
    with opened(engine, board=board) as fixed, opened("float") as floating:
        assert isinstance(fixed, FixedPointEngine)
        assert isinstance(floating, FloatEngine)
        floating.room = fixed.room
        experiment = experiment_for(problem, steps, fixed.room)
        announce("sizing the runs")
        sizing = _size(problem, experiment, floating, seed, target)
        bench = _Bench(experiment, replicas or experiment.default_runs, sizing, seed, announce)
        paired, couplings, states = None, WidthSweep(), WidthSweep()
        with stopping_on_ctrl_c(budget):
            paired = bench.pair(fixed, floating)
            widest = replace(fixed.config, state_bits=max(fixed.config.state_bits, 12))
            couplings = bench.sweep(floating, paired[1], widest, "coupling_bits", _COUPLING_WIDTHS)
            if narrow := couplings.narrowest:
                states = bench.sweep(floating, paired[1], narrow, "state_bits", _STATE_WIDTHS)
        if paired is None:
            raise KeyboardInterrupt
        return Findings(
            sign=problem.sign,
            engine=engine,
            seed=seed,
            length=sizing.length,
            unit=experiment.unit,
            goal=sizing.goal,
            goal_reason=sizing.reason,
            fixed=paired[0],
            floating=paired[1],
            couplings=couplings,
            states=states,
            stopped="interrupted" if budget.interrupted else "time limit" * budget.spent() or None,
            trajectories=trajectories(fixed, floating, seed) if traced else None,
            notes=tuple(fixed.notes),
        )


def _size(
    problem: Problem, experiment: Experiment, floating: Engine, seed: int, target: float | None
) -> Sizing:
    budget, best = floating.budget, np.inf
    limit = budget.time_limit
    if target is None:
        share = limit and _SOLVING_SHARE * limit
        known = solve(problem, seed=seed, threads=floating.threads, time_limit=share)
        if known.stopped == "interrupted":
            raise KeyboardInterrupt
        if known.feasible:
            best = experiment.cost_of(problem.encode(known.solution))
    # The pilots have seeds of their own, so that their luck does not carry over.
    return size_runs(
        lambda length: np.concatenate(
            [*experiment.batches(floating, _PILOT_RUNS, length, seed + 1)]
        ),
        experiment.lengths,
        best=best,
        target=None if target is None else problem.sign * target,
        is_late=lambda: limit is not None and budget.elapsed > _SIZING_SHARE * limit,
    )


@dataclass
class _Bench:
    experiment: Experiment
    runs: int
    sizing: Sizing
    seed: int
    announce: Callable[[str], None]

    def pair(self, fixed: FixedPointEngine, floating: FloatEngine) -> tuple[MachineRuns, Tally]:
        """The engines take turns, so that a comparison that is cut short is still paired."""
        self.announce("fixed point and floating point")
        pairs: list[tuple[Vector, Vector]] = []
        error = 0.0
        for pair in zip(self._batches(fixed), self._batches(floating), strict=True):
            if fixed.budget.spent():
                break
            pairs.append(pair)
            error = max(error, fixed.loaded.rounding_error)
        if not pairs:
            if fixed.budget.interrupted:
                raise KeyboardInterrupt
            raise InputError("the time limit ran out before the first pair of runs ended")
        rounded, exact = (
            self.sizing.tally(np.concatenate(side)) for side in zip(*pairs, strict=True)
        )
        return MachineRuns(config=fixed.config, tally=rounded, coupling_error=error), exact

    def sweep(
        self, floating: Engine, exact: Tally, base: MachineConfig, name: str, widths: Iterable[int]
    ) -> WidthSweep:
        """Widen until two widths in a row keep up, since one alone may have been lucky."""
        trials: list[MachineRuns] = []
        narrowest = None
        for width in widths:
            self.announce(f"{width} {name.replace('_', ' ')}")
            trial = self._on_twin(replace(base, **{name: width}), floating.budget, floating.threads)
            if trial is None:
                return WidthSweep(trials=trials)
            trials.append(trial)
            if not trial.tally.keeps_up_with(exact):
                narrowest = None
            elif narrowest:
                break
            else:
                narrowest = trial.config
        return WidthSweep(trials=trials, narrowest=narrowest)

    def _on_twin(self, config: MachineConfig, budget: Budget, threads: int) -> MachineRuns | None:
        batches, error = [], 0.0
        with closing(FixedPointEngine.around("twin", Twin(config, threads), budget)) as twin:
            for batch in self._batches(twin):
                if budget.spent():
                    return None
                batches.append(batch)
                error = max(error, twin.loaded.rounding_error)
        tally = self.sizing.tally(np.concatenate(batches))
        return MachineRuns(config=config, tally=tally, coupling_error=error)

    def _batches(self, engine: Engine) -> Iterable[Vector]:
        return self.experiment.batches(engine, self.runs, self.sizing.length, self.seed)
