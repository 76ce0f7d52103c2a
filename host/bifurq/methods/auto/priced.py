"""Problems that the machine holds whole, as couplings and forms. They are loaded once."""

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
from bifurq.methods.auto.balancing import Balancing
from bifurq.methods.auto.core import CoreSampler, splits_into_cores
from bifurq.methods.auto.effort import priced_work
from bifurq.methods.auto.weights import Weights
from bifurq.model.compiled import Compiled
from bifurq.model.structure import Structure
from bifurq.search.context import Context
from bifurq.search.record import Rank, Turn

REPLICAS, _OFFERED = 8, 4  # Of a round. Scoring a point exactly takes as long as 500 steps.
# Fitted on drawn surfaces of 64 to 1,024 elements, with one to three thresholds that bind.
_HOST_TURNS, _MOST_WALKED_SPINS = 0.3, 1280
_FEWEST_TRUSTED_SPINS, _ROUNDS_OF_A_CORE = 64, 3
# Fitted on max-min and sum rates of 4 to 16 users, where the first round only finds the scale.
_ROUNDS_OF_WEIGHTS, _HOST_TURNS_OF_WEIGHTS = 8, 2
_INFEASIBLE_ROUNDS = 4
_PEAK_DOUBT = 1.1  # The estimate of a peak is some percent low at worst.


class Brief(NamedTuple):
    """So many of the engine's rounds, and then of the host's turns, are enough."""

    rounds: int
    host_turns: int


def structure_for(compiled: Compiled, room: Room) -> Structure | None:
    """The problem's forms, where they serve better than couplings alone.

    An Ising problem too is loaded only once, and gains only if it raises a few squares. To find
    those in a matrix takes longer than a small solve, and pays only where a link is spared.
    """
    if not compiled.is_ising:
        return compiled.structure
    if not (room.is_board or compiled.problem.circuit.depths.any()):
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
        self._weights = None
        if outer:
            self._weights = (Balancing if outer.bottleneck else Weights)(
                outer, problem, context.rng
            )
            self._problem = problem = replace(problem, goals=self._weights.goals)
        self._default = self._champion = default_settings(problem)
        self._record, self._rounds = Rank(), 0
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
        self.brief = self._brief()
        # Where a walk would not pay for its tables, more replicas stand in for it.
        skips_walk = self.brief and context.polish and not self.brief.host_turns
        self._replicas = REPLICAS * (2 if skips_walk else 1)

    def is_out_of_reach(self) -> bool:
        """Whether a threshold is clearly above all that its level can be, were it alone."""
        return bool(
            (self._problem.goals.lower > _PEAK_DOUBT * Calibration(self._problem).peaks).any()
        )

    def _brief(self) -> Brief | None:
        """Where the machine's answers need no second opinion: it raises powers of many parts."""
        problem, polish = self._problem, self._context.polish
        if problem.size < _FEWEST_TRUSTED_SPINS or not problem.raises_squares():
            return None
        outer = self._structure.outer
        if (polish and self._further_bounds) or (outer and outer.is_polynomial):
            return None
        rounds = (
            (_ROUNDS_OF_WEIGHTS if outer else 1)
            + self._further_bounds
            + (_ROUNDS_OF_A_CORE * problem.size // self._size if self._core else 0)
        )
        host_turns = int(_HOST_TURNS * self._ways * problem.size / USUAL_SIZE + 0.5)
        host_turns = max(host_turns, _HOST_TURNS_OF_WEIGHTS) if outer else host_turns
        return Brief(rounds, polish * min(host_turns, -(-_MOST_WALKED_SPINS // problem.size)))

    def turns(self) -> Iterator[Turn]:
        """They end only if rows stay broken, as equalities that few points meet do."""
        context, has_rows = self._context, self._problem.forms.is_linear.any()
        run = self._core.run if self._core else context.sampler.run
        while not (has_rows and self._rounds >= _INFEASIBLE_ROUNDS and self._record.violation):
            settings, start = self._next_settings(), None if self._rounds else context.start
            start = None if start is None else self._structure.segments.spins(start)
            spins = run(self._replicas, self._steps, start, settings)
            if len(spins):
                yield self._judged(self._structure.segments.points(spins), settings)
            else:
                yield Turn(context.first_point(), Rank(), 0.0, is_final=True)

    def _next_settings(self) -> PricedSettings:
        """The defaults at first. Then near them, or near those that last matched the record."""
        brief, rng = self.brief, self._context.rng
        if self._rounds < (brief.rounds if brief else 1) or (brief and self._rounds % 2):
            return self._default
        return varied(self._champion if rng.random() < 0.5 else self._default, rng)

    def _judged(self, spins: Spins, settings: PricedSettings) -> Turn:
        context, problem = self._context, self._context.problem
        costs, misses = problem.estimate(spins)
        violations = misses.sum(axis=1)
        order = np.lexsort((costs, violations))
        best, leaders = order[0], order[np.diff(costs[order], prepend=np.nan) != 0][:_OFFERED]
        context.answers.offer(spins[leaders], (costs[leaders], violations[leaders]))
        rank, is_final = Rank(float(violations[best]), float(costs[best])), True
        if not self._record.beats(rank):
            self._record, self._champion = min(rank, self._record), settings
        self._rounds += 1
        objective, feasible = problem.sign * rank.cost, rank.violation == 0
        context.trace.append(
            {"iteration": self._rounds, "objective": objective, "feasible": feasible}
        )
        if self._weights:
            rank, is_final = self._weights.follow(self._structure.segments.spins(spins[best]), rank)
            (self._core or context.sampler.engine).update(self._weights.goals)
        return Turn(
            spins[best], rank, priced_work(self._problem, self._replicas * self._steps), is_final
        )
