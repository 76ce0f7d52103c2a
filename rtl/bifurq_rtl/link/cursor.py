"""Which entry of the core's tables a request brings next, and how wide it is."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bifurq_rtl.core.ports import FORM_PARAMETERS, PARAMETERS, Table, job_layout, write_layout
from bifurq_rtl.link.fields import command_bits, struct
from bifurq_rtl.spec import protocol
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import WORD_BITS
from bifurq_rtl.spec.protocol import FORMS_PER_FRAME, ROWS_PER_FRAME, Command, width


def extent_layout(config: MachineConfig) -> data.StructLayout:
    """The part of a job that comes with the problem."""
    members = job_layout(config).members
    return data.StructLayout({name: members[name] for name in protocol.PRICED if name in members})


class Cursor(wiring.Component):
    """Walks the entries of a ROWS, FORMS, BIASES, TUNE or GROUPS.

    Only a sound frame moves it on to the next block of rows or forms, so the entries of a damaged
    one are written again.

    Ports:
        advance: Go to the next entry of `command`, or to its first while `begin` is high. This
            comes at least two clocks after the last one.
        has_next, next_bits: Whether there is such an entry, and its width.
        table, row, column: Where the present entry belongs.
        accepted: The frame was sound. If it was a PROBLEM or a PRICED, `problem` has its fields.
        extent: That of the last problem that was accepted.
        last_row: The entry is in the last row, form or group that `command` can bring.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config, write = config, write_layout(config).members
        super().__init__(
            {
                "command": In(command_bits(config)),
                "begin": In(1),
                "advance": In(1),
                "has_next": Out(1),
                "next_bits": Out(range(max(config.bias_bits, WORD_BITS) + 1)),
                **{name: Out(write[name]) for name in ("table", "row", "column")},
                "accepted": In(1),
                "problem": In(struct(protocol.PRICED)),
                "extent": Out(extent_layout(config)),
                "last_row": Out(1),
            }
        )
        self._index = Signal(write["row"], name="index")  # Of the spin, the form or the group.
        self._last_column = Signal(name="last_column")
        self._block = Signal(range(-(-config.capacity // ROWS_PER_FRAME)), name="block")
        self._coupling_bits = Signal.like(self.next_bits, name="coupling_bits")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Comparisons are registered, since an entry lasts for several clocks.
        m.d.sync += self._last_column.eq(self.column + 1 == self._index)
        m.d.sync += self.last_row.eq(self._index + 1 == self.extent.size)
        m.d.comb += self.row.eq(self._index)
        with m.Switch(self.command):
            with m.Case(Command.ROWS):
                self._walk_rows(m)
            with m.Case(Command.TUNE):
                self._walk_tunings(m)
            if self._config.forms:
                with m.Case(Command.FORMS):
                    self._walk_forms(m)
                with m.Case(Command.GROUPS):
                    self._walk_groups(m)
            if self._config.queue_bytes:
                with m.Case(Command.BIASES):
                    self._walk_biases(m)
        with m.If(self.accepted):
            self._commit(m)
        return m

    def _walk_rows(self, m: Module) -> None:
        """Each row's couplings up to the diagonal, and its bias. Or else all the biases at once."""
        uncoupled, is_bias = self.extent.uncoupled.any(), Signal()
        with m.If(self.begin):
            self._move(m, index=self._block << exact_log2(ROWS_PER_FRAME), column=0)
            m.d.comb += is_bias.eq(self._block == 0)
        with m.Elif(self.table == Table.COUPLING):
            self._move(m, column=self.column + 1)
            m.d.comb += is_bias.eq(self._last_column)
        with m.Elif(~self.last_row & (uncoupled | ~self._ends_block(ROWS_PER_FRAME))):
            self._move(m, index=self._index + 1, column=0)
        with m.If(is_bias | uncoupled):
            self._enter(m, Table.BIAS, Mux(uncoupled, self._coupling_bits, self._config.bias_bits))
        with m.Else():
            self._enter(m, Table.COUPLING, self._coupling_bits)

    def _walk_biases(self, m: Module) -> None:
        self._enter(m, Table.BIAS, self._config.bias_bits)
        with m.If(self.begin):
            self._move(m, index=0)
        with m.Elif(~self.last_row):
            self._move(m, index=self._index + 1)

    def _walk_tunings(self, m: Module) -> None:
        self._enter(m, Table.GAIN, width(protocol.TUNING))
        with m.If(self.begin):
            self._move(m, index=0)
        with m.Elif((self.table == Table.GAIN) & ~self.last_row):
            self._move(m, index=self._index + 1)
        with m.Elif(self.table == Table.GAIN):
            self._move(m)
            self._enter(m, Table.ANCILLA_GAIN, width(protocol.TUNING))

    def _walk_forms(self, m: Module) -> None:
        """Each form's coarse row, its fine row, and its words."""
        config, size, fine = self._config, self.extent.size, Signal()
        form, low_bits = self._index[: exact_log2(config.forms)], exact_log2(config.form_columns)
        first_column = Signal(len(self.row) - low_bits)  # In units of `form_columns`.
        m.d.sync += first_column.eq(size[low_bits:] + size[:low_bits].any())
        m.d.sync += self.last_row.eq(form + 1 == self.extent.forms)
        with m.If(self.table == Table.COUPLING):
            m.d.sync += self._last_column.eq(self.column + 1 == size)
            m.d.comb += self.row[:low_bits].eq(Cat(fine, form))
            m.d.comb += self.row[low_bits:].eq(first_column)
        with m.Else():
            m.d.sync += self._last_column.eq(self._at_word(len(FORM_PARAMETERS) - 1))

        next_fine = Signal()
        self._enter(m, Table.COUPLING, Mux(next_fine, config.fine_bits, config.coupling_bits))
        with m.If(self.begin):
            first = self._block << exact_log2(FORMS_PER_FRAME)
            self._move(m, index=first[: len(form)], column=0)
        with m.Elif(~self._last_column):
            self._move(m, column=self.column + 1)
            m.d.comb += next_fine.eq(fine)
            with m.If(self.table == Table.PARAMETER):
                self._enter(m, Table.PARAMETER, WORD_BITS)
        with m.Elif(self.table == Table.COUPLING):
            self._move(m, column=0)
            m.d.comb += next_fine.eq(1)
            with m.If(fine):
                self._enter(m, Table.PARAMETER, WORD_BITS)
        with m.Elif(~self.last_row & ~self._ends_block(FORMS_PER_FRAME)):
            self._move(m, index=self._index + 1, column=0)
        with m.If(self.advance):
            m.d.sync += fine.eq(next_fine)

    def _walk_groups(self, m: Module) -> None:
        group = self._index[: exact_log2(self._config.forms)]
        m.d.sync += self.last_row.eq(group + 1 == self.extent.groups)
        m.d.sync += self._last_column.eq(self._at_word(len(PARAMETERS) - 1))
        self._enter(m, Table.PARAMETER, WORD_BITS)
        with m.If(self.begin):
            self._move(m, index=0, column=len(FORM_PARAMETERS))
        with m.Elif(~self._last_column):
            self._move(m, column=self.column + 1)
        with m.Elif(~self.last_row):
            self._move(m, index=self._index + 1, column=len(FORM_PARAMETERS))

    def _move(
        self, m: Module, index: Value | int | None = None, column: Value | int | None = None
    ) -> None:
        """Say that there is a next entry, and where."""
        m.d.comb += self.has_next.eq(1)
        with m.If(self.advance):
            for register, value in ((self._index, index), (self.column, column)):
                if value is not None:
                    m.d.sync += register.eq(value)

    def _enter(self, m: Module, table: ValueLike, bits: Value | int) -> None:
        """Say what the next entry is, if there is one."""
        m.d.comb += self.next_bits.eq(bits)
        with m.If(self.advance):
            m.d.sync += self.table.eq(table)

    def _ends_block(self, length: int) -> Value:
        return self._index & length - 1 == length - 1

    def _at_word(self, last: int) -> Value:
        """Whether the column, which counts up to `last`, has got there."""
        return self.column & last == last

    def _commit(self, m: Module) -> None:
        problem, code = self.problem, self.command[: protocol.CODE_BITS]
        with m.If(code == Command.PROBLEM):
            m.d.sync += [self.extent[name].eq(problem[name]) for name, _ in self.extent.shape()]
            bits = problem.coupling_bits
            m.d.sync += [self._coupling_bits.eq(Cat(bits, bits == 0)), self._block.eq(0)]
        with m.If(code == Command.ROWS):
            m.d.sync += self._block.eq(self._block + 1)
            if self._config.forms:
                with m.If(self.last_row):  # The forms count their blocks afresh.
                    m.d.sync += self._block.eq(0)
