"""The engines that go through the driver: their speed, their agreement and how they stop.

python benchmarks/link.py [--data FOLDER] [SECTION ...]
"""

import argparse
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import bifurq as bq
from bifurq.link import Driver, open_rtl
from bifurq.link.meter import Metered, Speeds
from bifurq.link.selftest import differences
from bifurq.ris import Scenario, System, draw_channels
from bifurq.search.interrupt import keeping_every_answer
from bifurq_boards.catalog import BOARDS
from bifurq_rtl.spec.job import IntegerForms, IntegerProblem, Job, Readout
from bifurq_rtl.spec.pricing import Form
from bifurq_sim.trials import random_job, random_problem
from bifurq_sim.twin import Twin

Rows = Iterator[list[object]]
BOARD = BOARDS["icebreaker"]


def wire(_: Path | None) -> Rows:
    """What a problem costs on the line, with 16 replicas in a job."""
    yield ["board", "Mbaud", "spins", "forms", "first job, bytes", "ms", "later job, bytes", "ms"]
    rng = np.random.default_rng(0)
    for name in ("icebreaker", "ulx3s-85f"):
        board = BOARDS[name]
        config = board.config
        sizes = [size for size in (64, 256) if size <= config.spins_beside_forms]
        problems = [random_problem(rng, config, size) for size in sorted({256, config.capacity})]
        for problem in problems + [_surface(rng, size, forms=8) for size in sizes]:
            size, forms = problem.size, problem.extent.forms
            job, other = (random_job(rng, problem, replicas=16) for _ in range(2))
            later = replace(job, groups=other.groups) if forms else other
            twin = Metered(Twin(config), Speeds.at(board.clock_hz, board.baud))
            row: list[object] = [f"`{name}`", f"{board.baud / 1e6:g}", size, forms]
            for each in (job, later):
                before = twin.traffic
                twin.run_queue([(problem, each)], lambda: False)
                traffic = twin.traffic - before
                row += [f"{traffic.bytes:,}", f"{1e3 * traffic.seconds:.1f}"]
            yield row


def queue(_: Path | None) -> Rows:
    """Solves of 256 dense 8-bit spins that end after one call of replicas of 200 steps."""
    yield ["board", "replicas", "problem", "computing, ms", "`board_seconds`, ms", "link adds"]
    upper = np.triu(np.random.default_rng(0).integers(-127, 128, (256, 256)), 1)
    s = bq.spins("s", 256)
    problem = bq.minimize(s @ upper @ s)
    for board in ("ulx3s-85f", "ulx3s-25f"):
        for replicas, state in ((32_768, "sent"), (16, "held")):
            options: dict[str, Any] = {"board": board, "replicas": replicas, "steps": 200}
            with bq.Solver(problem, **options, target=0, seed=1) as solver:
                result = solver.solve()
                if state == "held":
                    result = solver.solve(seed=2)
            computing, seconds = result.compute_seconds, result.board_seconds or 0
            times = (f"{1e3 * each:,.2f}" for each in (computing, seconds))
            yield [f"`{board}`", f"{replicas:,}", state, *times, f"{seconds / computing - 1:.2f}×"]


def _surface(rng: np.random.Generator, size: int, forms: int) -> IntegerProblem:
    """Shaped like a surface's problem: only forms, with a real and an imaginary part to a power."""
    rows = rng.integers(-2, 2, (2, forms, size), np.int32)
    entries = tuple(Form(1, 1, 0, group=m // 2, linear=False) for m in range(forms))
    return IntegerProblem(None, np.zeros(size, np.int64), IntegerForms(rows[0], rows[1], entries))


def rate(_: Path | None) -> Rows:
    """The `rtl` engine on a full machine. Only the cycles in which the core computes count."""
    yield ["`rtl` as", "cycles", "cycles a second"]
    rng = np.random.default_rng(0)
    problem = random_problem(rng, BOARD.config, BOARD.config.capacity)
    with closing(open_rtl(BOARD.config, speeds=Speeds.at(BOARD.clock_hz, BOARD.baud))) as driver:
        driver.load(problem)
        driver.run(random_job(rng, problem, steps=1, replicas=1), lambda: False)
        began = time.process_time()
        cycles = driver.run(random_job(rng, problem, steps=500, replicas=2), lambda: False).cycles
        yield [f"`{BOARD.name}`", f"{cycles:,}", f"{cycles / (time.process_time() - began):,.0f}"]


def agreement(_: Path | None) -> Rows:
    """`bifurq ris --elements 20 --min-energy 200 --seed 1 --no-polish --steps 10`, by call."""
    yield ["engine", "calls", "equal to the twin's", "cycles", "CPU seconds"]
    scenario = Scenario(elements=20, min_energy_uw=200)
    problem = System(scenario, draw_channels(scenario, 1)).problem
    expected = _calls(problem, "twin")
    for engine in ("rtl", "cocotb"):
        began = _cpu_seconds()
        calls = _calls(problem, engine)
        equal = sum(not differences(*pair) for pair in zip(calls, expected, strict=True))
        cycles, seconds = sum(call.cycles for call in calls), _cpu_seconds() - began
        yield [f"`{engine}`", len(calls), equal, f"{cycles:,}", f"{seconds:.0f}"]


def cut(data: Path | None) -> Rows:
    """`rtl` with no polish, until Biq Mac's optimum of 340 or for a minute."""
    if data is None:
        sys.exit("the section cut needs --data, a folder that holds maxcut/pm1d_100.0")
    yield ["seed", "cut of pm1d_100.0", "cycles", "seconds"]
    problem = bq.read(data / "maxcut" / "pm1d_100.0")
    for seed in range(3):
        result = bq.solve(problem, engine="rtl", seed=seed, time_limit=60, target=340, polish=False)
        yield [seed, f"{result.objective:g}", f"{result.cycles:,}", f"{result.seconds:.1f}"]


def stopping(_: Path | None) -> Rows:
    """How late a solve on a virtual board ends, in seconds of wall time, at worst of 4 tries."""
    yield ["spins", "after the time limit", "after Ctrl-C"]
    command = [sys.executable, "-m", "bifurq", "serve", "--board", BOARD.name]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            engine = f"serial:{next(iter(server.stdout or [])).strip()}"
            for size in (20, BOARD.config.capacity):
                s = bq.spins("s", size)
                problem = bq.minimize(s @ np.random.default_rng(0).normal(size=(size, size)) @ s)
                bq.solve(problem, time_limit=0.1)  # Loads the host's kernels.
                delays = [_delays(problem, engine, seconds) for seconds in (0.5, 1, 2, 3)]
                yield [size, *(f"{delay:.2f}" for delay in np.max(delays, axis=0))]
        finally:
            server.terminate()


def _delays(problem: bq.Problem, engine: str, seconds: float) -> tuple[float, float]:
    late = bq.solve(problem, engine=engine, time_limit=seconds).seconds - seconds
    began = time.perf_counter()
    threading.Timer(seconds, os.kill, [os.getpid(), signal.SIGINT]).start()
    with keeping_every_answer():
        bq.solve(problem, engine=engine, time_limit=3600)
    return late, time.perf_counter() - began - seconds


def _calls(problem: bq.Problem, engine: str) -> list[Readout]:
    machine = Twin if engine == "twin" else Driver
    run: Callable[..., Readout] = machine.run
    calls = []

    def recorded(self: object, job: Job, stop: Callable[[], bool]) -> Readout:
        calls.append(run(self, job, stop))
        return calls[-1]

    with patch.object(machine, "run", recorded):
        bq.solve(problem, engine=engine, seed=1, polish=False, steps=10)
    return calls


def _cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])


SECTIONS = {section.__name__: section for section in (wire, queue, rate, agreement, cut, stopping)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    for name in options.sections or SECTIONS:
        for number, row in enumerate(SECTIONS[name](options.data)):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
