"""Stating a problem: an objective and constraints, lowered to a circuit."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from bifurq.model import algebra, complexes, exact
from bifurq.model.algebra import Entry, Family
from bifurq.model.builder import ProblemBuilder
from bifurq.model.constraint import Constraint
from bifurq.model.deferred import Deferred
from bifurq.model.domains import with_proven_domains
from bifurq.model.expression import Expression
from bifurq.model.lowering import lower
from bifurq.model.mixed import MixedProblem
from bifurq.model.operands import entries_of
from bifurq.model.parameters import ParametricProblem, has_parameters
from bifurq.model.problem import Problem, Sense
from bifurq.model.variables import require_distinct
from bifurq_common.errors import InputError

Constraints: TypeAlias = "Constraint | bool | Iterable[Constraints] | Mapping[str, Constraints]"


def minimize(
    objective: Expression | float, subject_to: Constraints = (), *, tolerance: float | None = None
) -> Problem:
    """The problem of making `objective` least. `subject_to` may map names to constraints.

    Each constraint may be violated by `tolerance`, in its own units.
    """
    return _problem("min", objective, subject_to).with_tolerance(tolerance)


def maximize(
    objective: Expression | float, subject_to: Constraints = (), *, tolerance: float | None = None
) -> Problem:
    """Like `minimize`, for making `objective` greatest."""
    return _problem("max", objective, subject_to).with_tolerance(tolerance)


def _problem(sense: Sense, objective: Expression | float, subject_to: Constraints) -> Problem:
    constraints = list(_flattened(subject_to))
    if not has_parameters(objective, constraints):
        return _built(sense, objective, constraints)
    scalar_entry(
        objective.sample if isinstance(objective, Deferred) else objective, "the objective"
    )
    return ParametricProblem(sense, objective, constraints, _built)


def _built(
    sense: Sense,
    objective: Expression | float,
    constraints: list[Constraint],
    kept: Iterable[Family] = (),
) -> Problem:
    entries = [scalar_entry(objective, "the objective")]
    lowers, uppers, names = [np.empty(0)], [np.empty(0)], []
    for constraint in constraints:
        body = entries_of(constraint.body)
        entries += body.flat
        lowers.append(np.full(body.shape, constraint.lower).ravel())
        uppers.append(np.full(body.shape, constraint.upper).ravel())
        if constraint.name:
            names += algebra.indexed_names(constraint.name, body.shape)
        else:
            names += [""] * body.size
    require_distinct(filter(None, names), "constraints")
    builder = ProblemBuilder()
    handles = lower(entries, builder, kept)
    builder.add_constraints(
        handles[1:], exact.concatenate(lowers), exact.concatenate(uppers), names
    )
    problem = builder.build(handles[0], sense)
    if problem.circuit.is_polynomial:
        return problem
    if isinstance(problem, MixedProblem):
        name = problem.variables.names[next(iter(problem.domains))]
        taker = f"a problem with a continuous or unbounded variable, as {name!r} is,"
        problem.circuit.require_polynomial(taker, ": bound an integer, or use .min() or .max()")
    return replace(problem, circuit=with_proven_domains(problem.circuit))


def _flattened(given: object) -> Iterator[Constraint]:
    if isinstance(given, Constraint):
        yield given
    elif isinstance(given, Mapping):
        for name, group in given.items():
            members = list(_flattened(group))
            shape = () if isinstance(group, Constraint) else (len(members),)
            labels = algebra.indexed_names(str(name), shape)
            yield from map(Constraint.named, members, labels)
    elif isinstance(given, bool | np.bool_):
        # What Python makes of `sum([]) <= 1`.
        if not given:
            raise InputError("a constraint has no variables, and is false")
    elif isinstance(given, Iterable) and not isinstance(given, Expression | str):
        for group in given:
            yield from _flattened(group)
    else:
        raise InputError(f"{given!r} is not a constraint: compare expressions with ==, <= or >=")


def scalar_entry(value: Any, subject: str) -> Entry:
    """The one real entry of `value`. `subject` names it in the error if it is anything else."""
    if isinstance(value, Constraint | Mapping):
        advice = "subject_to" if isinstance(value, Constraint) else "bifurq.polynomial"
        raise InputError(f"{subject} must be an expression; pass this to {advice}")
    entries = entries_of(value)
    if entries.size != 1:
        raise InputError(f"{subject} must be one expression, not an array of shape {entries.shape}")
    if complexes.has_complex(entries.flat):
        raise InputError(f"{subject} must be real, and is complex: take {complexes.REAL_PARTS}")
    entry: Entry = entries.item()
    return entry
