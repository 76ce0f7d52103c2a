"""Instances of a traced problem on an open engine, a chunk at a time, in compiled code."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bifurq.budget import Budget
from bifurq.engines.engine import Engine
from bifurq.engines.fixed import FixedPointEngine
from bifurq.ising.model import Vector
from bifurq.model.parameters import Values
from bifurq.model.terms import Mask
from bifurq.stream.least_squares import LeastSquares
from bifurq.stream.priced import Priced
from bifurq.stream.rounds import (
    ChunkTask,
    Options,
    Round,
    StackRunner,
    StackSearch,
    Start,
    run_rounds,
)
from bifurq.stream.template import Floats, NoTemplateError, Template, scored

# The limits here were chosen by hand. A chunk is the instances that go through the rounds together.
# It has few enough matrix entries to stay in the cache, and few enough instances to end soon after
# Ctrl-C. On a board it has fewer still, since each takes longer there.
_ENTRIES_IN_A_CHUNK, _MOST_IN_A_CHUNK, _MOST_ON_A_LINK = 1 << 18, 256, 64
# Compiled code cannot be stopped within a round, so longer ones are left to the general search.
_MOST_STEPS_IN_A_ROUND = 1 << 17
_TYPICAL_ROUND = Round(replicas=8, steps=500)  # For whichever of the two the user leaves open.


class ChunkAnswers(NamedTuple):
    """Arrays with an entry for each instance of a chunk.

    Attributes:
        is_supported: Whether the kernels could take the instance. If not, its other entries mean
            nothing.
        is_solved: Whether its answer is final. If not, it needs the general search.
        has_converged: Whether its replicas agreed before the rounds ran out.
    """

    points: Floats
    objectives: Vector
    slacks: Floats
    multipliers: Floats
    violations: Vector
    is_supported: Mask
    is_solved: Mask
    has_converged: Mask


class Chunks:
    """Solves instances of a template on one engine.

    The constructor raises `NoTemplateError` if the problem or the engine is not suited to that.
    """

    def __init__(self, template: Template, engine: Engine | None, options: Options) -> None:
        if not isinstance(engine, FixedPointEngine):
            raise NoTemplateError("the engine is no fixed-point machine")
        replicas = options.replicas or _TYPICAL_ROUND.replicas
        if replicas * (options.steps or _TYPICAL_ROUND.steps) > _MOST_STEPS_IN_A_ROUND:
            raise NoTemplateError("its runs are long")
        self._template, self._options = template, options
        self._kind = LeastSquares if template.minimises_squares else Priced
        extent, room = self._kind.extent(template), engine.room
        if extent.forms and template.spans.max() > 1:
            raise NoTemplateError("it has integers, and is no plain least-squares problem")
        # Near the minimum of a sum of squares its forms are small, and their prices too coarse.
        if template.minimises_squares and template.constraint_names:
            raise NoTemplateError("it minimises squares under constraints")
        most = room.spins_beside_forms if extent.forms else room.spins
        if extent.forms > room.forms or (most is not None and extent.size > most):
            raise NoTemplateError("it does not fit the machine")
        self.runner = StackRunner(engine, extent)
        entries = extent.size * max(len(template.layout.roots), extent.size * extent.coupled, 16)
        most = _MOST_IN_A_CHUNK if self.runner.is_shared else _MOST_ON_A_LINK
        self.size = min(max(_ENTRIES_IN_A_CHUNK // entries, 1), most)

    def solve(
        self,
        values: Values,
        count: int,
        seed: int,
        start: Start | None,
        budget: Budget,
        *,
        fills_time: bool = False,
        stop: Callable[[], bool] = bool,
    ) -> ChunkAnswers:
        template, runner, options = self._template, self.runner, self._options._replace(seed=seed)
        instances = template.instances(values, count)
        is_supported = template.is_supported(instances)
        search: StackSearch = self._kind(
            ChunkTask(template, instances, runner.config, options, start)
        )
        chosen = np.flatnonzero(is_supported)
        run_rounds(search, chosen, runner, options, budget, fills_time=fills_time, stop=stop)
        objectives, slacks, violations = scored(instances, template.layout, search.points)
        # Where few points meet the rows, prices may find none, and the host's search does better.
        is_solved = is_supported & (violations == 0) if template.has_rows else is_supported
        return ChunkAnswers(
            points=search.points,
            objectives=objectives,
            slacks=slacks,
            multipliers=search.multipliers,
            violations=violations,
            is_supported=is_supported,
            is_solved=is_solved,
            has_converged=search.has_converged,
        )
