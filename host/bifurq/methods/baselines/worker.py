"""A child process for work that may crash, or that cannot look at the clock.

The parent waits only while the budget lasts, and then ends the child. A child that finished its
work is kept for the next solve, since starting one takes longer than a small solve does.
"""

import atexit
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, Literal, TypeAlias, TypeVar

from bifurq.budget import Budget
from bifurq_common.errors import BifurqError, ToolError, import_extra

Value = TypeVar("Value")
Message: TypeAlias = tuple[Literal["report", "return", "raise"], Any]

_POLL_SECONDS = 0.01
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class OutOfTimeError(Exception):
    """The budget ran out while the child worked. `open_worker` ends its block quietly on this."""


class CrashError(ToolError):
    """The child died."""


class Worker:
    def __init__(self, child: "_Child", budget: Budget) -> None:
        self._child, self._budget = child, budget

    def call(
        self,
        function: Callable[..., Value],
        *arguments: object,
        listen: Callable[[Any], None] | None = None,
    ) -> Value:
        """`function(*arguments)`, in the child. With `listen`, it gets one more argument: a
        function whose every call is passed on to `listen`."""
        child = self._child
        if self._budget.spent():
            raise OutOfTimeError
        child.is_busy = True
        child.send((function, arguments, listen is not None))
        while not self._budget.spent():
            try:
                message = child.inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if message is None:
                raise CrashError(f"the solver's process {child.cause_of_death()}")
            kind, content = message
            if kind == "report" and listen is not None:
                listen(content)
                continue
            child.is_busy = False
            if kind == "raise":
                raise content
            value: Value = content
            return value
        raise OutOfTimeError


@contextmanager
def open_worker(budget: Budget, *modules: str, extra: str) -> Iterator[Worker]:
    """A worker that has imported `modules`, which `extra` provides. Start-up is off the clock."""
    child = _idle_child() or _Child()
    try:
        worker = Worker(child, budget)
        with suppress(OutOfTimeError), budget.paused():
            worker.call(_import, modules, extra)
        with suppress(OutOfTimeError):
            yield worker
    finally:
        if child.is_busy or _idle:
            child.close()
        else:
            _idle.append(child)


class _Child:
    def __init__(self) -> None:
        self.is_busy = False
        self.parent = os.getpid()
        self.inbox = queue.SimpleQueue[Message | None]()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent to act on.
            bufsize=0,  # A buffer's lock, held by the reading thread, would outlive a fork.
        )
        assert self.process.stdin is not None
        self._requests, self._writing = self.process.stdin, threading.Lock()
        _read_in_thread(self.process.stdout, self.inbox, lambda: self.inbox.put(None))

    def send(self, request: object) -> None:
        """In a thread, since a large problem takes a while to pass through the pipe."""

        def write(content: bytes) -> None:
            with suppress(BrokenPipeError), self._writing:  # The inbox tells of a death.
                if not self._requests.closed:
                    _write(self._requests, content)

        threading.Thread(target=write, args=[_packed(request)], daemon=True).start()

    def cause_of_death(self) -> str:
        self.close()
        status = self.process.returncode
        if status < 0:
            return f"crashed ({signal.strsignal(-status)})"
        return f"ended with status {status}"

    def close(self) -> None:
        self.process.kill()
        with self._writing:
            self._requests.close()
        self.process.wait()


_idle: list[_Child] = []


def _idle_child() -> _Child | None:
    with suppress(IndexError):
        child = _idle.pop()
        if child.parent == os.getpid():  # After a fork it is another's.
            if child.process.poll() is None:
                return child
            child.close()
    return None


@atexit.register
def _close_idle() -> None:
    while child := _idle_child():
        child.close()


def _import(modules: tuple[str, ...], extra: str) -> None:
    for module in modules:
        import_extra(module, extra=extra)


def _serve() -> None:
    # The libraries that run here may print, so the replies move to a descriptor of their own.
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    requests = queue.SimpleQueue[Any]()
    _read_in_thread(os.fdopen(0, "rb", buffering=0), requests, lambda: os._exit(0))

    def report(news: object) -> None:
        _write(replies, _packed(("report", news)))

    while True:
        function, arguments, reports = requests.get()
        _write(replies, _packed(_answer(function, *arguments, *[report] * reports)))
        del arguments  # An idle child should not hold the last problem.
        gc.collect()  # Nor SCIP's model, which is large and in a cycle that looks small to Python.


def _answer(function: Callable[..., object], *arguments: object) -> Message:
    try:
        return "return", function(*arguments)
    except BifurqError as error:
        return "raise", error
    except Exception as error:
        return "raise", ToolError(f"the solver's process failed: {error!r}")


def _packed(message: object) -> bytes:
    return pickle.dumps(message, protocol=pickle.HIGHEST_PROTOCOL)


def _write(pipe: IO[bytes], content: bytes) -> None:
    for part in (memoryview(len(content).to_bytes(8)), memoryview(content)):
        while part:
            part = part[pipe.write(part) :]


def _read_in_thread(pipe: Any, inbox: "queue.SimpleQueue[Any]", at_end: Callable[[], None]) -> None:
    def take(count: int) -> bytearray:
        rest = memoryview(content := bytearray(count))
        while rest:
            if not (length := pipe.readinto(rest)):
                raise EOFError
            rest = rest[length:]
        return content

    def read() -> None:
        try:
            with pipe, suppress(EOFError):
                while True:
                    inbox.put(pickle.loads(take(int.from_bytes(take(8)))))
        finally:
            at_end()

    threading.Thread(target=read, daemon=True).start()
