"""Solves a batch: chunks on threads, then the instances that they leave, with a progress bar."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurq.budget import Budget
from bifurq.model.parameters import Values, picked
from bifurq.result import Stop
from bifurq.search.interrupt import stopping_on_ctrl_c
from bifurq.stream.batch import Batch
from bifurq.stream.chunks import ChunkAnswers, Chunks
from bifurq.stream.rounds import Start
from bifurq.stream.series import Series
from bifurq.terminal import progress
from bifurq_common.errors import DeviceError, InputError
from bifurq_common.jit import watching_compiles

# Both counts were chosen by hand, and change no answer. A thread runs this many chunks a wave.
_CHUNKS_OF_A_THREAD = 4
# The first chunk is this small and runs on the main thread, where Ctrl-C can stop the compiler.
_FIRST_CHUNK = 4
_MOST_NOTES = 10


def solve_batch(series: Series, values: Values, seed: int, start: Any) -> Batch:
    work, error = _BatchRun(series, values, seed, start), None
    try:
        with (
            series.session.staying_open(),
            watching_compiles(work.budget.pause, work.budget.resume),
            stopping_on_ctrl_c(work.budget),
            progress("solving", work.count) as show,
            ThreadPoolExecutor(series.session.threads, thread_name_prefix="batch") as pool,
        ):
            while work.done < work.count and not work.budget.interrupted:
                for _ in work.wave(pool):
                    show(work.done, f"{work.done:,} of {work.count:,}")
    except DeviceError as lost:
        if not work.done:
            raise
        error = lost
    return work.batch(error)


class _BatchRun:
    """A batch in progress. The first `done` instances are finished.

    `_levels` holds the values of their variables.
    """

    def __init__(self, series: Series, values: Values, seed: int, start: Any) -> None:
        self.count, self.done, self.budget = series.problem.count(values), 0, Budget()
        if isinstance(start, Batch) and len(start) != self.count:
            raise InputError(f"the start has {len(start):,} instances, the values {self.count:,}")
        self._series, self._values, self._seed, self._start = series, values, seed, start
        self._objectives: NDArray[Any] = np.empty(self.count)
        self._violations, self._multipliers = np.empty(self.count), np.empty((self.count, 0))
        self._levels: NDArray[Any] = np.empty((self.count, 0), np.int8)
        self._names: tuple[str, ...] = ()
        self._continuous = frozenset[str]()
        self._notes: dict[str, None] = {}
        self._built = self._unconverged = 0

    def wave(self, pool: ThreadPoolExecutor) -> Iterator[None]:
        """Run a few chunks on each thread, and then solve one by one the instances that they left.

        Without a compiled path, solve just the next instance. Yield whenever `done` has grown.
        """
        series, solved = self._series, list[tuple[int, ChunkAnswers | None]]()
        if series.template and series.session.options.time_limit is None:
            meters = Budget()
            with series.session.running(meters) as engine:
                if chunks := series.chunks(engine):
                    solved = list(self._compiled(chunks, pool, meters))
                    self._note(*(engine.notes if engine else ()))
            self.budget.charge(meters)
        for end, answers in solved or [(self.done + 1, None)]:
            first = self.done
            if answers:
                self._keep(slice(first, end), answers)
            elif solved:
                return
            for place in np.flatnonzero(~answers.is_solved).tolist() if answers else [0]:
                self.done = first + place
                if self.budget.interrupted or not self._solve_alone(self.done):
                    return
                yield
            self.done = end
            yield

    def batch(self, error: DeviceError | None) -> Batch:
        done, series = self.done, self._series
        stopped: Stop = "device lost" if error else "done" if done == self.count else "interrupted"
        notes = list(self._notes)
        if error:
            notes.append(f"the device was lost, and these are the instances so far: {error}")
        if series.obstacle:
            notes.append(f"each instance was built and solved on its own: {series.obstacle}")
        elif self._built and series.session.options.time_limit is None:
            notes.append(f"instances that were built and solved on their own: {self._built:,}")
        if self._unconverged:
            notes.append(
                f"instances whose replicas never agreed on a feasible answer: {self._unconverged:,}"
            )
        return Batch(
            objective=self._objectives[:done],
            violation=self._violations[:done],
            notes=tuple(notes),
            stopped=stopped,
            error=error,
            method=series.session.options.method,
            engine=series.session.engine_name,
            seed=self._seed,
            _names=self._names,
            _continuous=self._continuous,
            _levels=self._levels[:done],
            _multipliers=self._multipliers[:done],
            _values=self._values,
            **self.budget.meters(),
        )

    def _compiled(
        self, chunks: Chunks, pool: ThreadPoolExecutor, meters: Budget
    ) -> Iterator[tuple[int, ChunkAnswers | None]]:
        """The end of each chunk, and its answers unless it was cut short."""
        threads = self._series.session.threads if chunks.runner.is_shared and self.done else 1
        size = min(chunks.size, -(-(self.count - self.done) // threads))
        if not self.done and chunks.runner.is_shared:
            size = min(size, _FIRST_CHUNK)
        firsts = range(self.done, self.count, size)[
            : threads * _CHUNKS_OF_A_THREAD if threads > 1 else 1
        ]

        def solve(first: int) -> tuple[int, ChunkAnswers | None, Budget]:
            end, spent = min(first + size, self.count), Budget()
            values = picked(self._values, self._series.problem.parameters, slice(first, end))
            start = self._starts(first, end)
            answers = chunks.solve(
                values, end - first, self._seed, start, spent, stop=self.budget.spent
            )
            return end, None if self.budget.interrupted else answers, spent

        each: Callable[..., Iterator[Any]] = pool.map if threads > 1 else map
        for end, answers, spent in each(solve, firsts):
            meters.charge(spent)
            yield end, answers

    def _starts(self, first: int, end: int) -> Start | None:
        start, template = self._start, self._series.template
        if isinstance(start, Batch) and template:
            self._series.start_from(self._start_of(first))  # Raises for a batch of other variables.
            levels = start._levels[
                first:end, list(map(start._names.index, template.variables.names))
            ]
            multipliers = start._multipliers[first:end]
            return Start(template.points_with(levels), multipliers)
        if (shared := self._series.start_from(start)) is None:
            return None
        return Start._make(np.repeat(each, end - first, axis=0) for each in shared)

    def _start_of(self, instance: int) -> Any:
        if not isinstance(start := self._start, Batch):
            return start
        return dict(zip(start._names, start._levels[instance].tolist(), strict=True))

    def _keep(self, chunk: slice, answers: ChunkAnswers) -> None:
        template = self._series.template
        assert template is not None
        self._keep_levels(chunk, template.variables.names, template.levels_at(answers.points))
        self._objectives[chunk], self._violations[chunk] = answers.objectives, answers.violations
        if self._multipliers.shape[1] != answers.multipliers.shape[1]:
            self._multipliers = np.zeros((self.count, answers.multipliers.shape[1]))
        self._multipliers[chunk] = answers.multipliers
        self._unconverged += int(np.count_nonzero(answers.is_solved & ~answers.has_converged))

    def _solve_alone(self, k: int) -> bool:
        """Solve instance k as `Solver.solve` would, and say whether it was finished."""
        series = self._series
        values = picked(self._values, series.problem.parameters, k)
        try:
            limit = series.session.options.time_limit
            result = series.solve(values, self._seed, self._start_of(k), limit)
        except InputError as error:
            raise InputError(f"in instance {k:,}: {error}") from error
        self.budget.charge(result)
        self.budget.interrupted |= result.stopped == "interrupted"
        if result.error:
            raise result.error
        if result.stopped == "interrupted":
            return False
        if isinstance(result.objective, int):  # It is beyond floating point.
            self._objectives = self._objectives.astype(object, copy=False)
        self._objectives[k], self._violations[k] = result.objective, result.violation
        if not self._built:
            values_by_name = result.solution.items()
            self._continuous = frozenset(name for name, x in values_by_name if isinstance(x, float))
        levels = np.array([list(result.solution.values())])
        self._keep_levels(slice(k, k + 1), tuple(result.solution), levels)
        self._note(*result.notes)
        self._built += 1
        return True

    def _keep_levels(self, chunk: slice, names: tuple[str, ...], levels: NDArray[Any]) -> None:
        """Store variables' values, as bytes while they fit, since a batch may have millions."""
        if not self._names:
            self._names, self._levels = names, np.zeros((self.count, len(names)), np.int8)
        if levels.dtype.kind != "i" or np.abs(levels).max(initial=0) > np.iinfo(np.int8).max:
            wider = np.promote_types(self._levels.dtype, levels.dtype)
            self._levels = self._levels.astype(wider, copy=False)
        self._levels[chunk] = levels

    def _note(self, *notes: str) -> None:
        self._notes |= dict.fromkeys(notes[: max(_MOST_NOTES - len(self._notes), 0)])
