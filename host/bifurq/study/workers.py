"""Where trials run: in this process, in local ones, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from bifurq_common.errors import InputError, ToolError, import_extra

CONNECT_SECONDS = 10.0
SECONDS_WITHOUT_WORKERS = 60.0

_QUEUED_PER_WORKER = 4
_LEAST_QUEUED_ON_CLUSTER = 64  # Workers may join at any time.


@dataclass(frozen=True)
class Workers:
    """`appetite()` is how many trials to keep submitted. It raises if none could ever finish."""

    executor: Executor
    appetite: Callable[[], int]


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    if count == 1:
        yield Workers(_InThisProcess(), lambda: 1)
        return
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = _QuietPool(count, context, initializer=_end_with_client, initargs=(lifeline,))
    with lifeline, held:
        try:
            yield Workers(pool, lambda: _QUEUED_PER_WORKER * count)
        except BaseException:
            held.close()
            raise
        finally:
            pool.shutdown()


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    distributed = import_extra("distributed", extra="cluster")
    with _silenced("distributed"):
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            raise ToolError(f"no Dask scheduler answers at {address}") from error
        except (ValueError, TypeError) as error:
            raise InputError(f"cannot use {address} as a scheduler's address: {error}") from error
        with client:
            yield Workers(client.get_executor(pure=False), _Census(client, address).appetite)


class _InThisProcess(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class _QuietPool(ProcessPoolExecutor):
    """Workers inherit a blocked Ctrl-C, so none that is still starting prints a traceback."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(fn, *args, **kwargs)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_with_client(lifeline: Connection) -> None:
    """The pipe closes when the client gives up or is killed, so no worker is left behind."""

    def watch() -> None:
        try:
            lifeline.poll(None)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Census:
    """Counts a cluster's threads, at most once a second."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._threads = 0
        self._counted = -float("inf")
        self._last_staffed = time.monotonic()

    def appetite(self) -> int:
        now = time.monotonic()
        if now - self._counted > 1:
            self._threads, self._counted = self._count(), now
        if self._threads:
            self._last_staffed = now
        elif now - self._last_staffed > SECONDS_WITHOUT_WORKERS:
            raise ToolError(
                f"the scheduler has had no worker for {SECONDS_WITHOUT_WORKERS:g} s: "
                f"start one with `dask worker {self._address}`"
            )
        return max(_LEAST_QUEUED_ON_CLUSTER, _QUEUED_PER_WORKER * self._threads)

    def _count(self) -> int:
        try:
            return sum(self._client.nthreads(callback_timeout=CONNECT_SECONDS).values())
        except Exception as error:  # Dask has no one class for a lost connection.
            raise ToolError(f"the scheduler at {self._address} was lost") from error


@contextmanager
def _silenced(library: str) -> Iterator[None]:
    """Dask logs a traceback for each fault that we report in a line."""
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)
