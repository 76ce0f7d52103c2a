"""The boards, their overrides, and `bifurq boards`."""

import json
import math
import subprocess
import sys
from fractions import Fraction

import pytest

from bifurq.cli import run
from bifurq_boards.catalog import BOARDS, find_board
from bifurq_boards.custom import load_platform
from bifurq_common.errors import InputError

# From the files that docs/boards.md names: oscillator, its MHz, rx, tx, and the first two LEDs.
DOCUMENTED = {
    "icebreaker": ("35", 12, "6", "9", "11", "37"),
    "hx8k": ("J3", 12, "B10", "B12", "C3", "B3"),
    "icesugar": ("35", 12, "4", "6", "40", "41"),
    **{f"ulx3s-{size}f": ("G2", 25, "M1", "L4", "B2", "C2") for size in (12, 25, 45, 85)},
}


@pytest.mark.parametrize("name", BOARDS)
def test_pins_and_oscillator_are_as_documented(name):
    board = BOARDS[name]
    platform = load_platform(board.platform)
    serial = platform.request("uart", 0, dir="-")
    leds = [platform.request("led", number, dir="-") for number in (0, 1)]
    ports = [platform.request(platform.default_clk, dir="-"), serial.rx, serial.tx, *leds]
    oscillator, *others = (port.io.metadata[0].name for port in ports)
    assert (oscillator, board.reference_hz / 1e6, *others) == DOCUMENTED[name]
    assert platform.default_clk_frequency == board.reference_hz


@pytest.mark.parametrize(
    ("name", "bridge_hz"),
    [("icebreaker", 12e6), ("hx8k", 12e6), ("ulx3s-25f", 3e6), ("ulx3s-85f", 3e6)],
)
def test_the_baud_rate_is_exact_at_both_ends_and_the_fastest_such(name, bridge_hz):
    board = BOARDS[name]
    assert bridge_hz % board.baud == 0
    assert Fraction(board.clock_hz, board.baud).denominator <= 2  # Bits then differ by a clock.
    assert board.baud == bridge_hz / math.ceil(8 * bridge_hz / board.clock_hz)


def test_overrides_come_back_in_the_name():
    board = find_board(" HX8K, coupling_bits=12,spins=32", {"spins": 40})
    assert (board.config.capacity, board.config.coupling_bits) == (40, 12)
    assert board.name == "hx8k,spins=40,coupling-bits=12"
    assert find_board(board.name) == board


def test_lanes_and_baud_follow_the_settings_that_are_given():
    assert find_board("hx8k,spins=40").config.lanes == 8
    assert find_board("ulx3s-85f,lanes=2").config.update_lanes == 2
    assert find_board("hx8k,clock-mhz=36").baud == 4_000_000


def test_only_the_listed_machine_gets_the_clock_that_it_met():
    assert find_board("icebreaker,spins=256,baud=2e6").clock_hz == 36e6
    assert find_board("icebreaker,spins=128").clock_hz == 24e6
    assert find_board("icebreaker,spins=128,clock-mhz=30").clock_hz == 30e6
    assert find_board("ulx3s-85f,spins=1024,coupling-bits=2").clock_hz == 100e6
    assert find_board("ulx3s-85f,spins=1024,coupling-bits=2,state-bits=14").clock_hz == 75e6


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("hx1k", "unknown board 'hx1k': choose from icebreaker, hx8k"),
        ("hx8k,64", "not a board setting such as spins=64"),
        ("hx8k,spin=64", "no setting 'spin': it has spins, lanes"),
        ("hx8k,spins=0", "must be a positive number"),
        ("hx8k,spins=nan", "must be a positive number"),
        ("hx8k,spins=6.5", "must be a whole number"),
        ("hx8k,lanes=12", "must be a power of two"),
        ("hx8k,lanes=64", "96 spins are no multiple of 64 lanes"),
        ("hx8k,coupling-bits=1", "must be from 2 to"),
        ("hx8k,update-lanes=2,rows-per-cycle=2", "an iCE40 HX8K give only one row per cycle"),
        ("ulx3s-25f,update-lanes=1,rows-per-cycle=2", "need at least 2 update lanes"),
        ("ulx3s-25f,rows-per-cycle=3", "must be 1 or 2, not 3"),
        ("icebreaker,forms=3", "0 or a power of two"),
        ("icebreaker,spins=16,forms=8", "8 forms leave none of the 16 spins"),
        ("icebreaker,price-units=2", "2 price units exceed the 1 interleaved"),
        ("ulx3s-85f,forms=0,price-units=2", "needs a machine with forms"),
        ("hx8k,clock-mhz=50", "the nearest are 49.5 and 50.25"),
        ("hx8k,baud=12000000", "fewer than 8 clocks a bit at 72 MHz: 6000000 would do"),
        ("ulx3s-85f,baud=6000000", "FT231X cannot make 6000000 baud: it ends at 3000000"),
        ("ulx3s-25f,baud=2500000", "the nearest are 2000000 and 3000000"),
        ("ulx3s-25f,baud=1750000", "the nearest are 1500000 and 2000000"),
        ("hx8k,clock-mhz=84,baud=10000000", "FT2232H .* the nearest are 8000000 and 12000000"),
        ("hx8k,clock-mhz=60,baud=7000000", "the nearest are 6000000 and 8000000"),
        ("amaranth_boards.ulx3s:ULX3S_45F_Platform,baud=4000000", "it ends at 3000000"),
    ],
)
def test_a_bad_name_is_refused_with_its_cause(name, message):
    with pytest.raises(InputError, match=message):
        find_board(name)


@pytest.mark.parametrize(
    ("name", "baud"),
    [
        *(("ulx3s-25f", baud) for baud in (3_000_000, 2_000_000, 1_500_000, 921_600, 9600)),
        *(("hx8k,clock-mhz=96", baud) for baud in (12_000_000, 8_000_000, 5_000_000, 115_200)),
    ],
)
def test_a_rate_that_the_bridge_makes_is_taken(name, baud):
    assert find_board(name, {"baud": baud}).baud == baud


def test_the_command_lists_every_board(capsys):
    assert run(["boards", "--json"]) == 0
    keys = ("board", "spins", "forms", "coupling_bits", "lanes", "clock_mhz")
    boards = json.loads(capsys.readouterr().out)["boards"]
    assert [tuple(board[key] for key in keys) for board in boards] == [
        ("icebreaker", 256, 8, 8, 8, 36),
        ("hx8k", 96, 0, 8, 16, 72),
        ("icesugar", 256, 8, 8, 8, 36),
        *((f"ulx3s-{n}f", 256, 16, 8, 64, mhz) for n, mhz in ((12, 105), (25, 105), (45, 100))),
        ("ulx3s-85f", 512, 16, 8, 256, 112.5),
    ]


def test_listing_boards_needs_no_amaranth():
    script = "import sys, bifurq.cli as c; c.run(['boards']); sys.exit('amaranth' in sys.modules)"
    listing = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert b"ulx3s-85f" in listing.stdout
