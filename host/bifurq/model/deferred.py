"""Expressions with parameters. Each is a recorded call, which is made again for every instance.

So a problem with parameters is the very problem that its numbers would have given, whatever
functions it uses, and any of numpy's may be applied to the parameters themselves.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import wraps
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from bifurq.model.constraint import Constraint
from bifurq.model.exact import Numbers
from bifurq.model.expression import Expression
from bifurq.model.operands import has_variables, is_complex
from bifurq_common.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

_ARITHMETIC = {
    np.add: "add",
    np.subtract: "sub",
    np.multiply: "mul",
    np.matmul: "matmul",
    np.true_divide: "truediv",
    np.power: "pow",
}
_REFLECTED: dict[np.ufunc, str] = {
    np.less_equal: "__ge__",
    np.greater_equal: "__le__",
    np.equal: "__eq__",
}
_REFLECTED |= {ufunc: f"__r{name}__" for ufunc, name in _ARITHMETIC.items()}


class Deferred(Expression):
    """`function(*arguments, **keywords)`, where some of those are deferred too.

    Python asks a subclass first, so `expression + deferred` comes here as well. `sample` is the
    value for made-up numbers. It gives the shape, and shows a mistake on the line that makes it.
    """

    __slots__ = ("arguments", "function", "keywords", "sample")

    def __init__(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        # An expression never changes, whatever becomes of the arrays that it was made of.
        self.arguments = tuple(np.copy(x) if type(x) is np.ndarray else x for x in arguments)
        self.function, self.keywords = function, keywords
        self.sample: Any = self.call(operator.attrgetter("sample"))

    @property
    def has_variables(self) -> bool:
        return isinstance(self.sample, Expression)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self.sample))

    @property
    def size(self) -> int:
        return int(np.size(self.sample))

    def inputs(self) -> Iterator["Deferred"]:
        return _deferred_in((self.arguments, self.keywords))

    def plain_inputs(self) -> Iterator[Expression]:
        """The expressions among its arguments that have no parameters."""
        found = _expressions_in((self.arguments, self.keywords))
        return (each for each in found if not isinstance(each, Deferred))

    def call(
        self,
        value_of: Callable[["Deferred"], Any],
        number_of: Callable[[Expression], Any] | None = None,
    ) -> Any:
        """Call with `value_of` for deferred arguments and `number_of` for other expressions."""

        def known(argument: Expression) -> Any:
            if isinstance(argument, Deferred):
                return value_of(argument)
            return argument if number_of is None else np.asarray(number_of(argument))

        arguments, keywords = _replaced((self.arguments, self.keywords), known)
        try:
            with np.errstate(all="ignore"):  # What is not finite is refused where it is used.
                return self.function(*arguments, **keywords)
        except (AttributeError, IndexError, TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"in an expression with parameters: {error}") from error

    def evaluate(self, solution: Mapping[str, object]) -> NoReturn:
        raise InputError("this expression has parameters: read it from a result, as result[...]")

    def __truediv__(self, other: Any) -> Expression:
        return _quotient(self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _quotient(other, self)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        if not is_complex((gap := self - other).sample):
            body, bound = self._against(other)
            return Constraint(body, bound, bound)
        return Constraint(Deferred(np.stack, [gap.real, gap.imag], -1), 0.0, 0.0)

    def __hash__(self) -> int:
        return id(self)

    def __len__(self) -> int:
        return len(self.sample)

    def __iter__(self) -> Iterator[Expression]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<expression of shape {self.shape} with parameters>"

    def __reduce__(self) -> Any:
        return object.__new__, (type(self),), {name: getattr(self, name) for name in _STATE}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:  # type: ignore[override]
        if method != "__call__" or keywords:
            return NotImplemented
        if ufunc in _REFLECTED and inputs[1] is self:
            return getattr(self, _REFLECTED[ufunc])(inputs[0])
        if ufunc in _ARITHMETIC:
            return getattr(self, f"__{_ARITHMETIC[ufunc]}__")(inputs[1])
        return self.conj() if ufunc is np.conjugate else Deferred(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in (np.shape, np.ndim, np.size):
            return function(self.sample, *args[1:], **kwargs)
        return Deferred(function, *args, **kwargs)

    @property
    def _content(self) -> NoReturn:
        raise InputError(
            "a parameter has no value here: it may stand in an objective or a constraint, and a "
            "list of parameters becomes an array through numpy.stack"
        )

    def _against(self, other: Any) -> tuple[Expression, Numbers]:
        left, right = self.sample, other.sample if isinstance(other, Deferred) else other
        body, bound = (Expression(0) + left)._against(right)
        if has_variables(other):
            return self - other, np.zeros(())
        return (self if body.shape == self.shape else self + np.zeros(body.shape, int)), bound


_STATE = Deferred.__slots__


def deferring(function: Function) -> Function:
    """Let a function of expressions take ones with parameters."""

    @wraps(function)
    def deferred(*arguments: Any, **keywords: Any) -> Any:
        if any(True for _ in _deferred_in((arguments, keywords))):
            return Deferred(deferred, *arguments, **keywords)
        return function(*arguments, **keywords)

    return cast(Function, deferred)


def in_order(roots: Iterable[object]) -> list[Deferred]:
    """Every deferred call at or below `roots`, each after those that it takes."""
    found: dict[int, Deferred] = {}
    stack: list[tuple[Deferred | None, Iterator[Deferred]]] = [(None, _deferred_in(list(roots)))]
    while stack:
        if (child := next(stack[-1][1], None)) is None:
            if (finished := stack.pop()[0]) is not None:
                found[id(finished)] = finished
        elif id(child) not in found:
            stack.append((child, child.inputs()))
    return list(found.values())


def _quotient(dividend: Any, divisor: Any) -> Expression:
    """Variables over parameters become a product with the reciprocal, which stays a polynomial."""
    varies = dividend.has_variables if isinstance(dividend, Deferred) else has_variables(dividend)
    if varies and isinstance(divisor, Deferred) and not divisor.has_variables:
        return Deferred(operator.mul, dividend, Deferred(operator.truediv, 1.0, divisor))
    return Deferred(operator.truediv, dividend, divisor)


def _deferred_in(value: Any) -> Iterator[Deferred]:
    return (each for each in _expressions_in(value) if isinstance(each, Deferred))


def _expressions_in(value: Any) -> Iterator[Expression]:
    for part in value.values() if type(value) is dict else value:
        if isinstance(part, Expression):
            yield part
        elif type(part) in (tuple, list, dict):
            yield from _expressions_in(part)


def _replaced(value: Any, value_of: Callable[[Expression], Any]) -> Any:
    if isinstance(value, Expression):
        return value_of(value)
    if type(value) is dict:
        return {key: _replaced(part, value_of) for key, part in value.items()}
    if type(value) in (tuple, list):
        return type(value)([_replaced(part, value_of) for part in value])
    return value


def _call_method(value: Any, name: str, /, *arguments: Any, **keywords: Any) -> Any:
    return getattr(value, name)(*arguments, **keywords)


def _record_operations() -> None:
    """Give `Deferred` the operators and methods that numpy's arrays and expressions share."""

    def forward(function: Callable[..., Any]) -> Callable[..., Deferred]:
        return lambda self, *others: Deferred(function, self, *others)

    def backward(function: Callable[..., Any]) -> Callable[..., Deferred]:
        return lambda self, other: Deferred(function, other, self)

    def method(name: str) -> Callable[..., Deferred]:
        return lambda self, *rest, **keywords: Deferred(_call_method, self, name, *rest, **keywords)

    for name in ("add", "sub", "mul", "matmul", "pow"):
        setattr(Deferred, f"__{name}__", forward(getattr(operator, name)))
        setattr(Deferred, f"__r{name}__", backward(getattr(operator, name)))
    for name in ("neg", "abs", "getitem"):
        setattr(Deferred, f"__{name}__", forward(getattr(operator, name)))
    for name in ("T", "real", "imag"):
        setattr(Deferred, name, property(forward(operator.attrgetter(name))))
    for name in ("conj", "reshape", "ravel", "sum", "mean", "prod", "min", "max"):
        setattr(Deferred, name, method(name))


_record_operations()
