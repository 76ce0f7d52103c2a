"""What the commands and a long batch show at a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot drive the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Show a bar on standard error, if that is a terminal, and erase it afterwards.

    The block gets `update(completed=None, note=None, total=None)`; None leaves a value as it is.
    """
    if not sys.stderr.isatty():
        yield lambda completed=None, note=None, total=None: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    task = bar.add_task(printable(label), total=total, note="")

    def update(
        completed: float | None = None, note: str | None = None, total: float | None = None
    ) -> None:
        bar.update(task, completed=completed, total=total)
        if note is not None:
            bar.update(task, note=printable(note))

    with bar:
        yield update
