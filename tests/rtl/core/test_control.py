"""A bench for each block that tells the datapath what to do."""

from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pytest

from bifurq_rtl.core.dispatcher import Dispatcher
from bifurq_rtl.core.loader import Loader
from bifurq_rtl.core.pipeline import chunks
from bifurq_rtl.core.ports import Table
from bifurq_rtl.core.scheduler import Scheduler
from bifurq_rtl.core.seeder import Seeder
from bifurq_rtl.spec import arithmetic
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.timing import list_latency
from tests.rtl.core.bench import put, rows_named, simulate, watch

CONFIG = MachineConfig(capacity=16, lanes=8, update_lanes=2, interleave=2)


def test_scheduler_runs_teams_in_rounds_however_late_turns_and_receipts_are():
    scheduler, rng = Scheduler(CONFIG), np.random.default_rng(0)
    pump = {"pump_start": 0xF1234567, "pump_decrement": 0x23456789}
    turns, in_flight = [], []

    async def bench(ctx):
        put(ctx, scheduler, {"job": {"size": 11, "replicas": 3, "steps": 2, **pump}, "start": 1})
        await ctx.tick()
        while ctx.get(scheduler.busy):
            ready, returns = rng.random() < 0.5, bool(in_flight) and rng.random() < 0.2
            put(ctx, scheduler, {"start": 0, "turn": {"ready": ready}})
            turn = ctx.get(scheduler.turn.p)
            if ready and ctx.get(scheduler.turn.valid):
                assert turn.slot not in in_flight
                assert not (turn.fresh and in_flight)
                turns.append((turn.slot, turn.fresh, turn.stiffness, turn.rows))
                in_flight.append(turn.slot)
            slot = in_flight.pop(0) if returns else 0
            receipt = {"valid": returns, "context": slot % 2, "rows": slot + 5}
            put(ctx, scheduler.receipts[0], receipt)
            await ctx.tick()
        tally = ctx.get(scheduler.tally)
        assert (tally.replicas, tally.steps, in_flight) == (3, 6, [])

    simulate(scheduler, bench)
    assert turns == [
        (slot, step == 0, arithmetic.stiffness_at(step, **pump), slot + 5 if step else 11)
        for team in ((0, 1), (2,))
        for step in range(3)
        for slot in team
    ]


def test_dispatcher_overlaps_each_pass_with_the_sweep_of_the_one_before():
    dispatcher = Dispatcher(CONFIG)
    inputs = [
        {"job": {"size": 11}},
        {"turn": {"valid": 1, "payload": {"rows": 1}}},
        *[{"turn": {"payload": {"rows": 5}}}] * 6,
        *[{"turn": {"valid": 0}}] * 16,
    ]
    passes, visits = dispatcher.passes, dispatcher.visits
    ports = (passes.add, passes.drain, visits.valid, visits.first, visits.last, visits.group)
    *strobes, groups = watch(dispatcher, inputs, *ports)
    assert ["".join(".#"[bit] for bit in strobe) for strobe in strobes] == [
        "..#.#...#####.#####.....",
        "...#...#.....#.....#....",
        "....######....####..##..",
        "....#.........#.........",
        ".........#...........#..",
    ]
    assert np.compress(strobes[2], groups).tolist() == [*range(6)] * 2


@pytest.mark.parametrize(("width", "size"), [(1, 11), (2, 11), (2, 12)])
def test_seeder_names_the_same_signs_in_each_pass_and_seeds_in_the_first(width, size):
    config = replace(CONFIG, rows_per_cycle=width)
    seeder, latency, adds = Seeder(config), list_latency(config), -(-size // width)
    inputs, signs, states = [{"idle": 1, "job": {"seed": 0xFFFFFFFE}}], {}, []
    for replica in range(2):
        seed = arithmetic.replica_seed(0xFFFFFFFE, replica)
        drawn = list(islice(arithmetic.seeded_states(seed, fraction_bits=11), size + 1))
        states += [(*state, spin == size) for spin, state in enumerate(drawn)]
        for block, cycle in np.ndindex(2, adds + 1):
            spins = range(size)[cycle * width :][:width]
            for spin in spins:
                signs[len(inputs) + latency, spin % width] = (spin, drawn[spin][0] < 0)
            order = {"fresh": 1, "opens_turn": block == 0, "add": (1 << len(spins)) - 1}
            order |= {"begin": cycle == 0, "ends_turn": block and cycle == adds}
            inputs.append({"idle": 0, "passes": order})
    inputs += [{}] * latency
    assert signs.items() <= rows_named(seeder, inputs).items()
    ports = [(seeds.state, seeds.for_spin, seeds.for_ancilla) for seeds in seeder.seeds]
    sent = chain(*zip(*watch(seeder, inputs, *chain(*ports)), strict=True))
    assert states == [
        (state.position, state.velocity, for_ancilla)
        for state, for_spin, for_ancilla in chunks(list(sent), 3)
        if for_spin or for_ancilla
    ]


def test_loader_mirrors_a_coupling_and_clears_the_diagonal_with_a_bias():
    loader = Loader(CONFIG)
    coupling = {"table": Table.COUPLING, "row": 9, "column": 2, "value": 77}
    bias = {"table": Table.BIAS, "row": 9, "column": 2, "value": 1234}
    inputs = [
        {"load": {"valid": 1, "payload": coupling}},
        *[{"load": {"payload": bias}}] * 4,
        *[{"load": {"valid": 0}}] * 4,
    ]
    edits, settings = loader.edits, loader.settings
    ports = (edits.patch, edits.store, edits.row, edits.column, edits.value, settings.bias)
    assert np.transpose(watch(loader, inputs, *ports))[1:].tolist() == [
        [1, 0, 9, 2, 77, 0],
        [1, 0, 2, 9, 77, 0],
        [0, 1, 9, 2, 77, 0],
        [0, 1, 2, 9, 77, 0],
        [1, 0, 9, 9, 0, 1],
        [1, 0, 9, 9, 0, 0],
        [0, 1, 9, 9, 0, 0],
        [0, 1, 9, 9, 0, 0],
    ]
