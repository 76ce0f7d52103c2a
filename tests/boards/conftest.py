"""Stand-ins for the FPGA tools and programmers, so that the flow around them is quick to test."""

import json
import sys
from pathlib import Path

import pytest
from amaranth import Module

from bifurq_rtl.accelerator import Accelerator

STAND_IN = Path(__file__).with_name("stand_in.py")
NAMES = "yosys nextpnr-ice40 nextpnr-ecp5 icepack ecppack iceprog icesprog openFPGALoader"


class StandIns:
    """The only programs on PATH. `behave` scripts them, and `calls` tells how they were run."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "calls").touch()
        self.behave()
        for name in NAMES.split():
            (folder / name).write_text(
                f'#!/bin/sh\nexec "{sys.executable}" -S "{STAND_IN}" "$0" "$@"\n'
            )
            (folder / name).chmod(0o755)

    def behave(self, **script):
        (self.folder / "script").write_text(json.dumps(script))

    def calls(self, name):
        lines = map(json.loads, (self.folder / "calls").read_text().splitlines())
        return [arguments for called, *arguments in lines if called == name]

    def seeds(self):
        return [int(call[call.index("--seed") + 1]) for call in self.calls("nextpnr-ice40")]


@pytest.fixture
def hollow(monkeypatch):
    """An accelerator with nothing inside, which is quick to elaborate."""
    monkeypatch.setattr(Accelerator, "elaborate", lambda self, platform: _ticking(self.busy))


def _ticking(signal):
    m = Module()
    m.d.sync += signal.eq(~signal)
    return m


@pytest.fixture
def stand_ins(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("BIFURQ_TOOLS", "native")
    monkeypatch.setenv("BIFURQ_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return StandIns(tmp_path / "bin")
