"""Disjunctions: each row that may be broken is multiplied by a binary that switches it off."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifurq.model.mixed import Choice
from bifurq.model.terms import TermList, starts_of
from bifurq.presolve.program import Program


def with_switches(program: Program, choices: Sequence[Choice]) -> Program:
    """Replace each disjunction by its switched rows, and a row that counts their switches.

    A row that only fixes a binary needs no new switch, since that binary is one. If it has a single
    alternative, as in an indicator constraint, the same binary switches that row. New switches are
    appended as columns, which postsolve ignores.
    """
    if not choices:
        return program
    terms, count = program.terms, len(program.bounds)
    starts = starts_of(np.bincount(terms.owners, minlength=len(program.sides))).tolist()
    listed = list(zip(terms.coefficients.tolist(), terms.factor_lists(), strict=True))
    added, origins, sides = TermList(), list[int](), list[tuple[float, float]]()

    def add(row: int, body: list[tuple[float, list[int]]], lower: float, upper: float) -> None:
        added.extend(len(sides), body)
        origins.append(row)
        sides.append((lower, upper))

    def literal_of(row: int) -> tuple[int, bool] | None:
        """The binary that the row fixes, and its value."""
        own, (lower, upper) = listed[starts[row] : starts[row + 1]], program.sides[row]
        if len(own) != 1 or len(own[0][1]) != 1 or not program.is_binary[own[0][1][0]]:
            return None
        at_zero, at_one = lower <= 0 <= upper, lower <= own[0][0] <= upper
        return (own[0][1][0], bool(at_one)) if at_zero != at_one else None

    def switch(row: int, binary: int, is_on_at: bool) -> None:
        for side, end in enumerate(program.sides[row].tolist()):
            if abs(end) < np.inf:
                excess = [*listed[starts[row] : starts[row + 1]], (-end, [])]
                sign = 1 if is_on_at else -1
                body = [(sign * weight, sorted([*rest, binary])) for weight, rest in excess]
                add(row, body + excess * (not is_on_at), *((-np.inf, 0) if side else (0, np.inf)))

    is_dropped = np.zeros(len(program.sides), np.bool_)
    for members, spare in choices:
        rows = [member + 1 for member in members]
        is_dropped[rows] = True
        literals = list(map(literal_of, rows))
        if len(rows) == 2 and spare == 1 and literals[0]:
            switch(rows[1], literals[0][0], not literals[0][1])
            continue
        kept: list[tuple[float, list[int]]] = []
        for row, literal in zip(rows, literals, strict=True):
            if literal is None:
                literal, count = (count, True), count + 1
                switch(row, *literal)
            kept += [(1, [literal[0]])] if literal[1] else [(1, []), (-1, [literal[0]])]
        add(0, kept, len(rows) - spare, np.inf)

    more = (0, count - len(program.bounds))
    grown = replace(
        program.without_rows(is_dropped),
        bounds=np.vstack([program.bounds, np.tile([0.0, 1.0], (more[1], 1))]),
        is_integer=np.pad(program.is_integer, more, constant_values=True),
        is_eliminated=np.pad(program.is_eliminated, more),
        is_boxed=np.pad(program.is_boxed, (more, (0, 0))),
    )
    return grown.with_rows(
        added.table(), np.array(sides, np.float64), program.uncertainties[origins]
    )
