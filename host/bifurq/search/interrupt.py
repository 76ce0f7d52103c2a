"""Ctrl-C as a request to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bifurq.budget import Budget

GRACE_SECONDS = 0.5


@contextmanager
def stopping_on_ctrl_c(budget: Budget) -> Iterator[None]:
    """Turn Ctrl-C into a spent budget, so that a board is left idle and nothing is half written.

    Code that does not poll the budget, such as a compiler, is broken off after a short grace.
    A program's own handler of the signal is left alone.
    """
    main = threading.main_thread()
    is_ours = (
        threading.current_thread() is main
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    insist: threading.Timer | None = None

    def handle(*_: object) -> None:
        nonlocal insist
        if budget.interrupted:
            raise KeyboardInterrupt
        budget.interrupted = True
        insist = threading.Timer(GRACE_SECONDS, _interrupt, [main])
        insist.start()

    if is_ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield
    except KeyboardInterrupt:
        budget.interrupted = True
    finally:
        if insist:
            insist.cancel()
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt(thread: threading.Thread) -> None:
    # Only a signal aimed at the main thread wakes it from a blocking call.
    if hasattr(signal, "pthread_kill") and thread.ident is not None:
        signal.pthread_kill(thread.ident, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)
