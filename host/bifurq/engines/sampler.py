"""What the outer loops call: an engine with its seeds and its tuning taken care of."""

import math
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from bifurq.engines.engine import Engine, Run, Shortlist
from bifurq.ising import tuning
from bifurq.ising.bordered import Bordered
from bifurq.ising.conditioning import conditioned
from bifurq.ising.dynamics import Settings
from bifurq.ising.model import Ising, Spins, Vector
from bifurq.ising.priced_dynamics import PricedSettings
from bifurq_common.errors import InputError
from bifurq_rtl.spec.arithmetic import SEED_BITS, STEP_BITS, replica_seed

# The pump of a warm start begins past the bifurcation, or the start would be forgotten.
_WARM = Settings(pump_start=0.5)
_MOST_STEPS = (1 << STEP_BITS) - 1
_MOST_SPINS_IN_A_CALL = 1 << 26


class Samples(NamedTuple):
    """One batch of a search.

    Only the first `judged` rows may steer the search, so that more replicas never make it worse.
    They stand for replicas that took `steps` steps in all. `scores` has those replicas' energies,
    or the machine's own scores if it returned only the best of them.
    """

    spins: Spins
    energies: Vector
    judged: int
    steps: int
    scores: Vector


class Sampler:
    """`replicas` and `steps` are the user's choice, and overrule those of every call."""

    def __init__(
        self,
        engine: Engine,
        *,
        seed: int,
        replicas: int | None = None,
        steps: int | None = None,
    ) -> None:
        if steps and steps > _MOST_STEPS:
            raise InputError(f"{steps:,} steps exceed the limit of {_MOST_STEPS:,} in a replica")
        self.engine = engine
        self._rng = Random(seed)  # To seed numpy's generator takes a fifteenth of a small solve.
        self._replicas, self._steps = replicas, steps
        self._size = 0

    @property
    def capacity(self) -> int | None:
        return self.engine.room.spins

    @property
    def coupling_bits(self) -> int | None:
        return self.engine.coupling_bits

    def can_hold(self, spins: int) -> bool:
        return self.capacity is None or spins <= self.capacity

    def load(self, problem: Ising | Bordered) -> None:
        """Make `problem` that of later calls, unless the budget is spent and there will be none."""
        if not self.can_hold(problem.size):
            raise InputError(
                f"the problem needs {problem.size:,} spins and the machine has {self.capacity:,}: "
                "only the method auto splits a problem to fit"
            )
        self._size = problem.size
        if problem.size and not self.engine.budget.spent():
            self.engine.load(conditioned(problem) if isinstance(problem, Ising) else problem)

    def run(
        self,
        replicas: int = 16,
        steps: int = 200,
        start: Spins | None = None,
        settings: Settings | PricedSettings | None = None,
    ) -> Spins:
        """The best state of each replica in one call; fewer rows once the budget is spent."""
        run = Run(
            settings=settings or (Settings() if start is None else _WARM),
            replicas=self._replicas or replicas,
            steps=self._steps or steps,
            seed=self._next_seed(),
            start=start,
        )
        self._require_room(run.replicas)
        if not self._size:
            return np.empty((run.replicas, 0), np.int8)
        if self.engine.budget.spent():
            return np.empty((0, self._size), np.int8)
        return self.engine.run(run)

    def sample(
        self, ising: Ising, replicas: int = 16, steps: int = 200, start: Spins | None = None
    ) -> Spins:
        """Load a problem, and run it once."""
        self.load(ising)
        return self.run(replicas, steps, start)

    def search(
        self, ising: Ising, *, goal: float = -math.inf, best_only: bool = False
    ) -> Iterator[Samples]:
        """Batches of ever longer and better tuned runs, until the budget is spent.

        `ising` is the loaded problem, and must be so again whenever a batch is asked for. A batch
        may end early at an energy of `goal`. With `best_only` it may lack all judged rows but the
        best.
        """
        engine, budget = self.engine, self.engine.budget
        judged = _round_up(tuning.judged_replicas(ising.size), engine.room.batch)
        # Only a time limit lets the result depend on the threads, or on where a run was cut short.
        is_timed = budget.time_limit is not None
        in_a_call = self._replicas or _round_up(judged, engine.threads if is_timed else 1)
        total = max(in_a_call, judged)
        self._require_room(in_a_call)
        # A board cannot stop at a goal, so a twin that stands for one must not either.
        has_goal = is_timed and goal > -math.inf and not engine.room.is_board
        bare_goal = goal - ising.offset if has_goal else None
        trials = tuning.trials(ising.size, self._rng)
        trial = next(trials)
        while not budget.spent():
            seed, steps = self._next_seed(), min(self._steps or trial.steps, _MOST_STEPS)
            parts: list[Shortlist] = []
            complete = budget.steps + total * steps
            for first in range(0, total, in_a_call):
                count = min(in_a_call, total - first)
                run = Run(
                    settings=trial.settings,
                    replicas=count,
                    steps=steps,
                    seed=replica_seed(seed, first),
                    goal=bare_goal,
                )
                if not (parts and budget.spent()):
                    parts.append(
                        engine.shortlist(run, min(count, judged - first), best_only=best_only)
                    )
            spins, leading, scores = parts[0] if len(parts) == 1 else _joined(parts)
            if not len(spins):
                return
            energies, was_cut = ising.energies(spins), budget.steps < complete
            scores = energies[:judged] if scores is None else scores
            yield Samples(spins, energies, leading, judged * steps, scores)
            if budget.spent():
                return
            if was_cut and bare_goal is not None:
                bare_goal = None  # The engine's energies are rounded, and have misled it.
            else:
                trial = trials.send(scores)

    def _next_seed(self) -> int:
        return self._rng.getrandbits(SEED_BITS)

    def _require_room(self, replicas: int) -> None:
        if replicas * self._size > _MOST_SPINS_IN_A_CALL:
            raise InputError(
                f"{replicas:,} replicas of {self._size:,} spins exceed the limit of "
                f"{_MOST_SPINS_IN_A_CALL:,} spins in a call"
            )


def _round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def _joined(parts: list[Shortlist]) -> Shortlist:
    scores = [part.scores for part in parts if part.scores is not None]
    return Shortlist(
        np.concatenate([part.spins for part in parts]),
        sum(part.leading for part in parts),
        np.concatenate(scores) if scores else None,
    )
