"""One lane of the update array, with the memories of the spins that it serves."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.buses import index_bits, seed_bus, setting_bus, state_layout
from bifurq_rtl.core.oscillator import Oscillator
from bifurq_rtl.core.pipeline import delayed, inverted_if, ram, registered
from bifurq_rtl.core.ports import GAIN
from bifurq_rtl.spec import arithmetic
from bifurq_rtl.spec.machine import MachineConfig

# Cycles into a visit at which the field array's sum comes, the total field is known, and the new
# state is written.
SUM_DUE = 2
FIELD_KNOWN = 4
STATE_KNOWN = FIELD_KNOWN + Oscillator.LATENCY


def place_bits(config: MachineConfig) -> int:
    """Width of a place in a lane's memories: a context, and above it a group."""
    return index_bits(config.interleave) + index_bits(config.groups)


def control_bus(config: MachineConfig) -> wiring.Signature:
    """What a strip's lanes are told. A name ends in the cycle of the visit to which it belongs."""
    place = Out(place_bits(config))
    return wiring.Signature(
        {
            "place_1": place,
            "forgets_2": Out(1),
            "whole_2": Out(1),
            "group_2": Out(range(config.groups)),
            "ancilla_negative_3": Out(1),
            "stiffness_4": Out(arithmetic.STIFFNESS_BITS),
            "valid_9": Out(1),
            "place_9": place,
            "drag": Out(signed(arithmetic.DRAG_BITS)),
        }
    )


class UpdateLane(wiring.Component):
    """Visits spins `index`, `index` + `update_lanes` and so on: updates a field, takes a step.

    Ports:
        seeds: Must not come while a visit writes its state.
        earlier: In cycle `SUM_DUE`, the field that the spin's last visit stored.
        sum: In that cycle, half the change of that field, or all of it if `whole_2`.
        stored: The field to store, in the next cycle.
        field, bias, was_negative: In cycle `FIELD_KNOWN`. `field` includes the ancilla's pull.
        negative: In cycle `STATE_KNOWN`.
    """

    def __init__(self, config: MachineConfig, index: int) -> None:
        self._config, self._index = config, index
        super().__init__(
            {
                "settings": In(setting_bus(config)),
                "seeds": In(seed_bus(config)),
                "control": In(control_bus(config)),
                "earlier": In(signed(config.field_bits)),
                "sum": In(signed(config.sum_bits)),
                "stored": Out(signed(config.field_bits)),
                "field": Out(signed(config.total_field_bits)),
                "bias": Out(signed(config.bias_bits)),
                "was_negative": Out(1),
                "negative": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, control, seeds = self._config, self.control, self.seeds
        places = config.interleave * config.groups

        earlier = Mux(control.forgets_2, 0, self.earlier)
        coupled = Signal(signed(config.field_bits), reset_less=True)
        m.d.sync += coupled.eq(earlier + Mux(control.whole_2, self.sum, self.sum << 1))
        m.d.comb += self.stored.eq(coupled)

        group_1 = control.place_1[index_bits(config.interleave) :]
        bias = self._setting(m, "bias", config.bias_bits, group_1).as_signed()
        pull = inverted_if(control.ancilla_negative_3, bias)
        field = Signal.like(self.field, name="total_field", reset_less=True)
        m.d.sync += field.eq(coupled + pull + control.ancilla_negative_3)

        m.submodules.oscillator = oscillator = Oscillator(config, field_bits=len(field))
        write, read = ram(m, "states", state_layout(config).size, places)
        gain = self._setting(m, "gain", GAIN["starts_negative"].offset, control.group_2)
        m.d.comb += [
            read.addr.eq(control.place_1),
            # The RAM's own register, and one for the way to the multipliers, which can be long.
            oscillator.state.eq(delayed(m, read.data, 2, "state")),
            oscillator.field.eq(field),
            oscillator.gain.eq(gain),
            oscillator.stiffness.eq(control.stiffness_4),
            oscillator.drag.eq(control.drag),
            self.field.eq(field),
            self.bias.eq(registered(m, bias, "bias_4")),
            self.was_negative.eq(oscillator.state.position[-1]),
            self.negative.eq(oscillator.next_state.position[-1]),
        ]

        lane, group = self._split(seeds.spin)
        m.d.comb += [
            write.en.eq(control.valid_9 | seeds.for_spin & (lane == self._index)),
            write.addr.eq(Mux(control.valid_9, control.place_9, Cat(seeds.context, group))),
            write.data.eq(Mux(control.valid_9, oscillator.next_state, seeds.state)),
        ]
        return m

    def _split(self, spin: Signal) -> tuple[Signal, Signal]:
        bits = index_bits(self._config.update_lanes)
        return spin[:bits], spin[bits:]

    def _setting(self, m: Module, name: str, bits: int, group: Signal) -> Signal:
        """The entry of a table that the host writes, two cycles after `group`."""
        write, read = ram(m, f"{name}_table", bits, self._config.groups)
        lane, written_group = self._split(self.settings.spin)
        m.d.comb += [
            write.en.eq(getattr(self.settings, name) & (lane == self._index)),
            write.addr.eq(written_group),
            write.data.eq(self.settings.value),
            read.addr.eq(group),
        ]
        return registered(m, read.data, f"{name}_entry")
