"""A serial port: 8 data bits, no parity, one stop bit, and no flow control."""

from fractions import Fraction

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from bifurq_common.errors import InputError

_FRAME_BITS = 10


class Uart(wiring.Component):
    """Serial lines on one side, byte streams on the other.

    The clock need not be a multiple of the baud rate. With 8 clocks a bit or more, the other
    end's rate may be off by 2% either way.

    Ports:
        rx, tx: The lines, which idle high. `rx` may be asynchronous.
        received: Holds a byte until it is taken or the next one overwrites it. A byte without
            its stop bit is dropped.
        to_send: Bytes go out back to back, for as long as they are offered.
    """

    rx: In(1, init=1)  # type: ignore[valid-type]
    tx: Out(1, init=1)  # type: ignore[valid-type]
    received: Out(stream.Signature(8))  # type: ignore[valid-type]
    to_send: In(stream.Signature(8))  # type: ignore[valid-type]

    def __init__(self, *, clock_hz: int, baud: int) -> None:
        if not 0 < baud <= clock_hz / 8:
            raise InputError(f"{baud} baud needs a clock of at least 8 times that, not {clock_hz}")
        self._clocks_per_bit = Fraction(clock_hz, baud).limit_denominator(32)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._receive(m)
        self._transmit(m)
        return m

    def _receive(self, m: Module) -> None:
        line = Signal(init=1)
        m.submodules.synchronizer = FFSynchronizer(self.rx, line, init=1)
        # The start bit is seen half a clock late on average, so the first wait is that much less.
        timer = _BitTimer(self._clocks_per_bit, first=(self._clocks_per_bit - 1) / 2)
        m.submodules.rx_timer = timer
        bits_left = Signal(range(_FRAME_BITS + 1))
        byte = Signal(8)

        with m.If(self.received.ready):
            m.d.sync += self.received.valid.eq(0)
        with m.If(bits_left == 0):
            m.d.comb += timer.restart.eq(1)
            with m.If(~line):
                m.d.sync += bits_left.eq(_FRAME_BITS)
        with m.Elif(timer.tick):
            m.d.sync += [bits_left.eq(bits_left - 1), byte.eq(Cat(byte[1:], line))]
            with m.If((bits_left == _FRAME_BITS) & line):  # A glitch, not a start bit.
                m.d.sync += bits_left.eq(0)
            with m.If((bits_left == 1) & line):
                m.d.sync += [self.received.payload.eq(byte), self.received.valid.eq(1)]

    def _transmit(self, m: Module) -> None:
        m.submodules.tx_timer = timer = _BitTimer(self._clocks_per_bit, first=self._clocks_per_bit)
        bits_left = Signal(range(_FRAME_BITS))
        byte = Signal(8)

        m.d.comb += self.to_send.ready.eq(timer.tick & (bits_left == 0))
        with m.If(self.to_send.ready & self.to_send.valid):
            m.d.sync += Cat(self.tx, byte).eq(Cat(0, self.to_send.payload))
            m.d.sync += bits_left.eq(_FRAME_BITS - 1)
        with m.Elif(timer.tick & (bits_left != 0)):
            m.d.sync += [Cat(self.tx, byte).eq(Cat(byte, 1)), bits_left.eq(bits_left - 1)]


class _BitTimer(wiring.Component):
    """Ticks `first` clocks after `restart` was last high, then every `period`, rounded down."""

    restart: In(1)  # type: ignore[valid-type]
    tick: Out(1)  # type: ignore[valid-type]

    def __init__(self, period: Fraction, *, first: Fraction) -> None:
        self._period, self._first = period, first
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Time is counted in fractions of a clock, and the tick is the sign of what is left.
        period, clock = self._period.as_integer_ratio()
        left = Signal(range(-clock, period))
        m.d.comb += self.tick.eq(left[-1])
        with m.If(self.restart):
            m.d.sync += left.eq(int(self._first * clock) - 2 * clock)
        with m.Elif(self.tick):
            m.d.sync += left.eq(left + (period - clock))
        with m.Else():
            m.d.sync += left.eq(left - clock)
        return m
