"""The user's variables, and their encoding in a circuit's bits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bifurq.ising.model import Spins
from bifurq.model import exact
from bifurq.model.exact import Numbers
from bifurq.model.integers import Integer, IntegerCode
from bifurq.model.terms import Indices, Mask, as_indices
from bifurq_common.errors import InputError

# Values by name or by array of variables, or in the order in which the variables were declared.
Assignment: TypeAlias = Mapping[Any, Any] | ArrayLike


@dataclass(frozen=True, eq=False)
class Variables:
    """The variables as the user knows them.

    `factors[k]` stands for `names[k]` in the circuit: a variable, or the node of an integer.
    `phases` has arrays of those that are not linear in their spins, with a row of spins for each.
    """

    names: tuple[str, ...]
    factors: Indices
    is_spin: Mask
    integers: Mapping[int, Integer]
    phases: tuple[Indices, ...] = ()

    def __post_init__(self) -> None:
        require_distinct(self.names, "variables")

    def with_factors(self, factors: Indices) -> Self:
        return replace(self, factors=factors)

    @cached_property
    def code(self) -> IntegerCode:
        return IntegerCode(self.integers.values())

    @cached_property
    def integer_places(self) -> Indices:
        return as_indices(list(self.integers))

    def values_at(self, point: Spins) -> Numbers:
        """Each variable's value, in the order of `names`."""
        native = np.append(np.where(self.is_spin, point, point > 0), 0)
        values: Numbers = native[np.minimum(self.factors, len(point))]
        if self.integers:
            values = values.astype(self.code.bounds.dtype)
            values[self.integer_places] = self.code.read(point)
        return values

    def point_with(self, values: Numbers) -> Spins:
        """The inverse of `values_at`, for values that are known to be allowed."""
        point = np.empty(len(self.is_spin), np.int8)
        is_bit = self.factors < len(point)
        point[self.factors[is_bit]] = np.where(values[is_bit] > 0, 1, -1)
        if self.integers:
            integers, dtype = values[self.integer_places], self.code.bounds.dtype
            whole = exact.widened(integers) if dtype.kind == "O" else integers.astype(dtype)
            self.code.write(point, whole)
        return point

    def decode(self, point: Spins) -> dict[str, int]:
        return dict(zip(self.names, self.values_at(point).tolist(), strict=True))

    def bit_names(self) -> list[str]:
        """A name for each spin of a point. The bits of an integer `n` are `n#0`, `n#1`, ..."""
        names = [""] * len(self.is_spin)
        for position, (name, factor) in enumerate(zip(self.names, self.factors, strict=True)):
            if integer := self.integers.get(position):
                names[integer.bits] = [f"{name}#{bit}" for bit in range(len(integer.weights))]
            else:
                names[factor] = name
        return names

    def canonical(self, point: Spins) -> Spins:
        """The same solution, with the usual one of the two codes that an integer may have."""
        point = point.copy()
        self.code.write(point, self.code.read(point))
        return point

    def encode(self, values: Assignment) -> Spins:
        """The point at which each variable has the value given for it."""
        solution = self.by_name(values)
        self._require_same_names(solution)
        checked = [self._checked(place, solution[name]) for place, name in enumerate(self.names)]
        return self.point_with(np.array(checked, dtype=object))

    def by_name(self, values: Assignment) -> dict[str, object]:
        if not isinstance(values, Mapping):
            return _paired(self.names, values, "the problem")
        solution: dict[str, object] = {}
        for key, value in values.items():
            if hasattr(key, "_assigned"):
                names, given = key._assigned(value)
                solution |= _paired(names.ravel(), given, "an array", names.shape)
            else:
                solution[str(key)] = value
        return solution

    def _require_same_names(self, solution: Mapping[str, object]) -> None:
        known = set(self.names)
        for name in solution:
            if name not in known:
                raise InputError(f"the problem has no variable named {name!r}")
        for name in self.names:
            if name not in solution:
                raise InputError(f"no value is given for the variable {name!r}")

    def _checked(self, position: int, given: object) -> int:
        if integer := self.integers.get(position):
            allowed = range(integer.lower, integer.upper + 1)
            kind = f"an integer from {integer.lower} to {integer.upper}"
        elif self.is_spin[self.factors[position]]:
            allowed, kind = range(-1, 2, 2), "a spin, -1 or 1"
        else:
            allowed, kind = range(2), "binary, 0 or 1"
        try:
            value = exact.as_number(given)
        except InputError:
            value = 0.5
        if not (isinstance(value, int) and value in allowed):
            raise InputError(f"{self.names[position]!r} is {kind}, and cannot be {given}")
        return value


def _paired(
    names: Any, values: Any, subject: str, shape: tuple[int, ...] = ()
) -> dict[str, object]:
    given = np.asarray(values, dtype=object)
    if given.size != len(names):
        raise InputError(
            f"{subject} has {len(names):,} variables, but {given.size:,} values are given"
        )
    if given.ndim == len(shape) > 1 and given.shape != shape:
        raise InputError(f"the variables have shape {shape}, but their values have {given.shape}")
    return dict(zip(names, given.flat, strict=True))


def require_distinct(names: Iterable[str], what: str) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"two different {what} are named {name!r}")
        seen.add(name)


def require_ordered(name: str, lower: float, upper: float) -> None:
    if lower > upper:
        raise InputError(f"{name!r} has a lower bound, {lower}, above its upper bound, {upper}")
