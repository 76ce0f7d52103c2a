"""From the bits of a request to its fields, and to writes into the core's tables."""

from enum import Enum

from amaranth import Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.ports import write_layout
from bifurq_rtl.link.cursor import Cursor, extent_layout
from bifurq_rtl.link.fields import command_bits, run_layout, struct
from bifurq_rtl.link.framing import CRC_BITS, MESSAGE, shift_in
from bifurq_rtl.spec import protocol
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.protocol import Command, width


class _Reading(Enum):
    """What is being read."""

    HEADER = 0
    PROBLEM = 1
    ENTRY = 2
    RUN = 3
    CRC = 4
    REST = 5


class Parser(wiring.Component):
    """Reads requests. A field takes two clocks more than it has bits.

    Entries go to `load` as they come, at least four clocks apart, before the frame is known to be
    sound.

    Ports:
        header, run: The fields of the last request, and of the last RUN or BATCH admitted.
        command: As many bits of the header's as tell the known commands apart.
        admissible: Whether to read the payload. It is sampled two clocks after the header's last
            bit, and `admitted` then pulses if it was high.
        ended: Pulses after a frame, unless it was empty. `accepted` then says that it was admitted,
            whole and sound.
        extent: That of the last problem that was accepted.
        last_block: The ROWS or FORMS that was just accepted is the last of its kind.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config, self._cursor = config, Cursor(config)
        super().__init__(
            {
                "message": In(MESSAGE),
                "header": Out(struct(protocol.REQUEST)),
                "command": Out(command_bits(config)),
                "run": Out(struct(run_layout(config))),
                "admissible": In(1),
                "admitted": Out(1),
                "ended": Out(1),
                "accepted": Out(1),
                "extent": Out(extent_layout(config)),
                "last_block": Out(1),
                "load": Out(stream.Signature(write_layout(config), always_ready=True)),
            }
        )
        self._part = Signal(_Reading, name="part")
        self._reading = Signal(init=1, name="reading")
        self._bits_left = Signal(
            range(width(run_layout(config)) + 1), init=width(protocol.REQUEST), name="bits_left"
        )
        self._word = Signal(max(len(self.load.payload.value), width(protocol.PRICED)), name="word")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        message, part = self.message, self._part
        settled, whole = Signal(), Signal()  # Comparisons get a clock to settle after each field.
        m.d.comb += [message.ready.eq(self._reading), self.command.eq(self.header.command)]
        m.d.sync += settled.eq(~self._reading & ~settled)
        m.d.sync += self.load.valid.eq(~self._reading & ~settled & (part == _Reading.ENTRY))
        m.d.sync += [self.admitted.eq(0), self.ended.eq(0), self.accepted.eq(0)]
        self._connect_cursor(m, settled)

        first, begun = Signal(), Signal()  # Of a field, and of a frame.
        with m.If(self._reading & message.valid & ~message.p.end):
            m.d.sync += [first.eq(0), begun.eq(1)]
            self._take(m, message.p.bit, first=first)
        with m.If(settled):
            m.d.sync += first.eq(1)
        with m.If(settled), m.Switch(part):
            with m.Case(_Reading.HEADER):
                self._begin_payload(m)
            with m.Case(_Reading.ENTRY):
                self._read_entry(m)
            with m.Case(_Reading.PROBLEM, _Reading.RUN):
                self._read(m, _Reading.CRC, CRC_BITS)
            with m.Default():
                m.d.sync += whole.eq(whole | (part == _Reading.CRC))
                self._read(m, _Reading.REST, CRC_BITS)
        with m.If(self._reading & message.valid & message.p.end):
            m.d.sync += [self.ended.eq(begun), self.accepted.eq(whole & message.p.bit)]
            m.d.sync += [begun.eq(0), whole.eq(0)]
            self._read(m, _Reading.HEADER, width(protocol.REQUEST))
        return m

    def _read(self, m: Module, part: _Reading, bits: Value | int) -> None:
        m.d.sync += [self._part.eq(part), self._bits_left.eq(bits), self._reading.eq(1)]

    def _read_entry(self, m: Module) -> None:
        with m.If(self._cursor.has_next):
            self._read(m, _Reading.ENTRY, self._cursor.next_bits)
        with m.Else():
            self._read(m, _Reading.CRC, CRC_BITS)

    def _take(self, m: Module, bit: Value, *, first: Value) -> None:
        m.d.sync += [
            self._bits_left.eq(self._bits_left - 1),
            self._reading.eq(self._bits_left != 1),
        ]
        with m.Switch(self._part):
            for part, fields in ((_Reading.HEADER, self.header), (_Reading.RUN, self.run)):
                with m.Case(part):
                    m.d.sync += fields.eq(shift_in(fields.as_value(), bit))
            with m.Case(_Reading.PROBLEM, _Reading.ENTRY):
                m.d.sync += self._word.eq(shift_in(self._word, bit))
                with m.If(first):  # The sign fills the word, so an entry may have any width.
                    m.d.sync += self._word.eq(bit.as_signed())

    def _begin_payload(self, m: Module) -> None:
        m.d.sync += self.admitted.eq(self.admissible)
        with m.If(~self.admissible):
            self._read(m, _Reading.REST, CRC_BITS)
        with m.Else(), m.Switch(self.command):
            with m.Case(Command.PROBLEM):
                self._read(m, _Reading.PROBLEM, width(protocol.PROBLEM))
            if self._config.forms:
                with m.Case(Command.PRICED):
                    self._read(m, _Reading.PROBLEM, width(protocol.PRICED))
            with m.Case(Command.RUN):
                self._read(m, _Reading.RUN, width(protocol.RUN))
            if self._config.queue_bytes:
                with m.Case(Command.BATCH):
                    self._read(m, _Reading.RUN, width(protocol.BATCH))
            with m.Default():
                self._read_entry(m)

    def _connect_cursor(self, m: Module, settled: Value) -> None:
        m.submodules.cursor = cursor = self._cursor
        entry = self.load.payload
        m.d.comb += [
            cursor.command.eq(self.command),
            cursor.begin.eq(self._part == _Reading.HEADER),
            cursor.advance.eq(settled & self._part.matches(_Reading.HEADER, _Reading.ENTRY)),
            cursor.accepted.eq(self.accepted),
            # The top bit of a PROBLEM is 0, and has filled the fields that only a PRICED has.
            cursor.problem.eq(self._word),
            self.extent.eq(cursor.extent),
            self.last_block.eq(cursor.last_row),
            entry.table.eq(cursor.table),
            entry.row.eq(cursor.row),
            entry.column.eq(cursor.column),
            entry.value.eq(self._word),
        ]
