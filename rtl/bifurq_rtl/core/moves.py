"""From the prices that are wanted to the rows that bring the fields up to date."""

from amaranth import Array, Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.buses import border_of, pass_bus, row_bus, unit_of
from bifurq_rtl.core.pipeline import History, delayed, ram, registered, saturated
from bifurq_rtl.core.ports import job_layout
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import MOVE_BITS, PRICE_BITS
from bifurq_rtl.spec.timing import list_latency


def move_layout(config: MachineConfig) -> data.StructLayout:
    """`units` is modulo its range, as a move of none is not listed."""
    return data.StructLayout({"form": range(config.forms), "units": MOVE_BITS - 1, "rises": 1})


def move_bus(config: MachineConfig) -> wiring.Signature:
    """An entry of a list, and its place there."""
    return wiring.Signature(
        {"valid": Out(1), "place": Out(range(config.forms)), "move": Out(move_layout(config))}
    )


class Mover(wiring.Component):
    """Holds the prices of a replica, and moves each towards the one that is wanted.

    Ports:
        start: Begin another list of moves.
        form: Comes a cycle before `valid` and `wanted`. Its move follows those by a cycle.
        fresh: While high, every price moves from zero.
        rows: The units of the listed moves, from two cycles after `valid`.
        price: That of the `priced_form` of a cycle ago. It shows a move three cycles after `valid`.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        super().__init__(
            {
                "start": In(1),
                "fresh": In(1),
                "form": In(range(config.forms)),
                "valid": In(1),
                "wanted": In(signed(PRICE_BITS)),
                "moves": Out(move_bus(config)),
                "rows": Out(range(config.most_moves + 1)),
                "priced_form": In(range(config.forms)),
                "price": Out(signed(PRICE_BITS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        moves, rows = self.moves, self._config.form_rows
        write, read = ram(m, "prices", signed(PRICE_BITS), rows)
        write_copy, read_copy = ram(m, "prices_copy", signed(PRICE_BITS), rows)
        m.d.comb += [read.addr.eq(self.form), read_copy.addr.eq(self.priced_form)]
        m.d.comb += self.price.eq(read_copy.data)

        price = Mux(self.fresh, 0, read.data)
        way = registered(m, self.wanted - price, "way")
        move = saturated(way, MOVE_BITS)
        valid = registered(m, self.valid, "moving", strobe=True)
        form = delayed(m, self.form, 2, "form")
        moved = registered(m, price, "price") + move
        for port in (write, write_copy):
            m.d.comb += [port.en.eq(valid), port.addr.eq(form), port.data.eq(moved)]

        units = abs(move)
        m.d.comb += [
            moves.valid.eq(valid & (way != 0)),
            moves.move.form.eq(form),
            moves.move.units.eq(units),
            moves.move.rises.eq(~way[-1]),
        ]
        with m.If(self.start):
            m.d.sync += [moves.place.eq(0), self.rows.eq(0)]
        with m.Elif(moves.valid):
            m.d.sync += [moves.place.eq(moves.place + 1), self.rows.eq(self.rows + units)]
        return m


class MoveLists(wiring.Component):
    """Lists the moves of each price unit, and names a form's coarse row once for each unit moved.

    Ports:
        row: Follows each add by `list_latency` cycles. A price that rises lowers the fields.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        super().__init__(
            {
                "job": In(job_layout(config)),
                "moves": In(move_bus(config)).array(config.price_units),
                "passes": In(pass_bus(config)),
                "row": Out(row_bus(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, layout = self._config, move_layout(self._config)
        past = History(m, self.passes, strobes=("begin", "add"))
        pointer = Signal(range(config.forms), reset_less=True)
        entry = Signal(layout, reset_less=True)
        # As in `FlipLists`, the pointer, the memories' outputs and `entry` restart in turn.
        latency = list_latency(config)
        adding = past("add", latency)[0]
        next_entry = past("begin", latency - 1) | adding & (entry.units == 1)
        reads = past("begin", latency - 2) | next_entry

        heads = []
        for unit, moves in enumerate(self.moves):
            write, read = ram(m, f"list{unit}", layout.size, config.form_rows)
            m.d.comb += [write.en.eq(moves.valid), write.addr.eq(moves.place)]
            m.d.comb += [write.data.eq(moves.move), read.addr.eq(pointer), read.en.eq(reads)]
            heads.append(read.data)
        head = Array(heads)[unit_of(config, past("slot", latency - 1))]

        with m.If(past("begin", latency - 3)):
            m.d.sync += pointer.eq(0)
        with m.Elif(reads):
            m.d.sync += pointer.eq(pointer + 1)
        with m.If(next_entry):
            m.d.sync += entry.eq(head)
        with m.Elif(adding):
            m.d.sync += entry.units.eq(entry.units - 1)
        coarse_row = border_of(m, config, self.job) | Cat(0, entry.form)
        m.d.comb += [self.row.spin.eq(coarse_row), self.row.negative.eq(entry.rises)]
        return m
