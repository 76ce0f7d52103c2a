"""A square matrix Q, in a text, NumPy, MATLAB or Matrix Market file, for the objective xᵀQx."""

import numpy as np
from scipy import sparse

from bifurq import limits
from bifurq.formats.arrays import is_array_file, read_dense_and_sparse
from bifurq.formats.arrays.common import Array
from bifurq.formats.labels import row_order
from bifurq.formats.market import is_market, read_market
from bifurq.formats.quadratic import mirrored, numbered, quadratic_terms, unconstrained
from bifurq.formats.sheet import Sheet, read_table
from bifurq.formats.source import Source, listed
from bifurq.model import exact
from bifurq.model.exact import Numbers
from bifurq.model.problem import Problem, Sense
from bifurq.model.terms import Indices


def read(source: Source, sense: Sense | None) -> Problem:
    if is_array_file(source):
        matrix = _choose(source, read_dense_and_sparse(source))
        names, (pairs, values) = numbered(range(matrix.shape[0])), _entries(source, matrix)
    elif is_market(source):
        size, pairs, values, is_triangle = read_market(source)
        names = numbered(range(1, size + 1))
        values = mirrored(pairs, values) if is_triangle else values
    else:
        names, matrix = _read_sheet(source)
        pairs, values = _entries(source, matrix)
    return unconstrained(names, quadratic_terms(pairs, values), sense or "min")


def _choose(source: Source, arrays: dict[str, Array]) -> Array:
    """The array named Q, or else the only square one."""
    square = [name for name, array in arrays.items() if array.shape == array.shape[:1] * 2 != ()]
    larger = [name for name in square if arrays[name].shape[0] > 1]
    chosen = [name for name in square if name.upper() == "Q"] or larger or square
    if len(chosen) != 1:
        shapes = listed((f"{name} {array.shape}" for name, array in arrays.items()), most=6)
        raise source.error(f"expected one square matrix, or one named Q, found {shapes}")
    if others := [name for name in arrays if name not in chosen]:
        source.notes.append(f"the matrix is {chosen[0]}; not used: {listed(others)}")
    return arrays[chosen[0]]


def _entries(source: Source, matrix: Array) -> tuple[Indices, Numbers]:
    limits.VARIABLES.check(matrix.shape[0], "the matrix")
    if isinstance(matrix, sparse.coo_array):
        limits.TERMS.check(matrix.nnz, "the matrix")
        pairs, values = np.column_stack(matrix.coords).astype(np.int64), matrix.data
    else:
        limits.TERMS.check(int(np.count_nonzero(matrix)), "the matrix")
        pairs = np.argwhere(matrix)
        values = matrix[pairs[:, 0], pairs[:, 1]]
    if values.dtype.kind == "c":
        if values.imag.any():
            raise source.error("the matrix is complex: save its real part")
        values = values.real
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        row, column = pairs[np.argmin(np.isfinite(values))] + 1
        raise source.error(f"the entry in row {row}, column {column} is not a finite number")
    return pairs, exact.as_numbers(values)


def _read_sheet(source: Source) -> tuple[list[str], Numbers]:
    table = _without_numbering(read_table(source, gaps=True))
    rows, columns = table.values.shape
    if rows != columns:
        hint = ": for a list of `i j value`, choose --format coo or maxcut" * (columns == 3)
        cause = f"the matrix has {rows:,} rows and {columns:,} columns, and must be square{hint}"
        raise source.error(cause, table.lines[0])
    matrix, names = _filled(source, table), table.header or table.labels
    if table.header and table.labels:  # The rows may have been sorted.
        matrix = matrix[row_order(source, table.header, table.labels, table.lines)]
    if not names or not all(names) or len(set(names)) < rows:
        return numbered(range(rows)), matrix
    return names, matrix


def _without_numbering(table: Sheet) -> Sheet:
    """Take a surplus first row, or first or last column, of 0, 1, ... or 1, 2, ... as names."""
    values, header, labels = table.values, table.header, table.labels
    rows, columns = values.shape
    if rows == columns + 1 and (names := _as_count(values[0])):
        return Sheet(names, labels and labels[1:], values[1:], table.lines[1:])
    for edge, rest in ((0, slice(1, None)), (-1, slice(-1))):
        if columns == rows + 1 and (names := _as_count(values[:, edge])):
            header = header and header[rest if header[0] else slice(1, None)]
            return Sheet(header, labels or names, values[:, rest], table.lines)
    return table


def _as_count(values: Numbers) -> list[str] | None:
    counts = (range(first, first + len(values)) for first in (0, 1))
    return next((numbered(count) for count in counts if values.tolist() == list(count)), None)


def _filled(source: Source, table: Sheet) -> Numbers:
    """A whole triangle may be left out. Any other gap is more likely a mistake than a zero."""
    values = table.values
    gaps = np.isnan(values.astype(np.float64, copy=False))
    if not gaps.any():
        return values
    below = np.tri(len(values), k=-1, dtype=np.bool_)
    filled = np.zeros_like(values)
    # Blanks alone cannot hold a cell open, so an upper triangle may have slid to the left.
    for missing, meant in ((below, below), (below.T, below.T), (below[:, ::-1], below)):
        if np.array_equal(gaps, missing):
            source.notes.append("the triangle that is left empty was taken as zeros")
            filled[~meant] = values[~gaps]
            return filled
    row, column = np.argwhere(gaps)[0]
    raise source.error(f"column {column + 1} has no value: write 0 for none", table.lines[row])
