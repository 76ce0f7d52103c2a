"""What the machine gains by holding forms, beside version 0.1.0. Prints the tables of the docs.

    python -m benchmarks.forms PYTHON DATA [TABLE ...]

PYTHON is an interpreter that has version 0.1.0, and DATA the folder of the quality benchmark.
A table is board, cpu, control, arithmetic or knapsacks. The two versions take turns, on one thread.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple
from unittest.mock import patch

import bifurq as bq
from bifurq.ris import Scenario, System, draw_channels
from bifurq_sim.twin import Twin

Table = Iterator[Sequence[object]]

ROWS = ((64, 1), (64, 3), (256, 1), (256, 3), (1024, 3))  # Elements and energy receivers.
CHANNELS = range(30)  # The defaults were fitted on seeds from 1,000 up.
THRESHOLD_SHARES = {1: 0.5, 3: 0.22}  # Of each receiver's greatest power.
BOARD = "ulx3s-85f"
KNAPSACK_SECONDS, KNAPSACK_SEEDS = 0.5, 3
_SERVE = "--serve"


class SurfaceAnswer(NamedTuple):
    """`power` is 0 if the answer is infeasible. `seconds` is the CPU time of the whole call.

    `host_seconds` leaves out the twin's runs, which a board would take over.
    """

    power: float
    seconds: float
    host_seconds: float
    board_seconds: float
    link_bytes: int


def surface(elements: int, receivers: int, seed: int) -> bq.Problem:
    """A harvester that passes on all it gets turns a threshold into one on the received power."""
    drawn = Scenario(elements=elements, energy_receivers=receivers, harvester=(0, 1, 0))
    channels = draw_channels(drawn, seed)
    powers = [receiver.most_power for receiver in System(drawn, channels).energy]
    thresholds = [THRESHOLD_SHARES[receivers] * power for power in powers]
    return System(Scenario(harvester=(0, 1, 0), min_energy_uw=thresholds), channels).problem


def solved(row: Sequence[int], seed: int, **options: Any) -> SurfaceAnswer:
    problem, run, in_twin = surface(*row, seed), Twin.run, 0.0

    def timed_run(*arguments: Any) -> Any:
        nonlocal in_twin
        in_twin -= time.process_time()
        readout = run(*arguments)
        in_twin += time.process_time()
        return readout

    with patch.object(Twin, "run", timed_run):
        began = time.process_time()
        result = bq.solve(problem, seed=seed, threads=1, **options)
        seconds = time.process_time() - began
    board = (getattr(result, key, None) or 0 for key in ("board_seconds", "link_bytes"))
    return SurfaceAnswer(result.objective * result.feasible, seconds, seconds - in_twin, *board)


class ReleasedSolver:
    """Version 0.1.0, which runs this same file in a process of its own."""

    def __init__(self, python: Path) -> None:
        command, pipe = [python, "-I", __file__, _SERVE], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        self.default = cache(self.solved)
        for row in ROWS[:2]:  # Both versions load their kernels.
            self.solved(row, 0)
            solved(row, 0)
            solved(row, 0, board=BOARD)

    def solved(self, row: Sequence[int], seed: int, **options: Any) -> SurfaceAnswer:
        print(json.dumps([row, seed, options]), file=self._process.stdin, flush=True)
        return SurfaceAnswer(*json.loads(self._process.stdout.readline()))

    def share(self, row: Sequence[int], answers: Sequence[SurfaceAnswer]) -> str:
        pairs = zip(answers, (self.default(row, seed) for seed in CHANNELS), strict=True)
        return f"{fmean(own.power / other.power for own, other in pairs if other.power):.4f}"


def _serve() -> None:
    for line in sys.stdin:
        row, seed, options = json.loads(line)
        print(json.dumps(solved(row, seed, **options)), flush=True)


def _all(row: Sequence[int], **options: Any) -> list[SurfaceAnswer]:
    return [solved(row, seed, **options) for seed in CHANNELS]


def _milliseconds(seconds: Iterator[float]) -> str:
    return f"{1e3 * fmean(seconds):.1f}"


def board(release: ReleasedSolver, _: Path) -> Table:
    yield (
        *("elements, receivers", "share", "board, ms", "at most", "link, bytes", "host, ms"),
        *("share of `random`", "share with the polish", "board with the polish, ms"),
    )
    for row in ROWS[:-1]:
        alone, polished = _all(row, board=BOARD, polish=False), _all(row, board=BOARD)
        yield (
            "{}, {}".format(*row),
            release.share(row, alone),
            _milliseconds(each.board_seconds for each in alone),
            f"{1e3 * max(each.board_seconds for each in alone):.1f}",
            f"{fmean(each.link_bytes for each in alone):,.0f}",
            _milliseconds(each.host_seconds for each in alone),
            release.share(row, _all(row, board=BOARD, polish=False, engine="random")),
            release.share(row, polished),
            _milliseconds(each.board_seconds for each in polished),
        )


def cpu(release: ReleasedSolver, _: Path) -> Table:
    yield "elements, receivers", "share", "ms", "ms of 0.1.0", "times as fast"
    for row in ROWS:
        pairs = [(release.default(row, seed), solved(row, seed)) for seed in CHANNELS]
        theirs, ours = (fmean(each.seconds for each in side) for side in zip(*pairs, strict=True))
        share = release.share(row, [own for _, own in pairs])
        yield (
            "{}, {}".format(*row),
            share,
            f"{1e3 * ours:.1f}",
            f"{1e3 * theirs:.0f}",
            f"{theirs / ours:.1f}",
        )


def control(release: ReleasedSolver, _: Path) -> Table:
    """The `random` engine gets the time that the default took on the same channel."""
    yield "elements, receivers", "share", "share of `random`", "share of 0.1.0's `random`"
    for row in ROWS[-2:]:
        own = _all(row)
        limits = [{"engine": "random", "time_limit": each.seconds} for each in own]
        controls = (
            [solve(row, seed, **limit) for seed, limit in zip(CHANNELS, limits, strict=True)]
            for solve in (solved, release.solved)
        )
        yield "{}, {}".format(*row), *(release.share(row, each) for each in (own, *controls))


def arithmetic(release: ReleasedSolver, _: Path) -> Table:
    machines = {f"`{BOARD}`": {"board": BOARD}, "`twin`": {}, "`float`": {"engine": "float"}}
    yield "elements, receivers", *machines
    for row in ROWS[:-1]:
        answers = (_all(row, polish=False, **options) for options in machines.values())
        yield "{}, {}".format(*row), *(release.share(row, each) for each in answers)


def knapsacks(_: ReleasedSolver, data: Path) -> Table:
    from benchmarks.quality.instances import list_instances

    instances = [each for each in list_instances(data) if each.family == "quadratic-knapsack"]
    yield "board", "seed", f"best known values, of {len(instances)}", "slowest of those, s"
    for name in (None, BOARD):
        options = {"board": name, "polish": False, "threads": 1, "time_limit": KNAPSACK_SECONDS}
        for seed in range(KNAPSACK_SEEDS):
            results = [
                bq.solve(each.load(), seed=seed, target=each.best_known, **options)
                for each in instances
            ]
            seconds = [result.seconds for result in results if result.stopped == "target"]
            yield name or "none", seed, len(seconds), f"{max(seconds, default=0):.2f}"


TABLES = {table.__name__: table for table in (cpu, board, control, arithmetic, knapsacks)}


def main() -> None:
    from benchmarks.quality.tables import print_rows

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", metavar="TABLE")
    given = parser.parse_args()
    if unknown := set(given.tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()}")
    release = ReleasedSolver(given.python)
    for name in given.tables or TABLES:
        header, *rows = ([str(cell) for cell in row] for row in TABLES[name](release, given.data))
        print_rows(header, rows)
        print(flush=True)


if __name__ == "__main__":
    _serve() if sys.argv[1:] == [_SERVE] else main()
