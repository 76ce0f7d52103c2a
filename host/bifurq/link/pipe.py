"""What the driver needs of the way to a device, and the way to a simulated one."""

from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from bifurq.files import write_atomically
from bifurq_common.errors import DeviceError
from bifurq_rtl.spec.protocol import CLOCKS_PER_BYTE
from bifurq_sim.simulator import Simulator

if TYPE_CHECKING:
    from bifurq_sim.compiled import CompiledSimulator

_POLL_CYCLES = 1 << 14


class LinkError(DeviceError):
    """A fault that connecting again may mend. The message follows the device's name."""


class Pipe(Protocol):
    """Bytes to and from a device, which may be changed, lost or repeated on the way.

    Times are on the pipe's own clock, so that a slow simulation does not look like a dead board.
    """

    @property
    def name(self) -> str:
        """What to call the device in a message."""

    @property
    def latency(self) -> float:
        """The silence after which a prompt reply is overdue."""

    @property
    def byte_seconds(self) -> float:
        """The time that a byte takes."""

    def now(self) -> float: ...

    def exchange(self, data: bytes) -> tuple[int, bytes]:
        """Offer `data` for a moment, and return how much of it was taken and what has arrived."""

    def prepare(self, attempt: int) -> None:
        """Get ready for a greeting, after `attempt` others went unanswered."""

    def close(self) -> None: ...


class SimulatedPipe:
    """The byte streams of simulated gateware, in simulated time."""

    name = "the simulated device"

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self.latency = _POLL_CYCLES / simulator.clock_hz
        self.byte_seconds = CLOCKS_PER_BYTE / simulator.clock_hz

    def now(self) -> float:
        return self._simulator.cycles / self._simulator.clock_hz

    def exchange(self, data: bytes) -> tuple[int, bytes]:
        return self._simulator.exchange(data)

    def prepare(self, attempt: int) -> None:
        """There is no port to open and no rate to choose."""

    def close(self) -> None:
        self._simulator.close()


class TracedPipe(SimulatedPipe):
    """Leaves its simulator's waveform in a file."""

    def __init__(self, simulator: "CompiledSimulator", path: Path) -> None:
        super().__init__(simulator)
        self._waveform, self._path = simulator.waveform, path

    def close(self) -> None:
        waveform = self._waveform()
        super().close()
        write_atomically(self._path, waveform)
