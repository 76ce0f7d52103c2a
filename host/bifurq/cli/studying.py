"""What `sweep` and `reproduce` share: where trials run, and how they are watched."""

from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import click

from bifurq import __version__
from bifurq.cli import options
from bifurq.cli.output import warn
from bifurq.study.runner import Runner
from bifurq.study.store import Store
from bifurq.study.trial import SolveOptions, Trial
from bifurq.terminal import progress
from bifurq_common.errors import ToolError, import_extra

_Command = TypeVar("_Command", bound=Callable[..., Any])

_folder = click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(path_type=Path, readable=False),
    metavar="DIR",
    help="The folder for the results. Run again with the same one to resume.",
)
_workers = click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="K",
    help="Local processes to use; one for each core if left out.",
)
_scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster instead."
)


def study_options(command: _Command) -> _Command:
    for option in (options.as_json, options.solving, _scheduler, _workers, _folder):
        command = option(command)
    return command


def split_options(given: dict[str, Any]) -> tuple[Runner, SolveOptions]:
    runner = Runner(given.pop("workers"), given.pop("threads"), given.pop("scheduler"))
    return runner, SolveOptions(**given)


def run_trials(runner: Runner, trials: Iterable[Trial], store: Store, label: str) -> int:
    try:
        with progress(label) as update:
            return runner.complete(
                trials, store, lambda done, total: update(done, f"{done:,} of {total:,}", total)
            )
    except KeyboardInterrupt:
        warn(f"{len(store.outcomes):,} trials are stored, and the same command resumes")
        raise


def version_notes(store: Store) -> list[str]:
    """Versions differ in their solvers, so a reader must know of trials that another one made."""
    made = Counter(outcome.bifurq_version for outcome in store.outcomes.values())
    return [
        f"Bifurq {version} made {count:,} of the {made.total():,} trials, and this is {__version__}"
        for version, count in made.items()
        if version != __version__
    ]


def can_plot() -> bool:
    """A study is worth running without its plots, which running it again will add."""
    try:
        import_extra("matplotlib", extra="plot")
    except ToolError as error:
        warn(f"no plots, as {error}")
        return False
    return True
