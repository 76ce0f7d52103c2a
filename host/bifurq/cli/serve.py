"""`bifurq serve`: a virtual board."""

import signal
import sys
from contextlib import closing, suppress

import click

from bifurq.cli.output import say, warn
from bifurq_boards.catalog import find_board
from bifurq_common.errors import ToolError


@click.command()
@click.option(
    "--board",
    default="icebreaker",
    metavar="B",
    help="Whose gateware to run (default: icebreaker).",
)
def command(board: str) -> None:
    """Run a board's gateware in the compiled simulator, behind a serial port.

    The first line of output is the port's path: give it as `--engine serial:PATH` in another
    terminal. Ctrl-C ends the board.
    """
    if sys.platform == "win32":
        raise ToolError("Windows has no pseudo-terminals: use --engine rtl")
    chosen = find_board(board)

    from bifurq_sim.compiled import CompiledSimulator
    from bifurq_sim.virtual import VirtualBoard

    virtual = VirtualBoard(CompiledSimulator(chosen.config, chosen.clock_hz))
    with closing(virtual), suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        say(virtual.port)
        if sys.stderr.isatty():
            warn(f"ready: try `bifurq selftest --engine serial:{virtual.port}` in another terminal")
        while True:
            virtual.serve()
