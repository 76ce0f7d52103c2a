"""Rounds of replicas over many instances at once, until each has converged."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from bifurq.budget import Budget
from bifurq.engines.fixed import FixedPointEngine
from bifurq.ising.model import Spins
from bifurq.model.terms import Indices, Mask
from bifurq.stream.template import Floats, Instances, Template
from bifurq_rtl.spec.job import Extent, Job, Schedule
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_sim.twin import Twin
from bifurq_sim.twin.stack import Stack, run_stack

# Rough timings of a step on a typical core, in seconds, by which a round is fitted to a time limit.
_STEP, _STEP_PER_SPIN, _STEP_PER_ENTRY = 6e-8, 1.2e-9, 2e-10
# These were chosen by hand. A round is shortened to this share of the time that is left, but to no
# fewer steps than this.
_TIME_SHARE, _FEWEST_STEPS = 0.5, 16
_MARGIN = 1.5  # Another round begins only if this multiple of the last one's time is left.


class Options(NamedTuple):
    """The options of `solve` that a search in compiled code obeys."""

    seed: int
    replicas: int | None
    steps: int | None
    polish: bool
    target: float | None


class Start(NamedTuple):
    """A warm start for each instance. `multipliers` may be empty past their first axis."""

    points: Floats
    multipliers: Floats


class ChunkTask(NamedTuple):
    """What a `StackSearch` is made from."""

    template: Template
    instances: Instances
    config: MachineConfig
    options: Options
    start: Start | None


class Round(NamedTuple):
    replicas: int
    steps: int


class StackSearch(Protocol):
    """The state of a search on each instance of a chunk.

    Attributes:
        points: Each instance's best point.
        multipliers: What a warm start from that point should begin with.
        has_converged: Whether its replicas agree, so that it needs no more rounds.
    """

    most_rounds: int
    points: Floats
    multipliers: Floats
    has_converged: Mask

    def length(self, number: int) -> Round: ...

    def prepare(self, chosen: Indices, number: int, steps: int) -> tuple[Stack, Schedule]:
        """The round's problems, and the pump that they share."""

    def judge(self, chosen: Indices, spins: Spins) -> None:
        """Take in each chosen instance's replicas."""


class StackRunner:
    """Runs stacks on an engine's machine. Only on the bare twin may several threads do so."""

    def __init__(self, engine: FixedPointEngine, extent: Extent) -> None:
        machine = engine.machine_for(extent.size, extent.forms)
        self.config: MachineConfig = machine.config
        self.is_shared = isinstance(machine, Twin)
        self.step_seconds = _STEP + extent.size * (_STEP_PER_SPIN + _STEP_PER_ENTRY * extent.forms)
        self._engine = engine

    def run(self, stack: Stack, chosen: Indices, job: Job, meters: Budget) -> Spins | None:
        """The spins of each chosen instance's replicas, or None if the budget ran out first."""
        if self.is_shared:
            spins, cycles = run_stack(self.config, stack, chosen, job)
            meters.steps += len(chosen) * job.replicas * job.schedule.steps
            meters.cycles = (meters.cycles or 0) + cycles
            return spins
        readouts = self._engine.run_queue(list(stack.pairs(chosen, job)))
        if sum(len(readout.spins) for readout in readouts) < len(chosen) * job.replicas:
            return None
        return np.array([readout.spins for readout in readouts])


def run_rounds(
    search: StackSearch,
    chosen: Indices,
    runner: StackRunner,
    options: Options,
    budget: Budget,
    *,
    fills_time: bool = False,
    stop: Callable[[], bool] = bool,
) -> None:
    """Run rounds until the `chosen` instances converge, or with `fills_time` until the time is up.

    All instances get the same random numbers, so that no answer depends on another instance. No
    round begins that would end after the budget's time limit.
    """
    number, last = 0, 0.0
    while len(chosen) and (fills_time or number < search.most_rounds):
        if budget.interrupted or stop() or (number and budget.remaining < _MARGIN * last):
            break
        began, usual = budget.elapsed, search.length(min(number, search.most_rounds))
        replicas, steps = _fitted(usual, _TIME_SHARE * budget.remaining / runner.step_seconds)
        replicas, steps = options.replicas or replicas, options.steps or steps
        stack, schedule = search.prepare(chosen, number, steps)
        job = Job(schedule=schedule, replicas=replicas, seed=_seed_of_round(options.seed, number))
        if (spins := runner.run(stack, chosen, job, budget)) is None:
            break
        search.judge(chosen, spins)
        number, last = number + 1, budget.elapsed - began
        if not fills_time:
            chosen = chosen[~search.has_converged[chosen]]


@lru_cache(maxsize=128)
def _seed_of_round(seed: int, number: int) -> int:
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0])


def _fitted(usual: Round, steps_left: float) -> Round:
    """The round cut down to `steps_left`: first to fewer replicas, and then to shorter ones."""
    if usual.replicas * usual.steps <= steps_left:
        return usual
    steps = max(min(usual.steps, int(steps_left)), _FEWEST_STEPS)
    return Round(max(int(steps_left / steps), 1), steps)
