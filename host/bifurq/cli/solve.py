"""`bifurq solve`: the best answer to the problem in a file."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bifurq.cli import options
from bifurq.cli.output import number, report
from bifurq.cli.problems import answer_summary, problem_file, problem_summary, solution_summary

if TYPE_CHECKING:
    from bifurq.model.problem import Problem
    from bifurq.result import Result


@click.command("solve")
@problem_file
@options.method
@options.solving
@click.option("--start", metavar="SOLUTION", help="Start from the solution in this file.")
@options.waveform
@options.as_json
@options.output
@options.plot
def command(
    problem: "Problem",
    start: str | None,
    as_json: bool,
    output: Path | None,
    plot: Path | None,
    **given: Any,
) -> int:
    """Solve the problem in FILE, which may be compressed, or - for standard input.

    The exit status is 0 for a feasible answer and 1 if none was found. Ctrl-C prints and stores
    the best answer so far.
    """
    from bifurq.cli.solving import exit_status, solve_with_progress
    from bifurq.formats.solution import read_solution
    from bifurq.plots.history import plot_history

    if start is not None:
        given["start"] = problem.decode(read_solution(start, problem).point)
    result = solve_with_progress(problem, **given)
    record = result.record() | {"read_as": problem.origin.split("\n")}
    report(record, _summary(result), as_json=as_json, output=output)
    if plot is not None:
        plot_history(result, plot)
    return exit_status(result)


def _summary(result: "Result") -> Iterator[tuple[str, str]]:
    from bifurq.cli.solving import search_summary

    yield from problem_summary(result.problem)
    yield from answer_summary(result)
    if not result.feasible:
        yield "", "this is the nearest miss, and no proof: a longer --time-limit may find an answer"
    if result.bound is not None:
        yield "bound", number(result.bound) + (f" (gap {result.gap:.2%})" if result.gap else "")
    yield from solution_summary(result)
    yield from search_summary(result)
