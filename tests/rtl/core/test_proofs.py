"""That nothing overflows: by SAT on a small machine, and by the worst case on the widths of all."""

import itertools

import pytest
from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.fields import FieldArray
from bifurq_rtl.core.keeper import Keeper
from bifurq_rtl.core.lane import FIELD_KNOWN, SUM_DUE, UpdateLane
from bifurq_rtl.core.oscillator import Oscillator
from bifurq_rtl.core.update import UpdateArray
from bifurq_rtl.spec import machine
from bifurq_rtl.spec.machine import COUPLING_BITS, MOST_FORMS, MachineConfig
from bifurq_rtl.spec.pricing import MOVE_BITS, PRICE_BITS, WORD_BITS, product
from bifurq_rtl.toolchain.tools import find_tool
from bifurq_rtl.toolchain.verilog import emit_rtlil

SMALL = MachineConfig(capacity=2, lanes=1, coupling_bits=2, state_bits=4)


class Claim(wiring.Component):
    """A design under a script, with `free` inputs, and true values to compare its outputs with.

    The true values are Amaranth expressions, which grow so as never to overflow.
    """

    free: In(64)
    holds: Out(1)

    def __init__(self, config):
        super().__init__()
        self.config, self.m, self.cycle = config, Module(), Signal(8)
        self.m.d.sync += self.cycle.eq(self.cycle + 1)
        self.checks, self.unused, self.cycles = [], iter(self.free), 0

    def any(self, shape):
        """Any value of this shape, the same from cycle 1 on."""
        value = Signal(shape)
        with self.m.If(self.cycle == 0):
            self.m.d.sync += value.eq(Cat(next(self.unused) for _ in range(len(value))))
        return value

    def drive(self, cycle, ports, **values):
        with self.m.If(self.cycle == cycle):
            self.m.d.comb += [getattr(ports, name).eq(value) for name, value in values.items()]

    def check(self, cycle, condition):
        self.checks.append(passed := Signal())
        self.cycles = max(self.cycles, cycle + 2)
        with self.m.If(self.cycle == cycle):
            self.m.d.sync += passed.eq(condition)

    def elaborate(self, platform):
        self.m.d.comb += self.holds.eq(Cat(self.checks).all())
        return self.m

    def is_proved(self, folder):
        (folder / "claim.il").write_text(emit_rtlil(self, name="claim"))
        script = (
            "read_rtlil claim.il; prep -flatten -top claim; memory_map; opt -fast; tee -o log "
            f"sat -seq {self.cycles} -set rst 0 -prove holds 1 -prove-skip {self.cycles - 1}"
        )
        find_tool("yosys").run("-q", "-p", script, cwd=folder, seconds=1200)
        log = (folder / "log").read_text()
        assert "SAT proof finished" in log
        return "no model found: SUCCESS" in log


def times(negative, value):
    return Mux(negative, -value, value)


def rows_are_summed_exactly(config):
    """For any column of the matrix, with its zero, and any signs of any of its rows."""
    claim, rows = Claim(config), range(config.capacity)
    claim.m.submodules.array = array = FieldArray(config)
    column = [0, *(claim.any(signed(config.coupling_bits)) for _ in rows[1:])]
    true_sum, loaded = 0, 1 + 3 * len(rows)
    for row, coupling in enumerate(column):
        claim.drive(1 + 3 * row, array.edits, patch=1, row=row, value=coupling)
        claim.drive(3 + 3 * row, array.edits, store=1, row=row)
        added, negative = claim.any(1), claim.any(1)
        claim.drive(loaded + row, array, add=added, hold=1)
        claim.drive(loaded + row, array.rows[0], spin=row, negative=negative)
        true_sum += Mux(added, times(negative, Value.cast(coupling)), 0)
    claim.drive(loaded + len(rows), array, drain=1)
    claim.check(loaded + len(rows) + array.latency, array.sums[0] == true_sum)
    return claim


def fields_are_kept_exactly(config):
    """For any bias, and any change from one field that a row can give to another."""
    claim = Claim(config)
    claim.m.submodules.lane = lane = UpdateLane(config, 0)
    bias, ancilla_negative = claim.any(signed(config.bias_bits)), claim.any(1)
    claim.drive(1, lane.settings, bias=1, value=bias)
    reach = config.capacity - 1 << config.coupling_bits - 1
    first, half_change = (claim.any(range(-reach, reach + 1)) for _ in range(2))
    second, kept = first + 2 * half_change, Signal.like(lane.stored)
    for cycle, fresh, total, field in ((1, 1, first, first), (5, 0, half_change, second)):
        claim.drive(cycle + 2, lane.control, forgets_2=fresh, whole_2=fresh)
        claim.drive(cycle + SUM_DUE, lane, sum=total, earlier=kept)
        with claim.m.If(claim.cycle == cycle + SUM_DUE + 1):
            claim.m.d.sync += kept.eq(lane.stored)
        claim.drive(cycle + 3, lane.control, ancilla_negative_3=ancilla_negative)
        exact = lane.field == field + times(ancilla_negative, bias)
        claim.check(cycle + FIELD_KNOWN, exact | (abs(first) > reach) | (abs(field) > reach))
    return claim


def energies_are_summed_exactly(config):
    """For any biases, fields and signs. The ancilla's field is a part of the energy."""
    claim, spins = Claim(config), range(config.capacity)
    claim.m.submodules.array = array = UpdateArray(config)
    claim.m.d.comb += array.visits.fresh.eq(1)
    ancilla_negative, twice_energy, seeded = claim.any(1), 0, 1 + len(spins)
    claim.drive(seeded, array.seeds[0], for_ancilla=1, state=ancilla_negative.replicate(32))
    for spin in spins:
        bias, field = claim.any(signed(config.bias_bits)), claim.any(signed(config.sum_bits))
        negative = claim.any(1)
        claim.drive(1 + spin, array.settings, bias=1, spin=spin, value=bias)
        claim.drive(1 + spin, array.seeds[0], for_spin=1, spin=spin, state=negative.replicate(32))
        first, last = spin == 0, spin == spins[-1]
        claim.drive(seeded + spin, array.visits, valid=1, group=spin, first=first, last=last)
        with claim.m.If(claim.cycle == seeded + spin + SUM_DUE):
            claim.m.d.comb += array.sums[0].eq(field)
        twice_energy -= times(negative, field + 2 * times(ancilla_negative, bias))
    scored = seeded + len(spins) + FIELD_KNOWN
    claim.check(scored, array.scores.valid)
    claim.check(scored + Keeper.ENERGY_DUE, array.scores.energy == twice_energy >> 1)
    return claim


def states_are_stored_whole(config):
    """From between the walls, a spin stops at one, or moves by just the velocity that it keeps."""
    claim, wall = Claim(config), config.wall
    claim.m.submodules.unit = unit = Oscillator(config, field_bits=config.total_field_bits)
    inputs = Cat(unit.state, unit.field, unit.gain, unit.stiffness, unit.drag)
    claim.m.d.comb += inputs.eq(claim.any(len(inputs)))
    before, after = unit.state.position, unit.next_state
    stopped = (abs(after.position) == wall) & (after.velocity == 0)
    moved = (abs(after.position) <= wall) & (after.position - before == after.velocity)
    claim.check(1 + unit.LATENCY, (abs(before) > wall) | stopped | moved)
    return claim


@pytest.fixture
def narrow_biases(monkeypatch):
    """The solver's time grows fast with the width of a sum."""
    monkeypatch.setattr(machine, "BIAS_EXTRA_BITS", 1)


@pytest.mark.usefixtures("narrow_biases")
@pytest.mark.parametrize(
    "claim",
    [
        rows_are_summed_exactly,
        fields_are_kept_exactly,
        energies_are_summed_exactly,
        states_are_stored_whole,
    ],
)
def test_nothing_overflows(claim, tmp_path):
    assert claim(SMALL).is_proved(tmp_path)


@pytest.mark.usefixtures("narrow_biases")
@pytest.mark.parametrize(
    ("claim", "width"),
    [
        (rows_are_summed_exactly, "sum_bits"),
        (fields_are_kept_exactly, "total_field_bits"),
        (energies_are_summed_exactly, "ancilla_field_bits"),
    ],
)
def test_a_proof_fails_if_its_register_loses_a_bit(claim, width, tmp_path, monkeypatch):
    monkeypatch.setattr(MachineConfig, width, getattr(SMALL, width) - 1)
    assert not claim(SMALL).is_proved(tmp_path)


@pytest.mark.parametrize("forms", [1, 2, 8, MOST_FORMS])
def test_the_widths_of_a_machine_with_forms_hold_its_worst_case(forms):
    word, price, move = (1 << bits - 1 for bits in (WORD_BITS, PRICE_BITS, MOVE_BITS))
    for bits, capacity in itertools.product(COUPLING_BITS, (4 * forms, 256, 360, 4096)):
        config = MachineConfig(capacity=capacity, lanes=1, coupling_bits=bits, forms=forms)
        coupling, bias = 1 << bits - 1, 1 << config.bias_bits - 1
        assert max(capacity - 1, forms * move) * coupling < 1 << config.sum_bits - 1
        assert (capacity - 1 + 2 * forms * price) * coupling < 1 << config.field_bits - 1
        costs = forms * product(word, word)
        assert costs + forms * price * word < 1 << config.charge_bits - 1
        energy = capacity * (capacity - 1) // 2 * coupling + capacity * bias
        assert energy + costs < config.infeasible_score
        violation = 2 * forms * (word - 1)
        assert violation < 1 << config.violation_bits
        assert config.infeasible_score + violation < 1 << config.energy_bits - 1
        assert config.infeasible_score % (1 << config.violation_bits) == 0


@pytest.mark.parametrize("coupling_bits", COUPLING_BITS)
def test_the_widths_of_every_machine_hold_its_worst_case(coupling_bits):
    for capacity in (*range(1, 130), *(2**n + k for n in range(8, 16) for k in (-1, 0, 1))):
        config = MachineConfig(capacity=capacity, lanes=1, coupling_bits=coupling_bits)
        field, bias = capacity - 1 << coupling_bits - 1, 1 << config.bias_bits - 1
        assert field < 1 << config.field_bits - 1
        assert field + bias < 1 << config.total_field_bits - 1
        assert capacity * bias < 1 << config.ancilla_field_bits - 1
        assert capacity * (field + bias) < 1 << config.energy_bits - 1
