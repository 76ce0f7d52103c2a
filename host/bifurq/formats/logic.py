"""Indicators, SOS1 and Gurobi's general constraints, as plain rows and choices among rows."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from bifurq.formats.program import Column, StatedProgram
from bifurq.formats.source import MalformedError, quoted
from bifurq.model.exact import Number
from bifurq.model.mixed import Choice

FUNCTIONS = ("AND", "OR", "MIN", "MAX", "ABS")
Sum = list[tuple[Number, Column]]


class Equivalence(NamedTuple):
    """An indicator that also holds the other way round, and where the file states it."""

    owner: int
    switch: Column
    value: Number
    offset: int


def add_indicator(program: StatedProgram, owner: int, switch: Column, value: Number) -> None:
    """The row that is `owner` has to hold only where the binary `switch` has this value."""
    if value not in (0, 1):
        raise MalformedError(f"an indicator's variable is compared with 0 or 1, not {value}")
    program.switches.append(switch)
    name = f"{program.row_names[owner - 1] or f'c{owner}'}:{switch.name}"
    idle = _add(program, name, [(1, switch)], 1 - value, 1 - value)
    program.choices.append(Choice((idle, owner - 1), spare=1))


def add_converses(program: StatedProgram, equivalences: Sequence[Equivalence]) -> None:
    """Where each of these rows holds, its switch has the value. All rows must be complete."""
    if not equivalences:
        return
    terms, columns = program.terms, list(program.columns.values())
    rows: dict[int, Sum] = {one.owner: [] for one in equivalences}
    is_plain = dict.fromkeys(rows, True)
    listed = (terms.owners, terms.coefficients, terms.degrees, accumulate(terms.degrees))
    for owner, weight, degree, end in zip(*listed, strict=True):
        if owner in rows:
            rows[owner].append((weight, columns[terms.factors[end - 1]]))
            is_plain[owner] &= degree == 1 and weight % 1 == 0
    for owner, switch, value, offset in equivalences:
        name, (lower, upper) = program.row_names[owner - 1], program.sides_of(owner)
        if not is_plain[owner] or any(end % 1 > 0 for end in (lower, upper)):
            cause = "an equivalence needs a linear row of whole numbers: write two indicators"
            raise program.source.error(cause, program.source.line_at(offset))
        program.whole += [column for _, column in rows[owner]]
        ways = [_add(program, f"{name}:{switch.name}", [(1, switch)], value, value)]
        if lower > -math.inf:
            ways.append(_add(program, name, rows[owner], -math.inf, lower - 1))
        if upper < math.inf:
            ways.append(_add(program, name, rows[owner], upper + 1, math.inf))
        program.choices.append(Choice(tuple(ways), spare=len(ways) - 1))


def add_sos(program: StatedProgram, name: str, kind: str, members: Sequence[Column]) -> None:
    """At most one of the members is not 0."""
    if kind.upper() != "S1":
        raise MalformedError("SOS2 is not read: state the pieces with a binary for each")
    distinct = {member.name: member for member in members}.values()
    rows = [_add(program, f"{name or 'sos'}:{one.name}", [(1, one)], 0, 0) for one in distinct]
    program.choices += [Choice(tuple(rows), spare=1)] * bool(rows)


def add_function(
    program: StatedProgram,
    name: str,
    function: str,
    result: Column,
    operands: Sequence[Column | Number],
) -> None:
    """`result` is one of `FUNCTIONS` of the operands. MIN and MAX take constants too."""
    function, columns = function.upper(), [one for one in operands if isinstance(one, Column)]
    require_known(function)
    has_constant = len(columns) < len(operands) and function not in ("MIN", "MAX")
    if not operands or has_constant or (function == "ABS" and len(operands) > 1):
        raise MalformedError(
            f"{function} takes {'one variable' if function == 'ABS' else 'variables'}"
        )
    sign = -1 if function in ("MIN", "AND") else 1
    gaps: list[tuple[Sum, Number]] = [
        ([(sign, result), (-sign, one)], 0)
        if isinstance(one, Column)
        else ([(sign, result)], sign * one)
        for one in operands
    ]
    if function == "ABS":
        gaps.append(([(1, result), (1, columns[0])], 0))
    for gap, end in gaps:
        _add(program, name, gap, end, math.inf)
    if function in ("AND", "OR"):
        program.switches += [result, *columns]
        total: Sum = [(sign, result), *((-sign, one) for one in columns)]
        _add(program, name, total, -math.inf, (len(columns) - 1) * (function == "AND"))
    else:
        rows = tuple(_add(program, name, gap, -math.inf, end) for gap, end in gaps)
        program.choices.append(Choice(rows, spare=len(rows) - 1))


def require_known(function: str) -> None:
    if function.upper() not in FUNCTIONS:
        known = ", ".join(FUNCTIONS)
        raise MalformedError(f"the function {quoted(function)} is not read, only {known}: use rows")


def _add(program: StatedProgram, name: str, terms: Sum, lower: Number, upper: Number) -> int:
    """Add a row, and return its number."""
    owner = program.add_row(name, lower, upper)
    program.terms.extend(owner, [(weight, (column.index,)) for weight, column in terms])
    return owner - 1
