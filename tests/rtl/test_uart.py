# amaranth: UnusedElaboratable=no
"""The serial port, against a line that is timed independently of its clock."""

import random

import pytest
from amaranth.sim import Simulator

from bifurq_common.errors import InputError
from bifurq_rtl.uart import Uart

# The boards' own ratios, the worst fractions near the limit of 8, and one that must be rounded.
RATES = [
    (24_000_000, 3_000_000),
    (25_000_000, 3_000_000),
    (26_250_000, 3_000_000),
    (112_500_000, 3_000_000),
    (75_000_000, 3_000_000),
    (16_125_000, 921_600),
]
BYTES = bytes([0x00, 0xFF, 0x55, 0xAA, 0x80, 0x01, 0x7F]) + random.Random(1).randbytes(20)


def levels_of(data, stop=1):
    return [level for byte in data for level in (0, *(byte >> k & 1 for k in range(8)), stop)]


def simulate(uart, *benches):
    simulator = Simulator(uart)
    simulator.add_clock(1e-6)
    for bench in benches:
        simulator.add_testbench(bench)
    simulator.run()


def receive(clock_hz, baud, levels, clocks_per_level):
    uart, received = Uart(clock_hz=clock_hz, baud=baud), bytearray()

    async def bench(context):
        context.set(uart.received.ready, 1)
        idle = [1] * round(12 * clock_hz / baud / clocks_per_level)
        line = [*idle, *levels, *idle]
        for clock in range(int(len(line) * clocks_per_level)):
            context.set(uart.rx, line[int(clock / clocks_per_level)])
            *_, valid, byte = await context.tick().sample(
                uart.received.valid, uart.received.payload
            )
            if valid:
                received.append(byte)

    simulate(uart, bench)
    return received


@pytest.mark.parametrize("error", [-0.025, 0, 0.025])
@pytest.mark.parametrize(("clock_hz", "baud"), RATES)
def test_receives_back_to_back_bytes_at_a_rate_that_is_off(clock_hz, baud, error):
    assert receive(clock_hz, baud, levels_of(BYTES), clock_hz / baud / (1 + error)) == BYTES


def test_ignores_a_glitch():
    assert receive(*RATES[0], [0, 0], clocks_per_level=1) == b""


def test_drops_a_byte_without_its_stop_bit_and_recovers():
    levels = [*levels_of(b"\x5a", stop=0), *[1] * 12, *levels_of(b"ok")]
    received = receive(*RATES[0], levels, clocks_per_level=8)
    assert 0x5A not in received
    assert received.endswith(b"ok")


@pytest.mark.parametrize(("clock_hz", "baud"), RATES)
def test_sends_back_to_back_with_every_edge_within_a_clock_of_its_time(clock_hz, baud):
    uart, line, data = Uart(clock_hz=clock_hz, baud=baud), [], BYTES[:10]
    period, levels = clock_hz / baud, levels_of(data)

    async def offer(context):
        context.set(uart.to_send.valid, 1)
        for byte in data:
            context.set(uart.to_send.payload, byte)
            await context.tick().until(uart.to_send.ready)
        context.set(uart.to_send.valid, 0)

    async def watch(context):
        for _ in range(int((len(levels) + 15) * period)):
            line.append(context.get(uart.tx))
            await context.tick()

    simulate(uart, offer, watch)
    start = line.index(0)
    edges = [
        clock - start for clock in range(start + 1, len(line)) if line[clock] != line[clock - 1]
    ]
    wanted = [bit * period for bit in range(1, len(levels)) if levels[bit] != levels[bit - 1]]
    assert start > 0
    assert edges == pytest.approx(wanted, abs=1.1)


def test_refuses_fewer_than_eight_clocks_a_bit():
    with pytest.raises(InputError, match="at least 8 times"):
        Uart(clock_hz=23_000_000, baud=3_000_000)
