"""The programs that load a bitstream into a board."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bifurq_common.errors import DeviceError, InputError
from bifurq_rtl.toolchain.process import Executable, ProgramError

_SECONDS = 600
_NO_BOARD = re.compile(r"can't find iCE FTDI|unable to open ftdi device|device not found", re.I)
# Ref: openFPGALoader's src/lattice.cpp for the message, and its src/part.hpp for the codes.
_MISMATCH = re.compile(r"bitstream has 0x([0-9a-f]+) hardware requires 0x([0-9a-f]+)", re.I)
_ECP5_BY_IDCODE = {
    0x21111043: "LFE5U-12F",
    **{
        series_code | size_code: f"{series}-{size}"
        for series, series_code in (("LFE5U", 4 << 28), ("LFE5UM", 0), ("LFE5UM5G", 8 << 28))
        for size, size_code in (("25F", 0x1111043), ("45F", 0x1112043), ("85F", 0x1113043))
    },
}


@dataclass(frozen=True, kw_only=True)
class Programmer:
    """A command, and its arguments for each target. The bitstream's path comes last.

    Attributes:
        package: The Debian package that has the command, or else the address of its source.
        to_sram: None if it can write only the flash.
        wiring_advice: What to try when the bitstream was sent but the FPGA did not start.
    """

    command: str
    package: str
    to_sram: tuple[str, ...] | None
    to_flash: tuple[str, ...]
    wiring_advice: str = "check that the board's jumpers select SRAM, or flash with --to-flash"

    @classmethod
    def iceprog(cls) -> Self:
        """For an iCE40 on the SPI port of an FT2232H."""
        return cls(command="iceprog", package="fpga-icestorm", to_sram=("-S",), to_flash=())

    @classmethod
    def icesprog(cls) -> Self:
        """For the iCELink of an iCESugar."""
        source = "https://github.com/wuxx/icesugar"
        return cls(command="icesprog", package=source, to_sram=None, to_flash=("--write",))

    @classmethod
    def openfpgaloader(cls, board: str | None = None, *, cable: str | None = None) -> Self:
        """For a board of `openFPGALoader --list-boards`, a cable of `--list-cables`, or both."""
        route = (*(("--board", board) if board else ()), *(("--cable", cable) if cable else ()))
        return cls(
            command="openFPGALoader",
            package="openfpgaloader",
            to_sram=(*route, "--write-sram"),
            to_flash=(*route, "--write-flash"),
        )

    def find(self) -> Path:
        """Where the command is installed."""
        return Path(self._program().command[0])

    def arguments(self, *, to_flash: bool) -> tuple[str, ...]:
        """Those for one target, which is refused if the command cannot reach it."""
        arguments = self.to_flash if to_flash else self.to_sram
        if arguments is None:
            raise InputError(f"{self.command} can write only the board's flash: use --to-flash")
        return arguments

    def load(self, bitstream: Path, *, to_flash: bool) -> None:
        """Configure the FPGA until power is lost or, with `to_flash`, at every power-up."""
        arguments = self.arguments(to_flash=to_flash)
        try:
            output = self._program().run(*arguments, str(bitstream.absolute()), seconds=_SECONDS)
        except ProgramError as error:
            raise DeviceError(f"{self._explain(error)} (docs/boards.md)") from error
        # iceprog exits with 0 even when the FPGA's "configuration done" pin stays low.
        if re.findall(r"cdone: (\w+)", output)[-1:] == ["low"]:
            raise DeviceError(f"the FPGA did not take the bitstream: {self.wiring_advice}")

    def _explain(self, error: ProgramError) -> str:
        if codes := _MISMATCH.search(error.output):
            wanted, found = (_ECP5_BY_IDCODE.get(int(code, 16)) for code in codes.groups())
            if found:
                return (
                    f"wrong FPGA size: the board has an {found}, and the bitstream is for "
                    f"an {wanted or 'FPGA of another kind'}; name the board that has that part"
                )
            return (
                f"the FPGA gives the IDCODE 0x{codes[2]}, which no ECP5 has: "
                "it is another kind of FPGA, or its JTAG lines are disturbed"
            )
        cause = f"{self.command} found no board" if _NO_BOARD.search(error.output) else error
        return (
            f"{cause}; check that the board is plugged in with a data cable, that no other "
            "program has it open, and that you may use its USB device"
        )

    def _program(self) -> Executable:
        advice = "build it from {}" if "/" in self.package else "run `sudo apt install {}`"
        return Executable.on_path(self.command, advice=advice.format(self.package))
