"""Lines of indices and a value, such as `i j w`: the body of most sparse formats."""

import io
import re
import warnings
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bifurq import limits
from bifurq.formats.dialect import Dialect
from bifurq.formats.numbers import may_underflow, parse_count, parse_integer
from bifurq.formats.source import MalformedError, Source
from bifurq.formats.table import MOST_TITLES, Cells, is_value, read_rows
from bifurq.model import exact
from bifurq.model.exact import FLOAT_INTEGERS, Number, Numbers
from bifurq.model.terms import Indices, Mask

_INDEX_NAME = re.compile(r"[ijuv]|row|col|column|from|to|source|target|node ?[12]", re.IGNORECASE)
_VALUE_NAME = re.compile(r"[wq]|value|weight|bias|coefficient|cost", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class EntryList:
    """A row of `indices` and one of `values` for each line from offset `start` on."""

    source: Source
    dialect: Dialect
    start: int
    indices: Indices
    values: Numbers

    def __len__(self) -> int:
        return len(self.values)

    def line_of(self, entry: int) -> int:
        return next(islice(read_rows(self.source, self.dialect, self.start), entry, None)).line

    def places(self, first: int, count: int | tuple[int, ...]) -> Indices:
        """The indices counted from 0, if the file counts `count` of them from `first`."""
        counts = np.broadcast_to(count, self.indices.shape[1])
        outside: Mask = (self.indices < first) | (self.indices >= first + counts)
        if outside.any():
            entry, column = np.argwhere(outside)[0]
            raise self.source.error(
                f"the index {self.indices[entry, column]} is out of range: "
                f"indices run from {first} to {first + counts[column] - 1}",
                self.line_of(entry),
            )
        return self.indices - first


def is_data(row: Cells, dialect: Dialect) -> bool:
    """Whether most of a row's cells are numbers, so that it is no title."""
    filled = [cell for cell in row.cells[:100] if cell]
    return 2 * sum(is_value(cell, dialect) for cell in filled) > len(filled)


def is_list_heading(row: Cells) -> bool:
    """Whether the row names the columns of a list, as `i,j,value` does."""
    indices = sum(_INDEX_NAME.fullmatch(cell) is not None for cell in row.cells[:4])
    return len(row.cells) <= 4 and indices == 2 and any(map(_VALUE_NAME.fullmatch, row.cells))


def first_row(source: Source, dialect: Dialect) -> Cells:
    """The first row of numbers. Any above it are noted as titles."""
    for row in islice(read_rows(source, dialect), MOST_TITLES + 1):
        if is_data(row, dialect):
            return row
        if is_list_heading(row) and not all(map(_INDEX_NAME.fullmatch, row.cells[:2])):
            raise source.error_at(row.start, "the columns of the two indices first")
        source.notes.append(f"line {row.line} was taken as a title")
    raise source.error("found no rows of numbers")


def read_counts(source: Source, row: Cells, form: str, *bounds: limits.Limit) -> list[int]:
    """The counts that end a header of the given `form`."""
    with source.locating(row.line):
        if len(row.cells) != len(form.split()):
            raise source.error_at(row.start, f"the header `{form}`")
        return list(map(parse_count, row.cells[-len(bounds) :], bounds))


def require_count(source: Source, line: int, promised: int, found: int, what: str) -> None:
    if promised != found:
        cause = f"the header promises {promised:,} {what}, but the file has {found:,}"
        raise source.error(cause, line)


def read_entries(
    source: Source,
    dialect: Dialect,
    start: int,
    end: int | None = None,
    *,
    width: int = 2,
    default: Number | None = None,
) -> EntryList:
    """Read `width` indices and a value from each line. With a `default`, no line need have one."""
    if source.text.count("\n", start, end) > limits.TERMS.most:
        lines = sum(len(list(filter(None, chunk.split("\n")))) for _, chunk in source.chunks(start))
        limits.TERMS.check(lines, f"{source.name}: the list")
    first = next(read_rows(source, dialect, start), None)
    is_bare = default is not None and first is not None and len(first.cells) == width
    columns = width + (not is_bare)
    tables = [np.empty((0, columns))]
    for offset, chunk in source.chunks(start, end):
        table = _parse_quickly(chunk, dialect, width, columns)
        if table is None:
            table = _parse_carefully(source, dialect, offset, offset + len(chunk), width, columns)
        tables.append(table)
    indices = np.concatenate([table[:, :width].astype(np.int64) for table in tables])
    values = exact.concatenate([table[:, -1] for table in tables])
    if is_bare:
        values = np.full(len(indices), default, np.float64)
    return EntryList(source, dialect, start, indices, values)


def _parse_quickly(chunk: str, dialect: Dialect, width: int, columns: int) -> Numbers | None:
    """The table of a plain piece of text, or None if it has anything unusual."""
    if dialect.decimal_mark != "." or not chunk.isascii() or may_underflow(chunk):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            table = np.loadtxt(
                io.StringIO(chunk), delimiter=dialect.separator, comments=None, ndmin=2
            )
    except ValueError:
        return None
    is_sound = table.shape[1] == columns and (np.abs(table) < FLOAT_INTEGERS).all()
    return table if is_sound and exact.is_whole(table[:, :width]).all() else None


def _parse_carefully(
    source: Source, dialect: Dialect, start: int, end: int, width: int, columns: int
) -> Numbers:
    numbers: list[Number] = []
    for row in read_rows(source, dialect, start):
        if row.start >= end:
            break
        if len(row.cells) != columns:
            indices = "an index" if width == 1 else f"{width} indices"
            raise source.error_at(row.start, indices + " and a value" * (columns > width))
        try:
            numbers += [_parse_index(dialect.plain(cell)) for cell in row.cells[:width]]
            numbers += map(dialect.number, row.cells[width:])
        except MalformedError as error:
            raise source.error(str(error), row.line) from None
    return exact.as_numbers(numbers).reshape(-1, columns)


def _parse_index(cell: str) -> int:
    index = parse_integer(cell, "an index")
    if abs(index) >= FLOAT_INTEGERS:
        raise MalformedError(f"the index {index} is out of range")
    return index
