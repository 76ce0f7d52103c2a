"""The compiled accelerator as a Python object."""

import ctypes
from ctypes import c_bool, c_char_p, c_size_t, c_uint64, c_void_p
from pathlib import Path

from bifurq_common.errors import ToolError
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_sim.compiled.build import build_library

WAVEFORM_BYTES = 1 << 27
_SLICE_LANE_CYCLES = 1 << 14  # A cycle takes us longer the more lanes there are.
_TRACED_SLICE_CYCLES = 64
_ROOM = 4096


class _Counts(ctypes.Structure):
    _fields_ = [("taken", c_size_t), ("given", c_size_t), ("cycles", c_size_t)]


_SIGNATURES = {
    "create": (c_void_p, []),
    "destroy": (None, [c_void_p]),
    "reset": (None, [c_void_p]),
    "busy": (c_bool, [c_void_p]),
    "exchange": (_Counts, [c_void_p, c_char_p, c_size_t, c_char_p, c_size_t, c_size_t]),
    "begin_waveform": (None, [c_void_p, c_uint64, c_uint64]),
    "waveform": (c_char_p, [c_void_p]),
}


class CompiledSimulator:
    """A `Simulator`. If `traced`, it records every signal but the memories."""

    def __init__(self, config: MachineConfig, clock_hz: int, *, traced: bool = False) -> None:
        self.clock_hz, self.cycles = clock_hz, 0
        self._slice = max(_SLICE_LANE_CYCLES // max(config.lanes, 8), 1)
        self._library = _load(build_library(config, clock_hz, traced=traced))
        self._output = ctypes.create_string_buffer(_ROOM)
        self._bench = self._library.create()
        if traced:
            self._slice = min(self._slice, _TRACED_SLICE_CYCLES)
            self._library.begin_waveform(self._bench, round(0.5e12 / clock_hz), WAVEFORM_BYTES)
        self.reset()

    @property
    def busy(self) -> bool:
        """Whether the core computes."""
        return bool(self._library.busy(self._open_bench()))

    def reset(self) -> None:
        self._library.reset(self._open_bench())

    def exchange(
        self, data: bytes, *, cycles: int | None = None, room: int = _ROOM
    ) -> tuple[int, bytes]:
        """As `Simulator.exchange`, for at most `cycles`. `tx` stalls after `room` bytes."""
        bench, room, cycles = self._open_bench(), min(room, _ROOM), cycles or self._slice
        counts = self._library.exchange(bench, data, len(data), self._output, room, cycles)
        self.cycles += counts.cycles
        return counts.taken, ctypes.string_at(self._output, counts.given)

    def waveform(self) -> bytes:
        """What was traced, as a VCD file. It ends at the cycle that passed `WAVEFORM_BYTES`."""
        return bytes(self._library.waveform(self._open_bench()))

    def close(self) -> None:
        bench, self._bench = self._bench, None
        self._library.destroy(bench)

    def _open_bench(self) -> int:
        if self._bench is None:
            raise ValueError("the simulator is closed")
        return int(self._bench)


def _load(path: Path) -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise ToolError(f"cannot load the simulator ({error}): delete {path.parent}") from error
    for name, (result, arguments) in _SIGNATURES.items():
        if function := getattr(library, name, None):
            function.restype, function.argtypes = result, arguments
    return library
