"""What a step takes on each board: the gateware's cycles over the clock that its build meets.

    python -m benchmarks.gateware [DATA] [--parts glass files scale]

No board is run. The twin counts the cycles, and the tests hold its count to the gateware's. The
part `files` needs a folder with INDEX.csv and the instances that it lists.
"""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.bitstreams import ROWS as BOARD_NAMES
from benchmarks.bitstreams import print_row
from benchmarks.quality.instances import list_instances
from benchmarks.speed.measure import least_time, runs_needed
from bifurq.budget import Budget
from bifurq.engines.engine import Run
from bifurq.engines.fixed import FixedPointEngine
from bifurq.estimates import share
from bifurq.ising.conditioning import conditioned
from bifurq.ising.dynamics import Settings
from bifurq.ising.model import Ising, Vector
from bifurq.link.meter import Metered, Speeds
from bifurq.model.compiled import Compiled
from bifurq_boards.board import Board
from bifurq_boards.catalog import find_board
from bifurq_sim.twin import Twin

DEFAULT_STEPS = 200
REPLICAS = 1024
_TIMED_SHARE = 8  # The twin is timed on one replica in this many, several times over.
_ALIKE = ("icesugar", "ulx3s-12f", "ulx3s-45f")  # They step as the iCEBreaker and the 25F do.
FILES = {"pm1d_100.0": (200,), "be250.1.sparse": (200,), "G6.txt": (200, 2000)}
# Machines that were not built: the cycle model alone gives their figures.
# They are given as spins, lanes and update lanes.
SCALED = (
    *((2048, lanes, 16) for lanes in (32, 256)),
    (2048, 2048, 64),
)


@dataclass(frozen=True, kw_only=True)
class StepCost:
    """What one replica step costs, with its share of the replica's start-up.

    Attributes:
        link_seconds: Its share of sending the gains and the job, and of fetching the results.
        load_seconds: Sending the problem, which is paid once.
        twin_seconds: The least CPU time of the same step on one thread of the twin.
        energies: Of each replica's best state, on the unrounded problem.
    """

    cycles: float
    seconds: float
    link_seconds: float
    load_seconds: float
    twin_seconds: float
    energies: Vector


def time_on_board(
    board: Board, ising: Ising, *, steps: int = DEFAULT_STEPS, replicas: int = REPLICAS
) -> StepCost:
    """Run the default dynamics on the twin of `board`."""
    twin = Twin(board.config)
    with closing(FixedPointEngine.around("twin", twin, Budget(), None)) as engine:
        engine.load(conditioned(ising))
        job = engine.loaded.job(Run(settings=Settings(), replicas=replicas, steps=steps, seed=1))
        readout = twin.run(job, lambda: False)
        timed = replace(job, replicas=-(-replicas // _TIMED_SHARE))
        twin_seconds = least_time(lambda: twin.run(timed, lambda: False))
        metered = Metered(twin, Speeds.at(board.clock_hz, board.baud))
        retuned = replace(job, start=np.full(ising.size, -1, np.int8))  # So that it sends a TUNE.
        metered.run_queue([(engine.loaded.integers, retuned)], lambda: False)
        first = metered.traffic.seconds
        metered.run(job, lambda: False)
        again = metered.traffic.seconds - first
    return StepCost(
        cycles=readout.cycles / readout.steps,
        seconds=readout.cycles / readout.steps / board.clock_hz,
        link_seconds=again / readout.steps,
        load_seconds=first - again,
        twin_seconds=twin_seconds / (timed.replicas * steps),
        energies=ising.energies(readout.spins),
    )


def board_table(cases: Iterable[tuple[str, Ising, float, int]]) -> Iterator[list[str]]:
    """Headings, then a row for each (name, problem, goal energy, steps) and board that holds it."""
    yield [
        *("problem", "steps", "board", "cycles a step", "µs a step", "with the link"),
        *("twin, µs", "load, ms", "success", "TTS99, ms"),
    ]
    for name, ising, goal, steps in cases:
        for board in _boards_for(ising):
            timing = time_on_board(board, ising, steps=steps)
            success = share((timing.energies <= goal).tolist())
            times = (timing.seconds, timing.seconds + timing.link_seconds, timing.twin_seconds)
            yield [
                *(name, f"{steps:,}", f"`{board.name}`", f"{timing.cycles:.1f}"),
                *(f"{1e6 * seconds:.3g}" for seconds in times),
                f"{1e3 * timing.load_seconds:.0f}",
                success.spelled(2),
                f"{1e3 * timing.seconds * steps * runs_needed(success.value):.3g}",
            ]


def _boards_for(ising: Ising) -> list[Board]:
    """Those that hold the problem. The 2-bit build is for what no other holds."""
    *usual, largest = (find_board(name) for name in BOARD_NAMES if name not in _ALIKE)
    fitting = [board for board in usual if ising.size <= board.config.capacity]
    return fitting or [largest] * (ising.size <= largest.config.capacity)


def spin_glass(size: int) -> Ising:
    """Every pair is coupled, with a weight from the normal distribution."""
    upper = np.triu(np.random.default_rng(size).normal(size=(size, size)), 1)
    return Ising(upper + upper.T, np.zeros(size))


def glass_cases() -> Iterator[tuple[str, Ising, float, int]]:
    """The goal is the least energy of 256 runs of 10,000 steps, with 16-bit couplings."""
    for size, lengths in ((96, (DEFAULT_STEPS,)), (256, (DEFAULT_STEPS, 1000))):
        ising, wide = spin_glass(size), _imagined(capacity=256, coupling_bits=16)
        least = time_on_board(wide, ising, steps=10_000, replicas=256).energies.min()
        for steps in lengths:
            yield f"glass {size}", ising, least + 1e-9 * abs(least), steps


def file_cases(data: Path) -> Iterator[tuple[str, Ising, float, int]]:
    instances = {Path(instance.name).name: instance for instance in list_instances(data)}
    for name, lengths in FILES.items():
        problem, best = instances[name].load(), instances[name].best_known
        for steps in lengths:
            goal = problem.sign * best + 1e-9 * abs(best)
            yield (
                name.removesuffix(".txt").removesuffix(".sparse"),
                Compiled(problem).ising,
                goal,
                steps,
            )


def scale_table() -> Iterator[list[str]]:
    yield ["spins", "lanes", "update lanes", "cycles a step", "µs at the 85F's clock"]
    for size, lanes, update_lanes in SCALED:
        board = _imagined(capacity=size, lanes=lanes, update_lanes=update_lanes)
        timing = time_on_board(board, spin_glass(size), steps=1000, replicas=4)
        counts = (f"{count:,}" for count in (size, lanes, update_lanes))
        yield [*counts, f"{timing.cycles:,.1f}", f"{1e6 * timing.seconds:.3g}"]


def _imagined(**changes: int) -> Board:
    """The largest board with another machine, whether or not that would fit it."""
    board = find_board("ulx3s-85f")
    return replace(board, config=replace(board.config, **changes))


def print_table(rows: Iterator[list[str]]) -> None:
    """Print the headings, then each row as soon as it is measured."""
    headings = next(rows)
    print_row(headings)
    print_row(["---"] * len(headings))
    for row in rows:
        print_row(row)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, help="a folder with INDEX.csv")
    parts = ("glass", "files", "scale")
    parser.add_argument("--parts", nargs="+", choices=parts)
    options = parser.parse_args()
    chosen = options.parts or [part for part in parts if options.data or part != "files"]
    if "files" in chosen and not options.data:
        parser.error("the part `files` needs a data folder")
    tables = {
        "glass": board_table(glass_cases()),
        "files": board_table(file_cases(options.data)),
        "scale": scale_table(),
    }
    for part in chosen:
        print_table(tables[part])


if __name__ == "__main__":
    main()
