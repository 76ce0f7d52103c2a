"""`bifurq sweep`: a Monte Carlo study from a TOML file."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from bifurq.cli.output import ExitStatus, report, say, warn
from bifurq.cli.studying import can_plot, run_trials, split_options, study_options, version_notes
from bifurq.ris.channel_shapes import WARNING
from bifurq.study.definition import Study
from bifurq.study.figures import plot_study
from bifurq.study.results import Summary, plain, result_rows, summarise
from bifurq.study.store import open_store
from bifurq.study.study_file import read_study
from bifurq.study.tidy import write_csv

_FORMAT_VERSION = 1


@click.command("sweep")
@click.argument("path", metavar="STUDY.toml", type=click.Path(path_type=Path, readable=False))
@study_options
@click.option(
    "--extend",
    is_flag=True,
    help="Rename the folder's study, or add draws, grid values or methods.",
)
def command(
    path: Path, folder: Path | None, seed: int | None, extend: bool, as_json: bool, **given: Any
) -> ExitStatus:
    """Run a Monte Carlo study over a grid of RIS scenarios and methods.

    The solving options apply to each method that does not set its own.
    """
    runner, defaults = split_options(given)
    study = read_study(path, defaults, seed)
    folder = folder or Path(f"{path.stem}-results")
    trials = [run.trial for run in study.runs]
    keys = {trial.key for trial in trials}
    notes = list(dict.fromkeys(note for channels in study.channels for note in channels.notes))
    with open_store(folder, study.description(), keys=keys, extend=extend) as store:
        for note in notes:
            if note.startswith(WARNING):  # Now, before hours go into the wrong channels.
                warn(note)
        ran = run_trials(runner, trials, store, study.name)
        summaries = summarise(study, store.outcomes)
        rows = [summary.row() for summary in summaries]
        files = [folder / "results.csv", folder / "summary.csv"]
        write_csv(files[0], result_rows(study, store.outcomes))
        write_csv(files[1], rows)
        files += plot_study(folder, study, summaries) if can_plot() else []
    record = {
        "format_version": _FORMAT_VERSION,
        "trials": len(keys),
        "resumed": len(keys) - ran,
        "files": list(map(str, files)),
        "summary": [{name: _finite(value) for name, value in row.items()} for row in rows],
        "notes": notes + version_notes(store),
    }
    report(record, _table(study, summaries), as_json=as_json)
    if not as_json:
        say()
        for note in notes:
            say(f"Channels: {note}.")
        for note in version_notes(store):
            say(f"{note}.")
        say("Intervals are 95%. The columns after `feasible` are means over the feasible draws.")
        say(f"{len(keys):,} trials ({len(keys) - ran:,} resumed); results are in {folder}")
    return ExitStatus.SUCCESS


def _table(study: Study, summaries: Sequence[Summary]) -> Iterator[list[object]]:
    goals = [f"{goal.label} ({goal.unit})" for goal in study.goals]
    yield [*study.grid, "method", "feasible", *goals, "harvested (µW)"]
    for summary in summaries:
        estimates = (
            (summary.feasible, 2),
            *((summary.reached(g), 2) for g in study.goals),
            (summary.harvested_uw, 1),
        )
        yield [
            *(plain(name, value) for name, value in summary.setting.values.items()),
            summary.method.name,
            *(estimate.spelled(digits) if estimate else "-" for estimate, digits in estimates),
        ]


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
