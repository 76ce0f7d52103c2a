"""A build: synthesis, one placer seed after another until the clock is met, and packing."""

from dataclasses import dataclass
from pathlib import Path

from bifurq_boards.board import Board
from bifurq_boards.build.effort import BuildEffort
from bifurq_boards.build.layout import RoutedLayout
from bifurq_boards.build.stages import Stages
from bifurq_boards.pll import MHZ
from bifurq_common.errors import ToolError
from bifurq_rtl.toolchain.process import ProgramTimeoutError


@dataclass(frozen=True, kw_only=True)
class Build:
    """A finished build, whose files lie in the cache. The device reports `key` as its hash."""

    board: Board
    key: str
    tool_versions: list[str]
    netlist: Path
    layout: RoutedLayout
    bitstream: Path


def build(board: Board, effort: BuildEffort) -> Build:
    """Build the board's bitstream, doing only what has not been done before."""
    stages = Stages(board, effort)
    netlist = stages.synthesise()
    layout = _meet_clock(stages, netlist)
    return Build(
        board=board,
        key=stages.key,
        tool_versions=stages.tool_versions,
        netlist=netlist,
        layout=layout,
        bitstream=stages.pack(layout),
    )


def _meet_clock(stages: Stages, netlist: Path) -> RoutedLayout:
    seeds, clock_mhz = stages.effort.seeds, stages.board.clock_hz / MHZ
    best = None
    for seed in range(1, seeds + 1):
        so_far = f" (best so far {best.fmax_mhz:.1f} of {clock_mhz:g} MHz)" if best else ""
        try:
            layout = stages.lay_out(netlist, seed, f"placer seed {seed}{so_far}")
        except ProgramTimeoutError:  # One placement can hang the router where others do not.
            continue
        if layout.fmax_mhz >= clock_mhz:
            return layout
        if best is None or layout.fmax_mhz > best.fmax_mhz:
            best = layout
    tried = f"{seeds} placer seed{'s' * (seeds > 1)}"
    if best is None:
        raise ToolError(
            f"nextpnr did not finish in {stages.seconds:g} s with {tried}: raise --tool-time-limit"
        )
    raise ToolError(
        f"{stages.board.name} misses its {clock_mhz:g} MHz clock: {tried} reached at most "
        f"{best.fmax_mhz:.2f} MHz; try more --seeds, a lower --clock-mhz or fewer --lanes "
        f"(the critical path, {best.critical_path}, is in {best.log})"
    )
