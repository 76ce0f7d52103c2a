"""A problem's forms as polynomials of its parameters, and the instances that values make of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.model.deferred import Deferred, in_order
from bifurq.model.parameters import Parameter, Values, picked, replayed
from bifurq.model.problem import RELATIVE_TOLERANCE, Sense
from bifurq.model.terms import Indices, Mask, run_starts
from bifurq.model.variables import Variables
from bifurq_common.jit import inline, kernel, summing_kernel

Floats = NDArray[np.float64]
Table = tuple[Indices, Vector, Indices, Indices]  # The four arrays of `Terms`.

# Outside the first two sizes, fourth powers leave the range of floating point. Above the third, the
# relative tolerance would let a row of whole numbers be violated by 1.
_SMALLEST, _LARGEST, _LARGEST_WHOLE = 1e-70, 1e70, 0.5 / RELATIVE_TOLERANCE


class NoTemplateError(Exception):
    """The problem has to be built anew for each instance. The message says why."""


class Instances(NamedTuple):
    """Each array has a first axis over them. A point has u = 2·level − span for each variable.

    Form m is `rows[m]`·u + `offsets[m]`. Root 0 is the objective, and the others the constraints.
    A root is its constant plus its forms' squares times their `weights`, or plus its one linear
    form. The objective also has `linear`·u.
    """

    rows: Floats
    offsets: Floats
    weights: Floats
    linear: Floats
    constants: Floats


class Tables(NamedTuple):
    """For each array of `Instances`, the terms of its entries."""

    rows: Table
    offsets: Table
    weights: Table
    linear: Table
    constants: Table


class SharedShape(NamedTuple):
    """What all instances share: each form's root, in order, and each root's bounds."""

    roots: Indices
    is_linear: Mask
    lower: Vector
    upper: Vector
    sign: int
    tolerance: float


class Groups(NamedTuple):
    """A root's forms whose weights have one sign. Group g has `forms` from `starts[g]` on."""

    forms: Indices
    starts: Indices
    roots: Indices
    signs: Vector
    is_linear: Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Template:
    """A problem whose numbers are polynomials of its parameters.

    `coefficients` are the recorded calls that give numbers. Their results, flattened and joined,
    are what the factors of the `tables` index. `spans` has each variable's upper less its lower
    bound.
    """

    tables: Tables
    layout: SharedShape
    coefficients: list[Deferred]
    variables: Variables
    spans: Indices
    constraint_names: tuple[str, ...]
    sense: Sense

    @cached_property
    def groups(self) -> Groups:
        """The forms in groups, by the signs that their weights have at positive parameters."""
        calls, roots = in_order(self.coefficients), self.layout.roots
        samples = {call.name: call.sample for call in calls if isinstance(call, Parameter)}
        signs = np.where(self.instances(samples, 1).weights[0] < 0, -1.0, 1.0)
        keys = 2 * roots + (signs > 0)
        forms = np.argsort(keys, kind="stable")
        starts = run_starts(keys[forms])
        first, starts = forms[starts], np.append(starts, len(forms))
        return Groups(forms, starts, roots[first], signs[first], self.layout.is_linear[first])

    @cached_property
    def minimises_squares(self) -> bool:
        """Whether the objective has squares, and minimises them all."""
        return self._cost_signs == {1}

    @cached_property
    def raises_squares(self) -> bool:
        """Whether it maximises them all, and the problem has nothing but squares."""
        return self._cost_signs == {-1} and self.is_all_squares

    @cached_property
    def has_rows(self) -> bool:
        return bool(self.groups.is_linear.any())

    @cached_property
    def is_all_squares(self) -> bool:
        return not (self.has_rows or len(self.tables.linear[0]))

    @cached_property
    def _cost_signs(self) -> set[float]:
        return set((self.layout.sign * self.groups.signs[self.groups.roots == 0]).tolist())

    def instances(self, values: Values, count: int) -> Instances:
        """The numbers of `count` instances. A value has a first axis over them, or is shared by
        all.
        """
        columns = [self._numbers(call, values, count) for call in self.coefficients]
        numbers = np.concatenate([np.empty((count, 0)), *columns], axis=1)
        forms, size = len(self.layout.roots), len(self.spans)
        widths = forms * size, forms, forms, size, len(self.layout.lower)
        rows, *rest = (
            _evaluated(table, numbers, width)
            for table, width in zip(self.tables, widths, strict=True)
        )
        return Instances(rows.reshape(count, forms, size), *rest)

    def is_supported(self, instances: Instances) -> Mask:
        """Whether the kernels can take each instance: its sizes and signs are as they expect."""
        return _is_supported(instances, self.groups, self.spans)

    def levels_at(self, points: Floats) -> NDArray[np.int64]:
        """The values of the variables at each of the `points`."""
        middles, slopes = self._code
        return (middles + slopes * points).astype(np.int64)

    def points_with(self, values: NDArray[Any]) -> Floats:
        middles, slopes = self._code
        points: Floats = (values - middles) / slopes
        return points

    def spins_at(self, point: Vector) -> Spins:
        if not self.variables.integers:
            return point.astype(np.int8)
        return self.variables.point_with(self.levels_at(point))

    @cached_property
    def _code(self) -> tuple[Vector, Vector]:
        lowest = self.variables.values_at(np.full(len(self.variables.is_spin), -1, np.int8))
        highest = self.variables.values_at(np.ones(len(self.variables.is_spin), np.int8))
        return (highest + lowest) / 2, (highest - lowest) / (2 * self.spans)

    def _numbers(self, call: Deferred, values: Values, count: int) -> Floats:
        if isinstance(call, Parameter):
            result = values[call.name]
        else:
            calls = self._calls_of[id(call)]
            results = (replayed(calls, picked(values, calls, k))[id(call)] for k in range(count))
            result = np.array(list(results), complex if np.iscomplexobj(call.sample) else float)
        if result.size != count * call.size:
            result = np.broadcast_to(result, (count, *call.shape))
        numbers: Floats = np.ascontiguousarray(result).reshape(count, -1).view(np.float64)
        return numbers

    @cached_property
    def _calls_of(self) -> dict[int, list[Deferred]]:
        return {id(call): in_order([call]) for call in self.coefficients}


@kernel
def _evaluated(table: Table, numbers: Floats, width: int) -> Floats:
    owners, coefficients, starts, factors = table
    sums = np.zeros((len(numbers), width))
    for k in range(len(numbers)):
        for term, value in enumerate(coefficients):
            for slot in range(np.uint64(starts[term]), np.uint64(starts[term + 1])):
                value *= numbers[k, np.uint64(factors[slot])]
            sums[k, np.uint64(owners[term])] += value
    return sums


@summing_kernel
def _is_supported(instances: Instances, groups: Groups, spans: Indices) -> Mask:
    is_supported = np.ones(len(instances.rows), np.bool_)
    for k in range(len(is_supported)):
        is_whole, total = True, 0.0
        for constant in instances.constants[k]:
            total += abs(constant)
        for i in range(len(spans)):
            total += abs(instances.linear[k, i]) * spans[i]
            is_whole &= _is_half(instances.linear[k, i])
        for g, is_linear in enumerate(groups.is_linear):
            size = 0.0
            for m in groups.forms[groups.starts[g] : groups.starts[g + 1]]:
                reach, weight = 0.0, groups.signs[g] * instances.weights[k, m]
                for i in range(len(spans)):
                    reach += abs(instances.rows[k, m, i]) * spans[i]
                    is_whole &= _is_half(instances.rows[k, m, i])
                most = reach + abs(instances.offsets[k, m])
                size += reach if is_linear else weight * reach * reach
                total += most if is_linear else weight * most * most
                is_supported[k] &= weight >= 0
            is_supported[k] &= size > _SMALLEST
        is_supported[k] &= total < (_LARGEST_WHOLE if is_whole else _LARGEST)
    return is_supported


@inline
def _is_half(value: float) -> bool:
    """Whether it is a multiple of ½, as a binary variable's whole coefficient becomes in u."""
    return bool(2 * value == np.rint(2 * value))


@inline
def form_at(instances: Instances, k: int, m: int, point: Vector) -> float:
    value = instances.offsets[k, m]
    for i in range(len(point)):
        value += instances.rows[k, m, i] * point[i]
    return float(value)


@summing_kernel
def scored(
    instances: Instances, layout: SharedShape, points: Floats
) -> tuple[Vector, Floats, Vector]:
    """Each instance's objective, slacks and violation at its point, as in `Problem.score`."""
    count, roots = instances.constants.shape
    objectives, slacks, violations = np.empty(count), np.empty((count, roots - 1)), np.zeros(count)
    for k in range(count):
        values, sizes = instances.constants[k].copy(), np.abs(instances.constants[k])
        for i in range(points.shape[1]):
            values[0] += instances.linear[k, i] * points[k, i]
        for m, root in enumerate(layout.roots):
            form, size = instances.offsets[k, m], 0.0
            for i in range(points.shape[1]):
                form += instances.rows[k, m, i] * points[k, i]
                size += abs(instances.rows[k, m, i])
            term = form if layout.is_linear[m] else instances.weights[k, m] * form * form
            values[root] += term
            sizes[root] += size if layout.is_linear[m] else abs(term)
        objectives[k] = values[0] + 0.0
        for root in range(1, roots):
            slack = min(values[root] - layout.lower[root], layout.upper[root] - values[root])
            is_allowed = -layout.tolerance - RELATIVE_TOLERANCE * sizes[root] <= slack < 0
            slacks[k, root - 1] = 0.0 if is_allowed else slack
            violations[k] += max(-slacks[k, root - 1], 0.0)
    return objectives, slacks, violations
