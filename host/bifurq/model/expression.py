"""Expressions, as users hold them: arrays of polynomials with numpy's operators."""

import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from bifurq import limits
from bifurq.model import algebra, arrays, complexes, exact, nonlinear, symbols
from bifurq.model.algebra import Family, Polynomial, Sum, Variable, blank
from bifurq.model.arrays import Axes, Entries, Shape
from bifurq.model.complexes import Complex
from bifurq.model.constraint import Constraint
from bifurq.model.exact import Numbers
from bifurq.model.lowering import evaluate
from bifurq.model.operands import (
    Symbolic,
    apply_numpy,
    as_dense,
    content_of,
    entries_of,
    has_variables,
    is_complex,
    matmul,
)
from bifurq.model.printing import describe
from bifurq_common.errors import InputError

Operand: TypeAlias = "Expression | ArrayLike | list[Any] | sparse.sparray | sparse.spmatrix"

_ARRAY = np.ndarray
# The fast paths of `*` check no limit, so they take only short products and plain numbers of modest
# size.
_SHORT, _LEAST, _MOST = 100, -1e15, 1e15
_PLAIN = (float, int, np.float64)


class _BadIndexError(InputError, IndexError):
    pass


class Expression(Symbolic):
    """A real or complex function of the variables, or an array of them.

    It is indexed and combined like a numpy array, and never changes. Products and powers of sums
    stay unexpanded. `==`, `<=` and `>=` make a `Constraint`.
    """

    __slots__ = ("_vector",)
    __array_ufunc__ = None  # numpy then leaves `array * expression` to this class.

    def __init__(self, content: Any, vector: Family | None = None) -> None:
        """If `content` is all the variables of a family with one axis, `vector` is that family."""
        if type(content) is _ARRAY and content.ndim == 0:
            content = content.item()
        self._held, self._vector = content, vector
        if type(content) is Variable:
            self._held, self._weight = (content.family, content.position), 1

    @property
    def shape(self) -> Shape:
        return self._content.shape if type(self._content) is np.ndarray else ()

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return entries_of(self).size

    @property
    def names(self) -> NDArray[np.object_]:
        """The name of each entry, all of which must be plain variables."""
        entries = entries_of(self)
        if not all(type(entry) is Variable for entry in entries.flat):
            raise InputError(f"{self} is not a plain variable, nor an array of them")
        return arrays.filled([entry.name for entry in entries.flat], self.shape)

    @property
    def T(self) -> "Expression":  # noqa: N802
        return Expression(entries_of(self).T)

    @property
    def real(self) -> "Expression":
        return self._map(lambda entry: entry.real if isinstance(entry, Complex) else entry)

    @property
    def imag(self) -> "Expression":
        return self._map(lambda entry: entry.imag if isinstance(entry, Complex) else 0)

    def conj(self) -> "Expression":
        return self._map(lambda entry: entry.conjugate() if isinstance(entry, Complex) else entry)

    def reshape(self, *shape: Any) -> "Expression":
        try:
            return Expression(entries_of(self).reshape(*shape))
        except (TypeError, ValueError) as error:
            raise InputError(str(error)) from error

    def ravel(self) -> "Expression":
        return self.reshape(-1)

    def sum(self, axis: Axes = None) -> "Expression":
        return Expression(arrays.reduce(entries_of(self), axis, complexes.total))

    def mean(self, axis: Axes = None) -> "Expression":
        sums = self.sum(axis)
        if sums.size and not self.size:
            raise InputError("the mean of no entries is not defined")
        return sums / (self.size // sums.size) if sums.size else sums

    def prod(self, axis: Axes = None) -> "Expression":
        return Expression(arrays.reduce(entries_of(self), axis, complexes.product))

    def min(self, axis: Axes = None) -> "Expression":
        return Expression(arrays.reduce(entries_of(self), axis, nonlinear.least))

    def max(self, axis: Axes = None) -> "Expression":
        return Expression(arrays.reduce(entries_of(self), axis, nonlinear.greatest))

    def between(self, lower: ArrayLike, upper: ArrayLike) -> Constraint:
        """`lower <= self <= upper` as one constraint; the bounds are numbers."""
        if has_variables([lower, upper]):
            raise InputError("between takes numbers as bounds; otherwise write two constraints")
        body, least = self._against(lower)
        body, most = body._against(upper)
        return Constraint(body, least, most)

    def evaluate(self, solution: Mapping[str, object]) -> Any:
        """The value, or array of values, when each variable has the value given for its name."""
        entries = entries_of(self).ravel().tolist()
        if symbols.are_symbols(entries):
            values = symbols.values_of(entries, solution)
        elif complexes.has_complex(entries):
            values = evaluate(complexes.side_by_side(entries), solution).astype(float).view(complex)
        else:
            values = evaluate(entries, solution)
        return values.reshape(self.shape) if self.shape else values.item()

    def __getitem__(self, key: Any) -> "Expression":
        held = self._held
        if type(key) is int and type(held) is _ARRAY and self._vector and 0 <= key < len(held):
            entry = blank(Expression)  # In a long array, a look at the entry would miss the cache.
            entry._held, entry._weight = (self._vector, key), 1
            return entry
        try:
            return Expression((held if type(held) is _ARRAY else entries_of(self))[key])
        except IndexError as error:
            raise _BadIndexError(f"in an expression of shape {self.shape}: {error}") from error

    def __len__(self) -> int:
        return len(entries_of(self))

    def __iter__(self) -> Iterator["Expression"]:
        return map(Expression, entries_of(self))

    def __add__(self, other: Operand) -> "Expression":
        mine = self._held
        if type(mine) is Sum and type(other) is Expression and type(term := other._held) is tuple:
            total = blank(Expression)
            total._held = mine.with_monomial(other._weight, term)
            return total
        return self._combine(operator.add, other)

    def __sub__(self, other: Operand) -> "Expression":
        if type(other) is Expression and type(other._held) is tuple:
            return self + -other
        return self._combine(operator.sub, other)

    def __rsub__(self, other: Operand) -> "Expression":
        return -self + other

    def __mul__(self, other: Operand) -> "Expression":
        mine = self._held
        # Fast paths, for loops over terms such as `w * x[i] * x[j]`.
        if type(mine) is tuple:
            if type(other) is Expression:
                if type(more := other._held) is tuple and other._weight == 1 and len(mine) < _SHORT:
                    result = blank(Expression)
                    result._held, result._weight = mine + more, self._weight
                    return result
            elif type(other) in _PLAIN and self._weight == 1 and _LEAST < other < _MOST:  # type: ignore[operator]
                result = blank(Expression)
                result._held, result._weight = mine, other
                return result
        mine, factor = self._content, other._content if type(other) is Expression else other
        if isinstance(mine, Polynomial) and isinstance(factor, (Polynomial, float, int)):
            return Expression(mine * factor)
        if isinstance(other, sparse.spmatrix):
            raise InputError("* is ambiguous for a scipy.sparse matrix: use @, or a sparse array")
        return self._combine(operator.mul, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Expression":
        if type(self._held) is tuple:
            result = blank(Expression)
            result._held, result._weight = self._held, -self._weight
            return result
        return Expression(-self._content)

    def __pos__(self) -> "Expression":
        return self

    def __abs__(self) -> "Expression":
        return self._map(nonlinear.absolute)

    def __truediv__(self, other: Operand) -> "Expression":
        return self * Expression(content_of(other))._map(nonlinear.reciprocal)

    def __rtruediv__(self, other: Operand) -> "Expression":
        return self._map(nonlinear.reciprocal) * other

    def __pow__(self, exponent: int) -> "Expression":
        count = None if isinstance(exponent, Expression) else exact.as_number(exponent)
        if not isinstance(count, int) or count < 0:
            raise InputError(f"an exponent must be a whole number from 0 up, not {exponent}")
        limits.DEGREE.check(count, "a power")
        limits.EXPANSION.check(count * self.size, "a power of an array")
        powers = [complexes.product([entry] * count) for entry in entries_of(self).flat]
        return Expression(arrays.filled(powers, self.shape))

    def __matmul__(self, other: Operand) -> "Expression":
        return Expression(matmul(self, other))

    def __rmatmul__(self, other: Operand) -> "Expression":
        return Expression(matmul(other, self))

    def __le__(self, other: Operand) -> Constraint:
        body, bound = self._against(other)
        return Constraint(body, -np.inf, bound)

    def __ge__(self, other: Operand) -> Constraint:
        body, bound = self._against(other)
        return Constraint(body, bound, np.inf)

    def __eq__(self, other: Operand) -> Constraint:  # type: ignore[override]
        is_identity = isinstance(other, Expression) and other._identity == self._identity
        if is_complex(self) or is_complex(other):  # Two rows: the real part and the imaginary.
            gap = entries_of(self - other)
            parts = arrays.filled(complexes.side_by_side(gap.ravel().tolist()), (*gap.shape, 2))
            return Constraint(Expression(parts), 0.0, 0.0, _is_identity=is_identity)
        body, bound = self._against(other)
        return Constraint(body, bound, bound, _is_identity=is_identity)

    def __lt__(self, other: object) -> NoReturn:
        raise InputError("a constraint uses ==, <= or >=; for whole numbers, a < b is a <= b - 1")

    __gt__ = __ne__ = __lt__

    def __rpow__(self, *_: object) -> NoReturn:
        raise InputError("an expression has +, -, *, /, @, abs() and whole powers only")

    __floordiv__ = __mod__ = __rpow__

    def __invert__(self, *_: object) -> NoReturn:
        raise InputError(
            "write logic as arithmetic: ~a is 1 - a, a & b is a*b, a | b is a + b - a*b"
        )

    __and__ = __or__ = __xor__ = __invert__

    def __reduce__(self) -> tuple[Callable[..., "Expression"], tuple[object, object]]:
        """pickle recurses into what it has not seen, so it is shown the innermost sums first."""
        parts = complexes.side_by_side(entries_of(self).ravel().tolist())
        return _unpickled, (algebra.sums_from_below(parts), self._content)

    def __hash__(self) -> int:
        return hash(self._identity)

    def __bool__(self) -> NoReturn:
        raise InputError("an expression has no truth value: for binaries, `a and b` is a * b")

    def __repr__(self) -> str:
        formatter: Any = {"object": describe}
        return np.array2string(entries_of(self), separator=", ", threshold=50, formatter=formatter)

    def __array__(self, dtype: object = None, copy: object = None) -> Entries:
        # As one opaque object, which makes scipy.sparse leave `matrix @ expression` to this class.
        return arrays.filled([self], ())

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in (np.sum, np.prod, np.mean, np.min, np.max):
            return getattr(args[0], function.__name__)(*args[1:], **kwargs)
        if function in (np.real, np.imag):
            return getattr(args[0], function.__name__)
        if function in (np.shape, np.ndim, np.size):
            return function(entries_of(args[0]), *args[1:], **kwargs)
        return Expression(apply_numpy(function, args, kwargs))

    @property
    def _identity(self) -> object:
        content = self._content
        return (content.family, content.position) if type(content) is Variable else id(content)

    def _map(self, function: Callable[[Any], Any]) -> "Expression":
        return Expression(arrays.filled(list(map(function, entries_of(self).flat)), self.shape))

    def _assigned(self, values: ArrayLike) -> tuple[NDArray[np.object_], ArrayLike]:
        """The names of the plain variables behind the entries, and what these values give them."""
        entries = entries_of(self)
        if symbols.are_symbols(entries.ravel().tolist()):
            return symbols.assigned(entries, values)
        return self.names, values

    def _combine(self, operation: Callable[[Any, Any], Any], other: Operand) -> "Expression":
        mine = self._content
        theirs = other._content if type(other) is Expression else content_of(other)
        if type(mine) is np.ndarray and type(theirs) is np.ndarray:
            arrays.common_shape(mine.shape, theirs.shape)
        return Expression(operation(mine, theirs))

    def _against(self, other: Operand) -> tuple["Expression", Numbers]:
        """The two sides of a comparison, with every variable on the left."""
        if is_complex(self) or is_complex(other):
            raise InputError(f"complex numbers have no order: compare {complexes.REAL_PARTS}")
        if has_variables(other):
            return self - other, np.zeros(())
        bound = exact.as_numbers(as_dense(other)).copy()
        shape = arrays.common_shape(self.shape, bound.shape)
        body = self if shape == self.shape else Expression(np.broadcast_to(entries_of(self), shape))
        return body, bound


def _unpickled(_sums: object, content: object) -> Expression:
    return Expression(content)
