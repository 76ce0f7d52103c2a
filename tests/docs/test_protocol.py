"""The protocol's page says what its specification says."""

import re
from pathlib import Path

import pytest
from amaranth.lib.crc.catalog import CRC32_BZIP2

from bifurq.link.meter import ROUND_TRIP_SECONDS
from bifurq_rtl.spec import framing, pricing, protocol
from bifurq_rtl.spec.machine import BIAS_EXTRA_BITS, MachineConfig
from bifurq_rtl.spec.protocol import Command
from tests.links import gateware

PAGE = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text()
PROSE = " ".join(PAGE.split())


def test_every_layout_is_listed_field_by_field():
    listed = {
        layout: [(name, int(bits)) for name, bits in re.findall(r"`(\w+)` (\d+)", fields)]
        for layout, fields in re.findall(r"^\| `([A-Z]+)` \| (`[a-z].*?) \|", PAGE, re.M)
    }
    listed["BATCH"] += listed["RUN"]
    layouts = {name: getattr(protocol, name) for name in protocol.__annotations__}
    assert listed == {name: list(layout.items()) for name, layout in layouts.items()}


def test_every_command_is_listed_with_its_code():
    listed = {
        name: int(code) for name, code in re.findall(r"^\| `([A-Z]+)` \| (\d+) \|", PAGE, re.M)
    }
    assert listed == {each.name: each.value for each in Command if each != Command.REFUSED}


@pytest.mark.parametrize(
    "fact",
    [
        f"This is version {protocol.VERSION}.",
        f"takes each byte within {protocol.CLOCKS_PER_BYTE} clocks",
        f"in turn: {', '.join(f'{rate:,}' for rate in protocol.BAUD_RATES)} baud",
        f"polynomial 0x{CRC32_BZIP2.polynomial:08X}",
        f"the next {protocol.ROWS_PER_FRAME} rows",
        f"the next {protocol.FORMS_PER_FRAME} forms",
        f"The low {protocol.CODE_BITS} bits of a command",
        f"fine ones have {pricing.FINE_BITS} bits",
        f"with {pricing.FRACTION_BITS} bits of fraction",
        f"and {1e3 * ROUND_TRIP_SECONDS:g} ms a round trip",
        f"From {protocol.NARROWEST_COUPLING_BITS} to the machine's",
        f"{BIAS_EXTRA_BITS} bits wider than",
        f"or {protocol.SIMULATED_BUILD} in a simulator",
    ],
)
def test_the_constants_are_the_specifications(fact):
    assert fact in PROSE


@pytest.mark.parametrize("capacity", [1, 96, 256, 257, 1024])
def test_the_width_of_an_energy_is_as_stated(capacity):
    assert "*b* + max(len(*C* − 1), 8) + len(*C*) + 1 bits" in PROSE
    config = MachineConfig(capacity=capacity, lanes=1, coupling_bits=5)
    stated = 5 + max((capacity - 1).bit_length(), 8) + capacity.bit_length() + 1
    assert protocol.score_bits(config, priced=False) == config.energy_bits == stated


@pytest.mark.parametrize("bits", [2, 8, 16])
@pytest.mark.parametrize(("capacity", "forms"), [(4, 1), (256, 8), (512, 16), (1024, 64)])
def test_the_scores_of_a_machine_with_forms_are_as_stated(capacity, forms, bits):
    assert "*w* = len(2^(*b* − 2) · *C* · (*C* + 511) + 65 · 2^16 · *F*) + 1 bits" in PROSE
    assert "scores 2^(*w* − 1) − 2^16 · *F* plus its violation" in PROSE
    width = (2 ** (bits - 2) * capacity * (capacity + 511) + 65 * 2**16 * forms).bit_length() + 1
    config = MachineConfig(capacity=capacity, lanes=1, coupling_bits=bits, forms=forms)
    assert config.energy_bits == width
    assert config.infeasible_score == 2 ** (width - 1) - 2**16 * forms


def test_the_example_is_what_host_and_gateware_send():
    cells = re.findall(r"`((?:[0-9a-f]{2} )+[0-9a-f]{2})`", PAGE)
    request, request_frame, reply, reply_frame = map(bytes.fromhex, cells)
    assert framing.frame_request(request) == request_frame
    assert framing.unframe_reply(reply_frame[1:-1]) == reply
    device = gateware()
    assert device.exchange(request_frame)[1] + device.exchange(b"")[1] == reply_frame
