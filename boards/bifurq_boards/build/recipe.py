"""The files and commands that make a board's bitstream, and the hash that names them."""

import json
from dataclasses import dataclass
from pathlib import Path

from bifurq_boards.board import Board
from bifurq_boards.build import floorplan, register_packing
from bifurq_boards.custom import describe_fault, load_platform
from bifurq_boards.demand import matrix_is_single_port
from bifurq_boards.gateware.top import Top
from bifurq_boards.pll import MHZ
from bifurq_common.cache import content_key
from bifurq_common.errors import BifurqError, InputError
from bifurq_rtl.toolchain.tools import Tool, ToolSource, find_tool

NAME = "bifurq"
# Amaranth gives every memory an initial value, which the UP5K's single-port RAM cannot take.
FORGET_MATRIX = "delete t:$meminit_v2 r:MEMID=*matrix* %i"
# Amaranth also promises the old word to a read that meets a write, at the cost of a bypass around
# the RAM. Yosys heeds `no_rw_check` only on the ports that it makes synchronous itself.
_ALLOW_COLLISIONS = (
    "proc; memory_collect",
    *(
        f"setparam -set RD_COLLISION_X_MASK {ports}'b{'1' * ports} "
        f"a:no_rw_check r:RD_PORTS={ports} %i r:WR_PORTS=1 %i "
        f"r:RD_TRANSPARENCY_MASK={ports}'b0 %i"
        for ports in (1, 2)
    ),
)
# Yosys merges equal registers unless the cells have the attribute, and Amaranth gives it to wires.
_KEEP_COPIES = "setattr -set keep 1 a:keep w:* %i %a %ci1:+$dff[Q] t:$dff %i"
# Left to itself, Yosys prefers block RAM even when there is too little of it.
_USE_SINGLE_PORT = 'setattr -set ram_style "huge" t:$mem_v2 r:MEMID=*matrix* %i'
# Yosys's own mapping to LUTs lets every path grow as deep as the deepest, to save 2% of them. Any
# such path may get long wires too, so this takes its place: ABC's `if -t` keeps each path shallow.
_MAP_SHALLOW = "abc -lut 4 -script +strash;dch,-f;if,-t,-K,4;mfs2; clean"


@dataclass(frozen=True)
class Step:
    tool: Tool
    arguments: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What Amaranth's platform asks for, with the tools that will do it."""

    files: dict[str, bytes]
    synthesise: Step
    place_and_route: Step
    pack: Step

    @property
    def key(self) -> str:
        """Changes with the gateware, the pins, the commands and the tools' versions."""
        return content_key(
            *(part for file in sorted(self.files.items()) for part in file),
            *self.place_and_route.arguments,
            *self.tool_versions,
            register_packing.REVISION,
            floorplan.REVISION,
        )

    @property
    def tool_versions(self) -> list[str]:
        return [self.synthesise.tool.version, self.place_and_route.tool.version]

    def write(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


def prepare(board: Board, source: ToolSource | None, *, build_hash: int) -> Recipe:
    """Elaborate the board's top."""
    files = _platform_files(board, build_hash)
    yosys, nextpnr, packer = json.loads(files[f"build_{NAME}.json"])["commands"]
    placer = find_tool(nextpnr[0], source)
    timing = ("--freq", str(board.clock_hz / MHZ), "--timing-allow-fail")
    return Recipe(
        files=files,
        synthesise=Step(find_tool(yosys[0], source), tuple(yosys[1:])),
        place_and_route=Step(placer, (*nextpnr[1:], *timing)),
        # A packer must know the same database as the nextpnr whose output it reads.
        pack=Step(find_tool(packer[0], placer.source), tuple(packer[1:])),
    )


def _platform_files(board: Board, build_hash: int) -> dict[str, bytes]:
    platform = load_platform(board.platform)
    passes = [FORGET_MATRIX, *_ALLOW_COLLISIONS, _KEEP_COPIES]
    if matrix_is_single_port(board.part, board.config):
        passes.append(_USE_SINGLE_PORT)
    family = board.part.family
    rest = f"synth_{family.name.lower()} -top {NAME} -run map_cells:"
    try:
        plan = platform.prepare(
            Top(board, build_hash=build_hash),
            NAME,
            emit_src=False,
            verbose=True,
            script_after_read="; ".join(passes),
            synth_opts=f"{board.part.synthesis_options} -run :map_luts",
            script_after_synth="; ".join((_MAP_SHALLOW, *family.after_lut_mapping, rest)),
        )
    except BifurqError:
        raise
    except Exception as error:
        if board.model != board.platform:  # One of the catalog's, so the fault is not the user's.
            raise
        raise InputError(f"cannot use {board.model}: {describe_fault(error)}") from error
    return {
        name: content.encode() if isinstance(content, str) else content
        for name, content in plan.files.items()
    }
