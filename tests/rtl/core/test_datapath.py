"""A bench for each block between the matrix and the results, held to the latency it states."""

import numpy as np
import pytest
from amaranth import signed

from bifurq_rtl.core.ancilla import Ancilla
from bifurq_rtl.core.fields import FieldArray
from bifurq_rtl.core.flips import FlipLists
from bifurq_rtl.core.keeper import Keeper
from bifurq_rtl.core.lane import FIELD_KNOWN, STATE_KNOWN, SUM_DUE, UpdateLane
from bifurq_rtl.core.oscillator import Oscillator
from bifurq_rtl.core.pipeline import chunks
from bifurq_rtl.core.ports import GAIN, RESULT_LATENCY
from bifurq_rtl.core.summer import Summer
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.timing import list_latency
from tests.rtl.core.agreement import machine
from tests.rtl.core.bench import rows_named, stream_through, watch

# A kick of half the field, in a machine with 12-bit positions.
HALF_GAIN = GAIN.const({"shift": 13, "mantissa": 32}).as_bits()


@pytest.mark.parametrize("lanes", [1, 8])
def test_summer_adds_the_counted_terms_since_the_first(lanes):
    rng = np.random.default_rng(lanes)
    inputs, expected = [], []
    for cycle in range(60):
        terms = rng.choice([-8, -8, -3, 0, 7], lanes)
        counts, negate = map(int, rng.integers(1 << lanes, size=2))
        first = cycle % 5 == 0
        inputs.append({"terms": terms, "counts": counts, "negate": negate, "first": first})
        signs = [(counts >> k & 1) * (1 - 2 * (negate >> k & 1)) for k in range(lanes)]
        expected.append((0 if first else expected[-1]) + terms @ signs)
    summer = Summer(lanes=lanes, term=signed(4), total=signed(10))
    assert stream_through(summer, inputs, summer.total, summer.latency) == expected


@pytest.mark.parametrize(
    ("lanes", "update_lanes", "bits", "width"), [(8, 1, 5, 1), (4, 2, 8, 1), (8, 2, 2, 2)]
)
def test_field_array_sums_each_pass_with_no_gap_between_them(lanes, update_lanes, bits, width):
    config = machine(8, lanes, update_lanes, coupling_bits=bits, rows_per_cycle=width)
    rng = np.random.default_rng(lanes)
    matrix = rng.integers(-(1 << bits - 1), 1 << bits - 1, (8, 8))
    inputs, due = [], {}
    for (row, column), value in np.ndenumerate(matrix):
        edit = {"row": row, "column": column, "value": int(value), "patch": 1, "store": 0}
        inputs += [{"edits": edit}, {"edits": {"patch": 0}}, {"edits": {"store": 1}}]
    inputs.append({"edits": {"store": 0}})

    array = FieldArray(config)
    for _ in range(8):
        block, signs = int(rng.integers(config.blocks)), rng.choice([-1, 0, 1], 8)
        adds = chunks(np.flatnonzero(signs).tolist(), width)
        for spins in adds:
            rows = [{"spin": spin, "negative": int(signs[spin] < 0)} for spin in spins]
            order = {"block": block, "add": (1 << len(rows)) - 1, "hold": 1, "drain": 0}
            inputs.append({"rows": (rows * width)[:width], **order})
        wait = config.groups_per_block - 1 - len(adds)
        inputs += [{"add": 0, "hold": 1, "drain": 0}] * wait
        sums = (signs @ matrix).reshape(config.blocks, -1, update_lanes)[block]
        due |= dict(enumerate(sums.tolist(), len(inputs) + array.latency))
        inputs.append({"add": 0, "hold": 0, "drain": 1})
    seen = np.transpose(watch(array, inputs + [{"drain": 0}] * 16, *array.sums)).tolist()
    assert {cycle: seen[cycle] for cycle in due} == due


@pytest.mark.parametrize(("lanes", "width"), [(1, 1), (4, 1), (2, 2), (4, 2)])
def test_flip_lists_give_each_flip_once_in_every_pass_with_no_gap(lanes, width):
    config = machine(16, 4, lanes, 2, rows_per_cycle=width)
    rng = np.random.default_rng(lanes)
    inputs, listed, due = [], {}, {}
    for (slot, odd), share in zip(np.ndindex(2, 2), (0, 0.15, 0.5, 1), strict=True):
        flipped, negative = rng.random(16) < share, rng.random(16) < 0.5
        listed[slot, 1 - odd] = [(spin, negative[spin]) for spin in np.flatnonzero(flipped)]
        words = np.reshape([flipped, negative], (2, -1, lanes)) @ (1 << np.arange(lanes))
        for group, (flips, signs) in enumerate(words.T.tolist()):
            entry = {"first": group == 0, "slot": slot, "odd": odd, "group": group}
            inputs.append({"entries": entry | {"flipped": flips, "negative": signs}})
    inputs.append({"entries": {"flipped": 0}})

    for slot, odd in rng.integers(2, size=(20, 2)).tolist():
        rows = listed[slot, odd]
        for cycle, add in enumerate([*chunks(rows, width), []]):
            for port in range(len(add)):
                due[len(inputs) + list_latency(config), port] = rows[~cycle if port else cycle]
            order = {"begin": cycle == 0, "add": (1 << len(add)) - 1, "slot": slot, "odd": odd}
            inputs.append({"passes": order})
    inputs += [{"passes": {"begin": 0}}] * list_latency(config)
    assert due.items() <= rows_named(FlipLists(config), inputs).items()


def test_lane_updates_its_field_and_keeps_its_state_between_visits():
    lane = UpdateLane(MachineConfig(capacity=2, lanes=2, update_lanes=2), 1)
    inputs = [
        {"settings": {"bias": 1, "spin": 1, "value": 6}},
        {"settings": {"bias": 1, "spin": 0, "value": 99}},  # For the other lane.
        {"settings": {"bias": 0, "gain": 1, "spin": 1, "value": HALF_GAIN}},
        {"settings": {"gain": 0}, "seeds": {"for_spin": 1, "spin": 1, "state": {"position": 10}}},
        {"seeds": {"for_spin": 0}},
    ]
    visits = []
    for fresh, earlier, total, ancilla in ((1, 77, -2, 0), (0, -2, -12, 1), (0, -26, 60, 0)):
        visits.append(len(inputs))
        for cycle in range(STATE_KNOWN + 1):
            control = {"forgets_2": fresh, "whole_2": fresh, "ancilla_negative_3": ancilla}
            control |= {"valid_9": cycle == STATE_KNOWN}
            due = cycle == SUM_DUE
            inputs.append({"control": control, "earlier": earlier * due, "sum": total * due})
    fields, before, after = watch(lane, inputs, lane.field, lane.was_negative, lane.negative)
    assert [fields[visit + FIELD_KNOWN] for visit in visits] == [-2 + 6, -26 - 6, 94 + 6]
    # The position goes 10, 12, −2, 34.
    assert [before[visit + FIELD_KNOWN] for visit in visits] == [0, 0, 1]
    assert [after[visit + STATE_KNOWN] for visit in visits] == [0, 1, 0]


def test_ancilla_steps_one_context_and_shows_plus_one_while_pinned():
    ancilla = Ancilla(MachineConfig(capacity=2, lanes=2, interleave=2))
    inputs = [
        {"settings": {"ancilla_gain": 1, "value": HALF_GAIN}},
        {"seeds": {"for_ancilla": 1, "context": 0, "state": {"position": -5}}},
        {"seeds": {"context": 1, "state": {"position": 5}}},
        {"seeds": {"for_ancilla": 0}, "step": 1, "context": 1},
        {"step": 0, "field": -12},
        *[{"field": 0}] * (Oscillator.LATENCY + 1),
        {"pinned": 1},
    ]
    [signs] = watch(ancilla, inputs, ancilla.negative)
    assert signs[3:] == [0b01] * (Oscillator.LATENCY + 2) + [0b11, 0b00]


def test_keeper_keeps_the_first_state_of_least_energy_since_the_fresh_one():
    keeper = Keeper(MachineConfig(capacity=4, lanes=4, update_lanes=4, interleave=2))
    energies = {3: [-99, 4, -1, 7, -1, 0], 4: [-99, 9, 9, 8, 12, -20]}
    inputs = []
    for turn in range(6):
        for slot, history in energies.items():
            inputs += [
                {"sightings": {"valid": 1, "slot": slot, "negative": turn + slot}},
                {
                    "sightings": {"valid": 0},
                    "scores": {"valid": 1, "slot": slot, "fresh": turn < 2},
                },
                *[{"scores": {"valid": 0}}] * (Keeper.ENERGY_DUE - 1),
                {"scores": {"energy": history[turn]}},
                {},
            ]
    first = len(inputs) + RESULT_LATENCY
    for slot in energies:
        for spin in range(4):
            inputs += [{"result": {"slot": slot, "spin": spin}}] * RESULT_LATENCY
    seen = watch(keeper, [*inputs, {}], keeper.result.energy, keeper.result.negative)
    best, bits = (np.reshape(values[first::RESULT_LATENCY], (2, 4)) for values in seen)
    assert best[:, 0].tolist() == [-1, -20]
    assert (bits @ [1, 2, 4, 8]).tolist() == [2 + 3, 5 + 4]
