"""The gateware, and pipes to it that misbehave or keep a UART's pace."""

import functools
import threading
from contextlib import closing, contextmanager

import numpy as np

from bifurq.link.meter import Metered, Speeds
from bifurq.link.pipe import LinkError
from bifurq.link.selftest import by_twin, differences
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_sim.compiled import CompiledSimulator
from bifurq_sim.trials import random_job, random_problem, with_random_forms
from bifurq_sim.twin import Twin
from bifurq_sim.virtual import VirtualBoard

# What the `rtl` engine compiles for a small problem, so that the tests share one simulator.
CONFIG = MachineConfig.sized_for(20)
PRICED = MachineConfig.sized_for(16, forms=8)
# Its queue is short, so that small jobs fill it.
QUEUED = MachineConfig(
    capacity=16, lanes=4, interleave=2, replica_slots=4, forms=2, queue_bytes=256
)
CLOCK_HZ = 50_000_000


def never():
    return False


@functools.cache
def _compiled(config):
    return CompiledSimulator(config, CLOCK_HZ)


def shared_simulator(config=CONFIG):
    return _compiled(config)


def gateware(config=CONFIG):
    """The one simulator of `config`, just reset. Its memories hold what earlier tests left."""
    simulator = shared_simulator(config)
    simulator.reset()
    return simulator


def trial(seed, size=12, *, config=CONFIG, extreme=False, steps=4, replicas=2):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, config, size, extreme=extreme)
    return problem, random_job(rng, problem, steps=steps, replicas=replicas)


def priced_trial(seed, size=12, forms=5, *, config=PRICED, coupled=True, extreme=False, **job):
    rng = np.random.default_rng(seed)
    plain = random_problem(rng, config, size, extreme=extreme)
    problem = with_random_forms(rng, config, plain, forms, coupled=coupled, extreme=extreme)
    return problem, random_job(rng, problem, **{"steps": 4, "replicas": 2} | job)


def assert_equals_twin(machine, problem, job):
    machine.load(problem)
    assert not differences(machine.run(job, never), by_twin(machine.config, problem, job))


def traffic_of(config, problem, job, speeds=None):
    """That of the first job on a problem, as the twin counts it."""
    with closing(Metered(Twin(config), speeds or Speeds(CLOCK_HZ, Cable.byte_seconds))) as twin:
        twin.run_queue([(problem, job)], never)
        return twin.traffic


class Cable:
    """A pipe to `gateware()`. A fault strikes when so many bytes have gone in its direction.

    `faults` maps ("out" or "in", that count) to a function of the cable and the next byte, which
    returns the bytes to pass on in its place. Each is removed as it strikes.
    """

    name = "the device"
    latency = 1000 / CLOCK_HZ
    byte_seconds = 30 / CLOCK_HZ
    most_cycles = 10_000_000

    def __init__(self, faults=(), simulator=None):
        self.simulator, self.faults = simulator or gateware(), dict(faults)
        self.passed, self.sent = {"out": 0, "in": 0}, b""
        self.unplugged_until = 0
        self._queued, self._began = b"", self.simulator.cycles

    def now(self):
        return self.simulator.cycles / CLOCK_HZ

    def exchange(self, data):
        assert self.simulator.cycles - self._began < self.most_cycles, "the driver hangs"
        self._require_plug()
        piece = data[: max(0, 32 - len(self._queued))]
        self.sent += piece
        passed = self._carry("out", piece)
        self._queued += passed
        taken, received = self.simulator.exchange(self._queued, cycles=256)
        self._queued = self._queued[taken:]
        return len(piece), self._carry("in", received)

    def prepare(self, attempt):
        self._require_plug()

    def close(self):
        """The simulator is shared."""

    def _require_plug(self):
        if self.now() < self.unplugged_until:
            self._queued = b""
            self.simulator.cycles += 1000  # As if its clock had stopped, which saves the work.
            raise LinkError("is out of reach")

    def _carry(self, direction, data):
        passed = b""
        for byte in data:
            fault = self.faults.pop((direction, self.passed[direction]), None)
            passed += fault(self, byte) if fault else bytes([byte])
            self.passed[direction] += 1
        return passed


class UartCable(Cable):
    """One byte each way in every `clocks`. As on a board, one that is not taken in time is lost."""

    def __init__(self, clocks, config=CONFIG):
        super().__init__(simulator=gateware(config))
        self._clocks, self.baud = clocks, 10 * CLOCK_HZ / clocks
        self.byte_seconds, self.latency = clocks / CLOCK_HZ, 100 * clocks / CLOCK_HZ
        self.overruns = 0

    def exchange(self, data):
        simulator, waiting, received = self.simulator, data[:1], b""
        end = simulator.cycles + self._clocks
        while simulator.cycles < end:
            left, room = end - simulator.cycles, 1 - len(received)
            taken, given = simulator.exchange(waiting, cycles=left, room=room)
            waiting, received = waiting[taken:], received + given
        self.overruns += len(waiting)
        self.passed["out"] += len(data[:1])
        self.passed["in"] += len(received)
        return len(data[:1]), received


class _Borrowed:
    """The shared simulator, for something that would close it."""

    def __init__(self, config):
        self._simulator = gateware(config)

    def __getattr__(self, name):
        return getattr(self._simulator, name)

    def close(self):
        """Other tests still need it."""


@contextmanager
def virtual_board(unplug_when=never, config=CONFIG):
    """The port of a virtual board with `gateware()`, which a thread of this process serves."""
    board, done = VirtualBoard(_Borrowed(config)), threading.Event()

    def serve():
        with closing(board):
            while not (done.is_set() or unplug_when()):
                board.serve(0.02)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield board.port
    finally:
        done.set()
        thread.join()
