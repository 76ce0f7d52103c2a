"""A bench for the price unit and one for the lists of moves, held to the latencies they state."""

import itertools

import numpy as np
import pytest

from bifurq_rtl.core.moves import MoveLists
from bifurq_rtl.core.price_unit import PriceUnit
from bifurq_rtl.spec import pricing
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.microprogram import LATENCY, PROGRAM, VARIABLES, Effect, Sweep, program_cycles
from bifurq_rtl.spec.pricing import Form, Group
from bifurq_rtl.spec.timing import list_latency
from tests.rtl.core.bench import parameters, watch

CONFIG = MachineConfig(capacity=32, lanes=4, update_lanes=4, interleave=2, forms=8, price_units=2)


def words(rng, count):
    """Mostly near one, so that the moves show every rounding, and some that saturate."""
    shifts = rng.choice([0, 4, 7], count, p=[0.06, 0.06, 0.88])
    return (rng.integers(-32768, 32768, count) >> shifts).tolist()


def model(forms, groups, sums, prices, multipliers):
    """Move the prices and the multipliers. Return the moves, the charge and the violation."""
    levels, slopes = [0] * len(groups), []
    for form, pair in zip(forms, sums, strict=True):
        value = pricing.form_value(*pair, *form[:3])
        slopes.append(pricing.slope(value, form.linear))
        levels[form.group] += pricing.product(value, slopes[-1])
    weights, moves, charge, violation = [], [], 0, 0
    for k, (group, level) in enumerate(zip(groups, map(pricing.saturated, levels), strict=True)):
        excess = pricing.excess(level, multipliers[k], group.lower, group.upper)
        weights.append(pricing.total_weight(group.weight, group.penalty, excess))
        multipliers[k] = pricing.next_multiplier(multipliers[k], group.rate, excess)
        charge += pricing.product(level, group.cost)
        violation += pricing.violation(level, group.lower, group.upper)
    for k, (form, (coarse, _)) in enumerate(zip(forms, sums, strict=True)):
        moves.append(pricing.price_move(prices[k], weights[form.group], slopes[k]))
        prices[k] += moves[-1]
        charge -= prices[k] * coarse
    return moves, charge, violation


@pytest.mark.parametrize(
    "sizes",
    [[[1], [2], [1, 1], [3]], [[1, 2], [1, 1, 1], [4], [1, 1, 3]], [[8], [1] * 8, [2, 2, 1, 3]]],
)
def test_price_unit_equals_the_rule_on_groups_of_these_sizes(sizes):
    rng, unit = np.random.default_rng(0), PriceUnit(CONFIG)
    inputs, due, listed = [], {}, []
    for shape in sizes:
        forms = [
            Form(*words(rng, 3), group, linear=size == 1 and rng.random() < 0.5)
            for group, size in enumerate(shape)
            for _ in range(size)
        ]
        groups = [Group(*words(rng, len(Group._fields))) for _ in shape]
        inputs.append({"job": {"forms": len(forms), "groups": len(groups)}})
        for row, column, word in (*parameters(forms), *parameters(groups)):
            entry = {"parameter": 1, "spin": row, "column": column, "value": word & 0xFFFF}
            inputs.append({"settings": entry})
        inputs.append({"settings": {"parameter": 0}})
        for fresh in (1, 0, 0):
            if fresh:
                prices, multipliers = [0] * len(forms), [group.multiplier for group in groups]
            sums = np.reshape(words(rng, 2 * CONFIG.forms), (-1, CONFIG.update_lanes))
            visits = -(-2 * len(forms) // CONFIG.update_lanes)
            for group in range(visits + 1):
                visit = {"valid": group < visits, "last": group == visits - 1, "group": group % 4}
                inputs.append({"readings": visit | {"fresh": fresh, "sums": sums[group - 1]}})
            done = len(inputs) - 2 + program_cycles(len(forms), len(groups))
            inputs += [{}] * (done + PriceUnit.SETTLING + 1 - len(inputs))
            pairs = sums.reshape(-1, 2).tolist()[: len(forms)]
            moves, charge, violation = model(forms, groups, pairs, prices, multipliers)
            due[done] = sum(map(abs, moves)), charge, violation
            listed += [(k, abs(move) % 8, move > 0) for k, move in enumerate(moves) if move]

    ports = (unit.done, unit.rows, unit.charge, unit.violation, unit.moves.valid, unit.moves.move)
    done, rows, charges, violations, valid, moves = watch(unit, inputs, *ports)
    found = {
        cycle: (rows[cycle], *(port[cycle + unit.SETTLING] for port in (charges, violations)))
        for cycle in np.flatnonzero(done)
    }
    moved = [(move.form, move.units, move.rises) for move in itertools.compress(moves, valid)]
    assert (found, moved) == (due, listed)


def early_reads(program, sizes):
    """The words that are read before they have been written, with groups of these sizes."""
    groups = [group for group, size in enumerate(sizes) for _ in range(size)]
    began, readable = 0, {}
    for step in program:
        rows = groups if step.sweep is Sweep.FORMS else range(len(sizes))
        for row, group in enumerate(rows):
            cycle, moves = began + row, step.effect is Effect.MOVE
            b = "value" if step.b == "slope" else step.b
            for name, at, lag in (
                (step.a, group if moves else row, 0),
                (b, row, 0),
                (step.c, row, 1),
            ):
                if readable.get((name, at), 0) > cycle + lag:
                    yield name
            written = (
                "price" if moves else step.result,
                group if step.effect is Effect.POOL else row,
            )
            readable[written] = cycle + LATENCY + moves
        began += max(len(rows), step.least)


def test_the_program_reads_no_result_too_soon():
    shapes = [sizes for n in range(1, 7) for sizes in itertools.product((1, 2, 7), repeat=n)]
    assert not [sizes for sizes in shapes if any(early_reads(PROGRAM, sizes))]
    hasty = [step._replace(least=step.least - 1) for step in PROGRAM]
    assert set(early_reads(hasty, [1])) == {*VARIABLES, "price"} - {"held"}


def test_move_lists_give_a_row_in_every_cycle_of_every_pass():
    lists, inputs, due = MoveLists(CONFIG), [{"job": {"size": 9}}], {}
    moves = [{0: 1, 2: -8, 3: -1, 4: 1, 7: 7}, {1: -2, 6: 1}]
    for unit, listed in enumerate(moves):
        for place, (form, move) in enumerate(listed.items()):
            entry = {"form": form, "units": abs(move) % 8, "rises": move > 0}
            ports = [{"valid": 0}] * 2
            ports[unit] = {"valid": 1, "place": place, "move": entry}
            inputs.append({"moves": ports})
    for slot in (0, 0, 1, 3, 2):
        rows = [
            (16 + 2 * k, move > 0) for k, move in moves[slot % 2].items() for _ in range(abs(move))
        ]
        due |= dict(enumerate(rows, len(inputs) + list_latency(CONFIG)))
        for cycle in range(len(rows) + 1):
            inputs.append({"passes": {"begin": cycle == 0, "add": cycle < len(rows), "slot": slot}})
    spins, signs = watch(
        lists, inputs + [{}] * list_latency(CONFIG), lists.row.spin, lists.row.negative
    )
    assert {cycle: (spins[cycle], signs[cycle]) for cycle in due} == due
