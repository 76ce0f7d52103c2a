"""What the commands that solve share: a progress bar, the search's summary, the exit status."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from bifurq.cli.output import ExitStatus, number, warn
from bifurq.model.problem import Problem
from bifurq.result import Result, Solution
from bifurq.session import NO_ENGINE
from bifurq.solver import solve
from bifurq.terminal import progress

_REFRESH_SECONDS = 0.25
_ENDINGS = {
    "done": "",
    "target": ", until the target",
    "time limit": ", until the time limit",
}


def solve_with_progress(problem: Problem, **options: Any) -> Result:
    """`bifurq.solve`, with the time and the best answer so far on show at a terminal."""
    if not sys.stderr.isatty():
        return solve(problem, **options)
    with progress("solving", options.get("time_limit")) as update:
        ticker = _Ticker(update)
        ticker.start()
        try:
            return solve(problem, callback=ticker.notice, **options)
        finally:
            ticker.finished.set()


class _Ticker(threading.Thread):
    """Moves the bar. Only answers that get shown are scored, which is dear on a large problem."""

    def __init__(self, update: Callable[..., None]) -> None:
        super().__init__(daemon=True)
        self.finished = threading.Event()
        self._update = update
        self._best: Solution | None = None
        self._first_answer = 0.0

    def notice(self, solution: Solution) -> None:
        self._first_answer = self._first_answer or time.perf_counter()
        self._best = solution

    def run(self) -> None:
        self._update(note="starting (a first run compiles its kernels)")
        while not self.finished.wait(_REFRESH_SECONDS):
            if (best := self._best) is not None:
                note = (
                    f"best {number(best.objective)}"
                    if best.feasible
                    else f"infeasible by {best.violation:.4g}"
                )
                self._update(time.perf_counter() - self._first_answer, note)


def search_summary(result: Result) -> Iterator[tuple[str, str]]:
    """Rows that say how the answer was reached."""
    engine = "" if result.engine == NO_ENGINE else f" on {result.engine}"
    yield "method", f"{result.method}{engine}, seed {result.seed}"
    ending = _ENDINGS.get(result.stopped, f", then {result.stopped}")
    found = f"; best after {result.history[-1].seconds:.3g} s" if result.history else ""
    yield "time", f"{result.seconds:.3g} s{ending}{found}"
    if result.steps:
        cycles = "" if result.cycles is None else f", {result.cycles:,} device cycles"
        yield "work", f"{result.steps:,} dSB steps{cycles}"
    if result.link_seconds:
        yield (
            "device",
            f"{result.compute_seconds:.3g} s computing, {result.link_seconds:.3g} s on the link",
        )
    if result.board_seconds is not None:
        trips = f"{result.round_trips:,} round trip{'s' * (result.round_trips != 1)}"
        yield (
            "board",
            f"{1e3 * result.board_seconds:.3g} ms by its clock and baud rate, "
            f"for {result.link_bytes:,} bytes in {trips}",
        )
    yield from (("note", note) for note in result.notes)


def exit_status(result: Result) -> int:
    """The status to end on, once the answer is out. A lost device also gets its error line."""
    if result.error is not None:
        warn(f"error: {result.error}")
        return result.error.exit_status
    if result.stopped == "interrupted":
        return ExitStatus.INTERRUPTED
    return ExitStatus.SUCCESS if result.feasible else ExitStatus.NOT_FOUND
