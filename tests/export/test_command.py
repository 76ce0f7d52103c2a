import json
import re
import shutil
from pathlib import Path

import pytest

from bifurq.cli import run
from bifurq.export.bundle import driver
from bifurq.ising import calibration
from bifurq_rtl.bus.registers import REGISTERS
from bifurq_rtl.toolchain.process import Executable
from tests.export.conftest import BOARD
from tests.export.driver import compile_driver, macros

ROOT = Path(__file__).parents[2]
PLAIN = "hx8k,spins=4,lanes=2"


def test_the_stream_joins_its_serial_port_as_the_example_has_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run(["export", PLAIN, "--json"]) == 0
    files = json.loads(capsys.readouterr().out)["files"]
    folder = tmp_path / "export/hx8k-spins-4-lanes-2"
    assert files == [str(folder / "bifurq_core.v"), str(folder / "bifurq_uart.v")]
    example = ROOT / "examples/boards/serial_solver.v"
    Executable.on_path("iverilog", advice="install it").run(
        "-g2005", str(example), *files, seconds=300
    )


def test_the_page_and_the_header_agree_on_every_register(exported):
    folder = exported("wishbone")
    rows = re.findall(
        r"^\| (0x\w+) \| `(\w+)`", (folder / "registers.md").read_text(), re.MULTILINE
    )
    assert len(rows) == len(REGISTERS)
    assert all(macros(folder)[name.upper()] == int(offset, 16) for offset, name in rows)


def test_a_refit_of_the_host_reaches_the_driver(config, monkeypatch):
    monkeypatch.setattr(calibration, "THRESHOLD_PULL", 0.123)
    assert "BIFURQ_THRESHOLD_PULL 0.123\n" in driver(config)["bifurq_tuning.h"]


def test_the_manuals_example_compiles(exported, tmp_path):
    folder = shutil.copytree(exported("axi-lite"), tmp_path / "copy")
    [code] = re.findall(r"^```c\n(.*?)^```", (ROOT / "docs/export.md").read_text(), re.S | re.M)
    (folder / "example.c").write_text(code)
    compile_driver(folder, "-Wl,--no-undefined")


def test_a_machine_without_forms_gets_the_plain_driver_and_edits_are_kept(tmp_path, capsys):
    command = ["export", PLAIN, "--bus", "wishbone", "-o", str(tmp_path)]
    for edit in ("first", "second"):
        (tmp_path / "bifurq.c").write_text(edit)
        assert run(command) == 0
    assert "bifurq.c.~2~" in capsys.readouterr().out
    assert run(command) == 0
    assert [path.read_text() for path in sorted(tmp_path.glob("*~"))] == ["first", "second"]
    assert not list(tmp_path.glob("*ris*"))
    compile_driver(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["zynq"], "unknown board 'zynq'"),
        ([BOARD, "--bus", "apb"], "'apb' is not one of"),
        ([BOARD, "-o", "taken"], "cannot write taken"),
    ],
)
def test_bad_input_costs_one_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("taken").write_text("mine")
    assert run(["export", *arguments]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
