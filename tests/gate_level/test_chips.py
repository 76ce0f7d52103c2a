"""Real builds, and what they make solving a problem through its pins, bit for bit as the twin."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bifurq_boards.build.effort import BuildEffort
from bifurq_boards.build.flow import build
from bifurq_boards.build.stages import Stages
from bifurq_boards.catalog import find_board
from bifurq_boards.demand import demand
from bifurq_boards.parts import Resource
from bifurq_rtl.toolchain.tools import ToolSource
from bifurq_sim.trials import random_job, random_problem, with_random_forms
from bifurq_sim.twin import Twin
from tests.gate_level import chips
from tests.gate_level.trial import Trial, run_trials

EFFORT = BuildEffort(source=ToolSource.YOWASP)
# The manual's own board: large enough to use block RAM as the 85F does, and with 8⅓ clocks a bit.
SMALL_ECP5 = (
    f"{chips.EXAMPLES}/my_board.py:MyBoard,spins=64,lanes=4,update-lanes=2,interleave=4,baud=9e6"
)


def build_as_a_user(name, folder):
    """From an environment that was not activated, with no tool on PATH."""
    command = [Path(sys.executable).with_name("bifurq"), "build", name, "-o", folder, "--json"]
    environment = {**os.environ, "PATH": "", "BIFURQ_TOOLS": ""}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def hx8k(tmp_path_factory):
    return build_as_a_user("hx8k", tmp_path_factory.mktemp("hx8k"))


@pytest.fixture(scope="module")
def ecp5(tmp_path_factory):
    return build_as_a_user(SMALL_ECP5, tmp_path_factory.mktemp("ecp5"))


def check_against_twin(board, key, chip, size=None):
    """A problem wider than the lanes from a host 2% fast, then a smaller one from one 2% slow.

    The second has forms, if the machine takes any.
    """
    rng, config = np.random.default_rng(1), board.config
    wide, small = (random_problem(rng, config, n) for n in (size or config.lanes + 3, 5))
    if config.forms:
        small = with_random_forms(rng, config, small, 4)
    trials = []
    for problem, error in ((wide, 0.02), (small, -0.02)):
        steps, team = (5, config.price_units) if problem.forms else (12, config.interleave)
        job = random_job(rng, problem, steps=steps, replicas=team + 1)
        trials.append(Trial(problem, job, board.baud, error))

    twin = Twin(config)
    for trial, outcome in zip(trials, run_trials(board, chip, trials), strict=True):
        twin.load(trial.problem)
        expected, got = twin.run(trial.job, stop=lambda: False), outcome.readout
        assert outcome.identity == (board.config, board.clock_hz, int(key, 16))
        assert got.spins.tolist() == expected.spins.tolist()
        assert got.energies.tolist() == expected.energies.tolist()
        assert (got.steps, got.cycles) == (expected.steps, expected.cycles)
        assert outcome.faults == 0
        assert {pins >> 1 for pins in outcome.lights} == {0, 1}, "the busy LED never changed"


@pytest.mark.parametrize(("built", "magic"), [("hx8k", "7eaa997e"), ("ecp5", "ffffbdb3")])
def test_a_real_build_meets_its_clock_and_its_estimate(built, magic, request):
    report = request.getfixturevalue(built)
    assert report["fmax_mhz"] >= report["clock_mhz"]
    assert bytes.fromhex(magic) in Path(report["bitstream"]).read_bytes()[:200]
    board = find_board(report["board"])
    for resource, expected in demand(board.part, board.config).items():
        tolerance = 0.15 if resource is Resource.LOGIC_CELLS else 0
        assert report["utilisation"][resource]["used"] == pytest.approx(expected, rel=tolerance)


def test_the_icebreaker_netlist(tmp_path):
    stages = Stages(find_board("icebreaker"), EFFORT)
    chip = chips.from_netlist(stages.board, stages.synthesise(), tmp_path)
    assert "SB_SPRAM256KA" in chip.read_text()
    assert stages.board.config.forms
    check_against_twin(stages.board, stages.key, chip)


def hard_block_modes(netlist):
    modes = set()
    for cell in json.loads(netlist.read_text())["modules"]["bifurq"]["cells"].values():
        kind, parameters = cell["type"], cell["parameters"]
        if kind == "DP16KD":
            width = int(parameters["DATA_WIDTH_A"], 2)
            modes.add((kind, width, parameters["REGMODE_A"], parameters["REGMODE_B"]))
        elif kind == "MULT18X18D":
            modes.add((kind, parameters.get("REG_OUTPUT_CLK")))
    return modes


def test_a_small_ecp5_netlist(tmp_path):
    stages = Stages(find_board(SMALL_ECP5), EFFORT)
    netlist = stages.synthesise()
    chip = chips.from_netlist(stages.board, netlist, tmp_path)
    assert hard_block_modes(netlist) >= {
        ("DP16KD", 18, "OUTREG", "OUTREG"),  # The matrix, with both ports reading.
        ("DP16KD", 36, "OUTREG", "OUTREG"),
        ("DP16KD", 18, "NOREG", "NOREG"),
        ("MULT18X18D", "CLK0"),
    }
    assert stages.board.config.forms
    check_against_twin(stages.board, stages.key, chip)


def test_the_hx8k_bitstream_itself(hx8k, tmp_path):
    built = build(find_board("hx8k"), EFFORT)
    assert built.bitstream.read_bytes() == Path(hx8k["bitstream"]).read_bytes()
    check_against_twin(built.board, hx8k["build_hash"], chips.from_bitstream(built, tmp_path))


def test_the_verilog_as_a_core_in_the_example_design(hx8k, tmp_path):
    chip = chips.from_example(Path(hx8k["bitstream"]).parent, tmp_path)
    check_against_twin(find_board("hx8k"), hx8k["build_hash"], chip, size=6)
