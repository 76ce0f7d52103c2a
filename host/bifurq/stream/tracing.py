"""Finding the squares and rows of a problem with parameters, once for all its instances.

The recorded calls are made with a spin standing in for each number that meets a variable. The
circuit that results says which products of those numbers make each entry of each form.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from bifurq.model.algebra import LABELLED_RANK, Family
from bifurq.model.declare import variables_of
from bifurq.model.deferred import Deferred
from bifurq.model.expression import Expression
from bifurq.model.mixed import MixedProblem
from bifurq.model.parameters import ParametricProblem
from bifurq.model.problem import Problem
from bifurq.model.terms import Terms
from bifurq.model.variables import Variables
from bifurq.stream.template import NoTemplateError, SharedShape, Table, Tables, Template
from bifurq_common.errors import InputError

# A polynomial of the numbers: the coefficient of each product of them.
Weight: TypeAlias = dict[tuple[int, ...], float]
# The weight of each form's square by the form's place in the circuit, of each variable, and of 1.
Parts: TypeAlias = dict[tuple[int, int], Weight]
_ONE, _LINEAR, _SQUARE = range(3)
_CONSTANT = (_ONE, 0)

# These limits keep tracing within seconds, and were chosen by hand. They are on the parameters'
# entries, the forms' entries, the products that are multiplied out, and a variable's range.
_MOST_NUMBERS, _MOST_ENTRIES, _MOST_PRODUCTS = 1 << 17, 1 << 20, 1 << 21
_MOST_SPAN = 1 << 14
_OTHER_SHAPE = "it is no sum of squares of linear forms"


def trace(problem: ParametricProblem) -> Template:
    """Raises `NoTemplateError`, with the reason, if the problem has another shape."""
    stand_ins = _StandIns()
    try:
        traced = stand_ins.problem(problem)
    except InputError as error:  # A parameter is an exponent, say.
        raise NoTemplateError(_OTHER_SHAPE) from error
    if isinstance(traced, MixedProblem):
        raise NoTemplateError("it has continuous or unbounded variables")
    if not traced.circuit.is_polynomial:
        raise NoTemplateError(_OTHER_SHAPE)
    reader = _Reader(traced, stand_ins.count)
    tables, layout = _tabulate(reader, traced, problem.tolerance or 0.0)
    template = Template(
        tables=tables,
        layout=layout,
        coefficients=stand_ins.coefficients,
        variables=reader.variables,
        spans=np.array(reader.spans),
        constraint_names=traced.constraint_names,
        sense=traced.sense,
    )
    if (np.bincount(template.groups.roots)[1:] > 1).any():
        raise NoTemplateError("a constraint has squares of both signs")
    return template


class _StandIns:
    """Replays a problem's calls with a new spin in place of each number that depends on parameters.

    `coefficients` are the calls whose results those spins stand for.
    """

    def __init__(self) -> None:
        self.coefficients: list[Deferred] = []
        self.count = 0
        self._families: list[Family] = []
        self._results: dict[int, Any] = {}

    def problem(self, problem: ParametricProblem) -> Problem:
        for call in problem.calls:
            if call.has_variables:
                self._results[id(call)] = call.call(self._value_of)
        traced = problem.of(self._value_of)
        names = [name for family in self._families for name in family.names]
        if list(traced.variables.names[len(traced.variables.names) - len(names) :]) != names:
            raise NoTemplateError("a parameter drops out of it")
        return traced

    def _value_of(self, call: Deferred) -> Expression:
        if id(call) not in self._results:
            parts = 1 + np.iscomplexobj(call.sample)
            self.count += parts * call.size
            if self.count > _MOST_NUMBERS:
                raise NoTemplateError("its parameters are too large")
            # The rank puts these spins after all of the user's variables.
            number, shape = len(self.coefficients), (*call.shape, parts, 1)
            self._families.append(
                Family(f"#{number}", shape, "spin", rank=LABELLED_RANK + 1 + number)
            )
            # As a sum, a spin is a node of its own, and so its square is not taken for 1.
            both = variables_of(self._families[-1]).sum(axis=-1)
            self._results[id(call)] = (
                both[..., 0] + 1j * both[..., 1] if parts > 1 else both[..., 0]
            )
            self.coefficients.append(call)
        result: Expression = self._results[id(call)]
        return result


class _Reader:
    """Multiplies out each node of the traced circuit, but keeps squares of linear forms as they
    are.

    Each variable is written in u = 2·level − span.
    """

    def __init__(self, traced: Problem, numbers: int) -> None:
        circuit, known = traced.circuit, traced.variables
        bits, count = circuit.size - numbers, len(known.names) - numbers
        self.variables = Variables(
            known.names[:count], known.factors[:count], known.is_spin[:bits], known.integers
        )
        self.spans: list[int] = []
        self.parts: dict[int, Parts] = {bits + k: {_CONSTANT: {(k,): 1.0}} for k in range(numbers)}
        for place, factor in enumerate(self.variables.factors.tolist()):
            if integer := known.integers.get(place):
                span, slope, middle = integer.upper - integer.lower, 0.5, integer.lower / 2
                middle += integer.upper / 2
            else:
                span, slope, middle = (1, 1.0, 0.0) if known.is_spin[factor] else (1, 0.5, 0.5)
            self.parts[factor] = {(_LINEAR, place): {(): slope}, _CONSTANT: {(): middle}}
            self.spans.append(span)
        if not self.spans or not 0 < min(self.spans) <= max(self.spans) <= _MOST_SPAN:
            raise NoTemplateError("a variable has one value, or too many")
        self._products = 0
        terms = zip(circuit.coefficients.tolist(), circuit.terms.factor_lists(), strict=True)
        for node, length in enumerate(np.diff(circuit.node_starts).tolist(), start=circuit.size):
            own = [next(terms) for _ in range(length)]
            if node not in self.parts:
                self.parts[node] = self._sum(own)

    def _sum(self, terms: Iterable[tuple[float, list[int]]]) -> Parts:
        total: Parts = defaultdict(lambda: defaultdict(float))
        for coefficient, factors in terms:
            weight, varying = {tuple[int, ...](): coefficient}, []
            for factor in factors:
                if self.parts[factor].keys() <= {_CONSTANT}:
                    weight = self._times(weight, self.parts[factor].get(_CONSTANT, {}))
                else:
                    varying.append(factor)
            for key, own in self._product(varying).items():
                for numbers, value in self._times(weight, own).items():
                    total[key][numbers] += value
        return dict(total)

    def _product(self, factors: list[int]) -> Parts:
        if len(factors) < 2:
            return self.parts[factors[0]] if factors else {_CONSTANT: {(): 1.0}}
        if factors != [factors[0]] * 2 or any(
            kind == _SQUARE for kind, _ in self.parts[factors[0]]
        ):
            raise NoTemplateError(_OTHER_SHAPE)
        return {(_SQUARE, factors[0]): {(): 1.0}}

    def _times(self, left: Weight, right: Weight) -> Weight:
        self._products += len(left) * len(right)
        if self._products > _MOST_PRODUCTS:
            raise NoTemplateError("its parameters are too large")
        product: Weight = {}
        for ours, a in left.items():
            for theirs, b in right.items():
                if a * b:
                    numbers = tuple(sorted(ours + theirs))
                    product[numbers] = product.get(numbers, 0.0) + a * b
        return product


def _tabulate(reader: _Reader, traced: Problem, tolerance: float) -> tuple[Tables, SharedShape]:
    size, first_node = len(reader.spans), traced.circuit.size
    rows, offsets, weights, linear, constants = (dict[int, Weight]() for _ in Tables._fields)
    roots: list[int] = []
    is_linear: list[bool] = []

    def add_form(root: int, form: Parts, weight: Weight | None) -> None:
        number = len(roots)
        rows.update({number * size + v: each for v, each in _of_kind(form, _LINEAR).items()})
        offsets[number] = form.get(_CONSTANT, {}) if weight else {}
        weights[number] = weight or {(): 1.0}
        roots.append(root)
        is_linear.append(weight is None)

    for root, node in enumerate(traced.roots.tolist()):
        parts = reader.parts[first_node + node]
        squares, slopes = _of_kind(parts, _SQUARE), _of_kind(parts, _LINEAR)
        constants[root] = parts.get(_CONSTANT, {})
        for form, weight in squares.items():
            add_form(root, reader.parts[form], weight)
        if root == 0:
            linear.update(slopes)
        elif bool(squares) == bool(slopes):
            raise NoTemplateError("a constraint is neither a linear row nor a sum of squares")
        elif slopes:
            add_form(root, parts, None)
    if not roots or len(roots) * size > _MOST_ENTRIES:
        raise NoTemplateError("it has too many squares" if roots else _OTHER_SHAPE)
    lower, upper = np.vstack([[-math.inf, math.inf], traced.bounds.astype(float)]).T.copy()
    layout = SharedShape(
        np.array(roots), np.array(is_linear), lower, upper, traced.sign, float(tolerance)
    )
    return Tables._make(map(_table, (rows, offsets, weights, linear, constants))), layout


def _of_kind(parts: Parts, wanted: int) -> dict[int, Weight]:
    return {number: weight for (kind, number), weight in parts.items() if kind == wanted}


def _table(weights: dict[int, Weight]) -> Table:
    terms = [(owner, *term) for owner, weight in weights.items() for term in weight.items()]
    table = Terms.ragged(
        [coefficient for _, _, coefficient in terms],
        [len(numbers) for _, numbers, _ in terms],
        [number for _, numbers, _ in terms for number in numbers],
        [owner for owner, _, _ in terms],
    )
    return table.owners.copy(), table.coefficients.astype(float), table.starts, table.factors
