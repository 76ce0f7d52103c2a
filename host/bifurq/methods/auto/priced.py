"""Problems that the machine holds whole, as couplings and forms. They are loaded once."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifurq.engines.engine import Room
from bifurq.ising.bordered import Bordered
from bifurq.ising.calibration import Calibration
from bifurq.ising.model import Spins
from bifurq.ising.priced_dynamics import (
    MOST_TRUSTED_BOUNDS,
    USUAL_SIZE,
    PricedSettings,
    default_settings,
    usual_steps,
    varied,
    ways_to_settle,
)
from bifurq.methods.auto.core import CoreSampler, splits_into_cores
from bifurq.methods.auto.effort import priced_work
from bifurq.methods.auto.frank_wolfe import FrankWolfeGoals
from bifurq.methods.auto.max_min import MaxMinGoals
from bifurq.methods.auto.options import FORMS
from bifurq.model.compiled import Compiled
from bifurq.model.structure import Structure
from bifurq.search.context import Context
from bifurq.search.progress import Rank, Turn


class FixedEffort(NamedTuple):
    """Rounds of the engine, and then turns of the host, that suffice without a time limit."""

    rounds: int
    host_turns: int


def structure_for(compiled: Compiled, room: Room) -> Structure | None:
    """The problem's forms, where they serve better than couplings alone.

    An Ising problem is loaded only once in any case, so it gains only if it maximises a few
    squares. Finding those in a plain matrix takes longer than a small solve, and so is tried only
    for a board, whose link they spare.
    """
    if not compiled.is_ising:
        return compiled.structure
    if compiled.problem.circuit.is_flat and not room.is_board:
        return None
    structure = compiled.structure
    return structure if structure and structure.bordered.raises_squares() else None


def lack_of_room(room: Room, problem: Bordered) -> str | None:
    """Why the machine cannot hold the problem's forms, if it cannot."""
    forms, spins = len(problem.forms), room.spins_beside_forms
    if forms > room.forms:
        counted = f"{forms} form{'s' * (forms > 1)}"
        return f"the problem has {counted} and the machine {room.forms or 'none'}"
    if spins is not None and problem.size > spins and not splits_into_cores(problem):
        return f"the problem has {problem.size:,} spins and the machine {spins:,} beside its forms"
    return None


class PricedLoop:
    """Rounds of replicas. Between two, the host changes only the settings and the goals."""

    def __init__(self, context: Context, structure: Structure) -> None:
        self._context, self._problem = context, structure.bordered
        self._structure = structure
        problem, outer, sampler = structure.bordered, structure.outer, context.sampler
        self._outer_loop: MaxMinGoals | FrankWolfeGoals | None = None
        if outer:
            kind = MaxMinGoals if outer.bottleneck else FrankWolfeGoals
            self._outer_loop = kind(outer, problem, context.rng)
            self._problem = problem = replace(problem, goals=self._outer_loop.goals)
        self._default = self._best_settings = default_settings(problem)
        self._best, self._rounds = Rank(), 0
        self._size = min(problem.size, sampler.engine.room.spins_beside_forms or problem.size)
        self._core = (
            CoreSampler(context, structure, self._size) if self._size < problem.size else None
        )
        if self._core is None:
            sampler.load(problem)
        bounded = int((np.isfinite(problem.goals.lower) | np.isfinite(problem.goals.upper)).sum())
        self._ways = ways_to_settle(bounded)
        self._further_bounds = max(bounded - MOST_TRUSTED_BOUNDS, 0)
        self._steps = usual_steps(self._default, self._size, bounded)
        self.fixed_effort = self._fixed_effort()
        # On a problem too small to be worth a walk's set-up, more replicas replace the walk.
        skips_walk = self.fixed_effort and context.polish and not self.fixed_effort.host_turns
        self._replicas = FORMS.replicas * (2 if skips_walk else 1)

    def is_out_of_reach(self) -> bool:
        """Whether a threshold is clearly above its level's peak, even with no other constraint."""
        peaks = Calibration(self._problem).peaks
        return bool((self._problem.goals.lower > FORMS.peak_margin * peaks).any())

    def _fixed_effort(self) -> FixedEffort | None:
        """The effort for a large problem that only raises sums of squares, or else None.

        There the machine's first answers are reliable, so no restarts have to confirm them.
        """
        problem, polish = self._problem, self._context.polish
        if problem.size < FORMS.fewest_trusted_spins or not problem.raises_squares():
            return None
        outer = self._structure.outer
        if (polish and self._further_bounds) or (outer and outer.is_polynomial):
            return None
        rounds = (
            (FORMS.outer_rounds if outer else 1)
            + self._further_bounds
            + (FORMS.rounds_of_a_core * problem.size // self._size if self._core else 0)
        )
        host_turns = int(FORMS.host_turns * self._ways * problem.size / USUAL_SIZE + 0.5)
        host_turns = max(host_turns, FORMS.outer_host_turns) if outer else host_turns
        most_turns = math.ceil(FORMS.most_walked_spins / problem.size)
        return FixedEffort(rounds, min(host_turns, most_turns) if polish else 0)

    def turns(self) -> Iterator[Turn]:
        """The rounds. They end only if linear rows stay violated, as tight equalities may."""
        context, has_rows = self._context, self._problem.forms.is_linear.any()
        run = self._core.run if self._core else context.sampler.run
        while not (has_rows and self._rounds >= FORMS.infeasible_rounds and self._best.violation):
            settings, start = self._next_settings(), None if self._rounds else context.start
            start = None if start is None else self._structure.segments.spins(start)
            spins = run(self._replicas, self._steps, start, settings)
            if len(spins):
                yield self._scored(self._structure.segments.points(spins), settings)
            else:
                yield Turn(context.first_point(), Rank(), 0.0, restarts=True)

    def _next_settings(self) -> PricedSettings:
        """The defaults at first. Then a variation of them, or of those that last did best."""
        fixed, rng = self.fixed_effort, self._context.rng
        is_early = self._rounds < (fixed.rounds if fixed else 1)
        if is_early or (fixed and self._rounds % 2):  # Where they are tuned, they keep half.
            return self._default
        return varied(self._best_settings if rng.random() < 0.5 else self._default, rng)

    def _scored(self, spins: Spins, settings: PricedSettings) -> Turn:
        """Offer a round's best points as answers, and set the goals of the next round."""
        context, problem = self._context, self._context.problem
        costs, by_row = problem.estimate(spins)
        violations = by_row.sum(axis=1)
        order = np.lexsort((costs, violations))
        best, is_distinct = order[0], np.diff(costs[order], prepend=np.nan) != 0
        offered = order[is_distinct][: FORMS.offered]
        context.answers.offer(spins[offered], (costs[offered], violations[offered]))
        rank, restarts = Rank(float(violations[best]), float(costs[best])), True
        if not self._best.beats(rank):
            self._best, self._best_settings = min(rank, self._best), settings
        self._rounds += 1
        objective, feasible = problem.sign * rank.cost, rank.violation == 0
        context.trace.append(
            {"iteration": self._rounds, "objective": objective, "feasible": feasible}
        )
        if self._outer_loop:
            winner = self._structure.segments.spins(spins[best])
            rank, restarts = self._outer_loop.update(winner, rank)
            (self._core or context.sampler.engine).update(self._outer_loop.goals)
        work = priced_work(self._problem, self._replicas * self._steps)
        return Turn(spins[best], rank, work, restarts)
