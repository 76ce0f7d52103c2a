"""Parameters, their values, and problems that have them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifurq.model.deferred import Deferred, in_order
from bifurq.model.expression import Constraint
from bifurq.model.problem import Problem, Sense
from bifurq_rtl.errors import InputError

# By parameter or by name, as the user gives them.
Given: TypeAlias = Mapping[Any, ArrayLike]
# The value of each deferred call, by its `id`: `==` on one would make a constraint.
Values: TypeAlias = dict[int, Any]
Build: TypeAlias = Callable[[Sense, Any, list[Constraint]], Problem]


class Parameter(Deferred):
    """Numbers that each instance gives anew. Its one argument is its name."""

    __slots__ = ()

    def __init__(self, name: str, shape: tuple[int, ...], is_complex: bool) -> None:
        # Positive, as gains, weights and noise powers are, and unlike those of any other name.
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
        """A copy of one value, or of a stack of them along the first axis."""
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
        if not np.isfinite(numbers).all():
            place = np.argwhere(~np.isfinite(numbers))[0].tolist()
            raise InputError(
                f"the value of {name!r} is NaN or infinite" + f" at {place}" * bool(place)
            )
        return numbers.astype(dtype, order="C")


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
        return type(self)(sense, self.objective, self.constraints, self.build, self.tolerance)

    def with_tolerance(self, tolerance: float | None) -> Problem:
        return type(self)(self.sense, self.objective, self.constraints, self.build, tolerance)

    def read(self, given: Given | None, *, stacked: bool = False) -> Values:
        """Each parameter's value, checked."""
        given = {} if given is None else given
        if not isinstance(given, Mapping):
            raise InputError(f"values come as {{parameter: numbers}}, not {type(given).__name__}")
        values: Values = {}
        for key, numbers in given.items():
            parameter = self._parameter(key)
            if id(parameter) in values:
                raise InputError(f"the parameter {parameter.name!r} is given twice")
            values[id(parameter)] = parameter.checked(numbers, stacked=stacked)
        for parameter in self.parameters:
            if id(parameter) not in values:
                raise InputError(f"no value is given for the parameter {parameter.name!r}")
        return values

    def given(self, values: Values) -> Problem:
        """The instance in which the parameters have these values."""
        return self.of(replayed(self.calls, values))

    def of(self, results: Values) -> Problem:
        """The same from the results of all its calls."""
        constraints = [
            replace(each, body=results.get(id(each.body), each.body)) for each in self.constraints
        ]
        objective = results.get(id(self.objective), self.objective)
        return self.build(self.sense, objective, constraints).with_tolerance(self.tolerance)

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


def replayed(calls: Sequence[Deferred], values: Values) -> Values:
    """The parameters' `values`, and the results of `calls`, which are in order."""
    results = dict(values)
    for call in calls:
        if not isinstance(call, Parameter):
            results[id(call)] = call.call(lambda taken: results[id(taken)])
        elif id(call) not in results:
            raise InputError(f"{call.name!r} is no parameter of the problem that was solved")
    return results
