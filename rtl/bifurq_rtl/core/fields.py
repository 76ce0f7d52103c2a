"""The lanes that add up rows of the coupling matrix."""

import functools
import operator
from types import SimpleNamespace

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.banks import Bank, DualBank
from bifurq_rtl.core.buses import edit_bus, index_bits, row_bus
from bifurq_rtl.core.pipeline import History, chunks, delayed, registered
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.timing import GATHER_FAN_IN, field_latency, gather_levels


class FieldArray(wiring.Component):
    """Sums ±J[row, block] over a pass, with an accumulator for each lane.

    The array is systolic: each group of `update_lanes` lanes obeys a cycle after the group before.
    So no control signal has to cross the chip in a cycle, and the groups finish a pass in just the
    order in which the update array visits them, and go straight on with the next pass.
    A placer keeps each lane near the update lane that it feeds, and so spreads a group over the
    chip. Each strip therefore has delay lines of its own.

    Ports:
        add: Add what lies in `block` of these `rows`, or subtract it if the spin is negative.
        hold: While low, the sums return to zero.
        drain: The sums of group g are at `sums` after `latency` + g cycles, unless by g cycles
            from now there has been another drain.
        edits: Not to be mixed with passes.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        self.latency = field_latency(config)
        super().__init__(
            {
                "edits": In(edit_bus(config)),
                "rows": In(row_bus(config)).array(config.rows_per_cycle),
                "block": In(range(config.blocks)),
                "add": In(config.rows_per_cycle),
                "hold": In(1),
                "drain": In(1),
                "sums": Out(signed(config.sum_bits)).array(config.update_lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, width = self._config, self._config.update_lanes
        strips = [
            History(m, self._orders(), strobes=(), keep=config.strips > 1)
            for _ in range(config.strips)
        ]
        summed = self.latency - gather_levels(config)
        sums = []
        for first in range(0, config.lanes, config.bank_lanes):
            lanes = range(first, min(first + config.bank_lanes, config.lanes))
            bank = (Bank if config.rows_per_cycle == 1 else DualBank)(config, lanes)
            m.submodules[f"bank{first // config.bank_lanes}"] = bank
            skew, orders = first // width, strips[first % width // config.strip_lanes]
            for name, cycle in bank.DUE.items():
                orders.feed(bank, skew + 1 + cycle, name)
            for lane, term in zip(lanes, bank.terms, strict=True):
                group = lane // width
                late_term = delayed(m, term, group - skew, f"term{lane}")
                add, hold, carry = (
                    orders(name, group + summed) for name in ("add", "hold", "negative")
                )
                total = Signal(signed(config.sum_bits), name=f"sum{lane}", reset_less=True)
                with m.If(~hold):
                    m.d.sync += total.eq(0)
                with m.Elif(add):
                    m.d.sync += total.eq(total + late_term + carry)
                sums.append(total)

        dues = [self._due(m, orders("drain", summed - 1)) for orders in strips]
        for lane, port in enumerate(self.sums):
            due = dues[lane // config.strip_lanes]
            offers = [Mux(due[group], total, 0) for group, total in enumerate(sums[lane::width])]
            for level in range(gather_levels(config)):
                offers = [
                    registered(m, functools.reduce(operator.or_, some), f"gather{lane}_{level}")
                    for some in chunks(offers, GATHER_FAN_IN)
                ]
            m.d.comb += port.eq(*offers)
        return m

    def _due(self, m: Module, drain: Value) -> Value:
        """A bit for each group, which is high while its sums are complete."""
        due = Signal(self._config.groups_per_block, reset_less=True)
        m.d.sync += due.eq(Mux(drain, 1, due << 1))
        return due

    def _orders(self) -> SimpleNamespace:
        """What the banks are told, whether by a pass or by an edit."""
        edits, lane_bits = self.edits, index_bits(self._config.lanes)
        first, second, adds = self.rows[0], self.rows[-1], self.add[0]
        return SimpleNamespace(
            address=self._address(
                Mux(adds, first.spin, edits.row), Mux(adds, self.block, edits.column[lane_bits:])
            ),
            negative=adds & first.negative,
            second_address=self._address(second.spin, self.block),
            second_negative=self.add[-1] & second.negative,
            second_add=self.add[-1],
            store=edits.store,
            patch=edits.patch,
            lane=edits.column[:lane_bits],
            value=edits.value,
            add=adds,
            hold=self.hold,
            drain=self.drain,
        )

    def _address(self, row: Value, block: Value) -> Value:
        config = self._config
        if config.capacity.bit_count() == 1:
            return Cat(row, block)
        return (block * config.capacity + row)[: index_bits(config.matrix_words)]
