"""Between the bytes of frames and the bits of messages, as `spec.framing` describes."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import crc, data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_BZIP2
from amaranth.lib.wiring import In, Out

from bifurq_rtl.spec.framing import CRC_BYTES, FULL_RUN

CRC_BITS = 8 * CRC_BYTES
# A message is its bits, then one token with `end` set, whose `bit` says that the frame was sound.
MESSAGE = stream.Signature(data.StructLayout({"bit": 1, "end": 1}))


def shift_in(register: Value, bit: Value) -> Value:
    return Cat(bit, register[:-1])


def _add_crc(m: Module, restart: Value) -> crc.Processor:
    """It takes a bit in a clock. A reset costs no logic, where the processor's `start` would."""
    processor = CRC32_BZIP2(data_width=1).create()
    m.submodules.crc = ResetInserter(restart)(processor)
    return processor


class Deframer(wiring.Component):
    """Unstuffs and checks requests. A byte takes 9 clocks, plus those for which `message` stalls.

    Bits are passed on before the frame is known to be sound, and those of the CRC are among them.
    Each delimiter gives an `end`, and leaves nothing of the state that it found.
    """

    def __init__(self) -> None:
        super().__init__({"rx": In(stream.Signature(8)), "message": Out(MESSAGE)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rx, message = self.rx, self.message
        byte, bits_sent, ending = Signal(8), Signal(3), Signal()
        run = Signal(8, init=1)  # Counts down to the next count.
        owes_zero = Signal()
        restart = Signal()
        check = _add_crc(m, restart)
        m.d.comb += check.data.eq(byte[-1])
        m.d.comb += [message.p.bit.eq(byte[-1]), message.p.end.eq(ending)]

        with m.If(rx.ready & rx.valid):
            delimiter = rx.payload == 0
            m.d.sync += [ending.eq(delimiter), message.valid.eq(1), rx.ready.eq(0)]
            with m.If(delimiter):
                m.d.sync += [byte[-1].eq(check.match_detected), run.eq(1), owes_zero.eq(0)]
            with m.Elif(run == 1):
                m.d.sync += [byte.eq(0), run.eq(rx.payload), owes_zero.eq(rx.payload != FULL_RUN)]
                m.d.sync += message.valid.eq(owes_zero)
            with m.Else():
                m.d.sync += [byte.eq(rx.payload), run.eq(run - 1)]
        with m.Elif(~message.valid):
            m.d.sync += rx.ready.eq(1)
        with m.Elif(message.ready):
            m.d.sync += [byte.eq(byte << 1), bits_sent.eq(bits_sent + 1)]
            m.d.comb += [check.valid.eq(1), restart.eq(ending)]
            with m.If(ending):
                m.d.sync += bits_sent.eq(0)
            with m.If(ending | bits_sent.all()):
                m.d.sync += [message.valid.eq(0), rx.ready.eq(1)]
        return m


class Framer(wiring.Component):
    """Pads replies, appends their CRC, stuffs them, and puts a delimiter on either side.

    A byte takes 9 clocks unless either side stalls. The payload of `tx` is not registered.
    """

    def __init__(self) -> None:
        super().__init__({"message": In(MESSAGE), "tx": Out(stream.Signature(8))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        message, tx = self.message, self.tx
        byte, full = Signal(8), Signal()
        count = Signal(range(CRC_BITS + 8))  # Bits of this byte, and then of the CRC.
        bit, shifting, restart = Signal(), Signal(), Signal()
        check = _add_crc(m, restart)
        m.d.comb += check.valid.eq(shifting)

        with m.If(shifting):
            m.d.sync += [
                byte.eq(shift_in(byte, bit)),
                count.eq(count + 1),
                full.eq(count[:3].all()),
            ]
        with m.FSM():
            with m.State("open"):
                m.d.comb += [tx.valid.eq(message.valid), restart.eq(1)]
                m.d.sync += count.eq(0)
                with m.If(message.valid & tx.ready):
                    m.next = "message"
            with m.State("message"), m.If(message.valid & ~full):
                with m.If(message.p.end & (count[:3] == 0)):
                    m.d.comb += message.ready.eq(1)
                    m.d.sync += count.eq(0)
                    m.next = "crc"
                with m.Else():
                    m.d.comb += [shifting.eq(1), message.ready.eq(~message.p.end)]
                    m.d.comb += bit.eq(message.p.bit & ~message.p.end)
                    m.d.comb += check.data.eq(bit)
            with m.State("crc"), m.If(~full):
                # Fed its own top bit, the register only shifts. A zero byte follows the CRC, which
                # brings out the last count.
                m.d.comb += [shifting.eq(1), check.data.eq(~check.crc[-1])]
                m.d.comb += bit.eq(check.crc[-1] & ~count[-1])
                with m.If(count == CRC_BITS + 7):
                    m.next = "close"
            with m.State("close"), m.If(~full):
                m.d.comb += tx.valid.eq(1)
                with m.If(tx.ready):
                    m.next = "open"
        self._stuff(m, byte, full)
        return m

    def _stuff(self, m: Module, byte: Signal, full: Signal) -> None:
        run = Signal(8, init=1)
        counting = (byte == 0) | (run == FULL_RUN)
        with m.If(full):
            m.d.comb += [self.tx.valid.eq(1), self.tx.payload.eq(Mux(counting, run, byte))]
            with m.If(self.tx.ready):
                m.d.sync += [run.eq(Mux(counting, 1, run + 1)), full.eq(run == FULL_RUN)]
