"""Parameters, their values, and problems that have them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifurq.model.algebra import Family, Multiplicand
from bifurq.model.allowance import checked_tolerance
from bifurq.model.complexes import side_by_side
from bifurq.model.constraint import Constraint
from bifurq.model.deferred import Deferred, in_order
from bifurq.model.expression import Expression
from bifurq.model.operands import entries_of
from bifurq.model.problem import Problem, Sense, checked_sense
from bifurq.model.survey import Survey
from bifurq_common.errors import InputError

# By parameter or by name, as the user gives them.
Given: TypeAlias = Mapping[Any, ArrayLike]
# By name, and checked. In a batch, those that differ have a first axis over the instances.
Values: TypeAlias = dict[str, NDArray[Any]]
Build: TypeAlias = Callable[[Sense, Any, list[Constraint], list[Family]], Problem]


class Parameter(Deferred):
    """Numbers that each instance gives anew. Its one argument is its name."""

    __slots__ = ()

    def __init__(self, name: str, shape: tuple[int, ...], is_complex: bool) -> None:
        # The sample is positive, as gains, weights and noise powers are. It differs from name to
        # name, so that no difference of two parameters vanishes.
        rng = np.random.default_rng(list(name.encode()))
        real, imag = rng.uniform(0.5, 1.5, (2, *shape))
        self.function, self.arguments, self.keywords = str, (name,), {}
        self.sample = real + 1j * imag if is_complex else real

    @property
    def name(self) -> str:
        return str(self.arguments[0])

    def __repr__(self) -> str:
        return f"<parameter {self.name!r} of shape {self.shape}>"

    def checked(self, given: ArrayLike, *, stacked: bool) -> NDArray[Any]:
        """A copy of one value, or a stack of them as it is."""
        name, shape, dtype = self.name, self.shape, self.sample.dtype
        try:
            numbers = np.asarray(given)
        except ValueError as error:
            raise InputError(f"the value of {name!r} is no array of numbers: {error}") from error
        if numbers.dtype.kind not in "biufc":
            raise InputError(f"the value of {name!r} must be numbers, not {numbers.dtype}")
        if numbers.dtype.kind == "c" != dtype.kind:
            raise InputError(f"{name!r} is real, and its value complex: declare it dtype=complex")
        if numbers.shape != shape and not (stacked and numbers.shape[1:] == shape):
            wanted = f"{shape}, with instances along a first axis" if stacked else shape
            raise InputError(f"{name!r} has shape {wanted}, but its value has {numbers.shape}")
        if np.count_nonzero(np.isfinite(numbers)) < numbers.size:
            place = np.argwhere(~np.isfinite(numbers))[0].tolist()
            raise InputError(
                f"the value of {name!r} is NaN or infinite" + f" at {place}" * bool(place)
            )
        return numbers.astype(dtype, copy=not stacked)


class ParametricProblem(Problem):
    """What `minimize` and `maximize` return where parameters occur. `given` makes it a problem."""

    objective: Any
    constraints: list[Constraint]
    calls: list[Deferred]
    parameters: list[Parameter]
    tolerance: float | None
    build: Build

    def __init__(
        self,
        sense: Sense,
        objective: Any,
        constraints: list[Constraint],
        build: Build,
        tolerance: float | None = None,
    ) -> None:
        calls = in_order([objective, *(constraint.body for constraint in constraints)])
        parameters = [call for call in calls if isinstance(call, Parameter)]
        names = [parameter.name for parameter in parameters]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two different parameters are named {name!r}")
        vars(self).update(sense=sense, objective=objective, constraints=constraints, build=build)
        vars(self).update(calls=calls, parameters=parameters, tolerance=tolerance)

    def __repr__(self) -> str:
        return f"<Problem: {self.sense}, with the parameters {self._names}>"

    def __getattr__(self, name: str) -> Any:
        if name in {field.name for field in fields(Problem)}:
            raise InputError(
                f"the problem has parameters, {self._names}: give their values to the solve or "
                "solve_batch of a bifurq.Solver"
            )
        raise AttributeError(name)

    def with_sense(self, sense: Sense) -> Problem:
        sense = checked_sense(sense)
        return type(self)(sense, self.objective, self.constraints, self.build, self.tolerance)

    def with_tolerance(self, tolerance: float | None) -> Problem:
        if tolerance is None:
            return self
        checked = checked_tolerance(tolerance)
        return type(self)(self.sense, self.objective, self.constraints, self.build, checked)

    def read(self, given: Given | None, *, stacked: bool = False) -> Values:
        """Check the user's values, and key them by name. `stacked` allows an axis of instances."""
        given = {} if given is None else given
        if not isinstance(given, Mapping):
            raise InputError(f"values come as {{parameter: numbers}}, not {type(given).__name__}")
        values: Values = {}
        for key, numbers in given.items():
            parameter = self._parameter(key)
            if parameter.name in values:
                raise InputError(f"the parameter {parameter.name!r} is given twice")
            values[parameter.name] = parameter.checked(numbers, stacked=stacked)
        for parameter in self.parameters:
            if parameter.name not in values:
                raise InputError(f"no value is given for the parameter {parameter.name!r}")
        return values

    def count(self, values: Values) -> int:
        """The number of instances in a batch."""
        stacked = (each.name for each in self.parameters if values[each.name].shape != each.shape)
        counts = {name: len(values[name]) for name in stacked}
        if len(set(counts.values())) != 1:
            found = ", ".join(f"{name!r} has {count:,}" for name, count in counts.items())
            raise InputError(
                f"a batch has one number of instances along its values' first axes, but "
                f"{found or 'no value has such an axis'}"
            )
        return next(iter(counts.values()))

    def given(self, values: Values) -> Problem:
        """The instance in which the parameters have these values."""
        results = replayed(self.calls, values)
        return self.of(lambda call: results[id(call)])

    def of(self, result_of: Callable[[Deferred], Any]) -> Problem:
        """The instance in which each recorded call has the value that `result_of` gives."""

        def known(root: Any) -> Any:
            return result_of(root) if isinstance(root, Deferred) else root

        constraints = [replace(each, body=known(each.body)) for each in self.constraints]
        # A variable drops out of (p * x).imag where p is real, but a batch needs the same variables
        # in the same order in every instance.
        problem = self.build(self.sense, known(self.objective), constraints, self._families)
        return problem.with_tolerance(self.tolerance)

    @cached_property
    def _families(self) -> list[Family]:
        """The variables that meet a parameter. Those of a dictionary's keys show in the samples."""
        roots = self.objective, *(constraint.body for constraint in self.constraints)
        operands = [root.sample for root in roots if isinstance(root, Deferred)]
        operands += [operand for call in self.calls for operand in call.plain_inputs()]
        entries = [entry for operand in operands for entry in entries_of(operand).flat]
        return list(Survey(Multiplicand(side_by_side(entries))).families)

    @property
    def _names(self) -> str:
        return ", ".join(repr(parameter.name) for parameter in self.parameters)

    def _parameter(self, key: object) -> Parameter:
        for parameter in self.parameters:
            if key is parameter or (isinstance(key, str) and key == parameter.name):
                return parameter
        raise InputError(f"{key!r} is none of this problem's parameters, which are {self._names}")


def has_parameters(objective: object, constraints: Iterable[Constraint]) -> bool:
    return isinstance(objective, Deferred) or any(
        isinstance(constraint.body, Deferred) for constraint in constraints
    )


def picked(values: Values, calls: Iterable[Deferred], which: int | slice) -> Values:
    """Of a batch's values, those that `calls` need for one instance or for some."""
    return {
        call.name: value if value.shape == call.shape else value[which]
        for call in calls
        if isinstance(call, Parameter) and (value := values.get(call.name)) is not None
    }


def replayed(
    calls: Sequence[Deferred], values: Values, number_of: Callable[[Expression], Any] | None = None
) -> dict[int, Any]:
    """Make the `calls`, which are in order, with the parameters at `values`.

    The results are keyed by each call's `id`, since `==` would make a constraint. With `number_of`,
    each expression without parameters is replaced by its value.
    """
    results: dict[int, Any] = {}
    for call in calls:
        if not isinstance(call, Parameter):
            results[id(call)] = call.call(lambda taken: results[id(taken)], number_of)
        elif call.name in values:
            results[id(call)] = values[call.name][()]
        else:
            raise InputError(f"{call.name!r} is no parameter of the problem that was solved")
    return results


def value_of(call: Deferred, values: Values, number_of: Callable[[Expression], Any]) -> Any:
    """The value of an expression with parameters, at the answer that `number_of` reads."""
    value = np.asarray(replayed(in_order([call]), values, number_of)[id(call)])
    return value if value.shape else value.item()
