"""What the commands that take a problem file share: its options, and rows that describe it."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bifurq.cli.output import number
from bifurq.formats import FORMATS, read
from bifurq.formats.source import listed
from bifurq.terminal import progress
from bifurq_common.errors import InputError

if TYPE_CHECKING:
    from bifurq.model.problem import Problem, Sense
    from bifurq.result import Solution

_MOST_SHOWN = 12


def problem_file(command: Callable[..., int]) -> Callable[..., int]:
    """Add FILE and the options on how to read it; the command gets the `problem` they mean."""

    @click.argument("path", metavar="FILE")
    @click.option(
        "--format",
        type=click.Choice(list(FORMATS), case_sensitive=False),
        metavar="F",
        help=f"{', '.join(FORMATS)}. By default it follows from the name and content.",
    )
    @click.option("--maximize", is_flag=True, help="Maximise, whatever the file says.")
    @click.option("--minimize", is_flag=True, help="Minimise, whatever the file says.")
    @click.option(
        "--tolerance",
        type=float,
        metavar="T",
        help="Let each constraint miss by T, in its own units. By default only fractions of nine "
        "or more digits may, by their rounding.",
    )
    @functools.wraps(command)
    def reading(
        path: str,
        format: str | None,
        maximize: bool,
        minimize: bool,
        tolerance: float | None,
        **rest: Any,
    ) -> int:
        if maximize and minimize:
            raise InputError("give --maximize or --minimize, not both")
        for written in filter(None, map(rest.get, ("output", "out"))):
            if Path(written).resolve() == Path(path).resolve() and path != "-":
                raise InputError(f"cannot write {written}: it is the problem file")
        with progress("reading"):
            sense: Sense | None = "max" if maximize else "min" if minimize else None
            problem = read(path, format, sense=sense, tolerance=tolerance)
        return command(problem, **rest)

    return reading


def problem_summary(problem: "Problem") -> Iterator[tuple[str, str]]:
    """Rows that say how the file was read, and what it holds."""
    from bifurq.model.mixed import MixedProblem

    reading, *notes = problem.origin.split("\n")
    yield "read as", reading
    yield from (("", note) for note in notes)
    variables = _counted(len(problem.variables.names), "variable")
    if isinstance(problem, MixedProblem):
        variables += f" ({len(problem.reals):,} continuous)" * bool(problem.reals)
    elif problem.variables.integers:
        variables += f" in {_counted(problem.size, 'bit')}"
    goal = "minimise" if problem.sense == "min" else "maximise"
    yield "problem", f"{goal}; {variables}, {_counted(len(problem.bounds), 'constraint')}"


def answer_summary(answer: "Solution") -> Iterator[tuple[str, str]]:
    """Rows with the objective, and the constraints that are broken."""
    yield "objective", number(answer.objective)
    if answer.feasible:
        yield "feasible", "yes"
    else:
        yield "feasible", f"no: constraints are missed by {number(answer.violation)} in all"
        broken = sorted((slack, name) for name, slack in answer.slacks.items() if slack < 0)
        yield (
            "broken",
            listed((f"{name} by {number(-slack)}" for slack, name in broken), _MOST_SHOWN),
        )


def solution_summary(answer: "Solution") -> Iterator[tuple[str, str]]:
    values = answer.solution
    if len(values) <= _MOST_SHOWN:
        yield "solution", ", ".join(f"{name} = {value}" for name, value in values.items())
        return
    rest = -1 if answer.problem.circuit.is_spin.any() else 0
    others = [f"{name} = {value}" for name, value in values.items() if value != rest]
    shown = f"{listed(others, _MOST_SHOWN)}; the rest are {rest}" if others else f"all are {rest}"
    yield "solution", shown + " (--json has them all)" * (len(others) > _MOST_SHOWN)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
