"""Ctrl-C as a request to stop."""

# `signal` wraps these functions, and tries to convert each handler to an enum. That fails for a
# Python function, and takes a twentieth of a small solve's time.
import _signal  # type: ignore[import-not-found]
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bifurq.budget import Budget

GRACE_SECONDS = 0.5
REPEAT_SECONDS = 5.0

_KEEPS_EVERY_ANSWER = ContextVar("keeps every answer", default=False)
# This is global because in a loop of solves, the second Ctrl-C arrives during the next solve.
_last_press = -math.inf


class _BrokenOff(KeyboardInterrupt):
    """Raised when the grace period ends, and not by a second Ctrl-C."""


@contextmanager
def keeping_every_answer() -> Iterator[None]:
    """For a caller that ends by itself after an interrupted solve: no Ctrl-C raises out of one."""
    token = _KEEPS_EVERY_ANSWER.set(True)
    try:
        yield
    finally:
        _KEEPS_EVERY_ANSWER.reset(token)


@contextmanager
def stopping_on_ctrl_c(budget: Budget) -> Iterator[None]:
    """Turn Ctrl-C into a spent budget, so that a board is left idle and nothing is half written.

    Code that does not poll the budget, such as a compiler, is broken off after a short grace.
    A second Ctrl-C soon after the first raises, so that the program can be ended.
    A program's own handler of the signal is left alone.
    """
    main = threading.main_thread()
    is_ours = (
        threading.current_thread() is main
        and _signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    has_grace_ended = False
    insist: threading.Timer | None = None

    def end_grace() -> None:
        nonlocal has_grace_ended
        has_grace_ended = True
        _interrupt(main)

    def handle(*_: object) -> None:
        nonlocal insist, has_grace_ended
        if has_grace_ended:
            has_grace_ended = False
            raise _BrokenOff
        is_repeated = _press() or budget.interrupted
        budget.interrupted = True
        if is_repeated:
            raise KeyboardInterrupt
        insist = threading.Timer(GRACE_SECONDS, end_grace)
        insist.start()

    if is_ours:
        _signal.signal(signal.SIGINT, handle)
    try:
        yield
    except KeyboardInterrupt as interruption:
        budget.interrupted = True
        if not isinstance(interruption, _BrokenOff) and _press():
            raise
    finally:
        if insist:
            insist.cancel()
        if is_ours:
            _signal.signal(signal.SIGINT, signal.default_int_handler)


def _press() -> bool:
    """Note a Ctrl-C, and say whether it is one that must reach the caller."""
    global _last_press
    if _KEEPS_EVERY_ANSWER.get():
        return False
    previous, _last_press = _last_press, time.monotonic()
    return _last_press - previous < REPEAT_SECONDS


def _interrupt(thread: threading.Thread) -> None:
    # Only a signal aimed at the main thread wakes it from a blocking call.
    if hasattr(signal, "pthread_kill") and thread.ident is not None:
        signal.pthread_kill(thread.ident, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)
