"""The rows and cells of a table of numbers, as spreadsheets and scripts save one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifurq.formats.dialect import Dialect, content_lines
from bifurq.formats.numbers import (
    NOT_FINITE,
    UNSIGNED,
    is_number,
    may_underflow,
    parse_number,
    parse_plain,
)
from bifurq.formats.source import MalformedError, Source, quoted
from bifurq.model.exact import FLOAT_INTEGERS, Numbers

_COMPLEX = re.compile(r"\(?[-+.,0-9eE ]*[0-9.] ?\*?[ijIJ]\)?")
_FAILED_CELL = re.compile(r"#.*|NA|N/A|null|none", re.IGNORECASE)
MOST_TITLES = 20


@dataclass(frozen=True)
class Cells:
    """Cells as they stand in one line, which takes the text from `start` to `end`."""

    line: int
    start: int
    end: int
    cells: list[str]


def read_rows(source: Source, dialect: Dialect, start: int = 0) -> Iterator[Cells]:
    for line in content_lines(source, start):
        with source.locating(line.number):
            cells = dialect.split(line.text)
        if cells and not line.text.lower().startswith("sep="):  # Excel's hint of the separator.
            yield Cells(line.number, line.offset, line.offset + len(line.text), cells)


def is_value(cell: str, dialect: Dialect) -> bool:
    """Whether the cell is a number, or a failed attempt at one: it is then no heading."""
    return is_number(dialect.plain(cell)) or any(
        pattern.fullmatch(cell) for pattern in (_COMPLEX, NOT_FINITE, _FAILED_CELL)
    )


def parse_row(
    cells: list[str], dialect: Dialect, complex_cells: bool = False, gaps: bool = False
) -> Numbers:
    if dialect.decimal_mark == "." and (quick := parse_plain(cells)) is not None:
        return quick
    values = [
        np.nan if gaps and not cell else _parse_cell(cell, dialect, complex_cells) for cell in cells
    ]
    if complex_cells:
        return np.array(values, dtype=np.result_type(np.float64, *set(map(type, values))))
    large = any(abs(value) >= FLOAT_INTEGERS for value in values)
    return np.array(values, dtype=object if large else np.float64)


def _parse_cell(cell: str, dialect: Dialect, complex_cells: bool) -> complex:
    if not (complex_cells and _COMPLEX.fullmatch(cell)):
        return dialect.number(cell)
    spelled = re.sub(r"[ *]", "", cell.lower()).replace("i", "j").replace(",", ".")
    try:
        value = complex(spelled.replace("+-", "-"))
    except ValueError:
        raise MalformedError(f"{quoted(cell)} is not a complex number") from None
    if not np.isfinite(value):
        raise MalformedError(f"{quoted(cell)} is not a finite number")
    if may_underflow(spelled):
        for part in re.findall(UNSIGNED, spelled):
            parse_number(part)
    return value
