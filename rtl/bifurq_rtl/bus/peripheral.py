"""The registers around the core, whatever the bus."""

import zlib
from dataclasses import astuple

from amaranth import Cat, Const, Module, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from bifurq_common.errors import InputError
from bifurq_rtl.bus.registers import (
    ADDRESS_BITS,
    BY_NAME,
    MAGIC,
    REGISTERS,
    WORD_BITS,
    WORD_BYTES,
    Access,
)
from bifurq_rtl.core.core import Core
from bifurq_rtl.core.ports import RESULT_LATENCY, Table
from bifurq_rtl.spec.machine import MachineConfig

REQUEST = data.StructLayout(
    {"word": ADDRESS_BITS, "write": 1, "bytes": WORD_BYTES, "data": WORD_BITS}
)


def machine_hash(config: MachineConfig) -> int:
    """What the register `machine` holds. A driver that was made for another one refuses it."""
    places = [(each.name, [field[:2] for field in each.fields]) for each in REGISTERS]
    return zlib.crc32(repr((astuple(config), places)).encode())


class Peripheral(wiring.Component):
    """The core behind the registers of `bus.registers`, for one access at a time.

    A response is offered two cycles after its request was taken. An `entry` may first wait for the
    one before it, a word of `score` takes 6 cycles more, and `spins` 6 more for each spin in it.

    Ports:
        request: Its `ready` does not depend on its `valid`.
        response: The word that was read, or an empty answer to a write. It may stall for any time.
        irq: High while `done` and the interrupt's `enable` are, a cycle later.
    """

    def __init__(self, config: MachineConfig) -> None:
        widths = {field.name: field.bits for each in REGISTERS for field in each.fields}
        if config.capacity > 1 << widths["row"] or config.replica_slots >> widths["replicas"]:
            raise InputError(
                f"the registers reach {1 << widths['row']:,} spins "
                f"and {(1 << widths['replicas']) - 1} replicas"
            )
        self._config = config
        super().__init__(
            {
                "request": In(stream.Signature(REQUEST)),
                "response": Out(stream.Signature(WORD_BITS)),
                "irq": Out(1),
            }
        )
        self._registers = {
            each.name: Signal(
                data.StructLayout({field.name: field.bits for field in each.fields}), name=each.name
            )
            for each in REGISTERS
        }
        self._fields = {
            field.name: self._registers[each.name][field.name]
            for each in REGISTERS
            for field in each.fields
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, fields, core = self._config, self._fields, Core(self._config)
        m.submodules.core = ResetInserter(fields["reset"])(core)
        self._follow_runs(m, core)
        readings = {
            "magic": MAGIC,
            "machine": machine_hash(config),
            "capacity": config.capacity,
            "replica_slots": config.replica_slots,
            "most_forms": config.forms,
            "results": core.tally.replicas,
            "total_steps": core.tally.steps,
            "cycles": core.tally.cycles,
            "score": core.result.energy,
        }
        m.d.comb += [
            *(fields[name].eq(value) for name, value in readings.items()),
            *(core.job[name].eq(fields[name]) for name, _ in core.job.shape()),
            *(core.load.p[name].eq(fields[name]) for name in ("table", "row", "column")),
            core.result.slot.eq(fields["replica"]),
        ]
        self._serve(m, core)
        return m

    def _follow_runs(self, m: Module, core: Core) -> None:
        """`busy` falls in the very cycle in which `done` rises, so no poll finds neither."""
        fields = self._fields
        busy, done = fields["busy"], fields["done"]
        m.d.comb += [core.start.eq(fields["start"]), core.abort.eq(fields["abort"])]
        m.d.sync += self.irq.eq(done & fields["enable"])
        with m.If(fields["clear_done"]):
            m.d.sync += done.eq(0)
        with m.If(fields["clear_refused"]):
            m.d.sync += fields["refused"].eq(0)
        with m.If(fields["reset"]):
            m.d.sync += [busy.eq(0), done.eq(0)]
        with m.Elif(fields["start"]):
            m.d.sync += [busy.eq(1), done.eq(0)]
        with m.Elif(busy & ~core.busy):
            m.d.sync += [busy.eq(0), done.eq(1)]

    def _serve(self, m: Module, core: Core) -> None:
        fields, request, response = self._fields, self.request, self.response
        access, bit, waited = Signal(REQUEST), Signal(range(WORD_BITS)), Signal(RESULT_LATENCY + 1)
        spin, settled = Cat(bit, fields["chunk"]), waited[-1]
        m.d.comb += [core.load.p.value.eq(access.data), core.result.spin.eq(spin)]
        m.d.sync += [self._registers["control"].eq(0), waited.eq(Cat(1, waited))]

        with m.FSM():
            with m.State("idle"):
                m.d.comb += request.ready.eq(1)
                m.d.sync += [access.eq(request.payload), bit.eq(0), waited.eq(0)]
                m.d.sync += fields["spins"].eq(0)
                with m.If(request.valid & request.p.write):
                    m.next = "write"
                with m.Elif(request.valid & _names(request.p, "spins")):
                    m.next = "gather"
                with m.Elif(request.valid):
                    m.next = "read"
            with m.State("write"):
                with m.If(self._write(m, core, access)):
                    m.next = "respond"
            with m.State("gather"), m.If(settled):
                is_past_end = spin >= fields["size"]
                m.d.sync += (
                    fields["spins"].bit_select(bit, 1).eq(core.result.negative & ~is_past_end)
                )
                m.d.sync += [bit.eq(bit + 1), waited.eq(0)]
                with m.If(bit.all() | is_past_end):
                    m.next = "read"
            with m.State("read"), m.If(settled | ~_names(access, "score")):
                m.d.sync += response.payload.eq(self._words().word_select(access.word, WORD_BITS))
                m.next = "respond"
            with m.State("respond"):
                m.d.comb += response.valid.eq(1)
                with m.If(response.ready):
                    m.next = "idle"

    def _write(self, m: Module, core: Core, access: data.View) -> Value:
        """Carry out a write or refuse it. The result is low while an entry has to wait."""
        fields, control = self._fields, self._registers["control"]
        starts = _names(access, "control") & control.shape()(access.data[: len(Cat(control))]).start
        writable = (
            _names(access, each.name) & ~(fields["busy"] & each.locked)
            for each in REGISTERS
            if each.access is not Access.READ
        )
        with m.If(~access.bytes.all() | ~Cat(writable).any() | starts & fields["busy"]):
            m.d.sync += fields["refused"].eq(1)
        with m.Elif(_names(access, "entry")):
            m.d.comb += core.load.valid.eq(1)
        with m.Else():
            for each in REGISTERS:
                if each.access is Access.BOTH or each.name == "control":
                    with m.If(_names(access, each.name)):
                        m.d.sync += self._registers[each.name].eq(access.data)

        has_columns = core.load.p.table.as_value().matches(Table.COUPLING, Table.PARAMETER)
        with m.If(core.load.valid & core.load.ready):
            m.d.sync += fields["column"].eq(fields["column"] + has_columns)
            m.d.sync += fields["row"].eq(fields["row"] + ~has_columns)
        return ~core.load.valid | core.load.ready

    def _words(self) -> Value:
        """What each address reads. `control` is clear again by the time of the next access."""
        values = ((self._registers[each.name].as_value(), each.words) for each in REGISTERS)
        return Cat(Cat(value, Const(0, words * WORD_BITS - len(value))) for value, words in values)


def _names(access: data.View, name: str) -> Value:
    register = BY_NAME[name]
    return access.word.matches(*range(register.word, register.word + register.words))
