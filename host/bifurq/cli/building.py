"""What `build` and `flash` share: their options, and a build that shows its progress."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bifurq.terminal import progress
from bifurq_boards.board import SETTINGS, Board
from bifurq_boards.build.effort import BuildEffort
from bifurq_boards.catalog import find_board
from bifurq_rtl.toolchain.tools import ToolSource

if TYPE_CHECKING:
    from bifurq_boards.build.flow import Build

_OPTIONS = (
    click.argument("name", metavar="BOARD"),
    *(
        click.option(f"--{key}", type=float if key == "clock-mhz" else int, metavar="N", help=text)
        for key, text in SETTINGS.items()
    ),
    click.option(
        "--seeds",
        type=click.IntRange(min=1),
        default=BuildEffort.seeds,
        metavar="K",
        help=f"Placer seeds to try before giving up on the clock (default {BuildEffort.seeds}).",
    ),
    click.option(
        "--tools",
        type=click.Choice(ToolSource, case_sensitive=False),
        help="Where yosys and nextpnr come from (default: native ones if recent, or else YoWASP).",
    ),
    click.option(
        "--tool-time-limit",
        type=click.FloatRange(min=0, min_open=True),
        metavar="SECONDS",
        help="Stop a run of a tool after this long (default: 20 minutes to 3 hours, by part).",
    ),
)


@dataclass(frozen=True)
class Order:
    """A build as the user asked for it."""

    board: Board
    effort: BuildEffort

    def build(self) -> Build:
        from bifurq_boards.build.flow import build

        with progress(f"Building {self.board.name}") as update:
            effort = replace(self.effort, on_progress=lambda activity: update(note=activity))
            return build(self.board, effort)


def folder_for(command: str, board: Board) -> Path:
    """Where a command puts a board's files, unless it is told."""
    return Path(command, re.sub(r"[^\w.-]", "-", board.name))


def takes_order(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command BOARD and the options of a build, as one `Order` whose machine fits."""

    @wraps(command)
    def gather(
        name: str,
        seeds: int,
        tools: ToolSource | None,
        tool_time_limit: float | None,
        **others: Any,
    ) -> None:
        flags = {key: others.pop(key.replace("-", "_")) for key in SETTINGS}
        board = find_board(name, {key: value for key, value in flags.items() if value is not None})
        effort = BuildEffort(source=tools, seeds=seeds, tool_seconds=tool_time_limit)
        command(Order(board, effort), **others)

    decorated: Callable[..., None] = gather
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
