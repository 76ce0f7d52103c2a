"""Steps through a price unit's microprogram."""

from collections.abc import Callable

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.pipeline import registered
from bifurq_rtl.core.ports import job_layout
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.microprogram import PROGRAM, Operation, Sweep


def decoded(operation: Value, column: Callable[[Operation], int]) -> Value:
    """What `column` says of the operation with this number, as logic and not as a memory."""
    entries = [int(column(each)) for each in PROGRAM]
    shape = Shape.cast(range(min(0, *entries), max(1, *entries) + 1))
    planes = (Cat(entry >> bit & 1 for entry in entries) for bit in range(shape.width))
    value = Cat(Const.cast(plane).bit_select(operation, 1) for plane in planes)
    return value.as_signed() if shape.signed else value


class Sequencer(wiring.Component):
    """Names an `operation`, and the `row` of a form or a group, in each cycle that is `valid`.

    Ports:
        start: The program fills the next `microprogram.program_cycles` cycles.
        done: High in the last of them.
    """

    def __init__(self, config: MachineConfig) -> None:
        super().__init__(
            {
                "job": In(job_layout(config)),
                "start": In(1),
                "valid": Out(1),
                "operation": Out(range(len(PROGRAM))),
                "row": Out(range(config.forms)),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        row_bits, operation = len(self.row), self.operation
        last_form, last_group = (
            registered(m, (self.job[name] - 1)[:row_bits], f"last_of_{name}")
            for name in ("forms", "groups")
        )
        # What an operation needs is decoded during the one before, which keeps `ends` shallow.
        running, upcoming = Signal(), Signal.like(operation)
        of_forms = decoded(upcoming, lambda each: each.sweep is Sweep.FORMS)
        least_wait = decoded(upcoming, lambda each: each.least - 1)
        last_row, wait = Signal(row_bits, reset_less=True), Signal(len(least_wait), reset_less=True)
        rows_remain = self.valid & (self.row != last_row)
        ends = ~rows_remain & (wait == 0)

        m.d.comb += self.done.eq(running & ends & (upcoming == 0))
        m.d.sync += [self.valid.eq(rows_remain), self.row.eq(self.row + 1)]
        with m.If(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        with m.If(ends | ~running):
            goes_on = Mux(running, upcoming != 0, self.start)
            m.d.sync += [running.eq(goes_on), self.valid.eq(goes_on), self.row.eq(0)]
            m.d.sync += [operation.eq(upcoming), wait.eq(least_wait)]
            m.d.sync += last_row.eq(Mux(of_forms, last_form, last_group))
            with m.If(goes_on):
                m.d.sync += upcoming.eq(Mux(upcoming == len(PROGRAM) - 1, 0, upcoming + 1))
        return m
