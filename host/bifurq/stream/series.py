"""One instance of a problem with parameters: in compiled code if it can be, or else built anew."""

from functools import cached_property
from typing import Any

import numpy as np

from bifurq.budget import Budget
from bifurq.engines.engine import Engine
from bifurq.model.compiled import Compiled
from bifurq.model.parameters import ParametricProblem, Values
from bifurq.model.problem import Problem, Score, Sense
from bifurq.result import Improvement, Result, Solution, Stop
from bifurq.search.answers import TARGET_TOLERANCE
from bifurq.search.interrupt import stopping_on_ctrl_c
from bifurq.session import EngineSession
from bifurq.stream.chunks import ChunkAnswers, Chunks
from bifurq.stream.rounds import Options, Start
from bifurq.stream.template import NoTemplateError, Template
from bifurq.stream.tracing import trace

# Under a longer time limit the general search takes over, since it makes better use of the time.
# The figure was chosen by hand.
_LONGEST_COMPILED_SECONDS = 0.05


class Series:
    """Solves the instances of one problem. `obstacle` says why each is built anew, if it is."""

    def __init__(self, session: EngineSession, problem: ParametricProblem) -> None:
        self.session, self.problem, self.obstacle = session, problem, ""
        self.template: Template | None = None
        self._chunks: tuple[Engine | None, Chunks] | None = None
        options = session.options
        if options.method != "auto":
            self.obstacle = f"the method is {options.method}"
        elif options.callback is not None:
            self.obstacle = "there is a callback"
        else:
            try:
                self.template = trace(problem)
            except NoTemplateError as error:
                self.obstacle = str(error)

    def solve(self, values: Values, seed: int, start: Any, time_limit: float | None) -> Result:
        budget, target = Budget(time_limit), self.session.options.target
        is_brief = time_limit is not None and time_limit <= _LONGEST_COMPILED_SECONDS
        if self.template is None:
            return self.solve_built(values, seed, start, budget)
        warm, answers, notes = self.start_from(start), None, list[str]()
        with self.session.staying_open():
            with stopping_on_ctrl_c(budget), self.session.running(budget) as engine:
                if chunks := self.chunks(engine):
                    fills_time = is_brief and target is None
                    answers = chunks.solve(values, 1, seed, warm, budget, fills_time=fills_time)
                    notes += engine.notes if engine else ()
            if answers is None or not answers.is_supported[0]:
                return self.solve_built(values, seed, start, budget)
            result = self._result(self.template, answers, values, seed, budget, notes)
            goes_on = not answers.is_solved[0] or time_limit is not None
            if goes_on and not is_brief and result.stopped not in ("target", "interrupted"):
                return self.solve_built(values, seed, result, budget)
            return result

    def solve_built(self, values: Values, seed: int, start: Any, budget: Budget) -> Result:
        """Build the instance's model, and search it as `solve` would."""
        with budget.paused():
            compiled = Compiled(self.problem.given(values))
        return self.session.solve(compiled, budget, seed, start, values)

    def chunks(self, engine: Engine | None) -> Chunks | None:
        """The compiled path on this engine, or None if there is none."""
        if self.template is None:
            return None
        if self._chunks is None or self._chunks[0] is not engine:
            given = self.session.options
            options = Options(0, given.replicas, given.steps, bool(given.polish), given.target)
            try:
                self._chunks = engine, Chunks(self.template, engine, options)
            except NoTemplateError as error:
                self.template, self.obstacle = None, str(error)
                return None
        return self._chunks[1]

    def start_from(self, start: Any) -> Start | None:
        """A start as the compiled path takes it. An earlier result brings its multipliers."""
        if start is None or (template := self.template) is None:
            return None
        if isinstance(start, _LazySolution) and start._template is template:
            return start._start
        spins = template.variables.encode(start.solution if isinstance(start, Solution) else start)
        levels = template.variables.values_at(spins)
        return Start(template.points_with(levels[None]), np.empty((1, 0)))

    def _result(
        self,
        template: Template,
        answers: ChunkAnswers,
        values: Values,
        seed: int,
        budget: Budget,
        notes: list[str],
    ) -> Result:
        objective, violation = answers.objectives.item(), answers.violations.item()
        target, sign = self.session.options.target, template.layout.sign
        stopped: Stop = "done" if budget.time_limit is None else "time limit"
        if target is not None and not violation:
            is_reached = sign * (objective - target) <= TARGET_TOLERANCE * abs(target)
            stopped = "target" if is_reached else stopped
        if not budget.steps:
            notes.append("the search ended before its first answer: this point is arbitrary")
        answer = {
            "point": template.spins_at(answers.points[0]),
            "_score": Score(objective, violation == 0, violation, answers.slacks[0]),
            "_values": values,
            "_family": self.problem,
            "_template": template,
            "_start": Start(answers.points, answers.multipliers),
        }
        return _LazyResult(
            **answer,
            **budget.meters(),
            solutions=(_LazySolution(**answer),),
            history=(Improvement(budget.elapsed, budget.steps, objective, violation),),
            trace=[],
            notes=tuple(notes),
            bound=None,
            stopped="interrupted" if budget.interrupted else stopped,
            error=None,
            method="auto",
            engine=self.session.engine_name,
            seed=seed,
        )


class _LazySolution(Solution):
    """A solution whose problem is built only if asked for: that takes longer than the search."""

    _family: ParametricProblem
    _template: Template
    _start: Start

    def __init__(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    @cached_property
    def problem(self) -> Problem:
        return self._family.given(self._values)

    @cached_property
    def solution(self) -> dict[str, Any]:
        return self._template.variables.decode(self.point)

    @cached_property
    def slacks(self) -> dict[str, float]:
        return dict(zip(self._template.constraint_names, self._score.slacks.tolist(), strict=True))


class _LazyResult(_LazySolution, Result):
    @property
    def sense(self) -> Sense:
        return self._family.sense


# They print as the public classes that they stand for.
_LazySolution.__name__, _LazyResult.__name__ = Solution.__name__, Result.__name__
