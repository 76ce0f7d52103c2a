"""A chip as Verilog, with the models of its cells and a circuit board around it."""

import re
import shutil
from pathlib import Path

from bifurq_boards.build.recipe import NAME
from bifurq_boards.custom import load_platform
from bifurq_rtl.toolchain.process import Executable
from bifurq_rtl.toolchain.tools import find_tool, yosys_share
from tests.gate_level.registers import group_flip_flops

EXAMPLES = Path(__file__).parents[2] / "examples" / "boards"
MODELS = Path(__file__).with_name("models")
SECONDS = 1200
DEFINES = ["NO_ICE40_DEFAULT_ASSIGNMENTS", "NO_INCLUDES"]
CIRCUIT_BOARD = """
`timescale 1ps / 1ps
module circuit_board (input rx, output tx, output [1:0] leds);
  reg oscillator = 0;
  always #{half_period} oscillator = !oscillator;
  wire clock_pin = oscillator;
  {name} chip (
      .{clock}_0__io(clock_pin), .uart_0__rx__io(rx), .uart_0__tx__io(tx),
      .led_0__io(leds[0]), .led_1__io(leds[1])
  );
endmodule
"""
AROUND_EXAMPLE = f"""
module {NAME} (input clk12_0__io, uart_0__rx__io, output uart_0__tx__io, led_0__io, led_1__io);
  wire clk, locked;
  bench_pll #(.MULTIPLY(6)) pll (clk12_0__io, 1'b1, clk, locked);
  serial_solver solver (clk, !locked, uart_0__rx__io, uart_0__tx__io, led_0__io, led_1__io);
endmodule
"""


def from_example(products, folder):
    """The Verilog of an hx8k build, wired up as the example shows."""
    example = EXAMPLES / "serial_solver.v"
    sources = [path.read_text() for path in (example, *products.glob("*.v"))]
    return _write_chip(folder, "".join([AROUND_EXAMPLE, *sources]))


def from_netlist(board, netlist, folder):
    """Yosys puts its own models in the place of the flip-flops. The other cells stay as cells."""
    shutil.copy(netlist, folder / "netlist.json")
    # Yosys would take a minute to read the others.
    (folder / "flip_flops.v").write_text(_without("(?!SB_DFF|TRELLIS_FF)", _cells(board)))
    passes = [
        f"read_json netlist.json; hierarchy -purge_lib -top {NAME}",
        f"techmap -autoproc -D {' -D '.join(DEFINES)} -map flip_flops.v",
        "opt_expr -keepdc; dffunmap",
        "setundef -zero -params",  # As nextpnr fills a block RAM that has no initial value.
        "splitnets; rename -hide w:*; clean -purge",  # Icarus is far quicker on single wires.
        "write_verilog -noattr chip.v",
    ]
    find_tool("yosys").run("-q", "-p", "; ".join(passes), cwd=folder, seconds=SECONDS)
    return _write_chip(folder, group_flip_flops((folder / "chip.v").read_text()))


def from_bitstream(build, folder):
    """By Debian's IceStorm, which knows only the bitstream and the names of the pins."""
    unpack, recover = (
        Executable.on_path(name, advice="install fpga-icestorm")
        for name in ("iceunpack", "icebox_vlog")
    )
    package = load_platform(build.board.platform).package.lower()
    pins = build.netlist.with_suffix(".pcf")
    unpack.run(str(build.bitstream), "chip.asc", cwd=folder, seconds=SECONDS)
    options = ("-s", "-S", "-n", NAME, "-d", package, "-p", str(pins))
    verilog = recover.run(*options, "chip.asc", cwd=folder, seconds=SECONDS)
    return _write_chip(folder, group_flip_flops(verilog))


def surroundings(board, folder):
    """The other sources that a chip needs, and the options that compile them."""
    # Icarus 11 cannot read that cell, which only nextpnr makes.
    (folder / "cells.v").write_text(_fill_black_boxes(_without("TRELLIS_COMB", _cells(board))))
    (folder / "circuit_board.v").write_text(
        CIRCUIT_BOARD.format(
            name=NAME,
            clock=load_platform(board.platform).default_clk,
            half_period=round(5e11 / board.reference_hz),
        )
    )
    sources = [folder / "circuit_board.v", MODELS / "pll.v", folder / "cells.v"]
    return sources, [*(f"-D{name}" for name in DEFINES), f"-I{MODELS}"]


def _write_chip(folder, verilog):
    (folder / "chip.v").write_text(verilog)
    return folder / "chip.v"


def _cells(board):
    """Yosys's models of the family's cells, with the files that they include."""
    library = yosys_share(find_tool("yosys")) / board.part.family.name.lower()
    paths = [library / "cells_sim.v", *library.glob("cells_bb.v")]
    cells = "".join(path.read_text() for path in paths)
    return re.sub(r'`include "(.*)"', lambda name: (library / name[1]).read_text(), cells)


def _without(names, cells):
    return re.sub(rf"^(\(\*[^\n]*\n)*module {names}.*?endmodule", "", cells, flags=re.S | re.M)


def _fill_black_boxes(cells):
    """Yosys declares these cells' ports and parameters, and `models` has what they do."""
    for model in MODELS.glob("*.vh"):
        declaration = rf"(module {model.stem}\b.*?)endmodule"
        cells = re.sub(declaration, rf'\1`include "{model.name}"\nendmodule', cells, flags=re.S)
    return cells
