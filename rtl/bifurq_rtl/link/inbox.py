"""The queue in which requests wait for a batch to end."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from bifurq_rtl.spec.framing import NUDGE
from bifurq_rtl.spec.protocol import Command


class Inbox(wiring.Component):
    """Passes bytes on in order, and keeps up to `depth` of them back while `hold` is high.

    It does not wait for `hold` to fall if it is full, or if a frame begins like a HELLO or an
    ABORT. It then flushes: all that it has goes on. So `rx` never stalls for long, and a host is
    always heard. A damaged frame may cause a flush too, which costs only the requests that waited.

    Ports:
        flushing: Bytes are going on in spite of `hold`.
        nudged: Pulses at a `NUDGE` during `hold`. A nudge takes no room.
    """

    def __init__(self, depth: int) -> None:
        self._depth = depth
        super().__init__(
            {
                "rx": In(stream.Signature(8)),
                "bytes": Out(stream.Signature(8)),
                "hold": In(1),
                "flushing": Out(1),
                "nudged": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # One of its words is the read port's register, so the memory has exactly `depth`.
        m.submodules.fifo = fifo = SyncFIFOBuffered(width=8, depth=self._depth + 1)
        rx, out = self.rx, self.bytes
        at_count, at_command, urgent, flush = Signal(), Signal(), Signal(), Signal()

        m.d.comb += rx.ready.eq(~fifo.w_en)
        m.d.sync += self.nudged.eq(0)
        with m.If(fifo.w_rdy):
            m.d.sync += fifo.w_en.eq(0)
        with m.If(rx.valid & rx.ready):
            is_delimiter, is_nudge = rx.payload == 0, at_count & (rx.payload == NUDGE[1])
            is_empty = at_count & is_delimiter | is_nudge
            m.d.sync += [fifo.w_data.eq(rx.payload), fifo.w_en.eq(~is_empty)]
            m.d.sync += self.nudged.eq(is_nudge & self.hold)
            m.d.sync += [at_count.eq(is_delimiter | is_nudge), at_command.eq(at_count & ~is_empty)]
            with m.If(at_command & rx.payload.matches(Command.HELLO, Command.ABORT)):
                m.d.sync += urgent.eq(1)
            with m.If(is_delimiter):
                m.d.sync += urgent.eq(0)

        with m.If(urgent | ~fifo.w_rdy):
            m.d.sync += flush.eq(1)
        with m.Elif(~fifo.w_en & (fifo.level == 0)):
            m.d.sync += flush.eq(0)
        m.d.sync += self.flushing.eq(flush & self.hold)

        byte = Signal(8, reset_less=True)  # So that no logic follows the RAM's slow output.
        m.d.comb += [fifo.r_en.eq(~out.valid & (flush | ~self.hold)), out.payload.eq(byte)]
        with m.If(fifo.r_en):
            m.d.sync += [out.valid.eq(fifo.r_rdy), byte.eq(fifo.r_data)]
        with m.Elif(out.ready):
            m.d.sync += out.valid.eq(0)
        return m
