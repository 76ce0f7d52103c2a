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
from bifurq.stream.rounds import Options, Search, StackRunner, Start, Task, run_rounds
from bifurq.stream.template import Floats, NoTemplateError, Template, scored

# Of the instances that go through the rounds together: few enough to stay in the cache, and to
# end soon after Ctrl-C. A board's are fewer still, since it takes longer over each.
_ENTRIES_IN_A_CHUNK, _MOST_IN_A_CHUNK, _MOST_ON_A_LINK = 1 << 18, 256, 64
_MOST_STEPS_IN_A_ROUND = 1 << 17  # Of one instance. Compiled code cannot be stopped within them.


class ChunkAnswers(NamedTuple):
    """For each instance of a chunk. One that is not `is_solved` needs the general search.

    The kernels have not touched one that is not `is_usual`.
    """

    points: Floats
    objectives: Vector
    slacks: Floats
    multipliers: Floats
    violations: Vector
    is_usual: Mask
    is_solved: Mask
    is_settled: Mask


class Chunks:
    """Raises `NoTemplateError` if the problem or the engine is not one for compiled code."""

    def __init__(self, template: Template, engine: Engine | None, options: Options) -> None:
        if not isinstance(engine, FixedPointEngine):
            raise NoTemplateError("the engine is no fixed-point machine")
        if (options.replicas or 8) * (options.steps or 500) > _MOST_STEPS_IN_A_ROUND:
            raise NoTemplateError("its runs are long")
        self._template, self._options = template, options
        self._kind = LeastSquares if template.lowers_squares else Priced
        extent, room = self._kind.extent(template), engine.room
        if extent.forms and template.spans.max() > 1:
            raise NoTemplateError("it has integers, and is no plain least-squares problem")
        # Prices resolve the floor of a valley far worse than couplings do.
        if template.lowers_squares and template.constraint_names:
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
        is_usual = template.is_usual(instances)
        search: Search = self._kind(Task(template, instances, runner.config, options, start))
        chosen = np.flatnonzero(is_usual)
        run_rounds(search, chosen, runner, options, budget, fills_time=fills_time, stop=stop)
        objectives, slacks, violations = scored(instances, template.layout, search.points)
        # Prices may miss rows that few points meet, where the host's walks do not.
        is_solved = is_usual & (violations == 0) if template.has_rows else is_usual
        return ChunkAnswers(
            points=search.points,
            objectives=objectives,
            slacks=slacks,
            multipliers=search.multipliers,
            violations=violations,
            is_usual=is_usual,
            is_solved=is_solved,
            is_settled=search.is_settled,
        )
