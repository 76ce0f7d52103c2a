"""Run the trials that a store lacks, and store each as it finishes."""

import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import islice

from bifurq import __version__
from bifurq.study.store import Store
from bifurq.study.trial import Outcome, Trial
from bifurq.study.workers import Workers, cluster_workers, local_workers
from bifurq_common.cpus import usable_cpus
from bifurq_common.errors import BifurqError, InputError, ToolError

_POLL_SECONDS = 0.5
_RESTARTS = 3


@dataclass(frozen=True)
class Runner:
    """Runs on the cluster at `scheduler`, or else on `workers` processes that share `threads`."""

    workers: int | None = None
    threads: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.scheduler is not None and self.workers is not None:
            raise InputError("--workers counts local processes: a cluster has workers of its own")

    def complete(
        self, trials: Iterable[Trial], store: Store, advance: Callable[[int, int], None]
    ) -> int:
        """Tell `advance` how many of how many trials are stored. Return how many ran."""
        wanted = {trial.key: trial for trial in trials}
        missing = {key: trial for key, trial in wanted.items() if key not in store.outcomes}
        ran, restarts = len(missing), 0
        while missing:
            try:
                for key, outcome in self._outcomes(list(missing.values())):
                    store.add(key, outcome)
                    del missing[key]
                    advance(len(wanted) - len(missing), len(wanted))
            except BrokenExecutor as error:
                if (restarts := restarts + 1) > _RESTARTS:
                    raise ToolError(
                        f"a worker died {restarts} times, perhaps for lack of memory: "
                        "the same command resumes, and `--workers 1` needs the least"
                    ) from error
        return ran

    def _outcomes(self, trials: list[Trial]) -> Iterator[tuple[str, Outcome]]:
        place, threads = self._place(trials)
        waiting = iter(trials)
        running: dict[Future[Outcome], Trial] = {}
        finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        with place as workers:
            while True:
                for trial in islice(waiting, max(0, workers.appetite() - len(running))):
                    future = workers.executor.submit(_run, trial, threads, __version__)
                    running[future] = trial
                    future.add_done_callback(finished.put)
                if not running:
                    return
                try:
                    future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                trial = running.pop(future)
                yield trial.key, self._result(future, trial)

    def _place(self, trials: list[Trial]) -> tuple[AbstractContextManager[Workers], int]:
        """Where the trials run, and on how many threads each."""
        if self.scheduler is not None:
            return cluster_workers(self.scheduler), self.threads or 1
        on_board = any(trial.solver.engine.startswith("serial:") for trial in trials)
        if on_board and (self.workers or 1) > 1:
            raise InputError("a board serves one process at a time: leave out --workers")
        count = 1 if on_board else min(self.workers or self.threads or usable_cpus(), len(trials))
        return local_workers(count), max(1, (self.threads or 1) // count)

    def _result(self, future: Future[Outcome], trial: Trial) -> Outcome:
        try:
            return future.result()
        except BifurqError as error:
            raise type(error)(f"{trial.solver.method}, seed {trial.seed}: {error}") from error
        except Exception as error:
            if self.scheduler is None:
                raise
            cause = " ".join(f"{type(error).__name__} {error}".split())
            raise ToolError(f"the cluster at {self.scheduler} failed a trial: {cause}") from error


def _run(trial: Trial, threads: int, client_version: str) -> Outcome:
    if __version__ != client_version:
        raise ToolError(f"a worker has Bifurq {__version__}, but this machine {client_version}")
    return trial.run(threads)
