"""`bifurq build` around stand-in tools: seeds, limits, the cache, and what goes wrong."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bifurq.cli import run
from bifurq_boards.build.effort import BuildEffort
from bifurq_boards.build.flow import build
from bifurq_boards.catalog import find_board

BUILD = ["build", "hx8k", "--spins", "4", "--lanes", "2", "--clock-mhz", "48"]
FOLDER = Path("build", "hx8k-spins-4-lanes-2-clock-mhz-48")


def start_build(*more):
    command = [sys.executable, "-m", "bifurq", *BUILD, *more]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def test_seeds_are_tried_until_one_meets_the_clock(stand_ins, hollow, capsys):
    stand_ins.behave(fmax=[47.99, 40, 48.5, 60])
    assert run([*BUILD, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record == json.loads((FOLDER / "report.json").read_text())
    assert (record["fmax_mhz"], record["clock_mhz"], record["placer_seed"]) == (48.5, 48, 3)
    assert (record["spins"], record["lanes"], record["coupling_bits"]) == (4, 2, 8)
    assert record["utilisation"] == {
        "logic_cells": {"used": 10, "available": 7680},
        "block_rams": {"used": 1, "available": 32},
    }
    assert Path(record["bitstream"]).read_text() == "seed 3"


def test_a_missed_clock_fails_and_more_seeds_go_on_from_there(stand_ins, hollow, capsys):
    stand_ins.behave(fmax=[41, 47, 50])
    assert run([*BUILD, "--seeds", "2"]) == 3
    error = capsys.readouterr().err
    assert "misses its 48 MHz clock: 2 placer seeds reached at most 47.00 MHz" in error
    assert "core.a to core.b" in error
    assert Path(error.split()[-1].rstrip(")")).read_text() == "seed 2"
    assert not list(FOLDER.iterdir())

    assert run(BUILD) == 0
    assert stand_ins.seeds() == [1, 2, 3]


def test_a_hung_router_costs_only_its_seed(stand_ins, hollow):
    stand_ins.behave(fmax=["hang", 50])
    assert run([*BUILD, "--tool-time-limit", "3"]) == 0
    assert (FOLDER / "bifurq.bin").read_text() == "seed 2"


def test_only_a_change_of_design_or_tools_builds_again(stand_ins):
    def layouts_after(*arguments):
        assert run([*BUILD, *arguments]) == 0
        return len(stand_ins.seeds())

    assert layouts_after() == 1
    assert layouts_after("-o", "elsewhere", "--seeds", "9", "--coupling-bits", "8") == 1
    assert layouts_after("--coupling-bits", "4") == 2
    stand_ins.behave(version="1.1")
    assert layouts_after() == 3


def test_two_builds_at_once_run_each_tool_once(stand_ins):
    with start_build("-o", "one") as one, start_build("-o", "two") as two:
        assert (one.wait(120), two.wait(120)) == (0, 0)
    assert len(stand_ins.seeds()) == len(stand_ins.calls("icepack")) == 1
    assert Path("one/bifurq.bin").read_text() == Path("two/bifurq.bin").read_text()


def test_a_killed_build_resumes_and_its_half_made_layout_is_not_used(stand_ins):
    stand_ins.behave(fmax=["hang"])
    with start_build() as killed:
        while killed.poll() is None and not stand_ins.seeds():
            time.sleep(0.05)
        killed.kill()
    stand_ins.behave(fmax=[50])
    assert run(BUILD) == 0
    assert stand_ins.seeds() == [1, 1]
    assert sum("bifurq.ys" in call for call in stand_ins.calls("yosys")) == 1


def test_a_design_that_outgrows_its_estimate_is_bad_input(stand_ins, hollow, capsys):
    log = "Info: \t ICESTORM_LC:  7700/ 7680   100%\nERROR: Unable to place cell"
    stand_ins.behave(**{"nextpnr-ice40": [log, 1]})
    assert run(BUILD) == 2
    assert "it needs 7,700 logic cells of 7,680" in capsys.readouterr().err


def test_a_failed_tool_costs_one_line(stand_ins, hollow, capsys):
    stand_ins.behave(yosys=["1. Reading\nERROR: out of luck", 1])
    assert run(BUILD) == 3
    assert capsys.readouterr().err == "bifurq: error: yosys failed: ERROR: out of luck\n"


def test_an_unwritable_folder_is_refused_before_any_tool_runs(stand_ins, hollow, capsys):
    Path("file").touch()
    assert run([*BUILD, "-o", "file/folder"]) == 2
    assert "cannot write file/folder" in capsys.readouterr().err
    assert not stand_ins.calls("yosys")


def test_a_build_with_an_unwritable_cache_still_reuses_its_work(stand_ins, hollow, monkeypatch):
    Path("cache").write_text("A file in its place stops even the superuser.")
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    assert run(BUILD) == run(BUILD) == 0
    assert stand_ins.seeds() == [1]


def test_progress_follows_the_phases_of_the_tools(stand_ins, hollow):
    told = []
    stand_ins.behave(fmax=[40, 50])
    build(find_board("hx8k,clock-mhz=48"), BuildEffort(on_progress=told.append))
    assert told[:3] == ["elaborating", "synthesis", "placer seed 1"]
    assert told[-2:] == ["placer seed 2 (best so far 40.0 of 48 MHz): routing", "packing"]
