"""Declaring variables, parameters, and polynomials that are given as dictionaries."""

import math
from collections.abc import Hashable, Mapping
from enum import Enum
from itertools import chain
from typing import Any, cast
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from bifurq import limits
from bifurq.model import algebra, arrays, exact, symbols
from bifurq.model.algebra import Entry, Family, Kind, Variable
from bifurq.model.arrays import Shape
from bifurq.model.deferred import deferring
from bifurq.model.exact import Number
from bifurq.model.expression import Expression
from bifurq.model.operands import entries_of
from bifurq.model.parameters import Parameter
from bifurq.model.statement import scalar_entry
from bifurq.model.variables import require_distinct, require_ordered
from bifurq_common.errors import InputError

# So that a label means the same variable in the objective's dictionary and in a constraint's.
_labelled: WeakValueDictionary[tuple[str, Kind], Variable] = WeakValueDictionary()


def binaries(name: str, shape: int | Shape = ()) -> Expression:
    """An array of variables that are 0 or 1, or a single one if no shape is given."""
    return variables_of(Family(name, _checked_shape(name, shape), "binary"))


def spins(name: str, shape: int | Shape = ()) -> Expression:
    """An array of variables that are −1 or +1, or a single one if no shape is given."""
    return variables_of(Family(name, _checked_shape(name, shape), "spin"))


def integers(
    name: str, shape: int | Shape = (), *, lower: ArrayLike = 0, upper: ArrayLike = math.inf
) -> Expression:
    """An array of integers from `lower` to `upper` inclusive, which may be arrays, or infinite."""
    return _ranged(name, shape, "integer", lower, upper)


def reals(
    name: str, shape: int | Shape = (), *, lower: ArrayLike = 0, upper: ArrayLike = math.inf
) -> Expression:
    """An array of continuous variables, such as a min-max's bound. Bounds are as for integers."""
    return _ranged(name, shape, "real", lower, upper)


def phases(name: str, shape: int | Shape = (), *, bits: int = 1) -> Expression:
    """An array of phases exp(2πjk / 2**bits), each of 1 to 4 `bits`: spins in Gray code."""
    if not (isinstance(bits, int | np.integer) and bits in symbols.PHASE_BITS):
        raise InputError(f"a phase has 1 to {symbols.PHASE_BITS[-1]} bits, not {bits!r}")
    shape = _checked_shape(name, shape)
    family = Family(name, _checked_shape(name, (*shape, bits)), "spin", phase_bits=int(bits))
    return _symbols(variables_of(family), symbols.phase_shift_keying(int(bits)))


def qam(name: str, shape: int | Shape = (), *, order: int = 4) -> Expression:
    """An array of symbols of a square constellation, with real and imaginary parts in ±1, ±3, ...

    Each part is an integer that counts the levels from the lowest. Order 4 is QPSK.
    """
    if not (isinstance(order, int | np.integer) and order in symbols.QAM_ORDERS):
        orders = ", ".join(map(str, symbols.QAM_ORDERS))
        raise InputError(f"the order of a square constellation is one of {orders}, not {order!r}")
    levels = integers(name, (*_checked_shape(name, shape), 2), upper=math.isqrt(order) - 1)
    return _symbols(levels, symbols.square_qam(int(order)))


def parameter(name: str, shape: int | Shape = (), *, dtype: type = float) -> Expression:
    """An array of real or complex numbers, whose values a `Solver` is given for each instance."""
    shape = _checked_shape(name, shape)
    if not (isinstance(dtype, type | np.dtype) and np.dtype(dtype).kind in "iufc"):
        raise InputError(f"the dtype of {name!r} is float or complex, not {dtype!r}")
    return Parameter(name, shape, np.dtype(dtype).kind == "c")


@deferring
def polynomial(
    terms: Mapping[Any, float],
    variables: str | Enum | Expression | Mapping[Any, Expression] = "binary",
) -> Expression:
    """The polynomial of a dictionary such as `{("a", "b"): 2, "a": -1, (): 5}`.

    A key lists a term's factors. Each is an expression, or a label: an index into `variables` if
    that is an array or a mapping, and otherwise the name of a variable of that kind:
    "binary" or "spin" in any case, or dimod's `BINARY` or `SPIN`.
    """
    if not isinstance(terms, Mapping):
        raise InputError(f"polynomial takes a dictionary of terms, not {type(terms).__name__}")
    if isinstance(variables, str | Enum) or not hasattr(variables, "__getitem__"):
        variables = _kind(variables)
    keys = [key if type(key) is tuple else _labels(key) for key in terms]
    labels = dict.fromkeys(chain.from_iterable(keys))
    if isinstance(variables, str):
        names = (str(label) for label in labels if not isinstance(label, Expression))
        require_distinct(names, "labels")
    column = algebra.Multiplicand([_factor(label, variables) for label in labels])
    coefficients = list(map(exact.as_coefficient, terms.values()))
    places = {label: place for place, label in enumerate(labels)}
    return Expression(algebra.Listing(coefficients, keys, places, column))


def _ranged(
    name: str, shape: int | Shape, kind: Kind, lower: ArrayLike, upper: ArrayLike
) -> Expression:
    shape = _checked_shape(name, shape)
    ends = _bounds(name, lower, shape, kind, -math.inf), _bounds(name, upper, shape, kind, math.inf)
    family = Family(name, shape, kind, list(zip(*ends, strict=True)))
    for label, (least, most) in zip(family.names, family.bounds, strict=True):
        require_ordered(label, least, most)
    return variables_of(family)


def variables_of(family: Family) -> Expression:
    members = [Variable(family, position) for position in range(math.prod(family.shape))]
    return Expression(
        arrays.filled(members, family.shape), family if family.shape[1:] == () else None
    )


def _symbols(digits: Expression, constellation: symbols.Constellation) -> Expression:
    rows = entries_of(digits).reshape(-1, digits.shape[-1]).tolist()
    members = [symbols.Symbol(tuple(row), constellation) for row in rows]
    return Expression(arrays.filled(members, digits.shape[:-1]))


def _checked_shape(name: object, shape: Any) -> Shape:
    if not isinstance(name, str) or not name:
        raise InputError(f'variables need a name first, as in binaries("x", 5), not {name!r}')
    lengths = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    if not all(isinstance(length, int | np.integer) and length >= 0 for length in lengths):
        raise InputError(f"the shape of {name!r} must be whole numbers from 0 up, not {shape!r}")
    limits.VARIABLES.check(math.prod(max(int(length), 1) for length in lengths), repr(name))
    return tuple(map(int, lengths))


def _bounds(name: str, given: ArrayLike, shape: Shape, kind: Kind, missing: float) -> list[Number]:
    numbers = exact.as_numbers(given)
    if arrays.common_shape(numbers.shape, shape) != shape:
        raise InputError(f"{name!r} has shape {shape}, but its bounds have {numbers.shape}")
    bounds: list[Number] = np.broadcast_to(exact.widened(numbers), shape).ravel().tolist()
    if -missing in bounds:
        raise InputError(f"a bound of {name!r} is {-missing}, which leaves it no value")
    if kind == "integer" and not all(isinstance(end, int) or end == missing for end in bounds):
        raise InputError(f"the bounds of {name!r} must be whole numbers, or infinite")
    return bounds


def _kind(given: object) -> str:
    name = given.name if isinstance(given, Enum) else given
    if not (isinstance(name, str) and name.lower() in ("binary", "spin")):
        raise InputError(f"variables are 'binary' or 'spin', or an array or mapping, not {given!r}")
    return name.lower()


def _labels(key: Hashable) -> tuple[Hashable, ...]:
    if isinstance(key, frozenset):
        return tuple(sorted(key, key=repr))  # A set's own order changes with PYTHONHASHSEED.
    return key if isinstance(key, tuple) else (key,)


def _factor(label: Hashable, variables: Any) -> Entry:
    if isinstance(label, Expression):
        return scalar_entry(label, "a factor of a term")
    if isinstance(variables, str):
        family = Family(str(label), (), cast(Kind, variables), rank=algebra.LABELLED_RANK)
        return _labelled.setdefault((family.name, family.kind), Variable(family, 0))
    try:
        return scalar_entry(variables[label], "a factor of a term")
    except LookupError as error:
        raise InputError(f"a term names {label!r}, which is not among the variables") from error
