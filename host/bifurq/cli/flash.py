"""`bifurq flash`: build if need be, and program a board."""

import shlex

import click

from bifurq.cli import options
from bifurq.cli.building import Order, takes_order
from bifurq.cli.output import report
from bifurq.terminal import progress
from bifurq_common.errors import InputError

_FORMAT_VERSION = 1


@click.command()
@takes_order
@click.option(
    "--to-flash",
    is_flag=True,
    help="Overwrite the board's flash, which outlasts a power cut, and not the FPGA's SRAM.",
)
@options.as_json
def command(order: Order, to_flash: bool, as_json: bool) -> None:
    """Program a board, building its bitstream first if need be.

    BOARD is one of `bifurq boards`, or an Amaranth platform of your own as module:Class or
    file.py:Class.
    """
    board, programmer = order.board, order.board.programmer
    if programmer is None:
        raise InputError(
            f"{board.model} names no programmer: give it a `bifurq_programmer` (docs/boards.md), "
            "or load the bitstream of `bifurq build` yourself"
        )
    # A programmer that is unable or missing is better known before the build than after it.
    programmer.arguments(to_flash=to_flash)
    programmer.find()
    built = order.build()
    with progress(f"Programming with {programmer.command}"):
        programmer.load(built.bitstream, to_flash=to_flash)
    target = "flash" if to_flash else "SRAM"
    report(
        {
            "format_version": _FORMAT_VERSION,
            **board.describe(),
            "target": target.lower(),
            "build_hash": built.key,
        },
        [
            ("programmed", f"{board.name}, to its {target}"),
            ("build hash", built.key),
            ("next", f"bifurq selftest --engine serial:PORT --board {shlex.quote(board.name)}"),
        ],
        as_json=as_json,
    )
