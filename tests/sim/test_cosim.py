"""The emitted Verilog of whole accelerators under cocotb, with both streams stalling."""

from contextlib import closing

import numpy as np
import pytest

from bifurq.link import Driver, open_cocotb
from bifurq.link.pipe import SimulatedPipe
from bifurq_common.errors import ToolError
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.toolchain.process import ProgramError
from bifurq_sim.cosim.icarus import compile_bench, run_bench
from bifurq_sim.cosim.simulator import CocotbSimulator
from tests.links import CLOCK_HZ, assert_equals_twin, priced_trial, traffic_of, trial

TINY = MachineConfig(capacity=1, lanes=1, coupling_bits=2, state_bits=4, replica_slots=1)


def random_config(rng):
    lanes, slots = (1 << int(rng.integers(3)) for _ in range(2))
    return MachineConfig(
        capacity=lanes * int(rng.integers(1, 12 // lanes + 1)),
        lanes=lanes,
        update_lanes=min(lanes, 1 << int(rng.integers(2))),
        interleave=min(slots, 1 << int(rng.integers(2))),
        coupling_bits=int(rng.integers(2, 25)),
        state_bits=int(rng.integers(4, 17)),
        replica_slots=slots,
    )


@pytest.mark.parametrize("seed", range(4))
def test_verilog_equals_twin_while_its_streams_stall(seed):
    config = random_config(np.random.default_rng(seed)) if seed else TINY
    simulator = CocotbSimulator(config, CLOCK_HZ, stalls=[0, 20, 3, 8][seed], seed=seed)
    with closing(Driver(SimulatedPipe(simulator))) as driver:
        assert driver.config == config
        assert_equals_twin(driver, *trial(seed, config.capacity, config=config, extreme=True))
        size, replicas = max(1, config.capacity - 1), config.replica_slots + 1
        assert_equals_twin(driver, *trial(seed, size, config=config, replicas=replicas))
        assert driver.retries == 0


def test_verilog_equals_twin_on_forms():
    config = MachineConfig(capacity=8, lanes=2, coupling_bits=5, replica_slots=2, forms=2)
    with closing(open_cocotb(config)) as driver:
        assert driver.config == config
        for coupled in (False, True):
            drawn, before = priced_trial(0, 3, 2, config=config, coupled=coupled), driver.traffic
            assert_equals_twin(driver, *drawn)
            assert (driver.traffic - before).bytes == traffic_of(config, *drawn).bytes


def test_a_missing_simulator_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match="iverilog is not installed: run `apt install iverilog`"):
        open_cocotb(TINY)


@pytest.mark.parametrize(
    ("module", "verdict"),
    [
        ("", "ran no test"),
        ("import cocotb\n@cocotb.test()\nasync def wrong(dut): assert False", "failed"),
    ],
)
def test_a_bench_fails_although_its_simulator_exits_well(tmp_path, monkeypatch, module, verdict):
    (tmp_path / "top.v").write_text("module top(input a); endmodule")
    (tmp_path / "checks.py").write_text(module)
    monkeypatch.syspath_prepend(tmp_path)
    bench = compile_bench(tmp_path, [tmp_path / "top.v"], top="top", module="checks")
    with pytest.raises(ProgramError, match=verdict):
        run_bench(bench, seconds=300)
