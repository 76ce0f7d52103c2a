"""What commands print: summaries, tables and JSON."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any

import click

from bifurq.files import write_atomically
from bifurq.terminal import printable


class ExitStatus(IntEnum):
    """A command returns one of these; the errors of `bifurq_common.errors` carry their own."""

    SUCCESS = 0
    NOT_FOUND = 1  # No feasible answer, or a self-test mismatch.
    BAD_INPUT = 2
    INTERRUPTED = 130


def say(line: str = "") -> None:
    """Print one line on standard output, whatever its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def warn(line: str) -> None:
    """Print one line on standard error."""
    click.echo(f"bifurq: {printable(line)}", err=True)


def number(value: float) -> str:
    """A whole number in full, any other to ten significant digits."""
    if isinstance(value, int) or (abs(value) < 2**53 and value == int(value)):
        return str(int(value))
    return f"{value:.10g}"


def print_table(rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. A summary is a table of (label, value) rows."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say("  ".join(map(str.ljust, row, widths)).rstrip())


def report(
    record: Mapping[str, Any],
    summary: Iterable[Sequence[object]],
    *,
    as_json: bool,
    output: Path | None = None,
) -> None:
    """Store `record` in `output`, and print either it or the table `summary`."""
    text = json.dumps(record, allow_nan=False)
    try:
        if output is not None:
            write_atomically(output, text + "\n")
    finally:  # A disk that filled up meanwhile must not cost the answer.
        if as_json:
            click.echo(text)
        else:
            print_table(summary)
