"""Problem files. `read` takes any of `FORMATS`; each has a module of its name in `readers`."""

import importlib
import os
from dataclasses import replace
from typing import TYPE_CHECKING

from bifurq.formats.source import Source, load
from bifurq_common.errors import InputError

if TYPE_CHECKING:
    from bifurq.model.problem import Problem, Sense

FORMATS = {
    "maxcut": "a graph, whose cut is the objective",
    "qubo": "a QUBO for qbsolv",
    "biqmac": "a Biq Mac QUBO, whose off-diagonal entries count twice",
    "coo": "a list of biases and couplings",
    "matrix": "the matrix Q of x'Qx",
    "opb": "a pseudo-Boolean problem",
    "cnf": "clauses, of which the unsatisfied are counted",
    "wcnf": "weighted clauses, of which the unsatisfied are weighed",
    "lp": "an LP file",
    "mps": "an MPS file",
    "qplib": "a QPLIB file",
    "qkp": "a quadratic knapsack",
}


def read(
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    sense: "Sense | None" = None,
    tolerance: float | None = None,
) -> "Problem":
    """The problem in a file, compressed or not, or on standard input if `path` is "-".

    The problem's `origin` says how the file was understood: the format first, then a note a line.

    Args:
        format: One of `FORMATS`. If left out, it follows from the name and the content.
        sense: "min" or "max", in place of the file's own.
        tolerance: How much each constraint may miss by, in its own units. If left out, a fraction
            of nine or more significant digits is taken as rounded in its last one.
    """
    from bifurq.model.allowance import checked_tolerance
    from bifurq.model.problem import checked_sense

    if format is not None and format not in FORMATS:
        raise InputError(f"there is no format {format!r}: choose from {', '.join(FORMATS)}")
    sense = None if sense is None else checked_sense(sense)
    tolerance = None if tolerance is None else checked_tolerance(tolerance)
    return parse(replace(load(path), tolerance=tolerance), format, sense)


def parse(source: Source, format: str | None = None, sense: "Sense | None" = None) -> "Problem":
    """Like `read`, for content that is already loaded."""
    from bifurq.formats.detect import declared_format, guess_format

    chosen = format or declared_format(source)
    name = chosen or guess_format(source)
    try:
        problem: Problem = importlib.import_module(f"{__name__}.readers.{name}").read(source, sense)
    except InputError as error:
        place = "" if str(error).startswith(source.name) else f"{source.name}: "
        doubt = "" if chosen else f" (read as {name}; --format chooses another)"
        raise InputError(f"{place}{error}{doubt}") from None
    if source.tolerance is not None and len(problem.bounds):
        problem = problem.with_tolerance(source.tolerance)
        source.notes.append(f"each constraint may miss by {source.tolerance:g}")
    return replace(problem, origin="\n".join([f"{name}: {FORMATS[name]}", *source.notes]))
