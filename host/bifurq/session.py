"""A solver's engine, which may stay open, and one search on it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import ThreadpoolController

from bifurq.budget import Budget
from bifurq.engines import Sampler
from bifurq.engines.engine import Engine
from bifurq.engines.registry import create_engine
from bifurq.methods import ON_ENGINE, load_method
from bifurq.model.compiled import Compiled
from bifurq.model.exact import has_underflowed
from bifurq.model.problem import UNDERFLOW_NOTE
from bifurq.presolve.scope import may_gain, needs_presolve
from bifurq.result import Result, Solution, Stop
from bifurq.search.answers import Answers
from bifurq.search.context import Context
from bifurq.search.interrupt import stopping_on_ctrl_c
from bifurq_common.cpus import usable_cpus
from bifurq_common.errors import DeviceError, InputError
from bifurq_common.jit import watching_compiles

if TYPE_CHECKING:
    from bifurq.model.parameters import Values
    from bifurq.solver import Solver

NO_ENGINE = "none"


class EngineSession:
    """`options` are those of the solver that it belongs to."""

    def __init__(self, options: Solver) -> None:
        self.options, self.stays_open = options, False
        self.threads = usable_cpus() if options.threads is None else int(options.threads)
        self.engine_name = options.engine if options.method in ON_ENGINE else NO_ENGINE
        self._run = load_method(options.method)
        self._opened: Engine | None = None
        names_a_machine = (options.engine, options.board, options.waveform) != ("twin", None, None)
        if names_a_machine and options.method not in ON_ENGINE:
            raise InputError(f"the method {options.method!r} uses no engine, board or waveform")

    def solve(
        self,
        compiled: Compiled,
        budget: Budget,
        seed: int,
        start: Any,
        values: Values | None = None,
    ) -> Result:
        """`values` are those of the parameters that the problem was built with."""
        options, problem, values = self.options, compiled.problem, values or {}
        report = options.callback
        if isinstance(start, Solution):
            start = start.solution
        callback = report and (lambda best: report(replace(best, _values=values)))
        context = Context(
            compiled=compiled,
            budget=budget,
            answers=Answers(problem, budget, options.target, callback),
            seed=seed,
            polish=options.polish,
            start=None if start is None else problem.encode(start),
            replicas=options.replicas,
            steps=options.steps,
            threads=self.threads,
        )
        engine = error = None
        try:
            with stopping_on_ctrl_c(budget), self.running(budget) as engine:
                if engine:
                    context.sampler = Sampler(
                        engine, seed=seed, replicas=options.replicas, steps=options.steps
                    )
                if context.start is not None or problem.size == 0:
                    context.answers.offer(_first_point(context))
                if problem.size > 0:
                    self._search(context)
        except DeviceError as lost:
            if context.answers.best is None:
                raise
            error = lost
        context.notes.extend(engine.notes if engine else ())
        return _result(context, options.method, self.engine_name, seed, error, values)

    @contextmanager
    def running(self, budget: Budget) -> Iterator[Engine | None]:
        """The method's engine, charged to `budget`. Opening it and compiling are off the clock."""
        options = self.options
        with ExitStack() as resources:
            with budget.paused():
                _hold_blas_to_one_thread(resources)
                resources.enter_context(watching_compiles(budget.pause, budget.resume))
                resources.push(self._release)
                if self._opened is None and options.method in ON_ENGINE:
                    self._opened = create_engine(
                        options.engine,
                        budget=budget,
                        board=options.board,
                        threads=self.threads,
                        waveform=None if options.waveform is None else Path(options.waveform),
                    )
                elif self._opened and self._opened.budget is not budget:
                    self._opened.begin(budget)
            yield self._opened

    @contextmanager
    def staying_open(self) -> Iterator[None]:
        was_open, self.stays_open = self.stays_open, True
        try:
            yield
        finally:
            self.stays_open = was_open
            self._release(None)

    def close(self) -> None:
        engine, self._opened = self._opened, None
        if engine:
            engine.close()

    def _search(self, context: Context) -> None:
        """The paper's methods and the baselines get a problem as it is, if they can take it."""
        if not (
            needs_presolve(context.problem)
            or (self.options.method == "auto" and may_gain(context.problem))
        ):
            self._run(context)
            return
        with context.budget.paused():
            from bifurq.methods import presolved
        presolved.run(context, self._run, self.options.method)

    def _release(self, failure: type[BaseException] | None, *_: object) -> None:
        """An engine that failed or was broken off is in no known state, so it is opened anew."""
        if failure or not self.stays_open:
            self.close()


def _result(
    context: Context, method: str, engine: str, seed: int, error: DeviceError | None, values: Values
) -> Result:
    budget, problem, answers = context.budget, context.problem, context.answers
    stopped, meters = "device lost" if error else _reason_for_stopping(answers), budget.meters()
    if error:
        context.notes.append(f"the device was lost, and this is the best answer so far: {error}")
    if answers.best is None:
        context.notes.append("the search ended before its first answer: this point is arbitrary")
        answers.offer(_first_point(context))
    if has_underflowed(answers.pool.entries[0].cost):
        context.notes.append(UNDERFLOW_NOTE)
        answers.bound = None
    solutions = tuple(
        Solution(problem, entry.point, _values=values) for entry in answers.pool.entries
    )
    return Result(
        problem,
        solutions[0].point,
        solutions=solutions,
        history=tuple(answers.history),
        trace=context.trace,
        notes=tuple(context.notes),
        bound=answers.bound,
        stopped=stopped,
        error=error,
        method=method,
        engine=engine,
        seed=seed,
        _values=values,
        **meters,
    )


def _first_point(context: Context) -> np.ndarray[Any, np.dtype[np.int8]]:
    return context.problem.lowest_point() if context.start is None else context.start


def _reason_for_stopping(answers: Answers) -> Stop:
    if answers.budget.interrupted:
        return "interrupted"
    return answers.stopped or ("time limit" if answers.budget.remaining <= 0 else "done")


def _hold_blas_to_one_thread(resources: ExitStack) -> None:
    """Threaded BLAS would exceed `threads`, and may round differently from run to run.

    threadpoolctl's own `limit` first describes every library, which a small solve would notice.
    """
    for library in _blas_libraries():
        if (threads := library.num_threads) != 1:
            library.set_num_threads(1)
            resources.callback(library.set_num_threads, threads)


@cache
def _blas_libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
