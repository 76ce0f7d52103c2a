"""Batches and streams beside version 0.1.0, on one thread. Prints the tables of the docs.

    python -m benchmarks.streams PYTHON [TABLE ...]

PYTHON is an interpreter that has version 0.1.0. A table is detection, tracking, limit or memory.
The two versions take turns, and times are CPU times.
"""

import argparse
import pickle
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np

import bifurq as bq

Table = Iterator[Sequence[object]]

SEED = 2024  # The defaults were fitted on other draws.
BOARD = "ulx3s-85f"
DETECTIONS = ((4, 10, 10_000), (16, 18, 2000))  # The order, the SNR in dB and the instances.
TURNS, RELEASE_DETECTIONS, SLOTS = 5, 8, 200
_SERVE = "--serve"


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def detect_by_hand(channels: Any, heard: Any, order: int) -> None:
    """As 0.1.0 has it, with its model building."""
    for h, y in zip(channels, heard, strict=True):
        side, real = int(order**0.5), np.block([[h.real, -h.imag], [h.imag, h.real]])
        size = real.shape[1]
        x = bq.spins("s", size) if side == 2 else 2 * bq.integers("k", size, upper=side - 1) - 3
        problem = bq.minimize(((np.append(y.real, y.imag) - real @ x) ** 2).sum())
        bq.solve(problem, polish=False, seed=1, threads=1)


def track_by_hand(slots: Any) -> list[tuple[float, float]]:
    """Each slot's power, and the time of its default solve without the model building."""
    answers, s = [], bq.spins("s", slots[0][0].shape[1])
    for channels, threshold in slots:
        signal, energy = (channels.real @ s) ** 2 + (channels.imag @ s) ** 2
        problem, began = bq.maximize(signal, [energy >= threshold]), time.process_time()
        result = bq.solve(problem, seed=1, threads=1)
        answers.append((result.objective * result.feasible, time.process_time() - began))
    return answers


class ReleasedTimer:
    """Version 0.1.0, which runs this same file in a process of its own."""

    def __init__(self, python: Path) -> None:
        command, pipe = [python, "-I", __file__, _SERVE], subprocess.PIPE
        self._process: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe)

    def timed(self, function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
        pickle.dump((function.__name__, arguments), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def _serve() -> None:
    while sys.stdin.buffer.peek(1):
        name, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(timed(globals()[name], *arguments), sys.stdout.buffer)
        sys.stdout.flush()


def detection(release: ReleasedTimer) -> Table:
    from examples.detection import bit_errors, detector, mmse, sphere_decoder, transmit

    yield "order, dB", "detector", "as ML", "BER", "µs", "times as fast as 0.1.0"
    for order, snr, count in DETECTIONS:
        channels, sent, heard, noise = transmit(count, order, snr, np.random.default_rng(SEED))
        detectors = {
            "sphere decoder": sphere_decoder(order),
            "`solve_batch`": detector(order, threads=1),
            "`polish=False`": detector(order, threads=1, polish=False),
            "MMSE": mmse,
        }
        runs: dict[str, list[tuple[Any, float]]] = {name: [] for name in detectors}
        release.timed(detect_by_hand, channels[:2], heard[:2], order)
        for detect in detectors.values():
            detect(channels[:8], heard[:8], noise)
        theirs = 0.0
        for part in np.split(np.arange(count), TURNS):
            few = part[:RELEASE_DETECTIONS]
            seconds = release.timed(detect_by_hand, channels[few], heard[few], order)[1]
            theirs += seconds / (TURNS * len(few))
            for name, detect in detectors.items():
                runs[name].append(timed(detect, channels[part], heard[part], noise))
        found = {name: np.concatenate([x for x, _ in parts]) for name, parts in runs.items()}
        for name, parts in runs.items():
            pairs = zip(found[name], found["sphere decoder"], strict=True)
            share = np.mean([bit_errors(own, exact, order) == 0 for own, exact in pairs])
            each, ber = sum(t for _, t in parts) / count, bit_errors(found[name], sent, order)
            cells = f"{share:.2%}", f"{ber:.5f}", f"{1e6 * each:,.0f}", f"{theirs / each:,.0f}"
            yield f"{order}, {snr}", name, *cells
        yield f"{order}, {snr}", "0.1.0", "", "", f"{1e6 * theirs:,.0f}", 1


def tracking(release: ReleasedTimer) -> Table:
    from examples.tracking import alternate, fading, track

    slots = list(fading(SLOTS, np.random.default_rng(SEED)))
    release.timed(track_by_hand, slots[:2])
    ways = {"defaults": {}, "`polish=False`": {"polish": False}, f"`{BOARD}`": {"board": BOARD}}
    streams = {name: track(slots[:2] + slots, threads=1, **way) for name, way in ways.items()}
    results: dict[str, list[Any]] = {name: [] for name in ways}
    seconds, theirs = dict.fromkeys(ways, 0.0), []
    for stream in streams.values():
        list(islice(stream, 2))
    for first in range(0, SLOTS, turn := SLOTS // TURNS):
        theirs += release.timed(track_by_hand, slots[first : first + turn])[0]
        for name, stream in streams.items():
            more, spent = timed(list, islice(stream, turn))
            results[name], seconds[name] = results[name] + more, seconds[name] + spent
    best, their_seconds = np.array(theirs).T

    def row(name: str, powers: Any, spent: float) -> tuple[str, ...]:
        share = np.mean(np.array(powers)[best > 0] / best[best > 0])
        return (
            name,
            f"{share:.4f}",
            f"{1e3 * spent / SLOTS:.2f}",
            f"{their_seconds.sum() / spent:.0f}",
        )

    yield "solver", "share", "ms a slot", "times as fast as 0.1.0", "board, ms", "at most"
    for name, own in results.items():
        board = np.array([1e3 * each.board_seconds for each in own if each.board_seconds])
        times = (f"{board.mean():.2f}", f"{board.max():.2f}") if len(board) else ("", "")
        yield *row(name, [each.objective * each.feasible for each in own], seconds[name]), *times
    yield *row("alternating, rounded", *timed(list, alternate(slots))), "", ""
    yield *row("0.1.0", best, their_seconds.sum()), "", ""


def limit(_: ReleasedTimer) -> Table:
    """On the wall clock, for the whole call."""
    from examples.tracking import fading, track

    slots = list(fading(SLOTS, np.random.default_rng(SEED)))
    usual = np.array([each.objective for each in track(slots, threads=1)])
    walls, powers, stream = [], [], track(slots[:1] + slots, threads=1, time_limit=0.001)
    next(stream)
    for _slot in slots:
        began, result = time.perf_counter(), next(stream)
        walls.append(1e3 * (time.perf_counter() - began))
        powers.append(result.objective * result.feasible)
    yield "time limit, ms", "median call, ms", "95% within, ms", "share of the defaults"
    yield (
        1,
        *(f"{ms:.2f}" for ms in np.percentile(walls, [50, 95])),
        f"{np.mean(powers / usual):.4f}",
    )


def memory(_: ReleasedTimer, count: int = 1_000_000, calls: int = 20_000) -> Table:
    from examples.detection import detector, transmit
    from examples.tracking import fading, track

    def resident() -> str:
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return f"{pages * resource.getpagesize() / 2**20:.1f}"

    rng, detect = np.random.default_rng(SEED), detector(4, threads=1)
    slots, (channels, _sent, heard, noise) = list(fading(SLOTS, rng)), transmit(1000, 4, 10, rng)
    streams = {
        "batches of 1,000": ((detect(channels, heard, noise) for _ in cycle([0])), count, 1000),
        "slots": (track(cycle(slots), threads=1), calls, 1),
    }
    yield "stream", "instances", "MB after a tenth", "at the end"
    for name, (stream, total, size) in streams.items():
        sizes = [
            (sum(1 for _ in islice(stream, total // size // 10)), resident())[1] for _ in range(10)
        ]
        yield name, f"{total:,}", sizes[0], sizes[-1]


TABLES = {table.__name__: table for table in (memory, detection, tracking, limit)}


def main() -> None:
    from benchmarks.quality.tables import print_rows

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path)
    parser.add_argument("tables", nargs="*", choices=[[], *TABLES], metavar="TABLE")
    given = parser.parse_args()
    release = ReleasedTimer(given.python)
    for name in given.tables or TABLES:
        lines = [list(map(str, row)) for row in TABLES[name](release)]
        print_rows(lines[0], lines[1:])
        print(flush=True)


if __name__ == "__main__":
    _serve() if sys.argv[1:] == [_SERVE] else main()
