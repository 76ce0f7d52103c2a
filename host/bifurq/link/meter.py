"""What jobs cost on a serial link, in bytes, round trips and seconds.

The driver sends what a `Planner` says, and `Metered` only counts it, so the two agree exactly. A
frame counts at the most that stuffing can make of it, which no sequence number or CRC changes. The
greeting and the polls that watch a long run are left out.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

from bifurq.link import packing, parsing
from bifurq.link.parsing import STATUS_FRAME_BYTES
from bifurq.link.plan import CheckedProblem, LoadPlan, Planner
from bifurq_rtl.spec.batches import ReplicaBatch, batches_of, picked
from bifurq_rtl.spec.job import IntegerProblem, Job, Machine, Readout, Traffic
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.protocol import BITS_PER_BYTE

# The delay of an FTDI bridge where the driver can lower it, as on Linux. Elsewhere it is 16 ms.
ROUND_TRIP_SECONDS = 0.001
# Between two queued batches the core stands still while the link copies results and reads what has
# waited. These clocks are those of the simulated gateware, to which a test holds the sum.
_CLOCKS_PER_REQUEST_BYTE, _CLOCKS_PER_REPLY_BYTE, _CLOCKS_PER_SPIN, _CLOCKS_PER_SCAN = 9, 16, 5, 9


class Speeds(NamedTuple):
    """The clock of a board, real or modelled, and the time of a byte on its link."""

    clock_hz: int
    byte_seconds: float

    @classmethod
    def at(cls, clock_hz: int, baud: float) -> Self:
        return cls(clock_hz, BITS_PER_BYTE / baud)


class Completed(NamedTuple):
    """The batches of a plan that ran, and their cycles in all."""

    plan: LoadPlan
    batches: Sequence[ReplicaBatch]
    cycles: int


def traffic_of(config: MachineConfig, speeds: Speeds, jobs: Iterable[Completed]) -> Traffic:
    """The traffic of jobs that go in one queue. A job's replicas are taken to be equally long."""
    timeline, run_bytes, computing = _Timeline(config, speeds), packing.run_frame_bytes(config), 0
    for plan, batches, cycles in jobs:
        frames, extent = plan.frame_bytes(), plan.checked.extent
        replicas = max(1, sum(batch.replicas for batch in batches))
        for batch in batches:
            reply = parsing.result_frame_bytes(config, extent, batch)
            copying = (
                _CLOCKS_PER_REPLY_BYTE * reply
                + _CLOCKS_PER_SPIN * extent.size * (batch.best or batch.replicas)
                + _CLOCKS_PER_SCAN * batch.best * batch.replicas
            )
            timeline.add([*frames, run_bytes], cycles * batch.replicas / replicas, reply, copying)
            frames = []
        computing += cycles
    seconds = timeline.arrived - computing / speeds.clock_hz
    return Traffic(timeline.sent, timeline.received, timeline.round_trips, seconds)


class _Timeline:
    """A pipeline of the line out, the core and the line back, which each serve the batches in turn.

    `arrived` is the time at which the host has the last results. As in `Delivery`, at most
    `queue_bytes` are sent beyond a batch whose results the host lacks.
    """

    def __init__(self, config: MachineConfig, speeds: Speeds) -> None:
        self._room = config.queue_bytes
        self._byte, self._clock = speeds.byte_seconds, speeds.clock_hz
        self.sent = self.received = self.round_trips = 0
        self._out = self._core = self._back = self.arrived = 0.0  # When each is next free.
        self._in_flight: deque[tuple[int, float]] = deque()  # `sent` and `arrived` of each batch.

    def add(self, frames: Sequence[int], cycles: float, reply: int, copying: int) -> None:
        self.round_trips = self.round_trips or 1
        for frame in frames:
            self._send(frame)
        reading = min(sum(frames), self._room) * _CLOCKS_PER_REQUEST_BYTE / self._clock
        began = max(self._out, self._core + reading)
        ended = began + cycles / self._clock
        # Each request gets a status. All but the last travel while the next request does.
        self._back = max(self._back + (len(frames) - 1) * STATUS_FRAME_BYTES * self._byte, began)
        self._back = max(self._back + STATUS_FRAME_BYTES * self._byte, ended) + reply * self._byte
        self._core = max(ended + copying / self._clock, self._back - self._room * self._byte)
        self.received += len(frames) * STATUS_FRAME_BYTES + reply
        self.arrived = self._back + ROUND_TRIP_SECONDS
        self._in_flight.append((self.sent, self.arrived))

    def _send(self, frame: int) -> None:
        self.sent += frame
        while self._in_flight and self.sent - self._in_flight[0][0] > self._room:
            _, arrived = self._in_flight.popleft()
            self.round_trips += not self._in_flight and arrived > self._out
            self._out = max(self._out, arrived)
        self._out += frame * self._byte


class Metered(Machine):
    """Wraps a machine such as the twin, so that it has the results and `traffic` of a device."""

    def __init__(self, machine: Machine, speeds: Speeds) -> None:
        self.config = machine.config
        self._machine, self._speeds, self._planner = machine, speeds, Planner()
        self._checked: CheckedProblem

    def load(self, problem: IntegerProblem) -> None:
        checked = CheckedProblem(self.config, problem)
        self._machine.load(problem)
        self._checked = checked

    def run(self, job: Job, stop: Callable[[], bool]) -> Readout:
        return self._delivered([(self._checked, job, self._machine.run(job, stop))])[0]

    def run_queue(
        self, pairs: Sequence[tuple[IntegerProblem, Job]], stop: Callable[[], bool]
    ) -> list[Readout]:
        done = []
        for problem, job in pairs:
            if stop():
                break
            self.load(problem)
            done.append((self._checked, job, self._machine.run(job, stop)))
        return self._delivered(done)

    def close(self) -> None:
        self._machine.close()

    def _delivered(self, done: list[tuple[CheckedProblem, Job, Readout]]) -> list[Readout]:
        config = self.config
        completed = (
            Completed(
                self._planner.plan(checked, job), batches_of(config, job, ran), readout.cycles
            )
            for checked, job, readout in done
            if (ran := len(readout.spins))
        )
        self.traffic += traffic_of(config, self._speeds, completed)
        return [picked(config, job, readout) for _, job, readout in done]
