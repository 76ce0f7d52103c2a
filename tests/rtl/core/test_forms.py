"""The whole core on problems with forms."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from amaranth import Mux, ResetInserter, Signal, Value

from bifurq_rtl.core import flips, keeper, lane, moves, pipeline, price_unit, seeder, strip
from bifurq_rtl.core.core import Core
from bifurq_rtl.spec.job import Extent, IntegerForms, IntegerProblem
from bifurq_rtl.spec.pricing import ONE, Form, Group
from bifurq_rtl.spec.reference import trajectory
from bifurq_rtl.spec.timing import count_priced_cycles
from bifurq_sim.trials import random_job
from tests.rtl.core.agreement import (
    assert_agrees,
    assert_run_equals_reference,
    draw,
    machine,
    random_machine,
)
from tests.rtl.core.bench import Host, facts, reference_facts, simulate, with_core

SMALL = machine(8, 2, 1, 2, replica_slots=4, forms=2, price_units=2)


@pytest.mark.parametrize(
    ("config", "shapes"),
    [
        (machine(4, 1, forms=1, replica_slots=1), [(2, 1, True), (4, 0), (1, 1, False)]),
        (machine(32, 8, forms=8), [(9, 8, False), (11, 3, True)]),
        (machine(24, 4, 2, 4, forms=4, price_units=2), [(13, 4, False), (5, 0), (8, 3, True)]),
        (machine(16, 16, 4, 4, forms=4, price_units=4), [(7, 4, False), (3, 1, True)]),
        (machine(16, 8, 8, 2, forms=2, coupling_bits=24), [(8, 2, True), (5, 2, False)]),
        (machine(16, 4, 4, 2, forms=4, coupling_bits=2, state_bits=4), [(6, 4, True)]),
        (machine(16, 4, 4, 2, forms=2, rows_per_cycle=2), [(9, 2, True), (6, 1, False)]),
        (machine(32, 16, 16, 2, forms=2), [(5, 2, True), (1, 0)]),
    ],
)
def test_equals_reference_and_twin(config, shapes):
    assert_agrees(config, shapes, np.random.default_rng(config.capacity))


@pytest.mark.parametrize(
    "config",
    [
        machine(12, 4, forms=2),
        machine(16, 8, 2, 4, forms=2, price_units=2, rows_per_cycle=2),
    ],
)
def test_no_result_rests_on_a_word_that_is_read_as_it_is_written(config, monkeypatch):
    """Synthesis is told so, and a block RAM then gives anything. Here it gives the complement."""

    def hostile_ram(m, *shape, **options):
        write, read = pipeline.ram(m, *shape, **options)
        collided, word = Signal(), Signal.like(read.data)
        with m.If(read.en):
            m.d.sync += collided.eq(write.en.any() & (write.addr == read.addr))
        m.d.comb += word.eq(Mux(collided, ~Value.cast(read.data), read.data))
        return write, SimpleNamespace(addr=read.addr, en=read.en, data=word)

    for module in (flips, keeper, lane, moves, price_unit, seeder, strip):
        monkeypatch.setattr(module, "ram", hostile_ram)
    shapes = [(7, 2, True), (12, 0), (1, 1, False), (1, 0)]
    assert_agrees(config, shapes, np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(4))
def test_random_machines_equal_reference_and_twin(seed):
    rng = np.random.default_rng(seed)
    plain, forms = random_machine(rng), 1 << int(rng.integers(3))
    units = 1 << int(rng.integers(plain.interleave.bit_length()))
    capacity = max(plain.capacity, 4 * forms, 2 * plain.update_lanes)
    config = replace(plain, capacity=capacity, forms=forms, price_units=units)
    sizes = rng.integers(1, config.spins_beside_forms + 1, 2).tolist()
    counts = rng.integers(1, forms + 1, 2).tolist()
    assert_agrees(config, zip(sizes, counts, rng.permutation([True, False]), strict=True), rng)


@pytest.mark.parametrize("weight", [-32768, 32767])
def test_the_largest_prices_and_costs_are_exact(weight):
    config, rng = replace(SMALL, coupling_bits=13), np.random.default_rng(0)
    rows = np.full((2, 4), -4096, np.int32)
    entries = tuple(Form(32767, 0, 0, group, linear=True) for group in range(2))
    problem = IntegerProblem(None, np.full(4, 1 << 19), IntegerForms(rows, 0 * rows, entries))
    groups = (Group(-32768, 32767, -32768, weight, 0, ONE, 0),) * 2
    job = replace(random_job(rng, problem, steps=19, replicas=1), groups=groups)
    *_, last = trajectory(config, problem, job, 0)
    assert last.prices == [weight >> 8] * 2
    assert_run_equals_reference(config, problem, job)


def test_abort_lets_a_team_complete_its_step():
    rng = np.random.default_rng(1)
    problem = draw(rng, SMALL, 4, 2)
    job = random_job(rng, problem, steps=100, replicas=4)

    async def script(host):
        await host.load(problem)
        taken = []
        for cycles in (1, 120, 350, 400, 450):
            await host.start(job)
            await host.ctx.tick().repeat(cycles)
            await host.pulse(host.core.abort)
            await host.wait(limit=300)
            readout = await host.read()
            taken.append(readout.steps // 2)
            schedule = replace(job.schedule, steps=taken[-1])
            cut_short = replace(job, schedule=schedule, replicas=2)
            assert facts(readout) == reference_facts(SMALL, problem, cut_short)
        assert taken[0] == 0 < taken[-1]

    with_core(SMALL, script)


def test_a_reset_at_any_time_keeps_the_forms_and_spoils_no_later_job():
    rng, core, reset = np.random.default_rng(2), Core(SMALL), Signal()
    problem = draw(rng, SMALL, 3, 2)
    job = random_job(rng, problem, steps=1, replicas=1)

    async def bench(ctx):
        host = Host(ctx, core, SMALL)
        await host.load(problem)
        for cycles in (9, 22, 28, 50, 76, 84, 100):
            await host.start(job)
            await ctx.tick().repeat(cycles)
            await host.pulse(reset)
            await host.pulse(core.start)
            await host.wait()
            assert facts(await host.read()) == reference_facts(SMALL, problem, job)

    simulate(ResetInserter(reset)(core), bench)


def test_a_job_that_makes_no_sense_still_ends():
    async def script(host):
        for size, forms, groups, uncoupled in ((8, 2, 1, 1), (0, 3, 0, 0), (15, 1, 3, 1)):
            shape = {"size": size, "forms": forms, "groups": groups, "uncoupled": uncoupled}
            host.ctx.set(host.core.job, shape | {"replicas": 1})
            await host.pulse(host.core.start)
            await host.wait(limit=1000)

    with_core(SMALL, script)


def test_a_job_of_several_batches_takes_the_sum_of_their_cycles():
    rng, extent = np.random.default_rng(3), Extent(4, 2, 1)
    flips, moves = (rng.integers(0, 5, (11, states), dtype=np.int32) for states in (8, 9))
    batches = [
        count_priced_cycles(SMALL, extent, flips[first:][:4], moves[first:][:4])
        for first in (0, 4, 8, 12)
    ]
    assert count_priced_cycles(SMALL, extent, flips, moves) == sum(batches)
