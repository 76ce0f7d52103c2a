"""`bifurq reproduce`: the paper's tables and figures beside ours."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from bifurq.cli.output import ExitStatus, print_table, report, say
from bifurq.cli.studying import can_plot, run_trials, split_options, study_options, version_notes
from bifurq.study.charts import save_chart
from bifurq.study.reproduction import EXHIBITS, printed
from bifurq.study.reproduction.campaign import METHODS, Campaign
from bifurq.study.reproduction.exhibit import Exhibit
from bifurq.study.store import open_store
from bifurq.study.tidy import write_csv
from bifurq.study.trial import Outcome, SolveOptions, Trial, digest

_FORMAT_VERSION = 1


@click.command("reproduce", epilog=f"NAME is one of {', '.join(EXHIBITS)} and all.")
@click.argument("name", metavar="NAME", type=click.Choice([*EXHIBITS, "all"], case_sensitive=False))
@click.option(
    "--draws",
    type=click.IntRange(1, printed.FEASIBILITY_CHANNELS),
    default=printed.CHANNELS,
    show_default=True,
    metavar="K",
    help="Feasible channels in each setting.",
)
@click.option("--full", is_flag=True, help="Give the slow baselines every channel, and more time.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice(METHODS),
    help="Run only this method beside exhaustive search. May be repeated.",
)
@study_options
def command(
    name: str,
    draws: int,
    full: bool,
    methods: tuple[str, ...],
    folder: Path | None,
    seed: int | None,
    as_json: bool,
    **given: Any,
) -> ExitStatus:
    """Reproduce a table or figure of Zheng and Krikidis's paper on RIS and Ising machines.

    Tables in one folder share their solves, and an interrupted run resumes.
    """
    runner, solver = split_options(given)
    seed = seed or 0
    folder = folder or _usual_folder(solver, seed)
    plotting = can_plot()
    exhibits: dict[str, Any] = {}
    with open_store(folder, Campaign.description(solver, seed)) as store:

        def run(trials: Sequence[Trial]) -> Mapping[str, Outcome]:
            run_trials(runner, trials, store, current)
            return store.outcomes

        campaign = Campaign(run, solver, methods or METHODS, seed, draws, full)
        for current in EXHIBITS if name == "all" else [name]:
            exhibit = EXHIBITS[current](campaign)
            rows = exhibit.rows()
            exhibits[current] = {"title": exhibit.title, "rows": rows, "notes": exhibit.notes}
            if not as_json:
                _print(exhibit)
            write_csv(folder / f"{current}.csv", rows)
            if plotting:
                save_chart(folder / current, exhibit.title, exhibit.panels)
    notes = version_notes(store)
    record = {
        "format_version": _FORMAT_VERSION,
        "folder": str(folder),
        "exhibits": exhibits,
        "notes": notes,
    }
    closing = f"Intervals are 95%; quoted rows are the paper's. Results are in {folder}"
    report(record, [*([f"{note}."] for note in notes), [closing]], as_json=as_json)
    return ExitStatus.SUCCESS


def _usual_folder(solver: SolveOptions, seed: int) -> Path:
    """Other options make another study, which gets a folder of its own."""
    if (solver, seed) == (SolveOptions(), 0):
        return Path("reproduction")
    return Path(f"reproduction-{digest(solver.keywords, seed)[:6]}")


def _print(exhibit: Exhibit) -> None:
    say(exhibit.title)
    for block in exhibit.blocks:
        say()
        say(f"{block.quantity}:")
        print_table(block.text())
    say()
    for note in exhibit.notes:
        say(note)
    say()
