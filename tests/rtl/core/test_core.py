from dataclasses import replace

import numpy as np
import pytest
from amaranth import ResetInserter, Signal

from bifurq_rtl.core.core import Core
from bifurq_rtl.spec import arithmetic
from bifurq_rtl.spec.job import IntegerProblem
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.reference import run_replica
from bifurq_rtl.spec.timing import count_cycles, timing_of
from bifurq_sim.trials import random_job, random_problem
from tests.rtl.core.agreement import (
    assert_agrees,
    assert_run_equals_reference,
    machine,
    random_machine,
)
from tests.rtl.core.bench import Host, facts, reference_facts, simulate, with_core

SMALL = MachineConfig(capacity=6, lanes=2, interleave=2, replica_slots=4)


@pytest.mark.parametrize(
    ("config", "sizes"),
    [
        (machine(1, 1, replica_slots=1), [1, 1]),
        (machine(12, 4), [12, 1, 5]),
        (machine(16, 8, 2, 4, coupling_bits=16), [13, 2]),
        (machine(16, 16, 4, 2, coupling_bits=2, state_bits=4), [16, 7]),
        (machine(8, 8, 8, 4, coupling_bits=24, state_bits=16), [8, 3]),
        (machine(32, 32, 1, 4, coupling_bits=3, state_bits=7), [19]),
        (machine(2, 2, 2, rows_per_cycle=2), [2, 1]),
        (machine(24, 8, 2, 2, coupling_bits=3, rows_per_cycle=2), [24, 9, 1]),
        (machine(32, 16, 16, 4, rows_per_cycle=2), [21, 4]),
    ],
)
def test_equals_reference_and_twin(config, sizes):
    assert_agrees(config, zip(sizes), np.random.default_rng(config.capacity))


@pytest.mark.parametrize("seed", range(4))
def test_random_machines_equal_reference_and_twin(seed):
    rng = np.random.default_rng(seed)
    config = random_machine(rng)
    assert_agrees(config, rng.integers(1, config.capacity + 1, (2, 1)).tolist(), rng)


@pytest.mark.parametrize(
    "bits",
    [
        arithmetic.STIFFNESS_FRACTION_BITS,
        arithmetic.DRAG_FRACTION_BITS,
        arithmetic.GAIN_MANTISSA_BITS,
    ],
)
def test_a_readout_shows_one_changed_rounding(monkeypatch, bits):
    """So the comparisons above see the arithmetic, though they look only at what a host gets."""
    config, rng = machine(16, 16, coupling_bits=2, state_bits=4), np.random.default_rng(0)
    problem = random_problem(rng, config, 16)
    job = random_job(rng, problem, steps=8)
    right, rounded = reference_facts(config, problem, job), arithmetic.rounded_shift
    monkeypatch.setattr(
        arithmetic, "rounded_shift", lambda value, n: value >> n if n == bits else rounded(value, n)
    )
    assert reference_facts(config, problem, job) != right


def test_the_largest_fields_are_exact_when_every_spin_flips_in_every_step():
    config, rng = machine(8, 4, 2), np.random.default_rng(0)
    couplings = np.int32(-128) * (1 - np.eye(8, dtype=np.int32))
    problem = IntegerProblem(couplings, np.full(8, -(1 << config.bias_bits - 1)))
    job = random_job(rng, problem, steps=4, replicas=1)
    gains = {"gain_shifts": np.zeros(9, np.uint8), "gain_mantissas": np.full(9, 63, np.uint8)}
    schedule = replace(job.schedule, pin_ancilla=False, **gains)
    job = replace(job, schedule=schedule, start=np.ones(8, np.int8))
    assert run_replica(config, problem, job, 0).flips == [8] * 4
    assert_run_equals_reference(config, problem, job)


def test_abort_keeps_the_best_of_the_steps_that_each_replica_took():
    rng = np.random.default_rng(1)
    problem = random_problem(rng, SMALL, 5)
    job = random_job(rng, problem, steps=100, replicas=4)
    longest_turn = 3 * 6 + 2 + timing_of(SMALL, 5).latency

    async def script(host):
        await host.load(problem)
        for cycles, replicas in ((1, 1), (60, 2), (190, 2), (205, 2)):
            await host.start(job)
            await host.ctx.tick().repeat(cycles)
            await host.pulse(host.core.abort)
            await host.wait(limit=2 * longest_turn)
            readout = await host.read()
            assert len(readout.energies) == replicas
            for replica, spins in enumerate(readout.spins):
                steps = (readout.steps + replicas - 1 - replica) // replicas
                cut_short = replace(job, schedule=replace(job.schedule, steps=steps))
                best = run_replica(SMALL, problem, cut_short, replica)
                assert (spins.tolist(), readout.energies[replica]) == (best.spins, best.energy)

    with_core(SMALL, script)


def test_a_reset_at_any_time_keeps_the_problem_and_spoils_no_later_job():
    rng, core, reset = np.random.default_rng(2), Core(SMALL), Signal()
    problem = random_problem(rng, SMALL, 6)
    first, second = (random_job(rng, problem, steps=2, replicas=2) for _ in range(2))
    second = replace(first, seed=second.seed)

    async def bench(ctx):
        host = Host(ctx, core, SMALL)
        await host.load(problem)
        for cycles in (3, 9, 16, 25, 33, 42, 95):
            await host.start(first)
            await ctx.tick().repeat(cycles)
            await host.pulse(reset)
            assert not ctx.get(core.busy)
            ctx.set(core.job.seed, second.seed)
            await host.pulse(core.start)
            await host.wait()
            assert facts(await host.read()) == reference_facts(SMALL, problem, second)

    simulate(ResetInserter(reset)(core), bench)


def test_a_job_that_makes_no_sense_still_ends():
    async def script(host):
        for size, replicas in ((0, 1), (7, 1), (1, 0), (1, 7)):
            host.ctx.set(host.core.job, {"size": size, "replicas": replicas, "steps": 1})
            await host.pulse(host.core.start)
            await host.wait(limit=1000)
            assert host.ctx.get(host.core.tally.replicas) == replicas

    with_core(SMALL, script)


def test_a_job_of_several_batches_takes_the_sum_of_their_cycles():
    flips = np.random.default_rng(3).integers(0, 7, (11, 9), dtype=np.int32)
    batches = [count_cycles(SMALL, 6, flips[first : first + 4]) for first in (0, 4, 8)]
    assert count_cycles(SMALL, 6, flips) == sum(batches)
