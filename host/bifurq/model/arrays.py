"""Arrays of polynomials: shapes, reductions, and products with matrices of numbers."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray
from scipy import sparse

from bifurq import limits
from bifurq.model import exact
from bifurq.model.algebra import Dot, Multiplicand
from bifurq.model.exact import Numbers
from bifurq.model.terms import Indices, as_indices, starts_of
from bifurq_common.errors import InputError

Entries: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Axes: TypeAlias = int | tuple[int, ...] | None


def filled(entries: list[Any], shape: Shape) -> Entries:
    return np.fromiter(entries, object, len(entries)).reshape(shape)


def is_sparse(value: object) -> bool:
    return sparse.issparse(value)


def block(rows: list[list[Any]]) -> Any:
    """One matrix of several, which are all dense or all sparse."""
    return sparse.bmat(rows, format="coo") if is_sparse(rows[0][0]) else np.block(rows)


def common_shape(left: Shape, right: Shape) -> Shape:
    """numpy's broadcasting, less the cases in which a wrong vector would pass unnoticed."""
    short, long = sorted((left, right), key=len)
    if short == long[len(long) - len(short) :]:
        return long
    if len(short) == len(long) > 1 and all(
        a == b or 1 in (a, b) for a, b in zip(left, right, strict=True)
    ):
        shape = np.broadcast_shapes(left, right)
        limits.TERMS.check(math.prod(shape), "an array of expressions")
        return shape
    raise InputError(
        f"shapes {left} and {right} do not match: flatten a column with ravel(), or write both "
        "axes of an outer product, as in a[:, None] * b[None, :]"
    )


def reduce(entries: Entries, axis: Axes, combine: Callable[[list[Any]], Any]) -> Entries:
    """Combine the entries along some axes, or along all of them."""
    try:
        axes = range(entries.ndim) if axis is None else normalize_axis_tuple(axis, entries.ndim)
    except ValueError as error:
        raise InputError(f"an array of shape {entries.shape} has no axis {axis}") from error
    moved = np.moveaxis(entries, list(axes), list(range(-len(axes), 0)))
    kept, gone = moved.shape[: moved.ndim - len(axes)], moved.shape[moved.ndim - len(axes) :]
    rows = moved.reshape(math.prod(kept), math.prod(gone))
    return filled([combine(row) for row in rows.tolist()], kept)


def require_product_shapes(left: Shape, right: Shape) -> None:
    if not left or not right or left[-1] != right[max(len(right) - 2, 0)]:
        raise InputError(f"shapes {left} and {right} do not match for the product @")


def matrix_times(matrix: Any, entries: Entries) -> Entries:
    """`matrix @ entries` for a matrix of numbers, dense or sparse, with one object for each row."""
    weights, positions, starts = _compressed_rows(matrix)
    exact.require_coefficients(weights)
    rows = [(weights[first:end], positions[first:end]) for first, end in pairwise(starts.tolist())]
    vectors = [entries.tolist()] if entries.ndim == 1 else entries.T.tolist()
    columns = [Multiplicand(vector) for vector in vectors]
    dots = [Dot(*row, column) for row in rows for column in columns]
    return filled(dots, (len(rows), *entries.shape[1:]))


def _compressed_rows(matrix: Any) -> tuple[Numbers, Indices, Indices]:
    """Copies of the non-zero entries, their columns, and where each row starts."""
    if is_sparse(matrix):
        # Repeated entries are added later: scipy would add them in a type that may overflow.
        listed = sparse.coo_array(matrix)
        order = np.argsort(listed.row, kind="stable")
        weights = listed.data[order]
        rows, columns = as_indices(listed.row[order]), as_indices(listed.col[order])
    else:
        rows, columns = np.nonzero(matrix)
        weights = matrix[rows, columns]
    counts = np.bincount(rows, minlength=matrix.shape[0])
    return exact.as_numbers(weights), as_indices(columns), starts_of(counts)
