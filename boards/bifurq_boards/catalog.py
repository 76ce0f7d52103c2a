"""The boards that Bifurq knows by name. Looking one up does not import Amaranth."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bifurq_boards import parts
from bifurq_boards.board import Board, checked_settings
from bifurq_boards.bridge import FT231X, FT2232H
from bifurq_boards.custom import describe_board
from bifurq_boards.fit import fitted
from bifurq_boards.pll import MHZ
from bifurq_boards.programmer import Programmer
from bifurq_common.errors import InputError


def _ice40_board(model: str, platform: str, part: parts.Part, mhz: float, **wiring: Any) -> Board:
    return Board(
        model=model,
        platform=f"amaranth_boards.{platform}",
        part=part,
        config=part.config,
        reference_hz=12 * MHZ,
        clock_hz=round(mhz * MHZ),
        cautious_clock_hz=part.clock_hz,
        **wiring,
    )


def _by_ft2232h(wiring_advice: str) -> dict[str, Any]:
    programmer = replace(Programmer.iceprog(), wiring_advice=wiring_advice)
    return {"bridge": FT2232H, "bridge_baud": FT2232H.fastest_baud, "programmer": programmer}


def _ulx3s(size: str, mhz: float) -> Board:
    part = parts.PARTS[f"LFE5U-{size}"]
    return Board(
        model=f"ulx3s-{size.lower()}",
        platform=f"amaranth_boards.ulx3s:ULX3S_{size}_Platform",
        part=part,
        config=part.config,
        reference_hz=25 * MHZ,
        clock_hz=round(mhz * MHZ),
        cautious_clock_hz=part.clock_hz,
        bridge=FT231X,
        bridge_baud=FT231X.fastest_baud,
        programmer=Programmer.openfpgaloader("ulx3s"),
        # With its GPIO0 low the ESP32 may restart the board. Revision 3.1 has it on the `en` pin.
        held_high={"esp32": ("gpio0", "en")},
    )


_TWO_BIT_85F = replace(
    parts.ECP5_85F.config, capacity=1024, lanes=1024, coupling_bits=2, forms=0, price_units=1
)

BOARDS = {
    board.model: board
    for board in (
        _ice40_board(
            "icebreaker",
            "icebreaker:ICEBreakerPlatform",
            parts.UP5K,
            36,
            **_by_ft2232h("an unmodified iCEBreaker loads only from its flash, so use --to-flash"),
        ),
        _ice40_board(
            "hx8k",
            "ice40_hx8k_b_evn:ICE40HX8KBEVNPlatform",
            parts.HX8K,
            72,
            **_by_ft2232h(
                "set the board's jumpers for SRAM, or set them for flash and use --to-flash"
            ),
        ),
        _ice40_board(
            "icesugar",
            "icesugar:ICESugarPlatform",
            parts.UP5K,
            36,
            bridge=None,
            bridge_baud=115_200,  # Its makers state no limit, and their examples use no more.
            programmer=Programmer.icesprog(),
        ),
        _ulx3s("12F", 105),
        _ulx3s("25F", 105),
        _ulx3s("45F", 100),
        replace(_ulx3s("85F", 112.5), variant_clocks={_TWO_BIT_85F: 100 * MHZ}),
    )
}


def find_board(name: str, settings: Mapping[str, float] | None = None) -> Board:
    """A board by name or `module:Class`, with any overrides: `hx8k,spins=64,coupling-bits=12`.

    `settings` are more overrides, which win over those in the name. A machine that cannot fit
    its part is refused.
    """
    board, stated = parse_board(name)
    return fitted(board, {**stated, **(settings or {})})


def parse_board(name: str) -> tuple[Board, dict[str, float]]:
    """The board that a name begins with, and the settings that follow it, not yet applied."""
    model, *overrides = (word.strip() for word in name.split(","))
    board = describe_board(model, BOARDS.values()) if ":" in model else BOARDS.get(model.lower())
    if board is None:
        raise InputError(
            f"unknown board {model!r}: choose from {', '.join(BOARDS)}, or give module:Class"
        )
    return board, checked_settings(dict(map(_parse_override, overrides)))


def _parse_override(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    try:
        return key.strip(), float(value)
    except ValueError:
        raise InputError(f"{text!r} is not a board setting such as spins=64") from None
