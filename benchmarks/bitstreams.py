"""Build every board's bitstream, and print the table of docs/boards.md.

    python benchmarks/bitstreams.py [BOARD]...

Builds are cached, so a run that was stopped goes on from where it was. The exit status is 1 if a
board misses its clock.
"""

import argparse
import sys

from bifurq_boards.build.effort import BuildEffort
from bifurq_boards.build.flow import build
from bifurq_boards.build.report import record
from bifurq_boards.catalog import BOARDS, find_board
from bifurq_boards.parts import Resource
from bifurq_common.errors import BifurqError
from bifurq_rtl.toolchain.tools import ToolSource

ROWS = [*BOARDS, "ulx3s-85f,spins=1024,coupling-bits=2"]
RESOURCES = [Resource.LOGIC_CELLS, Resource.BLOCK_RAMS, Resource.MULTIPLIERS]
HEADINGS = ["board", "clock", "Fmax", "seed", *(kind.spoken for kind in RESOURCES), "CPU time"]


def measure(name: str, seeds: int) -> list[str]:
    facts = record(build(find_board(name), BuildEffort(source=ToolSource.YOWASP, seeds=seeds)))
    counts = (facts["utilisation"].get(kind) for kind in RESOURCES)
    return [
        f"`{facts['board']}`",
        f"{facts['clock_mhz']:g} MHz",
        f"{facts['fmax_mhz']:.1f} MHz",
        str(facts["placer_seed"]),
        *("{used:,} of {available:,}".format_map(count) if count else "none" for count in counts),
        f"{sum(facts['cpu_seconds'].values()) / 60:.1f} min",
    ]


def print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("boards", nargs="*", default=ROWS, metavar="BOARD")
    parser.add_argument("--seeds", type=int, default=BuildEffort.seeds, help="placer seeds to try")
    arguments = parser.parse_args()

    print_row(HEADINGS)
    print_row(["---"] * len(HEADINGS))
    status = 0
    for name in arguments.boards:
        try:
            print_row(measure(name, arguments.seeds))
        except BifurqError as error:
            print_row([f"`{name}`", f"failed: {error}"])
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
