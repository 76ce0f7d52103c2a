"""Matrix Market files, which hold a graph or a matrix."""

import re

import numpy as np

from bifurq import limits
from bifurq.formats.dialect import Dialect
from bifurq.formats.entries import first_row, read_counts, read_entries, require_count
from bifurq.formats.source import Source
from bifurq.formats.table import Cells
from bifurq.model.exact import Numbers
from bifurq.model.terms import Indices

_BANNER = re.compile(
    r"\s*%%MatrixMarket\s+matrix\s+(coordinate|array)\s+(?:real|double|integer|pattern)"
    r"\s+(general|symmetric)\b",
    re.IGNORECASE,
)


def is_market(source: Source) -> bool:
    return re.match(r"(?i)\s*%%MatrixMarket", source.text) is not None


def read_market(source: Source) -> tuple[int, Indices, Numbers, bool]:
    """The size, the stored places from 0, their values, and whether those are one triangle."""
    banner = _BANNER.match(source.text)
    if banner is None:
        raise source.error_at(0, "a real, integer or pattern matrix that is general or symmetric")
    is_symmetric = banner[2].lower() == "symmetric"
    dialect = Dialect.of(source)
    header = first_row(source, dialect)
    sides = (limits.VARIABLES, limits.VARIABLES)
    if banner[1].lower() == "array":
        size = _side(source, header, *read_counts(source, header, "rows columns", *sides))
        entries = read_entries(source, dialect, header.end, width=0)
        stored = size * (size + 1) // 2 if is_symmetric else size**2
        require_count(source, header.line, stored, len(entries), "entries")
        places = np.triu_indices(size) if is_symmetric else np.divmod(np.arange(stored), size)
        return size, np.column_stack(places), entries.values, is_symmetric
    rows, columns, count = read_counts(source, header, "rows columns entries", *sides, limits.TERMS)
    size = _side(source, header, rows, columns)
    entries = read_entries(source, dialect, header.end, default=1)
    require_count(source, header.line, count, len(entries), "entries")
    return size, entries.places(1, size), entries.values, is_symmetric


def _side(source: Source, header: Cells, rows: int, columns: int) -> int:
    if rows != columns:
        raise source.error(
            f"the matrix is {rows:,} by {columns:,}, and must be square", header.line
        )
    return rows
