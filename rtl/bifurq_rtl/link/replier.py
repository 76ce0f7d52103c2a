"""From the device's status, identity and results to the bits of a reply."""

from enum import Enum

from amaranth import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.ports import RESULT_LATENCY, result_signature, tally_layout
from bifurq_rtl.link.fields import struct
from bifurq_rtl.link.framing import MESSAGE
from bifurq_rtl.link.picker import Picker, choice_layout
from bifurq_rtl.spec import protocol
from bifurq_rtl.spec.protocol import Command, Identity, width


class _Sending(Enum):
    """What is being sent."""

    NOTHING = 0
    STATUS = 1
    IDENTITY = 2
    TOTALS = 3
    ENERGY = 4
    SPINS = 5
    END = 6
    EXTENSIONS = 7


class Replier(wiring.Component):
    """Sends one reply for any number of `changed` pulses since the last one began.

    The status is copied when a reply begins, and the results are read from the core as they go
    out. A bit takes two clocks, or the core's latency and one more where it is a spin's.

    Ports:
        size, priced: The problem's spins, and whether it has forms.
        owes_results: A reply that reads the core is under way or due.
    """

    def __init__(self, identity: Identity) -> None:
        self._identity, config = identity, identity.config
        super().__init__(
            {
                "status": In(struct(protocol.STATUS)),
                "changed": In(1),
                "size": In(range(config.capacity + 1)),
                "priced": In(1),
                "choice": In(choice_layout(config)),
                "tally": In(tally_layout(config)),
                "result": Out(result_signature(config)),
                "message": Out(MESSAGE),
                "owes_results": Out(1),
            }
        )
        self._part = Signal(_Sending, name="part")
        self._index = Signal(range(max(config.capacity, width(protocol.IDENTITY))), name="index")
        self._sent = Signal(struct(protocol.STATUS), name="sent")
        self._picker = Picker(config)
        self._score_bits = [protocol.score_bits(config, priced=each) for each in (False, True)]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        message, part, index = self.message, self._part, self._index
        m.submodules.picker = picker = self._picker
        m.d.comb += [
            picker.choice.eq(self.choice),
            picker.replicas.eq(self.tally.replicas),
            picker.restart.eq(part == _Sending.STATUS),
            picker.score.eq(self.result.energy),
            self.result.slot.eq(picker.slot),
            self.result.spin.eq(index),
            message.p.end.eq(part == _Sending.END),
        ]
        m.d.sync += picker.advance.eq(0)
        last, wait = self._fetch(m), Signal(range(RESULT_LATENCY + 2))

        with m.If(picker.scanning):
            m.d.sync += wait.eq(RESULT_LATENCY)
        with m.Elif(~message.valid & (part != _Sending.NOTHING)):
            m.d.sync += [wait.eq(wait - 1), message.valid.eq(wait == 0)]
        with m.If(message.valid & message.ready):
            m.d.sync += [message.valid.eq(0), index.eq(index + 1), wait.eq(0)]
            with m.If(part == _Sending.SPINS):
                m.d.sync += wait.eq(RESULT_LATENCY)
            with m.If(last):
                m.d.sync += [index.eq(0), wait.eq(RESULT_LATENCY + 1)]
                self._next_part(m)
        self._begin(m)
        return m

    def _begin(self, m: Module) -> None:
        # The first reply after a HELLO is `advanced`, which tells the host of the EXTENSIONS.
        pending, advanced, last_step = Signal(), Signal(init=1), Signal()
        idle = self._part == _Sending.NOTHING
        with m.If(idle & pending):
            m.d.sync += [self._sent.eq(self.status), self._sent.advanced.eq(advanced)]
            m.d.sync += [self._part.eq(_Sending.STATUS), pending.eq(0), advanced.eq(0)]
        with m.If(self.changed):
            m.d.sync += pending.eq(1)
        m.d.sync += last_step.eq(self.tally.steps[0])
        with m.If(last_step != self.tally.steps[0]):
            m.d.sync += advanced.eq(1)
        is_due = (self.changed | pending) & self.status.finished
        m.d.comb += self.owes_results.eq(is_due | ~idle & self._sent.finished)

    def _fetch(self, m: Module) -> Signal:
        """Register the bit at `index`, and return whether it is its part's last."""
        totals, last = Signal(struct(protocol.TOTALS)), Signal()
        m.d.comb += [totals[name].eq(self.tally[name]) for name in protocol.TOTALS]
        score, facts = Signal(signed(max(self._score_bits))), self._identity.to_fields()
        m.d.comb += score.eq(self.result.energy)
        layouts = {_Sending.IDENTITY: protocol.IDENTITY, _Sending.EXTENSIONS: protocol.EXTENSIONS}
        words: dict[_Sending, Value] = {
            _Sending.STATUS: self._sent.as_value(),
            **{part: Const(protocol.pack(of, facts), width(of)) for part, of in layouts.items()},
            _Sending.TOTALS: totals.as_value(),
            _Sending.ENERGY: score,
        }
        bit, index = self.message.p.bit, self._index
        with m.If(~self.message.valid), m.Switch(self._part):
            for part, word in words.items():
                with m.Case(part):
                    short_index = index[: (len(word) - 1).bit_length()]
                    m.d.sync += bit.eq(word[::-1].bit_select(short_index, 1))
                    m.d.sync += last.eq(short_index == len(word) - 1)
            with m.Case(_Sending.SPINS):
                m.d.sync += [bit.eq(self.result.negative), last.eq(index + 1 >= self.size)]
            with m.Default():
                m.d.sync += last.eq(1)
        return last

    def _next_part(self, m: Module) -> None:
        part, sent, picker = self._part, self._sent, self._picker
        m.d.sync += part.eq(_Sending.END)
        with m.Switch(part):
            with m.Case(_Sending.STATUS):
                with m.If(sent.answers == Command.HELLO):
                    m.d.sync += part.eq(_Sending.IDENTITY)
                with m.Elif(sent.finished):
                    m.d.sync += part.eq(_Sending.TOTALS)
                with m.Elif((sent.answers == Command.POLL) & sent.connected & ~sent.ready):
                    m.d.sync += part.eq(_Sending.EXTENSIONS)
            with m.Case(_Sending.TOTALS, _Sending.ENERGY, _Sending.SPINS):
                with m.If((part == _Sending.ENERGY) & picker.whole):
                    m.d.sync += part.eq(_Sending.SPINS)
                with m.Elif(picker.more):
                    plain, priced = (max(self._score_bits) - bits for bits in self._score_bits)
                    m.d.sync += [part.eq(_Sending.ENERGY), picker.advance.eq(1)]
                    m.d.sync += self._index.eq(Mux(self.priced, priced, plain))
            with m.Case(_Sending.END):
                m.d.sync += part.eq(_Sending.NOTHING)
