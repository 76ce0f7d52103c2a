"""The files of a build that a user keeps."""

from pathlib import Path

from bifurq_boards.build.flow import Build
from bifurq_boards.build.portable import PASSES, stream_headers, stream_modules
from bifurq_common.cache import cached_folder, content_key
from bifurq_rtl.toolchain.tools import ToolSource, find_tool


def products(build: Build, source: ToolSource | None) -> dict[str, bytes]:
    """The bitstream, the Verilog and the tools' logs, by file name."""
    board, yosys = build.board, find_tool("yosys", source)

    def write_verilog(folder: Path) -> None:
        for name, text in stream_modules(board, int(build.key, 16), yosys).items():
            (folder / name).write_bytes(text.encode())

    # Under the build's own key, a large core need not be elaborated again to be found.
    verilog = cached_folder("modules", content_key(build.key, *PASSES), write_verilog)
    files = {
        build.bitstream.name: build.bitstream.read_bytes(),
        "yosys.log": build.netlist.with_suffix(".rpt").read_bytes(),
        "nextpnr.log": build.layout.log.read_bytes(),
    }
    for name, header in stream_headers(board, "build").items():
        files[name] = header.encode() + (verilog / name).read_bytes()
    return files
