"""When a solve has to stop, and what it has spent."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

_CUTOFF = ContextVar("cutoff", default=math.inf)
_METERS = (
    *("steps", "cycles", "compute_seconds", "link_seconds"),
    *("link_bytes", "round_trips", "board_seconds"),
)


@contextmanager
def cut_off_after(seconds: float | None) -> Iterator[None]:
    """Cap each solve in the block. Unlike a time limit, this never keeps a method searching."""
    token = _CUTOFF.set(seconds or math.inf)
    try:
        yield
    finally:
        _CUTOFF.reset(token)


@dataclass
class Budget:
    """The clock and the meters of one solve. Every loop and every engine polls `spent`."""

    time_limit: float | None = None
    steps: int = 0
    cycles: int | None = None
    compute_seconds: float = 0.0
    link_seconds: float = 0.0
    link_bytes: int | None = None
    round_trips: int | None = None
    board_seconds: float | None = None
    interrupted: bool = False
    finished: bool = False
    _started: float = field(default_factory=time.perf_counter, init=False)
    _cutoff: float = field(default_factory=_CUTOFF.get, init=False)
    _pauses: int = field(default=0, init=False)
    _paused_at: float = field(default=0.0, init=False)

    @property
    def elapsed(self) -> float:
        return (self._paused_at if self._pauses else time.perf_counter()) - self._started

    @property
    def remaining(self) -> float:
        limit = math.inf if self.time_limit is None else self.time_limit
        return min(limit, self._cutoff) - self.elapsed

    def meters(self) -> dict[str, Any]:
        """By the names that a result has for them."""
        meters = {name: getattr(self, name) for name in _METERS}
        meters["steps"], meters["cycles"] = int(self.steps), self.cycles and int(self.cycles)
        return {"seconds": self.elapsed, **meters}

    def charge(self, spender: object) -> None:
        """Add what another budget, or a result, has spent."""
        for name in _METERS:
            if (amount := getattr(spender, name)) is not None:
                setattr(self, name, (getattr(self, name) or 0) + amount)

    def spent(self) -> bool:
        """Whether the time is up, the target was reached or the user pressed Ctrl-C."""
        return self.finished or self.interrupted or self.remaining <= 0

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock for start-up work, such as compiling a kernel or a simulator."""
        self.pause()
        try:
            yield
        finally:
            self.resume()

    def pause(self) -> None:
        if not self._pauses:
            self._paused_at = time.perf_counter()
        self._pauses += 1

    def resume(self) -> None:
        if self._pauses == 1:
            self._started += time.perf_counter() - self._paused_at
        self._pauses -= 1
