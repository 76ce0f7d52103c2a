"""Quadratic knapsacks, as Billionnet and Soutif wrote them."""

from collections.abc import Iterator

import numpy as np

from bifurq import limits
from bifurq.formats.dialect import Dialect
from bifurq.formats.entries import first_row, is_data, read_counts
from bifurq.formats.quadratic import numbered
from bifurq.formats.rounding import allow_for_rounding, uncertainties_of
from bifurq.formats.source import Source
from bifurq.formats.table import Cells, parse_row, read_rows
from bifurq.model.builder import ProblemBuilder
from bifurq.model.exact import Number, Numbers
from bifurq.model.problem import Problem, Sense
from bifurq.model.terms import Terms


def read(source: Source, sense: Sense | None) -> Problem:
    dialect = Dialect.of(source)
    header = first_row(source, dialect)
    del source.notes[:1]  # The first title is the instance's name, which the format asks for.
    (size,) = read_counts(source, header, "items", limits.VARIABLES)
    limits.TERMS.check(size * (size + 1) // 2, f"line {header.line}: a knapsack of {size:,} items")
    rows = read_rows(source, dialect, header.end)

    def take(count: int, what: str) -> Numbers:
        row = _take(source, rows, count, what)
        with source.locating(row.line):
            return parse_row(row.cells, dialect)

    def take_as_written(count: int, what: str) -> list[Number]:
        row = _take(source, rows, count, what)
        with source.locating(row.line):
            return list(map(dialect.number, row.cells))

    items = np.arange(size)[:, None]
    profits = [Terms.uniform(take(size, "linear profits"), items)]
    for item in range(1, size):
        values = take(size - item, f"profits of item {item} with the later ones")
        partners = np.flatnonzero(values)
        pairs = np.column_stack([np.full_like(partners, item - 1), item + partners])
        profits.append(Terms.uniform(values[partners], pairs))
    (kind,) = take(1, "number for the kind of constraint")
    if kind not in (0, 1):
        raise source.error(f"the kind of constraint is 0 (<=) or 1 (=), not {kind:g}")
    capacity = take_as_written(1, "number for the capacity")
    weights = take_as_written(size, "weights")
    if (extra := next(rows, None)) and is_data(extra, dialect):
        raise source.error_at(extra.start, "only comments after the weights")

    builder = ProblemBuilder()
    builder.add_variables(numbered(range(1, size + 1)))
    load = builder.add_polynomials(1, Terms.uniform(weights, items))
    least = capacity if kind else [-np.inf]
    builder.add_constraints(load, least, capacity, ["capacity"])
    row = Terms.uniform(weights, items, owners=1)
    allow_for_rounding(
        builder, source, row, uncertainties_of(weights), least, capacity, ["capacity"]
    )
    return builder.build(builder.add_polynomials(1, *profits)[0], sense or "max")


def _take(source: Source, rows: Iterator[Cells], count: int, what: str) -> Cells:
    row = next(rows, None)
    if row is None:
        raise source.error_at(len(source.text), f"{count:,} {what}")
    if len(row.cells) != count:
        raise source.error(f"expected {count:,} {what}, found {len(row.cells):,}", row.line)
    return row
