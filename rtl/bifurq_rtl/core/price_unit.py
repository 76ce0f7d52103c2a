"""The prices of one replica: `spec.pricing` on a single multiplier."""

from collections.abc import Callable

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.buses import index_bits, reading_bus, setting_bus
from bifurq_rtl.core.moves import Mover, move_bus
from bifurq_rtl.core.pipeline import History, add_with_carry, chunks, ram, registered, saturated
from bifurq_rtl.core.ports import PARAMETERS, job_layout
from bifurq_rtl.core.sequencer import Sequencer, decoded
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.microprogram import VARIABLES, Effect, Operation
from bifurq_rtl.spec.pricing import FRACTION_BITS, ONE, WORD_BITS

_WORD = signed(WORD_BITS)
_COLUMNS = {name: column for column, name in enumerate((*PARAMETERS, *VARIABLES))}
_COLUMNS["slope"] = _COLUMNS["value"]


class PriceUnit(wiring.Component):
    """Runs `spec.microprogram` on the sums of a replica's forms.

    A name ends in the cycle of its row: the register file is addressed in 1, the factors are known
    in 3, their product in 4, the sum in 5, and the saturated result is written in 6.

    Ports:
        readings: The last of a survey starts the program. None may come while it runs.
        moves: Each price's move, in the order of the forms.
        done: In the program's last cycle. `rows`, the units of all those moves, is then known.
        charge: What turns the energy with the prices in it into the score of a feasible state.
        violation: This and `charge` hold from `SETTLING` cycles after `done` until the next survey.
            Both are zero in a job with no forms.
    """

    SETTLING = 5

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        super().__init__(
            {
                "job": In(job_layout(config)),
                "settings": In(setting_bus(config)),
                "readings": In(reading_bus(config)),
                "moves": Out(move_bus(config)),
                "done": Out(1),
                "rows": Out(range(config.most_moves + 1)),
                "charge": Out(signed(config.charge_bits)),
                "violation": Out(config.violation_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, readings = self._config, self.readings
        m.submodules.sequencer = sequencer = Sequencer(config)
        m.submodules.mover = mover = Mover(config)
        wiring.connect(m, mover.moves, wiring.flipped(self.moves))
        m.d.comb += [sequencer.job.eq(self.job), sequencer.start.eq(readings.last)]
        m.d.comb += [self.done.eq(sequencer.done), self.rows.eq(mover.rows)]
        m.d.comb += mover.start.eq(readings.last)
        fresh = Signal(reset_less=True)
        with m.If(readings.last):
            m.d.sync += fresh.eq(readings.fresh)

        linear_1, group_1 = self._membership(m, sequencer.row)
        line = _Line(m, sequencer, group_1)
        row_1 = line.row_1
        m.d.comb += [mover.priced_form.eq(row_1), mover.form.eq(line.row(5))]

        file = _RegisterFile(m, config)
        a_row = Mux(line.has(1, Effect.MOVE), group_1, row_1)
        a_2 = file.read("a", line.column(1, "a"), a_row)
        a_2 = Mux(line.says(2, lambda op: op.a in ("coarse", "fine")), self._sum(m, line), a_2)
        b_2 = line.constant_or(2, "b", file.read("b", line.column(1, "b"), row_1))
        b_2 = Mux(line.says(2, lambda op: op.b == "price"), mover.price << FRACTION_BITS, b_2)
        is_one = registered(m, linear_1 & line.says(1, lambda op: op.b == "slope"), "is_one")
        a_3, b_3 = _word(m, a_2, "a"), _word(m, Mux(is_one, ONE, b_2), "b")
        product_4 = registered(m, a_3 * b_3, "product")
        c_3 = line.constant_or(3, "c", file.read("c", line.column(2, "c"), line.row_2))
        self._accumulate(m, line, _word(m, c_3, "c"), product_4, group_1)

        result_6 = self._write(m, line, file, fresh)
        m.d.comb += [mover.fresh.eq(fresh), mover.wanted.eq(result_6[FRACTION_BITS:])]
        m.d.comb += mover.valid.eq(line.does(6, Effect.MOVE))
        with m.If(line.does(6, Effect.CHECK) & ~result_6[-1]):
            m.d.sync += self.violation.eq(self.violation + result_6[:-1])
        is_plain = registered(m, self.job.forms == 0, "is_plain")
        with m.If(is_plain | readings.last):
            m.d.sync += [self.violation.eq(0), self.charge.eq(0)]
        return m

    def _membership(self, m: Module, form: Value) -> tuple[Value, Value]:
        """Whether a form is linear, and its group, a cycle later."""
        rows, settings = self._config.form_rows, self.settings
        write, read = ram(m, "memberships", 1 + index_bits(rows), rows)
        m.d.comb += [
            write.en.eq(settings.parameter & (settings.column == _COLUMNS["membership"])),
            write.addr.eq(settings.spin[: len(form)]),
            write.data.eq(settings.value),
            read.addr.eq(form),
        ]
        return read.data[0], read.data[1 : 1 + len(form)]

    def _sum(self, m: Module, line: "_Line") -> Value:
        """The coarse or the fine sum of the row in cycle 2. They come a group of lanes at once."""
        config, readings = self._config, self.readings
        lanes, lane_bits = config.update_lanes, index_bits(config.update_lanes)
        is_fine = decoded(line.past("operation", 0), lambda op: op.a == "fine")
        place_0 = Cat(is_fine, line.past("row", 0))
        reading = registered(m, readings.valid, "reading", strobe=True)
        if config.form_columns == lanes:  # All come at once, and need no memory.
            return registered(m, self._held_sum(m, reading, place_0), "sum")
        place_1 = Cat(registered(m, is_fine, "is_fine"), line.row_1)
        write, read = ram(m, "sums", lanes * WORD_BITS, config.form_columns // lanes)
        m.d.comb += [
            write.en.eq(reading),
            write.addr.eq(registered(m, readings.group, "read_group")),
            write.data.eq(Cat(readings.sums)),
            read.addr.eq(place_1[lane_bits:]),
        ]
        return read.data.word_select(registered(m, place_1[:lane_bits], "lane"), WORD_BITS)

    def _held_sum(self, m: Module, reading: Value, place_0: Value) -> Value:
        """The sum at a place, a cycle later, from a register for each lane.

        Each strip picks among its own lanes, so that no path goes out across the die and back.
        """
        config, picks = self._config, []
        lane_bits = index_bits(config.strip_lanes)
        for sums in chunks(self.readings.sums, config.strip_lanes):
            held = Signal(len(Cat(sums)), reset_less=True)
            with m.If(reading):
                m.d.sync += held.eq(Cat(sums))
            lane = registered(m, place_0[:lane_bits], "lane", keep=config.strips > 1)
            picks.append(held.word_select(lane, WORD_BITS))
        return Cat(picks).word_select(registered(m, place_0[lane_bits:], "strip"), WORD_BITS)

    def _accumulate(
        self, m: Module, line: "_Line", c_4: Value, product_4: Value, group_1: Value
    ) -> None:
        """Every sum passes through `charge`, and the program's last one stays there."""
        pools = line.has(1, Effect.POOL) & (group_1 == line.row_2)
        goes_on = (line.row_1 != 0) & (pools | line.has(1, Effect.TOTAL, Effect.CHARGE))
        goes_on_3 = registered(m, registered(m, goes_on, "goes_on_2"), "goes_on_3")
        inverts_3 = line.has(3, Effect.CHARGE) & ~goes_on_3
        feeds_back = registered(m, goes_on_3 | inverts_3, "feeds_back")
        inverts = registered(m, inverts_3, "inverts")
        addend = Mux(feeds_back, Mux(inverts, ~self.charge, self.charge), c_4)
        product, rounds_up = product_4.shift_right(FRACTION_BITS), product_4[FRACTION_BITS - 1]
        with m.If(line.past("valid", 4)):
            m.d.sync += self.charge.eq(add_with_carry(addend, product, rounds_up))

    def _write(self, m: Module, line: "_Line", file: "_RegisterFile", fresh: Value) -> Value:
        """Write the saturated sum, or else a parameter from the host. Return the word written."""
        total, settings = self.charge, self.settings
        result = Mux(line.has(5, Effect.RECTIFY) & total[-1], 0, saturated(total, WORD_BITS))
        has_result = line.says(5, lambda op: op.result is not None)
        writes = line.past("valid", 5) & has_result & (fresh | ~line.has(5, Effect.SEED))
        column = decoded(line.past("operation", 4), lambda op: _COLUMNS.get(op.result or "", 0))
        place = Cat(line.row(5), registered(m, column, "result_5"))
        host_place = Cat(settings.spin[: len(line.row_1)], settings.column)
        m.d.sync += [
            file.enable.eq(writes | settings.parameter),
            file.place.eq(Mux(settings.parameter, host_place, place)),
            file.word.eq(Mux(settings.parameter, settings.value, result)),
        ]
        return file.word


class _Line:
    """The operation and the row that are at each cycle of the pipeline."""

    def __init__(self, m: Module, sequencer: Sequencer, group_1: Value) -> None:
        self._m, self.past = m, History(m, sequencer, strobes=("valid",))
        self.row_1 = self.past("row", 1)
        self.row_2 = registered(m, Mux(self.has(1, Effect.POOL), group_1, self.row_1), "row_2")
        self._results = History(m, self, strobes=())

    def row(self, cycle: int) -> Value:
        """From cycle 2 on, it is the row of the result."""
        return self._results("row_2", cycle - 2)

    def says(self, cycle: int, column: Callable[[Operation], int]) -> Value:
        value = decoded(self.past("operation", cycle - 1), column)
        return registered(self._m, value, f"decoded_{cycle}")

    def has(self, cycle: int, *effects: Effect) -> Value:
        return self.says(cycle, lambda op: op.effect in effects)

    def does(self, cycle: int, effect: Effect) -> Value:
        return self.past("valid", cycle) & self.has(cycle, effect)

    def column(self, cycle: int, operand: str) -> Value:
        return self.says(cycle, lambda op: _COLUMNS.get(getattr(op, operand), 0))

    def constant_or(self, cycle: int, operand: str, word: Value) -> Value:
        def constant(operation: Operation) -> int:
            value = getattr(operation, operand)
            return value if isinstance(value, int) else 0

        is_constant = self.says(cycle, lambda op: isinstance(getattr(op, operand), int))
        return Mux(is_constant, self.says(cycle, constant), word)


class _RegisterFile:
    """A word for each column and row, in a memory for each reader."""

    def __init__(self, m: Module, config: MachineConfig) -> None:
        self._m, self._depth = m, config.forms * (len(PARAMETERS) + len(VARIABLES))
        self.enable = Signal(name="writes")
        self.place = Signal(range(self._depth), name="place", reset_less=True)
        self.word = Signal(_WORD, name="result", reset_less=True)

    def read(self, name: str, column: Value, row: Value) -> Value:
        write, read = ram(self._m, f"file_{name}", _WORD, self._depth)
        self._m.d.comb += [write.en.eq(self.enable), write.addr.eq(self.place)]
        self._m.d.comb += [write.data.eq(self.word), read.addr.eq(Cat(row, column))]
        return read.data


def _word(m: Module, value: Value, name: str) -> Value:
    return registered(m, value[:WORD_BITS].as_signed(), name)
