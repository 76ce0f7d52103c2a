"""`solve` and `Solver`: a method, an engine and a budget, put together."""

from __future__ import annotations

import math
import os
import secrets
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Self

from bifurq.budget import Budget
from bifurq.engines import Sampler
from bifurq.model.compiled import Compiled
from bifurq.model.parameters import Given, ParametricProblem
from bifurq.model.problem import Problem
from bifurq.result import Account, Result
from bifurq.search.answers import Callback
from bifurq.session import EngineSession
from bifurq_common.errors import InputError

if TYPE_CHECKING:
    from bifurq.stream.batch import Batch
    from bifurq.stream.series import Series


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    engine: str = "twin",
    board: str | None = None,
    seed: int | None = None,
    replicas: int | None = None,
    steps: int | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    threads: int | None = None,
    polish: bool = True,
    start: Any = None,
    callback: Callback | None = None,
    waveform: str | os.PathLike[str] | None = None,
) -> Result:
    """Search for the best feasible point of `problem`.

    Ctrl-C, or the loss of a board, ends the search with the best answer so far; `result.stopped`
    says which. A second Ctrl-C within 5 s raises `KeyboardInterrupt`, even in a later solve.

    Args:
        method: "auto", or one of the paper's methods and baselines.
        engine: "twin", "rtl", "cocotb", "serial:PORT", "float" or "random".
        board: Give the engine this board's capacity and widths.
        seed: Fixes the result, unless there is a time limit. Drawn afresh if left out.
        replicas: Replicas in each call of the engine. Tuned if left out.
        steps: dSB steps of each replica. Tuned if left out.
        time_limit: Keep searching for this many seconds, or until the target.
        target: Stop at a feasible answer with an objective this good.
        threads: CPU threads to use; all that the process may use if left out.
        polish: Whether the host's local search helps the engine.
        start: A warm start: an earlier result, values by name or by expression, or a sequence.
        callback: Called with each new best `Solution`; a true return value stops the search.
        waveform: A VCD file for the "rtl" engine to write.
    """
    return Solver(**locals()).solve()


@dataclass(eq=False)
class Solver:
    """Solves a problem again and again, with new values of its parameters, and compiles it once.

    The options are those of `solve`. Within a `with` block the engine and its link stay open.
    """

    problem: Problem
    _: KW_ONLY
    method: str = "auto"
    engine: str = "twin"
    board: str | None = None
    seed: int | None = None
    replicas: int | None = None
    steps: int | None = None
    time_limit: float | None = None
    target: float | None = None
    threads: int | None = None
    polish: bool = True
    start: Any = None
    callback: Callback | None = None
    waveform: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        _check_options(self)
        # A cycle would keep a finished solve's matrices until the next collection.
        self._session = EngineSession(weakref.proxy(self))

    def __enter__(self) -> Self:
        self._session.stays_open = True
        return self

    def __exit__(self, *_: object) -> None:
        self._session.stays_open = False
        self._session.close()

    def solve(
        self,
        values: Given | None = None,
        *,
        start: Any = None,
        seed: int | None = None,
        time_limit: float | None = None,
    ) -> Result:
        """One search, with a clock and meters of its own. What is left out is the solver's.

        Args:
            values: The numbers of each parameter, by the parameter or by its name.
            start: As for `solve`. The result of the last instance brings its multipliers too.
        """
        _check_time_limit(time_limit)
        seed, start = self._seed(seed), self.start if start is None else start
        if isinstance(start, Account) and not isinstance(start, Result):
            raise InputError("a batch is a start only for solve_batch: give {x: batch[x][k]}")
        time_limit = time_limit or self.time_limit
        if values is None and not isinstance(self.problem, ParametricProblem):
            return self._session.solve(self._compiled, Budget(time_limit), seed, start)
        series = self._series
        return series.solve(series.problem.read(values), seed, start, time_limit)

    def solve_batch(self, values: Given, *, start: Any = None, seed: int | None = None) -> Batch:
        """Many instances, each with the answer that `solve` would give it under the same seed.

        Ctrl-C, or the loss of a board, leaves the leading instances that were finished.

        Args:
            values: As for `solve`, with instances along the first axis. A value with no such axis
                is that of them all.
            start: As for `solve`, or an earlier batch with a start for each instance.
        """
        from bifurq.stream.batching import solve_batch

        series, start = self._series, self.start if start is None else start
        return solve_batch(
            series, series.problem.read(values, stacked=True), self._seed(seed), start
        )

    @cached_property
    def _compiled(self) -> Compiled:
        return Compiled(self.problem)

    @cached_property
    def _series(self) -> Series:
        if not isinstance(self.problem, ParametricProblem):
            raise InputError("the problem takes no values: it has nothing from bifurq.parameter")
        from bifurq.stream.series import Series

        return Series(self._session, self.problem)

    def _seed(self, seed: int | None) -> int:
        _check_count("seed", seed, least=0)
        seed = self.seed if seed is None else seed
        return secrets.randbits(31) if seed is None else int(seed)


@contextmanager
def sampling(solver: Solver, budget: Budget, seed: int) -> Iterator[Sampler]:
    """Bare replicas on a solver's engine, which holds its Ising problem unless that is too large.

    This is for `bifurq.dimod`, whose later reads need no search of their own.
    """
    with solver._session.running(budget) as engine:
        assert engine is not None
        sampler = Sampler(engine, seed=seed, steps=solver.steps)
        if sampler.can_hold(solver.problem.size):
            sampler.load(solver._compiled.ising)
        yield sampler


def _check_options(solver: Solver) -> None:
    if not isinstance(solver.problem, Problem):
        kind = type(solver.problem).__name__
        raise InputError(f"solve takes a problem from minimize, maximize or read, not {kind}")
    _check_count("seed", solver.seed, least=0)
    for name in ("replicas", "steps", "threads"):
        _check_count(name, getattr(solver, name), least=1)
    _check_time_limit(solver.time_limit)
    target: object = solver.target
    if not (target is None or (isinstance(target, Real) and math.isfinite(target))):
        raise InputError(f"the target must be a finite number, not {target!r}")
    if not (solver.callback is None or callable(solver.callback)):
        raise InputError(f"the callback must be a function, not {type(solver.callback).__name__}")


def _check_count(name: str, count: object, *, least: int) -> None:
    if not (count is None or (isinstance(count, Integral) and int(count) >= least)):
        raise InputError(f"{name} must be a whole number from {least} up, not {count!r}")


def _check_time_limit(seconds: object) -> None:
    if not (seconds is None or (isinstance(seconds, Real) and float(seconds) > 0)):
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds!r}")
