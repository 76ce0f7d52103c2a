"""Today's driver against what the gateware of 0.1.0 said to its own, byte for byte."""

import json
import secrets
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from bifurq import link
from bifurq.budget import Budget
from bifurq.engines import open_engine
from bifurq_boards import catalog
from bifurq_common.errors import InputError
from bifurq_rtl.spec.job import IntegerProblem, Job, Schedule

RECORD = json.loads((Path(__file__).parent / "v0_1_0" / "exchange.json").read_text())


class RecordedBoard:
    """A pipe to an iCEBreaker that 0.1.0 flashed. It knows only the frames of the record."""

    name = "the recorded board"
    latency, byte_seconds = 1.0, 0.0

    def __init__(self):
        self.turns = [tuple(map(bytes.fromhex, turn)) for turn in RECORD["turns"]]

    def now(self):
        return 0.0

    def exchange(self, data):
        request, replies = self.turns.pop(0)
        assert data[: len(request)].hex(" ") == request.hex(" ")
        return len(request), replies

    def prepare(self, attempt):
        pass

    def close(self):
        pass


@pytest.fixture(autouse=True)
def recorded_greeting(monkeypatch):
    monkeypatch.setattr(secrets, "randbelow", lambda _: RECORD["greeting"])


def job_from(stored):
    gains = {key: np.uint8(stored["schedule"][key]) for key in ("gain_shifts", "gain_mantissas")}
    start = stored["start"] and np.int8(stored["start"])
    return Job(**stored | {"schedule": Schedule(**stored["schedule"] | gains), "start": start})


def test_the_driver_sends_the_same_frames_and_reads_the_same_results():
    driver = link.Driver(board := RecordedBoard())
    assert RECORD["config"].items() <= asdict(driver.config).items()
    assert driver.clock_hz == RECORD["clock_hz"]
    for load in RECORD["loads"]:
        problem = load["problem"]
        driver.load(IntegerProblem(np.int32(problem["couplings"]), np.int64(problem["biases"])))
        for job, expected in load["runs"]:
            readout = driver.run(job_from(job), lambda: False)
            assert {key: np.asarray(getattr(readout, key)).tolist() for key in expected} == expected
    assert not board.turns


@pytest.fixture
def open_as(monkeypatch):
    """Open the recorded board by a name, in a release whose iCEBreaker has other parameters."""
    monkeypatch.setattr(link, "open_serial", lambda *_: link.Driver(RecordedBoard()))

    def opened(name, **changes):
        board = catalog.BOARDS["icebreaker"]
        config = replace(link.open_serial().config, **changes)
        monkeypatch.setitem(catalog.BOARDS, "icebreaker", replace(board, config=config))
        with open_engine("serial:PORT", board=name, budget=Budget()) as engine:
            return engine

    return opened


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("icebreaker", {"capacity": 128}),
        ("icebreaker", {"coupling_bits": 4, "lanes": 4}),
        ("icebreaker,spins=256", {"capacity": 64, "coupling_bits": 24}),  # It no longer fits.
    ],
)
def test_the_board_is_used_as_it_is_when_its_name_means_another_machine(open_as, name, changes):
    engine = open_as(name, **changes)
    assert (engine.room.spins, engine.coupling_bits) == (256, 8)
    (note,) = engine.notes
    assert "is used as it is: spins=256,lanes=8," in note


def test_there_is_no_note_without_a_name(open_as):
    assert not open_as(None, capacity=128).notes


@pytest.mark.parametrize("name", ["icebreaker,spins=128", "icebreaker,coupling_bits=4"])
def test_a_setting_that_the_board_contradicts_is_refused(open_as, name):
    with pytest.raises(InputError, match=f"is not built as {name}, but with spins=256"):
        open_as(name)
