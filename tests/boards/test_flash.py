"""`bifurq flash` against a stand-in programmer, and its arguments against the real ones' help."""

import re
from pathlib import Path

import pytest

from bifurq.cli import run
from bifurq_boards.catalog import BOARDS
from bifurq_rtl.toolchain.process import Executable

pytestmark = pytest.mark.usefixtures("hollow")
SMALL = ["--spins", "4", "--lanes", "2"]


@pytest.mark.parametrize(
    ("board", "flags", "command", "arguments"),
    [
        ("hx8k", [], "iceprog", ["-S"]),
        ("icebreaker", ["--to-flash"], "iceprog", []),
        ("icesugar", ["--to-flash"], "icesprog", ["--write"]),
        ("ulx3s-25f", [], "openFPGALoader", ["--board", "ulx3s", "--write-sram"]),
        ("ulx3s-85f", ["--to-flash"], "openFPGALoader", ["--board", "ulx3s", "--write-flash"]),
    ],
)
def test_the_programmer_gets_the_bitstream(stand_ins, board, flags, command, arguments):
    assert run(["flash", board, *SMALL, *flags]) == 0
    [[*given, bitstream]] = stand_ins.calls(command)
    assert given == arguments
    assert Path(bitstream).read_text() == "seed 1"


def test_what_was_built_is_not_built_again(stand_ins):
    assert run(["build", "hx8k", *SMALL]) == run(["flash", "hx8k", *SMALL]) == 0
    assert stand_ins.seeds() == [1]


def test_a_bitstream_that_misses_its_clock_is_not_sent(stand_ins):
    stand_ins.behave(fmax=[20])
    assert run(["flash", "hx8k", *SMALL, "--seeds", "1"]) == 3
    assert not stand_ins.calls("iceprog")


def test_a_missing_programmer_is_named_before_the_build(stand_ins, capsys):
    (stand_ins.folder / "iceprog").unlink()
    assert run(["flash", "hx8k"]) == 3
    assert "sudo apt install fpga-icestorm" in capsys.readouterr().err
    assert not stand_ins.calls("yosys")


@pytest.mark.parametrize(
    ("board", "said", "status", "advice"),
    [
        ("hx8k", "Can't find iCE FTDI USB device", 2, "found no board; check that the board is"),
        ("ulx3s-25f", "unable to open ftdi device: -3", 1, "found no board; check that the board"),
        ("hx8k", "Found difference between flash and file!", 3, "Found difference"),
        ("icebreaker", "cdone: high\nreset..\ncdone: low\nBye.", 0, "use --to-flash"),
    ],
)
def test_a_failure_says_what_to_do(stand_ins, capsys, board, said, status, advice):
    stand_ins.behave(**{BOARDS[board].programmer.command: [said, status]})
    assert run(["flash", board, *SMALL]) == 3
    assert advice in capsys.readouterr().err


@pytest.mark.parametrize(
    ("board", "wanted", "found", "cause"),
    [
        ("ulx3s-85f", "41113043", "41112043", "45F, and the bitstream is for an LFE5U-85F"),
        ("ulx3s-25f", "41111043", "21111043", "wrong FPGA size: the board has an LFE5U-12F"),
        ("ulx3s-25f", "41111043", "ffffffff", "0xffffffff, which no ECP5 has"),
    ],
)
def test_another_fpga_is_not_blamed_on_the_cable(stand_ins, capsys, board, wanted, found, cause):
    said = (
        "mismatch between target's idcode and bitstream idcode\n"
        f"\tbitstream has 0x{wanted} hardware requires 0x{found}\n"
        "Error: Failed to program FPGA: std::exception"
    )
    stand_ins.behave(openFPGALoader=[said, 1])
    assert run(["flash", board, *SMALL]) == 3
    [error] = capsys.readouterr().err.splitlines()
    assert cause in error
    assert "cable" not in error


@pytest.mark.parametrize("page", ["README.md", "docs/boards.md"])
def test_the_manual_programs_an_icebreaker_as_it_is_shipped(stand_ins, page):
    text = (Path(__file__).parents[2] / page).read_text()
    commands = re.findall(r"bifurq (flash icebreaker[^`#\n]*)", text)
    assert {run([*command.split(), *SMALL]) for command in commands} == {0}
    assert not any("-S" in call for call in stand_ins.calls("iceprog"))


def test_a_done_pin_that_ends_high_is_success(stand_ins):
    stand_ins.behave(iceprog=["cdone: high\nreset..\ncdone: low\ncdone: high\nBye.", 0])
    assert run(["flash", "hx8k", *SMALL]) == 0


def test_an_icesugar_needs_its_makers_programmer_and_has_only_flash(stand_ins, capsys):
    (stand_ins.folder / "icesprog").unlink()
    assert run(["flash", "icesugar"]) == 2
    assert "only the board's flash: use --to-flash" in capsys.readouterr().err
    assert run(["flash", "icesugar", "--to-flash"]) == 3
    assert "build it from https://github.com/wuxx/icesugar" in capsys.readouterr().err
    assert not stand_ins.calls("yosys")


@pytest.mark.parametrize("name", [name for name in BOARDS if name != "icesugar"])  # Not in Debian.
def test_the_real_programmer_documents_the_arguments(name):
    programmer = BOARDS[name].programmer
    program = Executable(programmer.command, (str(programmer.find()),))
    usage = program.run("--help", seconds=30)
    for arguments, memory in ((programmer.to_sram, "SRAM"), (programmer.to_flash, "flash")):
        mode = arguments[-1] if arguments else "[default]"
        assert re.search(rf" {re.escape(mode)}  +\w.*{memory}", usage)
        if len(arguments) > 1:
            option, board, _ = arguments
            assert f" {option} arg " in usage
            assert board in program.run("--list-boards", seconds=30).split()
