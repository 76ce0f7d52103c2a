"""The core behind its protocol: what a board or a simulator runs."""

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.core import Core
from bifurq_rtl.link.framing import Deframer, Framer
from bifurq_rtl.link.inbox import Inbox
from bifurq_rtl.link.replier import Replier
from bifurq_rtl.link.session import Session
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.protocol import Identity


class Accelerator(wiring.Component):
    """A whole machine with a byte stream each way, as docs/protocol.md describes.

    It reports `clock_hz` and the 64 bits of `build_hash` to the host, and makes no other use of
    them. All outputs are registers.

    Ports:
        rx: Takes each byte within `protocol.CLOCKS_PER_BYTE`, even while `tx` stalls.
        tx: May stall for any time.
        connected: A host has said HELLO since the reset.
        busy: The core computes.
        rejected: The last frame was refused.
    """

    def __init__(self, config: MachineConfig, *, clock_hz: int, build_hash: int) -> None:
        self._identity = Identity(config, clock_hz, build_hash)
        super().__init__(
            {
                "rx": In(stream.Signature(8)),
                "tx": Out(stream.Signature(8)),
                "connected": Out(1),
                "busy": Out(1),
                "rejected": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.deframer = deframer = Deframer()
        m.submodules.session = session = Session(self._identity.config)
        # A HELLO resets the rest, so a new host finds it idle whatever state it was in.
        cleared = ResetInserter(session.clear)
        core, replier, framer = Core(self._identity.config), Replier(self._identity), Framer()
        m.submodules.core = cleared(core)
        m.submodules.replier = cleared(replier)
        m.submodules.framer = cleared(framer)

        requests, replies = wiring.flipped(self.rx), framer.tx
        if depth := self._identity.config.queue_bytes:
            # Requests wait until a batch's results have left the core, and results for the line.
            inbox, outbox = Inbox(depth), SyncFIFOBuffered(width=8, depth=depth + 1)
            m.submodules.inbox, m.submodules.outbox = inbox, cleared(outbox)
            wiring.connect(m, requests, inbox.rx)
            wiring.connect(m, replies, outbox.w_stream)
            requests, replies = inbox.bytes, outbox.r_stream
            m.d.sync += inbox.hold.eq(session.batch & session.status.busy | replier.owes_results)
            m.d.comb += session.barred.eq(inbox.flushing)
            m.d.comb += replier.changed.eq(session.changed | inbox.nudged)
        else:
            m.d.comb += replier.changed.eq(session.changed)

        wiring.connect(m, requests, deframer.rx)
        wiring.connect(m, deframer.message, session.message)
        wiring.connect(m, core.result, replier.result)
        wiring.connect(m, replier.message, framer.message)
        m.d.comb += [
            # Entries come more slowly than the core takes them.
            core.load.valid.eq(session.load.valid),
            core.load.payload.eq(session.load.payload),
            core.job.eq(session.job),
            core.start.eq(session.start),
            core.abort.eq(session.abort),
            session.busy.eq(core.busy),
            replier.status.eq(session.status),
            replier.size.eq(session.job.size),
            replier.priced.eq(session.job.forms != 0),
            replier.choice.eq(session.choice),
            replier.tally.eq(core.tally),
            replies.ready.eq(~self.tx.valid),
            self.connected.eq(session.status.connected),
            self.rejected.eq(session.rejected),
        ]
        m.d.sync += self.busy.eq(core.busy)
        byte = Signal(8, reset_less=True)
        m.d.comb += self.tx.payload.eq(byte)
        with m.If(~self.tx.valid):
            m.d.sync += [self.tx.valid.eq(replies.valid), byte.eq(replies.payload)]
        with m.Elif(self.tx.ready):
            m.d.sync += self.tx.valid.eq(0)
        return m
