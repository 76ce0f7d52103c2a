"""The synthesised clock of an ECP5 whose PLL feeds back another output."""

import json

import pytest
from amaranth import Module

from bifurq_boards.build.effort import BuildEffort
from bifurq_boards.build.recipe import NAME
from bifurq_boards.build.stages import Stages
from bifurq_boards.catalog import find_board
from bifurq_rtl.accelerator import Accelerator
from bifurq_rtl.toolchain.process import Executable
from bifurq_rtl.toolchain.tools import ToolSource
from tests.gate_level import chips

STOPWATCH = """
`timescale 1ps / 1ps
module stopwatch;
  wire [1:0] leds;
  time begun;
  circuit_board board (.rx(1'b1), .tx(), .leds(leds));
  initial begin
    repeat (4) @(posedge leds[1]) begun = $time;
    repeat (50) @(posedge leds[1]);
    $display("%0d", $time - begun);
    $finish(0);
  end
  initial #1_000_000_000 $finish(0);
endmodule
"""


def halving_the_clock(accelerator, platform):
    m = Module()
    m.d.sync += accelerator.busy.eq(~accelerator.busy)
    return m


def test_80_mhz_from_25(tmp_path, monkeypatch):
    monkeypatch.setattr(Accelerator, "elaborate", halving_the_clock)
    board = find_board("ulx3s-25f,clock-mhz=80")
    netlist = Stages(board, BuildEffort(source=ToolSource.YOWASP)).synthesise()
    cells = json.loads(netlist.read_text())["modules"][NAME]["cells"].values()
    [pins] = [cell["connections"] for cell in cells if cell["type"] == "EHXPLLL"]
    assert pins["CLKFB"] == pins["CLKOP"] != pins["CLKOS"]

    (tmp_path / "stopwatch.v").write_text(STOPWATCH)
    sources, options = chips.surroundings(board, tmp_path)
    sources += [chips.from_netlist(board, netlist, tmp_path), "stopwatch.v"]
    iverilog, vvp = (
        Executable.on_path(name, advice="install iverilog") for name in ("iverilog", "vvp")
    )
    arguments = "-g2012", "-s", "stopwatch", *options, *map(str, sources)
    iverilog.run(*arguments, cwd=tmp_path, seconds=chips.SECONDS)
    picoseconds = int(vvp.run("a.out", cwd=tmp_path, seconds=chips.SECONDS).split()[-1])
    assert 100 / picoseconds * 1e12 == pytest.approx(80e6, rel=1e-4)
