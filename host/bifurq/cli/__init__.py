"""The `bifurq` command. Each subcommand is a module here that only parses and prints."""

import gc
import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from bifurq import __version__
from bifurq.cli.output import ExitStatus, warn
from bifurq.cli.verbosity import VERBOSE
from bifurq.search.interrupt import keeping_every_answer
from bifurq_common.errors import BifurqError

_OBJECTS_BETWEEN_COLLECTIONS = 500_000

# The summaries stand here so that `bifurq --help` imports none of the commands.
_COMMANDS = {
    "solve": "Solve the problem in a file.",
    "check": "Score anyone's solution to the problem in a file.",
    "convert": "Write a problem as OPB or LP.",
    "compare": "Run fixed point beside floating point.",
    "ris": "Choose the phases of a reconfigurable intelligent surface.",
    "reproduce": "Reproduce a table or figure of the RIS paper.",
    "sweep": "Run a Monte Carlo study of your own.",
    "boards": "List the boards, with capacity and widths.",
    "build": "Build a board's bitstream, Verilog and report.",
    "flash": "Program a board.",
    "export": "Write the core as Verilog, with a bus and a C driver.",
    "serve": "Run a virtual board behind a serial port.",
    "selftest": "Check an engine against the twin, bit for bit.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        if VERBOSE not in command.params:
            command.params.append(VERBOSE)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(
    cls=_LazyGroup, params=[VERBOSE], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__)
def _bifurq() -> None:
    """Bifurq, the open Ising machine: solve binary problems on an FPGA or its software twin."""


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status. A user's mistake costs one line."""
    try:
        with keeping_every_answer():
            status = _bifurq.main(arguments, "bifurq", standalone_mode=False)
        return int(status or ExitStatus.SUCCESS)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return ExitStatus.BAD_INPUT
    except click.ClickException as error:
        warn(f"error: {' '.join(error.format_message().split())}")
        return ExitStatus.BAD_INPUT
    except BifurqError as error:
        warn(f"error: {error}")
        return error.exit_status
    except MemoryError:
        warn("error: the problem does not fit in the memory that this process may use")
        return ExitStatus.BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        warn("interrupted")
        return ExitStatus.INTERRUPTED


def main() -> NoReturn:
    # Importing NumPy and Numba makes many lasting objects, which the collector would visit
    # again and again, and once more at exit: a fifth of the time of a small solve.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = run()
    gc.freeze()
    sys.exit(status)
