"""`bifurq convert`: a problem as OPB or LP, for other solvers."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bifurq.cli.output import ExitStatus, print_table, warn
from bifurq.cli.problems import problem_file, problem_summary
from bifurq.files import write_atomically
from bifurq.formats.source import Source, compressed
from bifurq_common.errors import InputError

if TYPE_CHECKING:
    from bifurq.model.problem import Problem

_FORMATS = ("opb", "lp")


@click.command("convert")
@problem_file
@click.argument("out", metavar="[OUT]", required=False)
@click.option("-o", "--output", metavar="OUT", help="Another way to name OUT.")
@click.option(
    "--to",
    type=click.Choice(_FORMATS, case_sensitive=False),
    help="The format to write. By default it follows from the name of OUT.",
)
def command(problem: "Problem", out: str | None, output: str | None, to: str | None) -> int:
    """Write the problem in FILE to OUT, or with --to and no OUT to standard output.

    OUT ends in .opb or .lp, and then perhaps in .gz, .xz or .bz2.
    """
    if out and output:
        raise InputError("name the output once: as OUT, or with -o")
    name = out or output or "-"
    to = to or Source(name, b"").suffix.removeprefix(".")
    if to not in _FORMATS:
        raise InputError("give an output that ends in .opb or .lp, or choose one with --to")
    from bifurq.presolve.derived_bounds import in_bits

    problem = in_bits(problem, "to convert the file")
    written = importlib.import_module(f"bifurq.formats.writers.{to}").write(problem)
    if name == "-":
        click.echo(written.text, nl=False)
        for note in [*problem.origin.split("\n")[1:], *written.notes]:
            warn(f"note: {note}")
    else:
        write_atomically(Path(name), compressed(written.text.encode(), name))
        notes = (("", note) for note in written.notes)
        print_table([*problem_summary(problem), ("written", f"{name}, as {to}"), *notes])
    return ExitStatus.SUCCESS
