"""Solution files: Bifurq's own, other solvers', and people's."""

import json
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from bifurq.formats.dialect import Dialect
from bifurq.formats.numbers import UNSIGNED, is_number, parse_number
from bifurq.formats.solver_solutions import (
    NamedValues,
    is_cplex_xml,
    read_cbc,
    read_cplex_xml,
    read_solver_json,
)
from bifurq.formats.source import MalformedError, Source, listed, load, quoted
from bifurq.formats.table import MOST_TITLES, Cells, read_rows
from bifurq.ising.model import Spins
from bifurq.model.exact import Number
from bifurq.model.mixed import MixedProblem
from bifurq.model.problem import Problem
from bifurq.result import FORMAT_VERSION
from bifurq_common.errors import InputError

Values = dict[str, Number]

_INTEGRALITY = 1e-5  # MIP solvers write 0.9999997 for 1.
_OVERSTEP = 1e-9
_CLAIM = re.compile(
    rf"(?im)(?:objective(?: value)?[ \t:=]*+|^o |^=obj=[ \t]*+)([-+]?{UNSIGNED})[ \t]*$"
)
# The words that SCIP, MIPLIB, HiGHS and CPLEX's prompt put around the values.
_SOLVER_REMARKS = (
    r"(?i)^(?:solution status:|objective value:|=obj=).*+|\(obj:[^()\n]*+\)[ \t]*+$"
    r"|\AModel status(?s:.*?)^# Columns.*+|^# Rows [0-9]++$(?s:.*+)"
    r"|^All other variables in the range [-0-9]++ are 0\."
)
# Gurobi and Pyomo state an objective's constant with a variable that is 1.
_UNIT_VARIABLES = dict.fromkeys(("Constant", "ONE_VAR_CONSTANT"), 1)
_FRACTIONAL_CONSTANT = re.compile(r"(?m)^(.+) is the constant (\S+)$")
_PRINTED_PRECISION = 1e-6


@dataclass(frozen=True, eq=False)
class GivenSolution:
    """A point, the objective that its file states, and notes on how the file was understood."""

    point: Spins
    claim: Number | None
    notes: list[str]


def read_solution(path: str | os.PathLike[str], problem: Problem) -> GivenSolution:
    return parse_solution(load(path), problem)


def parse_solution(source: Source, problem: Problem) -> GivenSolution:
    with source.locating():
        listing = _read_listing(source, problem)
        values = _without_constants(_once_each(listing.pairs), problem)
    values = _completed(source, values, problem, listing.omits_zeros)
    try:
        point = problem.encode(_tidied(source, values, problem))
    except InputError as error:
        raise source.error(str(error)) from None
    return GivenSolution(point, listing.claim, source.notes)


def _read_listing(source: Source, problem: Problem) -> NamedValues:
    if source.text.lstrip().startswith(("{", '["')) or source.suffix == ".json":
        return _read_json(source, problem)
    if is_cplex_xml(source):
        return read_cplex_xml(source)
    if listing := read_cbc(source):
        return listing
    claims = _CLAIM.findall(source.text)
    is_model = re.search(r"(?m)^v[ \t]", source.text) and "v" not in problem.variables.names
    values = _read_literals(source, problem) if is_model else _read_rows(source, problem)
    if not values and not claims:
        raise source.error("it holds no values")
    return NamedValues(list(values.items()), parse_number(claims[-1]) if claims else None)


def _constants(problem: Problem) -> Values:
    """What a solver may list among its variables, though it is none of the problem's."""
    stated = {name: float(value) for name, value in _FRACTIONAL_CONSTANT.findall(problem.origin)}
    known = set(problem.variables.names)
    return {name: value for name, value in (_UNIT_VARIABLES | stated).items() if name not in known}


def _fixed(problem: Problem) -> Values:
    """The variables that can have only one value, which solvers may leave out."""
    names, integers = problem.variables.names, problem.variables.integers
    ranges = {k: (n.lower, n.upper) for k, n in integers.items()} | _ranges(problem)
    return {names[k]: lower for k, (lower, upper) in ranges.items() if lower == upper}


def _ranges(problem: Problem) -> dict[int, tuple[Number, Number]]:
    """Those of the continuous variables, by position."""
    if not isinstance(problem, MixedProblem):
        return {}
    return {place: problem.domains[place][:2] for place in problem.reals}


def _without_constants(values: Values, problem: Problem) -> Values:
    constants = _constants(problem)
    for name in constants.keys() & values.keys():
        if not math.isclose(values[name], constants[name], rel_tol=_PRINTED_PRECISION):
            raise MalformedError(
                f"{name!r} is the constant {constants[name]}, and cannot be {values[name]}"
            )
    return {name: value for name, value in values.items() if name not in constants}


def _completed(source: Source, values: Values, problem: Problem, omits_zeros: bool) -> Values:
    fixed = _fixed(problem)
    missing = [name for name in problem.variables.names if name not in values and name not in fixed]
    has_signs = _is_cut(problem) and -1 in values.values()
    may_be_zero = not (has_signs or problem.circuit.is_spin.any())
    if missing and may_be_zero and (omits_zeros or all(values.values())):
        listing = (
            "its solver leaves out zeros" if omits_zeros else "only values other than 0 are listed"
        )
        source.notes.append(f"{listing}, so these are 0: {listed(missing)}")
        values = values | dict.fromkeys(missing, 0)
    return fixed | values


def _tidied(source: Source, values: Values, problem: Problem) -> Values:
    reals = {problem.variables.names[place]: ends for place, ends in _ranges(problem).items()}
    near = {
        name: round(value)
        for name, value in values.items()
        if 0 < abs(value - round(value)) <= _INTEGRALITY and name not in reals
    }
    if near:
        source.notes.append(f"rounded to whole numbers: {listed(near)}")
    values = values | near
    for name in reals.keys() & values.keys():  # Solvers overstep a bound by their tolerance.
        inside = min(max(values[name], reals[name][0]), reals[name][1])
        if math.isclose(inside, values[name], rel_tol=_PRINTED_PRECISION, abs_tol=_OVERSTEP):
            values[name] = inside
    if _is_cut(problem) and set(values.values()) <= {-1, 1}:
        # The sides of a cut may be given as ±1, and are stored as 0 and 1.
        return {name: int(value > 0) for name, value in values.items()}
    return values


def _is_cut(problem: Problem) -> bool:
    return problem.origin.startswith("maxcut:")


def _read_json(source: Source, problem: Problem) -> NamedValues:
    try:
        content = json.loads(
            source.text,
            parse_int=parse_number,
            parse_float=parse_number,
            parse_constant=parse_number,
            object_pairs_hook=_once_each,
        )
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise source.error("this JSON is nested too deeply to be a solution") from None
    if listing := read_solver_json(content):
        return listing
    claim = None
    if isinstance(content, dict) and isinstance(content.get("solution"), dict | list):
        if (version := content.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise source.error(
                f"its format_version is {version!r}, and only {FORMAT_VERSION} is read"
            )
        claim, content = content.get("objective"), content["solution"]
    values = _in_order(content, problem) if isinstance(content, list) else content
    if not isinstance(values, dict):
        raise source.error("expected an object of names and values, or a list of values")
    for name, value in values.items():
        if not isinstance(value, int | float):
            raise source.error(f"the value of {quoted(name)} is not a number")
    return NamedValues(list(values.items()), claim if isinstance(claim, int | float) else None)


def _read_literals(source: Source, problem: Problem) -> Values:
    """`v x1 -x2`, `v 1 -2 0` or `v 10`."""
    names = problem.variables.names
    words = " ".join(re.findall(r"(?m)^v[ \t](.*)", source.text)).split()
    if len(words) == 1 and len(words[0]) == len(names) and set(words[0]) <= {"0", "1"}:
        return _in_order(list(map(int, words[0])), problem)
    if words[-1:] == ["0"] and "0" not in names:
        words.pop()
    return _once_each((word.lstrip("-~"), int(word[0] not in "-~")) for word in words)


def _read_rows(source: Source, problem: Problem) -> Values:
    """A name and its value on each line, or all the values in order."""
    source = source.without(_SOLVER_REMARKS)
    names = problem.variables.names
    known = {*names, *_constants(problem)}
    dialect = Dialect.of(source)
    rows = list(read_rows(source, dialect))
    pairs = [_as_pair(source, dialect, row, known) for row in rows]
    first = next((place for place, pair in enumerate(pairs[: MOST_TITLES + 1]) if pair), None)
    if first is None or (len(rows) == 1 and len(names) == 2 and is_number(rows[0].cells[0])):
        return _read_vector(source, dialect, rows, problem)
    for place, (row, pair) in enumerate(zip(rows, pairs, strict=True)):
        if pair is None and (place > first or is_number(row.cells[-1]) or row.cells[0] in known):
            raise source.error_at(row.start, "a variable of the problem and its value")
        if pair is None:
            source.notes.append(f"line {row.line} was taken as a title")
    return _once_each(filter(None, pairs))


def _as_pair(
    source: Source, dialect: Dialect, row: Cells, known: set[str]
) -> tuple[str, Number] | None:
    cells = row.cells
    if not (len(cells) == 2 and cells[0] in known):  # The name may hold a separator, or end in =.
        *name, value = re.split(r"([\s,;:=]++)", source.text[row.start : row.end].strip())
        cells = ["".join(name[:-1]), value]
    if cells[0] not in known or not is_number(dialect.plain(cells[1])):
        return None
    with source.locating(row.line):
        return cells[0], dialect.number(cells[1])


def _read_vector(source: Source, dialect: Dialect, rows: list[Cells], problem: Problem) -> Values:
    if not rows:
        return {}
    header = None
    if len(rows) == 2 and not is_number(rows[0].cells[0]) and len(rows[0].cells) > 1:
        header, rows = rows[0].cells, rows[1:]
    size = len(header or problem.variables.names)
    values: list[Number] = []
    for row in rows:
        if len(row.cells[0]) == size > 1 and re.fullmatch("[01]+", row.cells[0]):
            values += map(int, row.cells.pop(0))
        if not all(is_number(dialect.plain(cell)) for cell in row.cells):
            raise source.error_at(row.start, "values, or a variable of the problem and its value")
        with source.locating(row.line):
            values += map(dialect.number, row.cells)
    return _paired(header, values) if header else _in_order(values, problem)


def _in_order(values: list[Any], problem: Problem) -> dict[str, Any]:
    names, fixed = problem.variables.names, _fixed(problem)
    free = [name for name in names if name not in fixed or name not in _UNIT_VARIABLES]
    return _paired(free if len(values) == len(free) else names, values)


def _paired(names: Sequence[str], values: list[Any]) -> dict[str, Any]:
    if len(values) != len(names):
        raise MalformedError(f"it has {len(values):,} values for {len(names):,} variables")
    return _once_each(zip(names, values, strict=True))


def _once_each(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if values.setdefault(name, value) != value:
            raise MalformedError(f"{quoted(name)} has two different values")
    return values
