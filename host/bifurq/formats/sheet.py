"""A whole table: its values, told apart from the titles, header and labels around them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, product, takewhile

import numpy as np

from bifurq import limits
from bifurq.formats.dialect import Dialect, is_comment
from bifurq.formats.labels import folded, is_count, shared_names
from bifurq.formats.source import Source, check_limit, listed
from bifurq.formats.table import MOST_TITLES, Cells, is_value, parse_row, read_rows
from bifurq.model.exact import Numbers

_UNIT = re.compile(r"[-–=]*|\(.*\)|\[.*\]")
_SAMPLE_ROWS = 20


@dataclass(frozen=True)
class Sheet:
    """`values` has NaN wherever a cell is empty or missing; `lines` places each of its rows."""

    header: list[str] | None
    labels: list[str] | None
    values: Numbers
    lines: list[int]


def read_table(source: Source, *, complex_cells: bool = False, gaps: bool = False) -> Sheet:
    """Read numbers below any titles and a header, and beside any columns of labels.

    Empty cells and short rows are errors unless `gaps` allows them.
    """
    dialect = Dialect.of(source)
    rows = read_rows(source, dialect)
    headings, first = _split_off_headings(source, rows, dialect)
    sample = [first, *islice(rows, _SAMPLE_ROWS)]
    if _is_header_of_numbers(source, first, sample[1:], dialect):
        headings.append(sample.pop(0))
    margin, remarks = _text_columns(source, sample, headings, dialect)
    lines, texts, numbers, count = [], [], [], 0
    for row in chain(sample, rows):
        cells = (
            [cell for place, cell in enumerate(row.cells) if place not in remarks]
            if remarks
            else row.cells
        )
        with source.locating(row.line):
            count += len(cells)
            check_limit(limits.TERMS, count, "the table")
            numbers.append(parse_row(cells[margin:], dialect, complex_cells, gaps))
        lines.append(row.line)
        texts.append([" ".join(cells[:margin]).strip(), *(_cell(row, place) for place in remarks)])
    values = _stack(source, numbers, lines, gaps)
    if remarks:
        source.notes.append(
            f"columns of text, not of values: {listed(str(k + 1) for k in remarks)}"
        )
    places = [k for k in range(margin, margin + values.shape[1] + len(remarks)) if k not in remarks]
    label_columns = [list(column) for column in zip(*texts, strict=True) if any(column)]
    heading, header = _header_by_labels(
        source, [*_comments_above(source, lines[0], dialect), *headings], label_columns, places
    ) or _header_by_place(source, headings, places, remarks, dialect)
    source.notes += [f"line {row.line} was taken as a title" for row in headings if row != heading]
    return Sheet(header, _best_labels(label_columns, header), values, lines)


def _split_off_headings(
    source: Source, rows: Iterator[Cells], dialect: Dialect
) -> tuple[list[Cells], Cells]:
    """The rows above the numbers, and the first row of numbers."""
    headings: list[Cells] = []
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        values = sum(is_value(cell, dialect) for cell in filled)
        mostly_values = values > 0 and values >= len(filled) - max(1, len(filled) // 2)
        labelled = not is_value(filled[0], dialect)
        if mostly_values and not _counts_columns(row) and (headings or not labelled or values > 1):
            return headings, row
        headings.append(row)
        if len(headings) > MOST_TITLES:
            break
    raise source.error("found no rows of numbers")


def _counts_columns(row: Cells) -> bool:
    """Whether the row is ",0,1,2": an empty corner and column numbers, as pandas writes them."""
    corner, *numbers = row.cells
    return not corner and len(numbers) > 1 and is_count(numbers)


def _is_header_of_numbers(
    source: Source, first: Cells, below: list[Cells], dialect: Dialect
) -> bool:
    """Whether what looks like values is a row of names, as it names each row below it too."""
    place = _naming_column(source, first, below, dialect)
    return place is not None and len(below) >= min(_width(below) - 1, _SAMPLE_ROWS)


def _naming_column(
    source: Source, heading: Cells, rows: list[Cells], dialect: Dialect
) -> int | None:
    """The first or last column, if it repeats the heading's names below an unnamed corner."""
    if len(rows) < 2:
        return None
    last, cells = _width(rows) - 1, heading.cells
    if len(cells) == last:  # The corner is left out, as R does, or is empty and at the right.
        is_open = source.text[heading.start : heading.end].rstrip(" ").endswith(tuple(",;\t|"))
        corners = [(last, cells), (0, cells)] if is_open else [(0, cells), (last, cells)]
    elif len(cells) == last + 1:
        ends = (0, cells[1:]), (last, cells[:-1])
        corners = [(place, names) for place, names in ends if not is_value(cells[place], dialect)]
    else:
        return None
    for place, names in corners:
        labels = set(_column(rows, place))
        if len(labels) == len(rows) and set(map(folded, labels)) <= set(map(folded, names)):
            return place
    return None


def _text_columns(
    source: Source, sample: list[Cells], headings: list[Cells], dialect: Dialect
) -> tuple[int, list[int]]:
    """How many columns at the left hold no values, and which others hold none."""
    empty = min(next(place for place, cell in enumerate(row.cells) if cell) for row in sample)
    corner = headings[-1].cells[: empty + 1] if headings else ["?"]
    naming = {_naming_column(source, heading, sample, dialect) for heading in headings}
    first = _column(sample, empty)
    words = sum(not is_value(cell, dialect) for cell in first)
    margin = empty + (not any(corner) or 2 * words > len(first) or empty in naming)
    last = _width(sample) - 1
    remarks = [
        place
        for place in range(margin + 1, last + 1)
        if place in naming
        or ((headings or place == last) and _is_text(_column(sample, place), dialect))
    ]
    return margin, remarks


def _is_text(column: list[str], dialect: Dialect) -> bool:
    return len(column) > 1 and not any(
        is_value(cell, dialect) or cell[0].isdigit() for cell in column
    )


def _width(rows: list[Cells]) -> int:
    return max(len(row.cells) for row in rows)


def _cell(row: Cells, place: int) -> str:
    return row.cells[place] if place < len(row.cells) else ""


def _column(rows: list[Cells], place: int) -> list[str]:
    return [cell for row in rows if (cell := _cell(row, place))]


def _stack(source: Source, rows: list[Numbers], lines: list[int], gaps: bool) -> Numbers:
    width = max(map(len, rows))
    limits.TERMS.check(width * len(rows), f"{source.name}: the table")
    values = np.full((len(rows), width), np.nan, np.result_type(*{row.dtype for row in rows}))
    for target, row, line in zip(values, rows, lines, strict=True):
        if len(row) != len(rows[0]) and not gaps:
            raise source.error(f"{len(row)} values, but line {lines[0]} has {len(rows[0])}", line)
        target[: len(row)] = row
    return values


def _comments_above(source: Source, end: int, dialect: Dialect) -> Iterator[Cells]:
    """`numpy.savetxt` writes its header as a comment, and a corner named "#" makes one of it."""
    for line in islice(takewhile(lambda line: line.number < end, source.lines()), MOST_TITLES):
        if is_comment(line.text):
            cells = [cell.strip(' "') for cell in line.text.lstrip("#%/ ").split(dialect.separator)]
            yield Cells(line.number, line.offset, line.offset + len(line.text), cells)


def _header_by_labels(
    source: Source, headings: list[Cells], label_columns: list[list[str]], places: list[int]
) -> tuple[Cells, list[str]] | None:
    """The last heading that has the name of each row, and no more cells than a row could have.

    One column of values may be left without a name, as it may number the rows.
    """
    for heading, labels in product(reversed(headings), label_columns):
        names = shared_names(heading.cells, labels)
        is_short = sum(map(bool, heading.cells)) <= len(places) + len(label_columns)
        unnamed = len(places) - len(labels)
        if is_short and len(set(names)) == len(names) == len(labels) and unnamed in (0, 1):
            return heading, [""] * unnamed + names
    return None


def _header_by_place(
    source: Source, headings: list[Cells], places: list[int], remarks: list[int], dialect: Dialect
) -> tuple[Cells | None, list[str] | None]:
    """The last heading above any units, if it has a cell for each column of values."""
    named = [row for row in headings if not all(map(_UNIT.fullmatch, row.cells))]
    if not named:
        return None, None
    heading, margin, end = named[-1], places[0], max(places + remarks) + 1
    cells = heading.cells
    if len(cells) == end - margin and (cells[0] or not remarks):  # The corner is left out.
        return heading, [cells[place - margin] for place in places]
    if len(cells) > end and dialect.separator and end - margin > 1:
        source.notes.append(f"columns with no values: {listed(cells[end:])}")
    elif not places[-1] < len(cells) <= end:
        return None, None
    return heading, [cells[place] for place in places]


def _best_labels(columns: list[list[str]], header: list[str] | None) -> list[str] | None:
    """The column that agrees most with the header. Of equals, one that only counts loses."""

    def merit(column: list[str]) -> tuple[int, bool]:
        shared = len(shared_names(header or [], column))
        return shared, shared > 0 and not is_count(column)

    return max(columns, key=merit, default=None)
