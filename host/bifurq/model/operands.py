"""Whatever stands beside an expression, as polynomials: numbers, lists, numpy and sparse arrays."""

import math
from typing import Any

import numpy as np

from bifurq import limits
from bifurq.model import algebra, arrays, complexes, exact
from bifurq.model.algebra import Variable
from bifurq.model.arrays import Entries
from bifurq_common.errors import InputError

_SCALARS = (int, float, np.generic)

# The numpy functions that only move, add and multiply entries.
_NUMPY_FUNCTIONS = {
    *(np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack, np.append, np.delete),
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims),
    *(np.roll, np.flip, np.tile, np.repeat, np.take, np.diag, np.diagonal, np.triu, np.tril),
    *(np.dot, np.inner, np.outer, np.kron, np.tensordot, np.einsum, np.trace, np.cumsum, np.diff),
}


class Symbolic:
    """Holds one entry, or an array of them.

    A term of plain variables is held as its `_weight` and a tuple of factors, as `Monomials` has
    them, and becomes a `Product` only on demand. Most such terms go straight into a sum, and a
    user's loop over terms is faster for every object that is not made.
    """

    __slots__ = ("_held", "_weight")
    _held: Any
    _weight: Any

    @property
    def _content(self) -> Any:
        if type(held := self._held) is tuple:
            is_variable = len(held) == 2 and self._weight == 1
            self._held = Variable(*held) if is_variable else algebra.monomial(self._weight, held)
        return self._held


def entries_of(value: Any) -> Entries:
    """An expression, or numbers, as an array of polynomials and Python numbers."""
    content = content_of(value)
    return content if type(content) is np.ndarray else arrays.filled([content], ())


def content_of(value: Any) -> Any:
    if isinstance(value, Symbolic):
        return value._content
    if isinstance(value, complex | np.complexfloating):
        return complexes.of_number(value)
    if isinstance(value, _SCALARS):
        return exact.as_coefficient(value)
    if type(value) is np.ndarray and value.ndim == 0:
        return content_of(value.item())
    if not has_variables(value):
        if complexes.is_complex_array(value := as_dense(value)):
            return np.frompyfunc(complexes.of_number, 1, 1)(value)
        numbers = exact.as_numbers(value)
        exact.require_coefficients(numbers)
        return exact.widened(numbers)
    rows = [entries_of(row) for row in value]
    if len({row.shape for row in rows}) > 1:
        raise InputError("the rows of an array of expressions differ in length")
    return _with_boxed_fractions(np.stack(rows))


def _with_boxed_fractions(content: Any) -> Entries:
    """For numbers that come to stand among polynomials."""
    entries = np.asarray(content, dtype=object)
    boxed = [algebra.boxed(entry) if isinstance(entry, float) else entry for entry in entries.flat]
    return arrays.filled(boxed, entries.shape)


def has_variables(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(has_variables, value.flat))
    if isinstance(value, list | tuple):
        return any(map(has_variables, value))
    return isinstance(value, Symbolic)


def is_complex(value: Any) -> bool:
    if not has_variables(value):
        return complexes.is_complex_array(value)
    content = content_of(value)
    return complexes.has_complex(content.flat if type(content) is np.ndarray else [content])


def as_dense(value: Any) -> Any:
    if not arrays.is_sparse(value):
        return value
    limits.TERMS.check(math.prod(value.shape), "a sparse array that is not used with @")
    return value.astype(np.promote_types(value.dtype, np.int64)).toarray()


def _unwrapped(argument: Any) -> Any:
    if isinstance(argument, list | tuple) and has_variables(argument):
        return [entries_of(part) for part in argument]
    is_lifted = has_variables(argument) or complexes.is_complex_array(argument)
    return entries_of(argument) if is_lifted else argument


def matmul(left: Any, right: Any) -> Any:
    first, second = _factor(left), _factor(right)
    arrays.require_product_shapes(first.shape, second.shape)
    if first.ndim == 2 >= second.ndim and not has_variables(left):
        return complexes.matrix_times(first, second)
    if second.ndim == 2 >= first.ndim and not has_variables(right):
        return complexes.matrix_times(second.T, first.T).T
    if first.ndim == second.ndim == 1:
        return complexes.total((entries_of(left) * entries_of(right)).tolist())
    limits.TERMS.check(math.prod(first.shape) * second.shape[-1], "a product of matrices")
    return entries_of(left) @ entries_of(right)


def _factor(value: Any) -> Any:
    if arrays.is_sparse(value):
        return value
    if has_variables(value):
        return entries_of(value)
    return np.asarray(value) if complexes.is_complex_array(value) else exact.as_numbers(value)


def apply_numpy(function: Any, args: Any, kwargs: Any) -> Any:
    if function not in _NUMPY_FUNCTIONS:
        raise InputError(f"numpy.{function.__name__} does not apply to an expression")
    operands = list(map(_unwrapped, args))
    if function in (np.outer, np.kron):
        limits.TERMS.check(math.prod(map(np.size, operands)), "an array of expressions")
    try:
        return _with_boxed_fractions(function(*operands, **kwargs))
    except (IndexError, ValueError) as error:
        raise InputError(f"numpy.{function.__name__}: {error}") from error
