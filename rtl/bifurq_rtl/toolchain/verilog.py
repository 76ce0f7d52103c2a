"""Amaranth components as RTLIL and as Verilog, the same from any checkout."""

from pathlib import Path

from amaranth.back import rtlil
from amaranth.lib import wiring

from bifurq_common.cache import cached_folder, content_key
from bifurq_rtl.toolchain.tools import Tool, find_tool

_WRITE = "proc -nomux -norom; memory_collect; write_verilog -norename out.v"
_SECONDS = 1800


def emit_rtlil(component: wiring.Component, *, name: str) -> str:
    """A module `name` with `clk`, `rst`, and a port such as `rx__valid` for each member."""
    # Source locations would put the checkout's path into every content key.
    return str(rtlil.convert(component, name=name, emit_src=False))


def emit_verilog(component: wiring.Component, *, name: str) -> str:
    """The Verilog of the module that `emit_rtlil` describes."""
    return rtlil_to_verilog(emit_rtlil(component, name=name), find_tool("yosys"))


def rtlil_to_verilog(design: str, yosys: Tool, *passes: str) -> str:
    """Translate a design, after any `passes` of Yosys, or recall its translation from the cache."""
    script = "; ".join(["read_rtlil design.il", *passes, _WRITE])

    def translate(folder: Path) -> None:
        (folder / "design.il").write_text(design, encoding="utf-8")
        yosys.run("-q", "-p", script, cwd=folder, seconds=_SECONDS)
        (folder / "design.il").unlink()

    folder = cached_folder("verilog", content_key(design, script, yosys.version), translate)
    return (folder / "out.v").read_text(encoding="utf-8")
