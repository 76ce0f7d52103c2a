"""A user's own board: an Amaranth platform, named as `module:Class`."""

import pkgutil
import runpy
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from bifurq_boards.board import Board
from bifurq_boards.parts import PARTS, Part
from bifurq_boards.pll import MHZ
from bifurq_boards.programmer import Programmer
from bifurq_common.errors import InputError, import_extra
from bifurq_rtl.spec.protocol import BAUD_RATES


def load_platform(name: str) -> Any:
    """A new instance of `module:Class` or `file.py:Class`. The current folder is searched last."""
    from amaranth.build import Platform

    try:
        platform_class = _resolve(name)
        if isinstance(platform_class, type) and issubclass(platform_class, Platform):
            return platform_class()
    except Exception as error:  # The module is the user's, and can fail in any way.
        if isinstance(error, ModuleNotFoundError) and error.name == "amaranth_boards":
            import_extra(error.name, extra="boards")
        raise InputError(f"cannot load {name}: {describe_fault(error)}") from error
    raise InputError(f"{name} names no subclass of an Amaranth platform")


def describe_fault(error: Exception) -> str:
    """An exception from a user's platform, as one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def _resolve(name: str) -> object:
    source, _, class_name = name.rpartition(":")
    is_file = source.endswith(".py")
    folder = str(Path(source).absolute().parent if is_file else Path.cwd())
    sys.path.append(folder)
    try:
        return runpy.run_path(source).get(class_name) if is_file else pkgutil.resolve_name(name)
    finally:
        sys.path.remove(folder)


def describe_board(name: str, catalog: Iterable[Board]) -> Board:
    """Read a board from its platform and the optional `bifurq_settings` and `bifurq_programmer`."""
    platform = load_platform(name)
    part = PARTS.get(getattr(platform, "device", ""))
    if part is None:
        device = getattr(platform, "device", "no device")
        names = dict.fromkeys(part.name for part in PARTS.values())
        raise InputError(f"{name} has {device}, but Bifurq builds for {', '.join(names)}")
    if ("uart", 0) not in platform.resources:
        raise InputError(f"{name} has no serial port: add UARTResource(0, rx=..., tx=...) to it")
    settings = getattr(platform, "bifurq_settings", {})
    programmer = getattr(platform, "bifurq_programmer", None)
    if not isinstance(settings, dict) or not isinstance(programmer, Programmer | None):
        raise InputError(f"{name}: bifurq_settings is a dict, and bifurq_programmer a Programmer")
    reference_hz = _reference_hz(name, platform)
    board = Board(
        model=name,
        platform=name,
        part=part,
        config=part.config,
        reference_hz=reference_hz,
        clock_hz=_usual_clock_hz(name, part, reference_hz),
        bridge=None,
        bridge_baud=min(BAUD_RATES),
        programmer=programmer,
    )
    return replace(_inherit(board, platform, catalog).with_settings(settings), overrides={})


def _inherit(board: Board, platform: Any, catalog: Iterable[Board]) -> Board:
    """A variant of a listed board, such as a ULX3S of another size, is wired as that board is."""
    ancestors: dict[str, Any] = {each.__module__: each for each in type(platform).__mro__}
    for listed in catalog:
        if original := ancestors.get(listed.platform.partition(":")[0]):
            own = platform.resources.values()
            kept = {each.name for each in original.resources if each in own}
            return replace(
                board,
                bridge=listed.bridge if "uart" in kept else None,
                programmer=board.programmer or listed.programmer,
                held_high={name: pins for name, pins in listed.held_high.items() if name in kept},
            )
    return board


def _reference_hz(name: str, platform: Any) -> int:
    oscillator = platform.resources.get((platform.default_clk, 0))
    if oscillator is None or oscillator.clock is None:
        raise InputError(
            f"{name}: default_clk must name a pin resource that has a Clock; "
            "an on-chip oscillator is too inexact for a serial port"
        )
    return round(float(oscillator.clock.frequency))


def _usual_clock_hz(name: str, part: Part, reference_hz: int) -> int:
    settings = part.family.pll.settings(reference_hz)
    possible = [hz for hz in settings if hz <= part.clock_hz and not settings[hz].loop_divider]
    if not possible:
        low, high = part.family.pll.input_mhz
        raise InputError(
            f"{name}: the PLL takes {low:g} to {high:g} MHz, not {reference_hz / MHZ:g} MHz"
        )
    return max(possible)
