"""One driver for the gateware, whether it runs on a board or in a simulator."""

from pathlib import Path

from bifurq.files import require_writable
from bifurq.link.driver import Driver
from bifurq.link.meter import Speeds
from bifurq.link.pipe import SimulatedPipe, TracedPipe
from bifurq_rtl.spec.machine import MachineConfig

__all__ = ["Driver", "open_cocotb", "open_rtl", "open_serial"]

# A simulation has no clock of its own. This one only sets the scale of its time.
_NOMINAL_CLOCK_HZ = 50_000_000


def open_rtl(
    config: MachineConfig, waveform: Path | None = None, speeds: Speeds | None = None
) -> Driver:
    """The gateware in a compiled simulator, which can write a VCD file."""
    from bifurq_sim.compiled import CompiledSimulator

    if waveform:
        require_writable(waveform)
    clock_hz = speeds.clock_hz if speeds else _NOMINAL_CLOCK_HZ
    simulator = CompiledSimulator(config, clock_hz, traced=bool(waveform))
    return Driver(TracedPipe(simulator, waveform) if waveform else SimulatedPipe(simulator), speeds)


def open_cocotb(config: MachineConfig, speeds: Speeds | None = None) -> Driver:
    """The emitted Verilog, under cocotb and Icarus."""
    from bifurq_sim.cosim.simulator import CocotbSimulator

    return Driver(SimulatedPipe(CocotbSimulator(config, _NOMINAL_CLOCK_HZ)), speeds)


def open_serial(url: str, baud: int | None = None) -> Driver:
    """A board on a port or any pyserial URL. The usual rates are tried, after `baud` if given."""
    from bifurq.link.port import SerialPipe

    return Driver(SerialPipe(url, baud))
