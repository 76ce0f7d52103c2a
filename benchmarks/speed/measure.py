"""The measurements. One thread is timed by the process's CPU clock, which ignores other load."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import bifurq as bq
from benchmarks.speed.solvers import SolverSetting
from bifurq.estimates import share
from bifurq.ising.model import Ising

_REPEATS = 9
_LEAST_SOLVES, _MOST_SOLVES = 12, 1000
_RESAMPLES = 400


class ToSolution(NamedTuple):
    """What 99% confidence of the target costs, with its 95% interval. No hit makes it infinite."""

    value: float
    low: float
    high: float

    def times(self, factor: float) -> "ToSolution":
        return ToSolution(*(factor * part for part in self))


class RaceResult(NamedTuple):
    setting: str
    runs: int
    seconds: ToSolution
    steps: ToSolution | None


def runs_needed(rate: float) -> float:
    if rate >= 0.99:
        return 1.0
    return math.log(0.01) / math.log1p(-rate) if rate else math.inf


def fastest(outcomes: Iterable[RaceResult]) -> RaceResult:
    """Those that never reached the target rank by the low ends of their intervals."""
    return min(outcomes, key=lambda outcome: outcome.seconds[:2])


def least_time(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    def once() -> float:
        began = clock()
        work()
        return clock() - began

    return min(once() for _ in range(_REPEATS))


def repeated(
    setting: SolverSetting, ising: Ising, goal: float, seconds: float, seed: int
) -> RaceResult:
    """Independent runs in ever larger calls, so that a call's overhead fades. Scoring is free."""
    hits: list[bool] = []
    spent, runs = 0.0, setting.least_runs
    while runs >= setting.least_runs:
        began = time.process_time()
        spins = setting.sample(runs, seed + len(hits))
        spent += time.process_time() - began
        hits += (ising.energies(spins) <= goal).tolist()
        runs = min(16 * len(hits), 4096, int((seconds - spent) / spent * len(hits)))
    rate = share(hits)
    needed = ToSolution(*map(runs_needed, (rate.value, *reversed(rate.interval))))
    steps = needed.times(setting.steps) if setting.steps else None
    return RaceResult(setting.label, len(hits), needed.times(spent / len(hits)), steps)


def best_setting(
    settings: list[SolverSetting], ising: Ising, goal: float, seconds: float
) -> RaceResult:
    """The best measured. Choosing after the fact flatters a solver a little."""
    outcomes = [repeated(each, ising, goal, seconds / len(settings), 1) for each in settings]
    return fastest(outcomes)


def chosen_setting(
    settings: list[SolverSetting], ising: Ising, goal: float, seconds: float
) -> RaceResult:
    """Choose the fewest steps to solution in half of the time, and measure anew in the other."""

    def pilot(setting: SolverSetting) -> tuple[float, int]:
        outcome = repeated(setting, ising, goal, seconds / 2 / len(settings), 1)
        return outcome.steps.value, -setting.steps

    return repeated(min(settings, key=pilot), ising, goal, seconds / 2, 1 << 20)


def whole_solves(problem: bq.Problem, target: float, seconds: float) -> RaceResult:
    """`bifurq.solve` with nothing but a target: set-up, tuning and scoring are all on the clock."""
    times: list[float] = []
    steps: list[float] = []
    for goal in (None, target):  # The kernels are compiled or loaded off the clock.
        bq.solve(_as_read(problem), target=goal, time_limit=seconds, threads=1, seed=0)
    deadline = time.process_time() + seconds
    while len(times) < _LEAST_SOLVES or (
        len(times) < _MOST_SOLVES and time.process_time() < deadline
    ):
        unsolved, began = _as_read(problem), time.process_time()
        result = bq.solve(
            unsolved, target=target, time_limit=seconds, threads=1, seed=len(times) + 1
        )
        reached = result.stopped == "target"
        times.append(time.process_time() - began if reached else math.inf)
        steps.append(result.steps if reached else math.inf)
    return RaceResult("default", len(times), _with_restarts(times), _with_restarts(steps))


def _as_read(problem: bq.Problem) -> bq.Problem:
    """A copy, so that no solve finds what an earlier one worked out and cached."""
    circuit = replace(problem.circuit)
    vars(circuit).update(vars(problem.circuit))
    return replace(problem, circuit=circuit)


def _with_restarts(costs: list[float]) -> ToSolution:
    """The cost of solves that are cut off at a high quantile and repeated, by the bootstrap."""
    finished = np.isfinite(costs).sum()
    rank = min(int(0.99 * len(costs)), len(costs) - 2, finished)
    if rank < 1:
        return ToSolution(math.inf, 0.0, math.inf)
    needed = runs_needed(rank / (len(costs) + 1))
    resampled = np.sort(np.random.default_rng(0).choice(costs, (_RESAMPLES, len(costs))))
    low, high = np.quantile(resampled[:, rank - 1], (0.025, 0.975), method="nearest")
    return ToSolution(sorted(costs)[rank - 1], float(low), float(high)).times(needed)
