"""The spin-update array: its lanes, the ancilla, and the sums that give a state's energy."""

import itertools
from collections.abc import Sequence
from types import SimpleNamespace

from amaranth import Array, Cat, Const, Module, Mux, Shape, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.ancilla import Ancilla
from bifurq_rtl.core.buses import (
    VISIT_STROBES,
    border_of,
    context_of,
    index_bits,
    reading_bus,
    receipt_bus,
    seed_bus,
    setting_bus,
    unit_of,
    visit_bus,
    visit_history,
)
from bifurq_rtl.core.flips import entry_bus
from bifurq_rtl.core.keeper import Keeper, score_bus, sighting_bus
from bifurq_rtl.core.lane import FIELD_KNOWN, STATE_KNOWN, SUM_DUE, UpdateLane
from bifurq_rtl.core.oscillator import Oscillator
from bifurq_rtl.core.pipeline import History, chunks, delayed, inverted_if, registered
from bifurq_rtl.core.ports import job_layout
from bifurq_rtl.core.strip import Strip, step_history
from bifurq_rtl.core.summer import Summer
from bifurq_rtl.spec.machine import MachineConfig


class UpdateArray(wiring.Component):
    """Scores the state of a replica and steps from it, a group of spins in every cycle.

    Lanes beyond the problem's last spin compute whatever they find, and count for nothing. A survey
    only brings the stored fields up to date, and has no score and no receipt.

    Ports:
        sums: What the field array found, `lane.SUM_DUE` cycles after each visit.
        readings: The visits of a survey to the forms' columns, `lane.SUM_DUE` cycles later.
        charges, violations: Those of each price unit, which must hold while its replica is scored.
        receipt: Comes when all that a turn changes has been written.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        units = config.price_units if config.forms else 0
        super().__init__(
            {
                "job": In(job_layout(config)),
                "settings": In(setting_bus(config)),
                "seeds": In(seed_bus(config)).array(config.rows_per_cycle),
                "visits": In(visit_bus(config)),
                "sums": In(signed(config.sum_bits)).array(config.update_lanes),
                "readings": Out(reading_bus(config)),
                "charges": In(signed(config.charge_bits)).array(units),
                "violations": In(config.violation_bits).array(units),
                "entries": Out(entry_bus(config)),
                "sightings": Out(sighting_bus(config)),
                "scores": Out(score_bus(config)),
                "receipt": Out(receipt_bus(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        past = step_history(m, config, self.visits)
        m.submodules.ancilla = ancilla = Ancilla(config)
        m.d.comb += ancilla.drag.eq(registered(m, self.job.drag, "drag"))
        m.d.comb += ancilla.pinned.eq(registered(m, self.job.pin_ancilla, "pinned"))
        wiring.connect(m, wiring.flipped(self.settings), ancilla.settings)
        for k, seeds in enumerate(self.seeds):
            with m.If(seeds.for_ancilla | (k == 0)):
                wiring.connect(m, wiring.flipped(seeds), ancilla.seeds)
        ancilla_now = ancilla.negative.bit_select(context_of(config, past("slot", 2)), 1)

        lanes = [UpdateLane(config, index) for index in range(config.update_lanes)]
        for index, lane in enumerate(lanes):
            m.submodules[f"lane{index}"] = lane
            m.d.comb += lane.sum.eq(self.sums[index])
        is_form = self._survey(m, past, lanes) if config.forms else Const(0)
        for index, some in enumerate(chunks(lanes, config.strip_lanes)):
            m.submodules[f"strip{index}"] = strip = Strip(config)
            wiring.connect(m, wiring.flipped(self.visits), strip.visits)
            m.d.comb += [strip.job.eq(self.job), strip.is_form_2.eq(is_form)]
            m.d.comb += strip.ancilla_negative_2.eq(ancilla_now)
            for lane, earlier, stored in zip(some, strip.earlier, strip.stored, strict=True):
                wiring.connect(m, strip.control, lane.control)
                m.d.comb += [lane.earlier.eq(earlier), stored.eq(lane.stored)]
            self._relay(m, some)

        last_lane = registered(m, (self.job.size - 1)[: index_bits(len(lanes))], "last_lane")
        in_tail = registered(m, Cat(last_lane >= k for k in range(len(lanes))), "in_tail")

        def live(cycle: int) -> Value:
            lanes_in_use = Mux(past("last", cycle - 1), in_tail, (1 << len(lanes)) - 1)
            return registered(m, Mux(past("valid", cycle - 1), lanes_in_use, 0), f"live_{cycle}")

        was_negative = Cat(lane.was_negative for lane in lanes)
        ancilla_negative = delayed(m, ancilla_now, FIELD_KNOWN - 2, "ancilla_negative")
        self._score(m, past, lanes, ancilla, live(FIELD_KNOWN), ancilla_negative)
        negative = Cat(lane.negative for lane in lanes)
        flipped = negative ^ delayed(m, was_negative, Oscillator.LATENCY, "was_negative")
        self._report_flips(m, past, flipped & live(STATE_KNOWN), negative)
        return m

    def _relay(self, m: Module, lanes: Sequence[UpdateLane]) -> None:
        """Bring the settings and the seeds to a strip's lanes.

        Where there are several strips, each takes them through registers of its own. They have that
        cycle to spare, as no visit reads them until the field array has summed its rows.
        """
        cycles = int(self._config.strips > 1)
        settings = History(m, self.settings, strobes=(), keep=True)
        seeds = [History(m, bus, strobes=(), keep=True) for bus in self.seeds]
        for lane, of_lane in zip(lanes, itertools.cycle(seeds)):
            settings.feed(lane.settings, cycles, "bias", "gain", "spin", "value")
            of_lane.feed(lane.seeds, cycles, "for_spin", "context", "spin", "state")

    def _survey(self, m: Module, past: History, lanes: list[UpdateLane]) -> Value:
        """Pass on the forms' sums. Return whether the visit in its cycle 2 is to their columns."""
        config, job, readings = self._config, self.job, self.readings
        surveys = {name: getattr(self.visits, name) & self.visits.survey for name in VISIT_STROBES}
        surveyed = visit_history(m, config, SimpleNamespace(**surveys))
        chunk = past("group", 1)[len(readings.group) :]
        border = border_of(m, config, job)[index_bits(config.form_columns) :]
        is_form = registered(m, surveyed("valid", 1) & (chunk == border), "is_form", strobe=True)
        past.feed(readings, SUM_DUE, "fresh", "group", "slot")
        m.d.comb += [readings.valid.eq(is_form), readings.last.eq(surveyed("last", SUM_DUE))]
        m.d.comb += [port.eq(lane.stored) for port, lane in zip(readings.sums, lanes, strict=True)]
        return is_form

    def _score(
        self,
        m: Module,
        past: History,
        lanes: list[UpdateLane],
        ancilla: Ancilla,
        live: Value,
        ancilla_negative: Value,
    ) -> None:
        """Σᵢ hᵢsᵢ is the ancilla's field. With the total fields g, 2E = −Σᵢ gᵢsᵢ − a·Σᵢ hᵢsᵢ.

        The prices' part may wrap the sum around. The charge takes it out again.
        """
        config, negative = self._config, Cat(lane.was_negative for lane in lanes)
        first = past("first", FIELD_KNOWN)
        twice_bits = config.energy_bits + bool(config.forms)
        pairs = _sum(m, "pairs", [lane.field for lane in lanes], signed(twice_bits))
        biases = _sum(m, "biases", [lane.bias for lane in lanes], ancilla.field.shape())
        for summer, negate in ((pairs, ~negative), (biases, negative)):
            m.d.comb += [summer.counts.eq(live), summer.negate.eq(negate), summer.first.eq(first)]
        past.feed(self.sightings, FIELD_KNOWN, "valid", "slot", "group")
        m.d.comb += self.sightings.negative.eq(inverted_if(ancilla_negative, negative))

        summed = FIELD_KNOWN + biases.latency
        m.d.comb += [
            ancilla.step.eq(past("last", summed - 1)),
            ancilla.context.eq(past("slot", summed - 1)),
            ancilla.field.eq(biases.total),
            ancilla.stiffness.eq(past("stiffness", summed)),
        ]
        positive = ~delayed(m, ancilla_negative, biases.latency, "ancilla_negative")
        twice = pairs.total + inverted_if(positive, biases.total) + positive
        announced = summed + 1 - Keeper.ENERGY_DUE
        past.feed(self.scores, announced, "slot", "fresh")
        m.d.comb += self.scores.valid.eq(past("last", announced))
        m.d.comb += pairs.initial.eq(self._of_unit(m, self.charges, past("slot", summed - 2)) << 1)
        violation = self._of_unit(m, self.violations, past("slot", summed - 1))
        score = Mux(violation, config.infeasible_score | violation, twice.shift_right(1))
        m.d.comb += self.scores.energy.eq(registered(m, score[: config.energy_bits], "energy"))

    def _of_unit(self, m: Module, steady: list[Value], slot: Value) -> Value:
        """That of the slot's price unit, a cycle later."""
        if len(steady) > 1:
            return registered(m, Array(steady)[unit_of(self._config, slot)], "of_unit")
        return steady[0] if steady else Const(0)

    def _report_flips(self, m: Module, past: History, flipped: Value, negative: Value) -> None:
        past.feed(self.entries, STATE_KNOWN + 1, "first", "slot", "odd", "group")
        m.d.comb += self.entries.flipped.eq(registered(m, flipped, "flipped"))
        m.d.comb += self.entries.negative.eq(registered(m, negative, "negative"))
        flips = _sum(m, "flips", list(flipped), Shape.cast(range(self._config.capacity + 1)))
        counted = STATE_KNOWN + flips.latency
        m.d.comb += [
            flips.counts.eq(-1),
            flips.first.eq(past("first", STATE_KNOWN)),
            self.receipt.valid.eq(past("last", counted)),
            self.receipt.context.eq(past("slot", counted)),
            self.receipt.rows.eq(flips.total),
        ]


def _sum(m: Module, name: str, terms: list[Value], total: Shape) -> Summer:
    m.submodules[name] = summer = Summer(lanes=len(terms), term=terms[0].shape(), total=total)
    m.d.comb += [port.eq(term) for port, term in zip(summer.terms, terms, strict=True)]
    return summer
