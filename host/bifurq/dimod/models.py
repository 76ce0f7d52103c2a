"""dimod's models as problems. The first variables of each stand for the model's, in its order."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import dimod
import numpy as np
from numpy.typing import NDArray

from bifurq.model import exact
from bifurq.model.builder import ProblemBuilder
from bifurq.model.exact import Number
from bifurq.model.problem import Problem
from bifurq.model.terms import Terms
from bifurq_common.errors import InputError

Monomials: TypeAlias = list[tuple[Number, tuple[int, ...]]]

_NO_REAL_BOUND = 1e30


def names_of(labels: Sequence[Hashable]) -> list[str]:
    """Labels of any type as distinct names; 1 and "1" stay apart."""
    names = list(map(repr, labels))
    return names if len(set(names)) == len(names) else [f"{k}:{n}" for k, n in enumerate(names)]


def from_bqm(bqm: Any) -> Problem:
    labels = list(bqm.variables)
    linear, (rows, columns, weights), offset = bqm.to_numpy_vectors(labels)
    builder = ProblemBuilder()
    handles = builder.add_variables(names_of(labels), spin=bqm.vartype is dimod.SPIN)
    tables = (
        Terms.ragged([offset], [0], []),
        Terms.uniform(linear, handles[:, None]),
        Terms.uniform(weights, np.column_stack([rows, columns])),
    )
    return builder.build(builder.add_polynomials(1, *tables)[0])


def polynomial_labels(polynomial: Any) -> list[Hashable]:
    """dimod keeps them in a set, whose order changes with PYTHONHASHSEED."""
    return sorted(polynomial.variables, key=lambda v: (0, v) if type(v) is int else (1, repr(v)))


def from_polynomial(polynomial: Any, labels: Sequence[Hashable]) -> Problem:
    builder = ProblemBuilder()
    added = builder.add_variables(names_of(labels), spin=polynomial.vartype is dimod.SPIN)
    handles = dict(zip(labels, added.tolist(), strict=True))
    terms = ((bias, [handles[label] for label in term]) for term, bias in polynomial.items())
    return builder.build(builder.add_polynomial(terms))


def from_cqm(cqm: Any) -> Problem:
    """The first constraints are the model's hard ones, in its order."""
    builder, labels = ProblemBuilder(), list(cqm.variables)
    names = zip(labels, names_of(labels), strict=True)
    handles = {label: _add_variable(builder, cqm, label, name) for label, name in names}
    objective = _monomials(cqm.objective, handles)
    hard = [cqm.constraints[label] for label in hard_labels(cqm)]
    builder.add_constraints(
        [builder.add_polynomial(_monomials(row.lhs, handles)) for row in hard],
        [-math.inf if row.sense is dimod.sym.Sense.Le else row.rhs for row in hard],
        [math.inf if row.sense is dimod.sym.Sense.Ge else row.rhs for row in hard],
    )
    for label, row in cqm.constraints.items():
        if row.lhs.is_soft():
            objective.append(_soft_penalty(builder, label, row, handles))
    return builder.build(builder.add_polynomial(objective))


def from_dqm(dqm: Any) -> Problem:
    """A binary for each case of each variable, in order. One of each variable's is 1."""
    vectors = dqm.to_numpy_vectors(return_offset=True)
    (rows, columns, weights), labels = vectors.quadratic, list(dqm.variables)
    counts = case_counts(dqm)
    builder = ProblemBuilder()
    named = zip(names_of(labels), counts, strict=True)
    cases = builder.add_variables([f"{name}={k}" for name, count in named for k in range(count)])
    owners = np.repeat(np.arange(len(labels)), counts)
    chosen = builder.add_polynomials(len(labels), Terms.uniform(1, cases[:, None], owners))
    builder.add_constraints(chosen, 1, 1)
    tables = (
        Terms.ragged([vectors.offset], [0], []),
        Terms.uniform(vectors.linear_biases, cases[:, None]),
        Terms.uniform(weights, np.column_stack([rows, columns])),
    )
    return builder.build(builder.add_polynomials(1, *tables)[0])


def case_counts(dqm: Any) -> NDArray[np.int64]:
    return np.array([dqm.num_cases(label) for label in dqm.variables], np.int64)


def bits_of_cases(dqm: Any, cases: Sequence[object]) -> list[object]:
    bits: list[object] = []
    for label, count, case in zip(dqm.variables, case_counts(dqm), cases, strict=True):
        if case not in range(count):
            raise InputError(f"{label!r} has the cases 0 to {count - 1}, and cannot be {case}")
        bits += [int(k == case) for k in range(count)]
    return bits


def cases_of_bits(dqm: Any, bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each variable's first case that is set, or else case 0: so every row is a sample."""
    cases = np.zeros((len(bits), dqm.num_variables()), np.int64)
    counts = case_counts(dqm)
    for place, end in enumerate(np.cumsum(counts)):
        cases[:, place] = bits[:, end - counts[place] : end].argmax(axis=1)
    return cases


def hard_labels(cqm: Any) -> list[Hashable]:
    return [label for label, row in cqm.constraints.items() if not row.lhs.is_soft()]


def _add_variable(builder: ProblemBuilder, cqm: Any, label: Hashable, name: str) -> int:
    kind = cqm.vartype(label)
    if kind is dimod.REAL:
        lower, upper = cqm.lower_bound(label), cqm.upper_bound(label)
        ends = (
            (-math.inf if lower <= -_NO_REAL_BOUND else lower),
            (math.inf if upper >= _NO_REAL_BOUND else upper),
        )
        return builder.add_number(name, *ends, is_integer=False)
    if kind is dimod.INTEGER:
        lower, upper = math.ceil(cqm.lower_bound(label)), math.floor(cqm.upper_bound(label))
        return builder.add_integer(name, lower, upper)
    return int(builder.add_variables([name], spin=kind is dimod.SPIN)[0])


def _monomials(model: Any, handles: Mapping[Hashable, int]) -> Monomials:
    linear = [(bias, (handles[v],)) for v, bias in model.iter_linear()]
    quadratic = [(bias, (handles[u], handles[v])) for u, v, bias in model.iter_quadratic()]
    return [(model.offset, ()), *linear, *quadratic]


def _soft_penalty(
    builder: ProblemBuilder, label: Hashable, row: Any, handles: Mapping[Hashable, int]
) -> tuple[Number, tuple[int, ...]]:
    """The objective's term for a soft constraint: a new integer that covers the violation."""
    excess = [*_monomials(row.lhs, handles), (-row.rhs, ())]
    power = 2 if row.lhs.penalty() == "quadratic" else 1
    if row.sense is dimod.sym.Sense.Eq and power == 2:
        return row.lhs.weight(), (builder.add_polynomial(excess),) * 2
    has_reals = any(row.lhs.vartype(v) is dimod.REAL for v in row.lhs.variables)
    if not (has_reals or exact.is_whole(exact.as_numbers([weight for weight, _ in excess])).all()):
        raise InputError(f"the soft constraint {label!r} needs whole coefficients: scale it")
    sizes = {
        handles[v]: max(-row.lhs.lower_bound(v), row.lhs.upper_bound(v)) for v in row.lhs.variables
    }
    most = sum(abs(weight) * math.prod(map(sizes.__getitem__, term)) for weight, term in excess)
    name, is_open = f"violation of {label!r}", has_reals or most >= exact.FLOAT_INTEGERS - 1
    cover = builder.add_number(name, 0, math.inf if is_open else math.ceil(most), not has_reals)
    if row.sense is not dimod.sym.Sense.Ge:
        builder.add_constraints([builder.add_polynomial([*excess, (-1, (cover,))])], upper=0)
    if row.sense is not dimod.sym.Sense.Le:
        builder.add_constraints([builder.add_polynomial([*excess, (1, (cover,))])], lower=0)
    return row.lhs.weight(), (cover,) * power
