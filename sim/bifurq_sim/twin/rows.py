"""Four ways to hold the couplings, each with its loop that adds flipped rows to the fields."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray
from scipy import sparse

from bifurq_common.jit import BARE_OPTIONS, bare, kernel
from bifurq_rtl.spec.job import IntegerProblem
from bifurq_sim.twin.arrays import Integers, aligned_zeros, narrowest, round_up
from bifurq_sim.twin.bit_rows import BitRows, Levels, bit_rows, flip_bits
from bifurq_sim.twin.simd import broadcast, convert, load, store

DENSE_LANES = 128
_SPARSE_GROUP = _SMALL_GROUP = 4
_LARGEST_SMALL = 127 // (2 * _SMALL_GROUP)
_CACHE_BYTES = 1 << 20


class DenseRows(NamedTuple):
    """The whole matrix in its narrowest type."""

    values: Integers
    stride: int


class SmallRows(NamedTuple):
    """A dense matrix of bytes so small that a group of rising and falling rows sums in bytes.

    The last row is all zeros, and fills up a group.
    """

    values: NDArray[np.int8]
    stride: int
    zero_row: int


class SparseRows(NamedTuple):
    """Compressed rows, padded with zeros to whole groups, which spares mispredicted branches."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    values: Integers


class NoRows(NamedTuple):
    """Of a problem that is all forms."""

    size: int


Rows: TypeAlias = DenseRows | SmallRows | BitRows | SparseRows | NoRows


def cheapest_rows(
    problem: IntegerProblem, largest: int, entries: int, total: int, field_type: np.dtype[Any]
) -> Rows:
    """The form in which a flip takes the fewest CPU cycles, by a rough count.

    The couplings have so many nonzero `entries`, which add up to `total`.
    """
    size, value_type = problem.size, narrowest(largest)
    if problem.couplings is None:
        return NoRows(size)

    def streamed(row_bytes: float) -> float:
        return row_bytes / (24 if row_bytes * size <= _CACHE_BYTES else 8)

    sparse_cost = 8 + 1.5 * entries / size
    dense_cost = max(streamed(size * value_type.itemsize), size * field_type.itemsize / 64)
    levels = Levels.of(size, entries, total)
    bits_cost = 4 + levels.planes + streamed(size * levels.planes / 8) if largest <= 1 else np.inf
    if sparse_cost < min(dense_cost, bits_cost):
        return sparse_rows(problem, field_type)
    if bits_cost < dense_cost:
        return bit_rows(problem, levels)
    stride = round_up(size, DENSE_LANES)
    values = _padded(np.ascontiguousarray(problem.dense_couplings()), stride, value_type)
    return (
        SmallRows(values, stride, size) if largest <= _LARGEST_SMALL else DenseRows(values, stride)
    )


@kernel
def _padded(matrix: Integers, stride: int, value_type: np.dtype[Any]) -> Integers:
    """Its rows `stride` apart, and a row of zeros."""
    values = aligned_zeros((len(matrix) + 1) * stride, value_type)
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            values[np.uint64(row * stride + column)] = matrix[row, column]
    return values


def sparse_rows(problem: IntegerProblem, field_type: np.dtype[Any]) -> SparseRows:
    assert problem.couplings is not None
    matrix = sparse.csr_array(problem.couplings)
    degrees = np.diff(matrix.indptr)
    padded = -(-degrees // _SPARSE_GROUP) * _SPARSE_GROUP
    starts = np.append(0, np.cumsum(padded))
    places = np.arange(matrix.nnz) + np.repeat(starts[:-1] - matrix.indptr[:-1], degrees)
    # The padding adds zero to the row's own field: one shared column would chain the stores.
    columns = np.repeat(np.arange(problem.size, dtype=np.uint32), padded)
    values = np.zeros(len(columns), field_type)
    columns[places], values[places] = matrix.indices, matrix.data
    return SparseRows(starts.astype(np.uint32), columns, values)


def add_flips(rows: Any, rising: Any, risen: Any, falling: Any, fallen: Any, fields: Any) -> None:
    """In a kernel: add the rows `rising[:risen]` twice to the fields, and subtract the others.

    Partial sums may wrap. The fields are right once all of a step's flips are in.
    """
    raise NotImplementedError


def _flip_dense(rows: Any, rising: Any, risen: Any, falling: Any, fallen: Any, fields: Any) -> None:
    for column in range(0, rows.stride, DENSE_LANES):
        change = broadcast(0, fields, DENSE_LANES)
        for k in range(risen):
            change += convert(load(rows.values, rising[k] * rows.stride + column, change), fields)
        for k in range(fallen):
            change -= convert(load(rows.values, falling[k] * rows.stride + column, change), fields)
        store(fields, column, load(fields, column, change) + change + change)


def _flip_small(rows: Any, rising: Any, risen: Any, falling: Any, fallen: Any, fields: Any) -> None:
    for column in range(0, rows.stride, DENSE_LANES):
        change = broadcast(0, fields, DENSE_LANES)
        for first in range(0, max(risen, fallen), _SMALL_GROUP):
            group = broadcast(0, rows.values, DENSE_LANES)
            for offset in range(_SMALL_GROUP):
                k = first + offset
                # Masks, since a branch here would be mispredicted in most steps.
                up = rows.zero_row + (rising[np.uint64(k)] - rows.zero_row & k - risen >> 63)
                down = rows.zero_row + (falling[np.uint64(k)] - rows.zero_row & k - fallen >> 63)
                group += load(rows.values, up * rows.stride + column, group)
                group -= load(rows.values, down * rows.stride + column, group)
            change += convert(group, fields)
        store(fields, column, load(fields, column, change) + change + change)


def _flip_sparse(
    rows: Any, rising: Any, risen: Any, falling: Any, fallen: Any, fields: Any
) -> None:
    _add_sparse(rows, rising, risen, 2, fields)
    _add_sparse(rows, falling, fallen, -2, fields)


@bare
def _add_sparse(rows: Any, flipped: Any, count: Any, weight: Any, fields: Any) -> None:
    for k in range(count):
        row = flipped[k]
        for group in range(rows.starts[row], rows.starts[row + 1], _SPARSE_GROUP):
            for offset in range(_SPARSE_GROUP):
                entry = np.uint64(group + offset)  # unsigned, so that no index is wrapped
                fields[rows.columns[entry]] += weight * rows.values[entry]


def _flip_none(rows: Any, rising: Any, risen: Any, falling: Any, fallen: Any, fields: Any) -> None:
    pass


@overload(add_flips, jit_options=BARE_OPTIONS)
def _add_flips_by_form(
    rows: Any, rising: Any, risen: Any, falling: Any, fallen: Any, fields: Any
) -> Any:
    adders = {
        DenseRows: _flip_dense,
        SmallRows: _flip_small,
        BitRows: flip_bits,
        SparseRows: _flip_sparse,
    }
    return adders.get(rows.instance_class, _flip_none)


def has_energy(rows: Any, biased: Any) -> bool:
    """In a kernel: whether any state's energy is not zero. Only `NoRows` pays for the test."""
    raise NotImplementedError


@overload(has_energy, jit_options=BARE_OPTIONS)
def _has_energy_by_form(rows, biased):  # type: ignore[no-untyped-def]
    if rows.instance_class is NoRows:
        return lambda rows, biased: biased
    return lambda rows, biased: True
