"""The cocotb side: the host's own driver, talking to a chip through its serial pins.

It takes `Trial`s from `trials.pickle` in the working folder, and leaves an `Outcome` for each.
"""

import logging
import math
import pickle
from pathlib import Path

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.task import bridge, resume
from cocotb.triggers import Timer
from cocotbext.uart import UartSink, UartSource

from bifurq.link import Driver
from bifurq.link.parsing import Reply
from bifurq_rtl.spec.framing import DELIMITER, unframe_reply
from bifurq_rtl.spec.protocol import Command
from tests.gate_level.trial import Outcome

POWER_UP_MICROSECONDS = 50


class PinPipe:
    """A serial bridge that sends back to back, in simulated time."""

    name = "the chip"

    def __init__(self, dut, baud, error):
        # The models' bits last whole nanoseconds, so round to a rate that is further off.
        bit_ns = (math.floor if error > 0 else math.ceil)(1e9 / baud / (1 + error))
        self._source = UartSource(dut.rx, baud=1e9 / (bit_ns + 1e-6))
        self._sink = UartSink(dut.tx, baud=1e9 / (bit_ns + 1e-6))
        self._byte_ns = 10 * bit_ns
        self.byte_seconds = self._byte_ns / 1e9
        self.latency = 100 * self.byte_seconds
        self.heard, self.greetings = b"", 0
        self._leds, self.lights = dut.leds, [int(dut.leds.value)]

    def now(self):
        return get_sim_time("ns") / 1e9

    @resume
    async def exchange(self, data):
        piece = data[: max(0, 2 - self._source.count())]
        self._source.write_nowait(piece)
        await Timer(self._byte_ns, "ns")
        received = bytes(self._sink.read_nowait())
        self.heard += received
        self.lights.append(int(self._leds.value))
        return len(piece), received

    def prepare(self, attempt):
        self.greetings += 1

    def close(self):
        """The bridge ends with its cocotb test."""


def converse(pipe, trial):
    driver = Driver(pipe)
    driver.load(trial.problem)
    readout = driver.run(trial.job, stop=lambda: False)
    identity = driver.config, driver.clock_hz, driver.build_hash
    messages = [unframe_reply(frame) for frame in pipe.heard.split(DELIMITER)[:-1] if frame]
    faults = sum(not got or Reply.parse(got, 0).answers == Command.REFUSED for got in messages)
    return Outcome(identity, readout, faults + pipe.greetings - 1, pipe.lights)


@cocotb.test()
@cocotb.parametrize(numbered=list(enumerate(pickle.loads(Path("trials.pickle").read_bytes()))))
async def solve(dut, numbered):
    number, trial = numbered
    logging.disable(logging.INFO)
    if number == 0:
        dut.rx.value = 1
        await Timer(POWER_UP_MICROSECONDS, "us")
    outcome = await bridge(converse)(PinPipe(dut, trial.baud, trial.baud_error), trial)
    Path(f"outcome-{number}.pickle").write_bytes(pickle.dumps(outcome))
    await Timer(20e9 // trial.baud, "ns")
