"""The spins that each replica flipped in its last step."""

from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory, ReadPort
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.buses import context_of, pass_bus, row_bus
from bifurq_rtl.core.pipeline import History, ram
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.timing import list_latency


def entry_bus(config: MachineConfig) -> wiring.Signature:
    """A group's flips and new signs, a bit for each lane. `first` starts the list of a turn."""
    return wiring.Signature(
        {
            "first": Out(1),
            "slot": Out(range(config.replica_slots)),
            "odd": Out(1),
            "group": Out(range(config.groups)),
            "flipped": Out(config.update_lanes),
            "negative": Out(config.update_lanes),
        }
    )


class FlipLists(wiring.Component):
    """Lists the groups in which a spin flipped, and gives those spins back.

    A turn reads the list that its replica's last turn wrote, once in each pass. Its early blocks
    flip spins while its later ones are still to be read, so each context has two lists.

    A second row of a cycle comes from a copy of the list that is read from its end. The pass is
    over when the two readers meet, so neither has to know of the other.

    Ports:
        rows: Follow each add by `list_latency` cycles. A pass adds no more than were listed.
    """

    def __init__(self, config: MachineConfig) -> None:
        self._config = config
        super().__init__(
            {
                "entries": In(entry_bus(config)),
                "passes": In(pass_bus(config)),
                "rows": Out(row_bus(config)).array(config.rows_per_cycle),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, entries, passes = self._config, self.entries, self.passes
        layout = data.StructLayout(
            {name: len(getattr(entries, name)) for name in ("group", "flipped", "negative")}
        )
        written = Cat(~entries.odd, context_of(config, entries.slot))
        replayed = Cat(passes.odd, context_of(config, passes.slot))
        length, place = Signal.like(entries.group, reset_less=True), Signal.like(entries.group)
        is_listed = entries.flipped.any()
        m.d.comb += place.eq(Mux(entries.first, 0, length))
        m.d.sync += length.eq(Mux(is_listed, place + 1, place))

        starts = [Const(0, len(place))]
        if config.rows_per_cycle == 2:
            m.submodules.ends = ends = Memory(shape=len(place), depth=1 << len(written), init=[])
            write, read = ends.write_port(), ends.read_port(domain="comb")
            m.d.comb += [write.en.eq(is_listed), write.addr.eq(written), write.data.eq(place)]
            m.d.comb += read.addr.eq(replayed)
            starts.append(read.data)

        past = History(m, passes, strobes=("begin", "add"), keep=config.strips > 1)
        for reader, start in enumerate(starts):
            write, read = ram(m, f"lists{reader}", layout, 1 << len(place) + len(written))
            m.d.comb += [write.en.eq(is_listed), write.addr.eq(Cat(place, written))]
            m.d.comb += [write.data[name].eq(getattr(entries, name)) for name in layout.members]
            pointer = Signal.like(read.addr, name=f"pointer{reader}", reset_less=True)
            m.d.comb += read.addr.eq(pointer)
            with m.If(passes.begin):
                m.d.sync += pointer.eq(Cat(start, replayed))
            with m.Elif(read.en):
                index = pointer[: len(place)]
                m.d.sync += index.eq(index - 1 if reader else index + 1)
            self._replay(m, past, read, reader)
        return m

    def _replay(self, m: Module, past: History, read: ReadPort, reader: int) -> None:
        """Name the flips of the entries that `read` gives. Reader 1 takes the highest lane first.

        The memory's output, any registers after it and `entry` restart one after another, each just
        as the pass before is done with it.
        """
        config, row, last = self._config, self.rows[reader], list_latency(self._config) - 1
        entry = Signal.like(read.data, name=f"entry{reader}", reset_less=True)
        order = slice(None, None, -1 if reader else 1)
        flipped, negative = Cat(*list(entry.flipped)[order]), Cat(*list(entry.negative)[order])
        # With one lane every entry is one flip, and synthesis need not find that out.
        lowest = _find_lowest(flipped if config.update_lanes > 1 else Const(1), negative)
        adding = past("add", last)[reader]

        advances, fetched = adding & ~lowest.has_more, read.data
        enables = [advances := advances | past("begin", cycle) for cycle in range(last - 1, 0, -1)]
        next_entry, *of_registers, of_memory = enables
        m.d.comb += read.en.eq(of_memory)
        for enable in reversed(of_registers):
            register = Signal.like(entry, name=f"fetched{reader}", reset_less=True)
            with m.If(enable):
                m.d.sync += register.eq(fetched)
            fetched = register
        with m.If(next_entry):
            m.d.sync += entry.eq(fetched)
        with m.Elif(adding):
            m.d.sync += flipped.eq(flipped & flipped - 1)
        m.d.sync += row.spin.eq(Cat(~lowest.lane if reader else lowest.lane, entry.group))
        m.d.sync += row.negative.eq(lowest.negative)


class _Lowest(NamedTuple):
    exists: Value
    has_more: Value
    lane: Value
    negative: Value


def _find_lowest(flipped: Value, negative: Value) -> _Lowest:
    """The lowest lane that flipped, by a tree, which is quicker than a carry chain."""
    if len(flipped) == 1:
        return _Lowest(flipped, Const(0), Cat(), negative)
    half = len(flipped) // 2
    low = _find_lowest(flipped[:half], negative[:half])
    high = _find_lowest(flipped[half:], negative[half:])
    return _Lowest(
        exists=flipped.any(),
        has_more=low.has_more | high.has_more | low.exists & high.exists,
        lane=Cat(Mux(low.exists, low.lane, high.lane), ~low.exists),
        negative=Mux(low.exists, low.negative, high.negative),
    )
