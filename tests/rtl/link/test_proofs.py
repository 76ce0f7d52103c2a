"""Bounded proofs by Yosys's SAT solver, from every value that the registers could hold.

Whatever bytes came before, they left the device in one of those states. The job's numbers and the
core's datapath are replaced by free values, which allows more than they could ever do.
"""

from dataclasses import replace

import pytest
from amaranth import Array, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq.link.packing import Request
from bifurq_rtl.accelerator import Accelerator
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.protocol import CLOCKS_PER_BYTE, Command
from bifurq_rtl.toolchain.tools import find_tool
from bifurq_rtl.toolchain.verilog import emit_rtlil

CONFIG = MachineConfig(capacity=16, lanes=2, coupling_bits=2, state_bits=4, replica_slots=2)
CONFIGS = pytest.mark.parametrize(
    "config", [CONFIG, replace(CONFIG, forms=2)], ids=["plain", "with forms"]
)
HELLO = Request(Command.HELLO).frame(0x1234)
FREE = (
    "harness.device.core.dispatcher harness.device.core.update harness.device.session/w:job "
    "harness.device.core.scheduler/w:ends_* harness.device.core.scheduler/w:last_round"
)


class Harness(wiring.Component):
    """Sends one HELLO, while `tx` stalls at will. Each output is a claim."""

    tx_ready: In(1)
    idle: Out(1)
    took_a_byte: Out(1)
    at_rest: Out(1)

    def __init__(self, config):
        super().__init__()
        self._config = config

    def elaborate(self, platform):
        m = Module()
        m.submodules.device = device = Accelerator(self._config, clock_hz=1, build_hash=0)
        sent = Signal(range(len(HELLO) + 1))
        m.d.comb += [
            device.rx.valid.eq(sent < len(HELLO)),
            device.rx.payload.eq(Array(HELLO)[sent]),
            device.tx.ready.eq(self.tx_ready),
            self.at_rest.eq(~device.busy),
            self.idle.eq(device.connected & device.rx.ready & ~device.busy & ~device.rejected),
        ]
        with m.If(device.rx.valid & device.rx.ready):
            m.d.sync += [sent.eq(sent + 1), self.took_a_byte.eq(1)]
        return m


def holds(folder, config, claim, *, after):
    (folder / "design.il").write_text(emit_rtlil(Harness(config), name="harness"))
    script = [
        "read_rtlil design.il; hierarchy -top harness; proc; memory_collect",
        "setattr -unset init harness.device*/w:*",
        f"cutpoint {FREE}; flatten; delete -output o:* w:{claim} %d",
        "opt_clean -purge; splitcells; opt_clean -purge; opt -nodffe -nosdff -keepdc",
        f"sat -seq {after} -set rst 0 -prove-skip {after - 1} -prove {claim} 1",
    ]
    log = find_tool("yosys").run("-p", "; ".join(script), cwd=folder, seconds=600)
    assert "SAT proof finished" in log
    return "no model found: SUCCESS" in log


@CONFIGS
def test_a_hello_leaves_the_device_idle_from_any_state(tmp_path, config):
    assert holds(tmp_path, config, "idle", after=100)


def test_the_proofs_do_not_start_from_the_reset_state(tmp_path):
    assert not holds(tmp_path, CONFIG, "at_rest", after=2)


@CONFIGS
def test_the_device_takes_a_byte_in_time_from_any_state(tmp_path, config):
    assert holds(tmp_path, config, "took_a_byte", after=CLOCKS_PER_BYTE // 2)
