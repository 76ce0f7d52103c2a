"""Icarus and the cocotb bench as a child process."""

import os
import re
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from multiprocessing import Pipe
from pathlib import Path

from bifurq_common.errors import ToolError
from bifurq_rtl.accelerator import Accelerator
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.protocol import SIMULATED_BUILD
from bifurq_rtl.toolchain.process import Executable
from bifurq_rtl.toolchain.verilog import emit_verilog
from bifurq_sim.cosim.icarus import compile_bench

_SLICE_CYCLES = 256
_ANSWER_SECONDS = 600


class CocotbSimulator:
    """A `Simulator`. Each byte is held up by `stalls` clocks on average, drawn by `seed`."""

    def __init__(
        self, config: MachineConfig, clock_hz: int, *, stalls: float = 0.0, seed: int = 0
    ) -> None:
        self.clock_hz, self.cycles = clock_hz, 0
        self._awaited = False
        with ExitStack() as resources:
            folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="bifurq-")))
            accelerator = Accelerator(config, clock_hz=clock_hz, build_hash=SIMULATED_BUILD)
            source, self._log = folder / "accelerator.v", folder / "log"
            source.write_text(emit_verilog(accelerator, name="accelerator"), encoding="utf-8")
            bench = compile_bench(
                folder,
                [source],
                top="accelerator",
                module=f"{__package__}.bench",
                # SystemVerilog sets initial values without an event, and `always @*` stays at X.
                options=["-g2005"],
                environment={"BIFURQ_STALLS": str(stalls), "COCOTB_RANDOM_SEED": str(seed)},
            )
            self._start(bench, resources)
            self._resources = resources.pop_all()

    def exchange(self, data: bytes) -> tuple[int, bytes]:
        with suppress(OSError, EOFError):
            if self._awaited and self._bench.poll(_ANSWER_SECONDS):  # An interrupt left it unread.
                self._bench.recv()
            self._bench.send((data[:_SLICE_CYCLES], _SLICE_CYCLES))
            self._awaited = True
            if self._bench.poll(_ANSWER_SECONDS):
                taken, given, self.cycles = self._bench.recv()
                self._awaited = False
                return taken, given
        causes = re.findall(r"\w*Error: .*", self._log.read_text(errors="replace"))
        raise ToolError(f"the cocotb bench stopped: {causes[-1] if causes else 'it gave no cause'}")

    def close(self) -> None:
        self._resources.close()

    def _start(self, bench: Executable, resources: ExitStack) -> None:
        self._bench, child_end = Pipe()
        resources.enter_context(self._bench)
        with child_end, self._log.open("wb") as log:
            process = subprocess.Popen(
                bench.command,
                cwd=self._log.parent,
                env={**os.environ, **bench.environment, "BIFURQ_PARENT": str(child_end.fileno())},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                pass_fds=[child_end.fileno()],
                start_new_session=True,  # Ctrl-C must not kill it before the results are read.
            )
        resources.enter_context(process)
        resources.callback(process.kill)
