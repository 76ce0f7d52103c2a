"""Whole commands on the engines that use the driver."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from bifurq.budget import Budget
from bifurq.cli import run
from bifurq.link import Driver, session
from bifurq.link.selftest import differences
from bifurq_boards.catalog import find_board
from bifurq_sim.twin import Twin
from bifurq_sim.virtual import VirtualBoard
from tests.links import shared_simulator, virtual_board

BIFURQ = [sys.executable, "-m", "bifurq"]
# It has forms, and gets the machine `links.PRICED`, which is compiled anyway.
RIS = ["ris", "--elements", "16", "--min-energy", "100", "--seed", "1", "--no-polish"]
CUT = ["solve", str(Path(__file__).parents[3] / "examples" / "petersen.txt"), "--no-polish"]
LINK_KEYS = "link_bytes", "round_trips", "board_seconds"
ENDLESS = [*CUT, "--steps", "16000000"]


@pytest.fixture
def bifurq(capsys):
    def command(*arguments, status=0):
        assert run([*arguments, "--json"]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) | {"complaint": printed.err}

    return command


@pytest.fixture
def calls(monkeypatch):
    """Gathers what every call of a machine returns."""
    readouts = []
    for machine in (Twin, Driver):

        def recorded(self, job, stop, run=machine.run):
            readouts.append(run(self, job, stop))
            return readouts[-1]

        monkeypatch.setattr(machine, "run", recorded)
    return readouts


@contextmanager
def child(*arguments):
    with subprocess.Popen([*BIFURQ, *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def assert_as_on_the_twin(bifurq, calls, arguments, engine):
    expected, count = bifurq(*arguments), len(calls)
    result = bifurq(*arguments, "--engine", engine)
    assert len(calls) == 2 * count > 2
    assert not any(map(differences, calls[:count], calls[count:]))
    for key in ("phases", "objective", "steps", "cycles", *LINK_KEYS):
        assert result.get(key) == expected.get(key)
    return result


def test_every_call_of_a_solve_on_rtl_equals_the_twins(bifurq, calls):
    assert assert_as_on_the_twin(bifurq, calls, RIS, "rtl")["link_seconds"] == 0


def test_the_first_calls_of_a_solve_on_cocotb_equal_the_twins(calls, monkeypatch):
    brief = [*RIS, "--steps", "4", "--replicas", "2"]  # Icarus takes minutes over a usual call.
    run(brief)
    expected, calls[:] = calls[:2], []
    monkeypatch.setattr(Budget, "spent", lambda _: len(calls) >= len(expected))
    run([*brief, "--engine", "cocotb"])
    assert len(calls) == len(expected)
    assert not any(map(differences, calls, expected))


def test_a_served_board_equals_the_twin(bifurq, calls):
    with child("serve", "--board", "icebreaker") as server:
        engine = f"serial:{server.stdout.readline().strip()}"
        result = assert_as_on_the_twin(bifurq, calls, [*RIS, "--board", "icebreaker"], engine)
        clock_hz = find_board("icebreaker").clock_hz
        assert result["compute_seconds"] == pytest.approx(result["cycles"] / clock_hz)
        assert all(result[key] > 0 for key in ("link_seconds", *LINK_KEYS))

        report = bifurq("selftest", "--engine", engine, "--board", "icebreaker")
        assert report["passed"]
        assert max(check["spins"] for check in report["checks"]) == 256
        assert max(check["forms"] for check in report["checks"]) == report["device"]["forms"] > 0
        assert run(["selftest", "--engine", engine, "--board", "hx8k"]) == 2
        server.terminate()
        assert server.wait(60) == 0


def test_the_twin_passes_the_self_test_against_the_reference(bifurq):
    assert bifurq("selftest", "--engine", "twin")["passed"]


def test_a_simulation_without_a_board_is_checked_on_forms_too(bifurq):
    report = bifurq("selftest", "--engine", "rtl")
    assert report["passed"]
    assert {check["forms"] for check in report["checks"]} == {0, 3, 8}


def test_a_cycle_too_many_fails_the_self_test(bifurq, monkeypatch):
    for count in ("count_cycles", "count_priced_cycles"):
        monkeypatch.setattr(f"bifurq_rtl.spec.reference.{count}", lambda *_: 1)
    report = bifurq("selftest", "--engine", "twin", status=1)
    assert {tuple(check["differences"]) for check in report["checks"]} == {("cycles",)}


def test_the_self_test_refuses_an_engine_that_is_not_fixed_point(capsys):
    assert run(["selftest", "--engine", "random"]) == 2
    assert "not fixed point" in capsys.readouterr().err


def test_the_time_limit_ends_a_run_on_the_board(bifurq):
    with virtual_board() as port:
        result = bifurq(*ENDLESS, "--engine", f"serial:{port}", "--time-limit", "2")
        assert result["stopped"] == "time limit"
        assert 0 < result["steps"] < 16_000_000
        assert not shared_simulator().busy


def test_ctrl_c_gives_the_best_answer_and_leaves_the_board_usable(bifurq):
    with virtual_board() as port:
        with child(*ENDLESS, "--engine", f"serial:{port}", "--json") as host:
            while not shared_simulator().busy:
                assert host.poll() is None
                time.sleep(0.05)
            host.send_signal(signal.SIGINT)
            answer = json.loads(host.communicate(timeout=120)[0])
        assert (host.returncode, answer["stopped"]) == (130, "interrupted")
        assert not shared_simulator().busy
        assert bifurq("selftest", "--engine", f"serial:{port}")["passed"]


def test_a_lost_board_gives_status_3_and_the_best_answer_so_far(bifurq, calls, monkeypatch):
    def unplug():
        if len(calls) >= 2:
            monkeypatch.setattr(session, "_TIMEOUT", 4)
        return len(calls) >= 2

    with virtual_board(unplug_when=unplug) as port:
        result = bifurq(*CUT, "--engine", f"serial:{port}", "--time-limit", "600", status=3)
    assert (result["stopped"], len(result["solution"])) == ("device lost", 10)
    assert result["steps"] == sum(call.steps for call in calls)
    assert f"the board on {port} is out of reach" in result["complaint"]


@pytest.mark.parametrize("then", ["in the run", "before the run"])
def test_a_board_that_freezes_until_the_time_limit_gives_status_3(bifurq, calls, monkeypatch, then):
    serve, frozen = VirtualBoard.serve, []

    def freezing(board, seconds):
        if frozen or (len(calls) >= 2 and (shared_simulator().busy or then == "before the run")):
            frozen.append(time.sleep(seconds))
        else:
            serve(board, seconds)

    monkeypatch.setattr(VirtualBoard, "serve", freezing)
    monkeypatch.setattr(Budget, "remaining", property(lambda _: float(len(frozen) < 10)))
    with virtual_board() as port:
        result = bifurq(*CUT, "--engine", f"serial:{port}", "--time-limit", "600", status=3)
    assert (result["stopped"], len(result["solution"])) == ("device lost", 10)
    assert f"the board on {port}" in result["notes"][-1]


@pytest.mark.parametrize(
    "name", ["icebreaker", "ulx3s-25f,coupling_bits=16", "hx8k,lanes=16,interleave=4"]
)
def test_a_board_whose_name_now_means_another_machine_is_used_with_a_note(bifurq, name):
    with virtual_board() as port:
        place = ["--engine", f"serial:{port}", "--board", name]
        result = bifurq(*CUT, "--target", "12", *place)
        assert result["objective"] == 12
        assert "is used as it is: spins=32,lanes=16," in result["notes"][-1]
        assert "is used as it is" in bifurq("selftest", *place)["complaint"]
        comparison = ["compare", CUT[1], "--replicas", "4", "--steps", "5", "--target", "12"]
        assert "is used as it is" in bifurq(*comparison, *place)["complaint"]
