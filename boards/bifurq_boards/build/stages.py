"""Synthesis, layout and packing. Each is cached apart, so that a stopped build resumes."""

import functools
import json
import os
import re
import shutil
from pathlib import Path

from bifurq_boards.board import Board
from bifurq_boards.build.effort import BuildEffort
from bifurq_boards.build.floorplan import pin_blocks
from bifurq_boards.build.layout import REPORT, RoutedLayout, find_overflow
from bifurq_boards.build.recipe import NAME, Recipe, Step, prepare
from bifurq_boards.build.register_packing import pack_registers
from bifurq_boards.parts import ECP5
from bifurq_common.cache import cached_folder
from bifurq_common.errors import InputError
from bifurq_rtl.toolchain.process import ProgramError

_CPU_SECONDS = "cpu-seconds"
# Yosys's numbered passes, and the headings of nextpnr's phases.
_PHASE = re.compile(r"\d+\.\d+\. Executing (\w+)|Info: ((?:Pack|Running|Routing)[\w ]*)")


class Stages:
    """The tool runs of one design, whose content `key` names."""

    def __init__(self, board: Board, effort: BuildEffort) -> None:
        self.board, self.effort = board, effort
        effort.on_progress("elaborating")
        # The device reports the hash of its own design, so that is hashed with a zero in its place.
        unsigned = prepare(board, effort.source, build_hash=0)
        self.key, self.tool_versions = unsigned.key, unsigned.tool_versions
        # Twenty minutes for an iCE40, and three hours for the largest ECP5.
        self.seconds = effort.tool_seconds or max(1200, board.part.logic_cells // 8)

    @functools.cached_property
    def recipe(self) -> Recipe:
        return prepare(self.board, self.effort.source, build_hash=int(self.key, 16))

    def synthesise(self) -> Path:
        """The netlist, in Yosys's JSON."""

        def fill(folder: Path) -> None:
            self.recipe.write(folder)
            self._run("synthesis", self.recipe.synthesise, folder)
            if self.board.part.family is ECP5:  # Yosys itself packs an iCE40's multipliers.
                self._arrange_hard_blocks(folder / f"{NAME}.json")

        return cached_folder("netlists", self.key, fill) / f"{NAME}.json"

    def lay_out(self, netlist: Path, seed: int, activity: str) -> RoutedLayout:
        """Place and route with one seed, whether or not that meets the clock."""

        def fill(folder: Path) -> None:
            self.recipe.write(folder)
            copy = Path(shutil.copy(netlist, folder))
            options = ("--seed", str(seed), "--report", REPORT)
            try:
                self._run(activity, self.recipe.place_and_route, folder, *options)
            except ProgramError as error:
                if overflow := find_overflow(error.output):
                    raise InputError(
                        f"{self.board.name} does not fit the {self.board.part.name}: it needs "
                        f"{overflow}; use fewer --spins, --lanes or --coupling-bits"
                    ) from error
                raise
            copy.unlink()
            (folder / f"{NAME}.il").unlink()

        return RoutedLayout.read(cached_folder("layouts", f"{self.key}-{seed}", fill), seed)

    def pack(self, layout: RoutedLayout) -> Path:
        """The bitstream."""
        family = self.board.part.family

        def fill(folder: Path) -> None:
            copy = Path(shutil.copy(layout.folder / f"{NAME}{family.layout_suffix}", folder))
            self._run("packing", self.recipe.pack, folder)
            copy.unlink()

        folder = cached_folder("bitstreams", f"{self.key}-{layout.seed}", fill)
        return folder / f"{NAME}{family.bitstream_suffix}"

    def _arrange_hard_blocks(self, netlist: Path) -> None:
        design = json.loads(netlist.read_text(encoding="utf-8"))
        top = design["modules"][NAME]
        pack_registers(top)
        if die := self.board.part.die:
            pin_blocks(top, self.board.config, die)
        netlist.write_text(json.dumps(design), encoding="utf-8")

    def _run(self, activity: str, step: Step, folder: Path, *more: str) -> None:
        def show(line: str) -> None:
            if phase := _PHASE.match(line):
                self.effort.on_progress(f"{activity}: {(phase[1] or phase[2]).lower()}")

        self.effort.on_progress(activity)
        before = _cpu_seconds_of_children()
        step.tool.run(*step.arguments, *more, cwd=folder, seconds=self.seconds, on_line=show)
        (folder / _CPU_SECONDS).write_text(str(_cpu_seconds_of_children() - before))


def cpu_seconds(stage: Path) -> float:
    """What the tool took to fill this folder, whenever that was."""
    return float((stage / _CPU_SECONDS).read_text())


def _cpu_seconds_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system
