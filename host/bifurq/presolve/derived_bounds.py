"""Finite bounds for unbounded integers, for uses that have no postsolve, such as `convert`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifurq.budget import Budget
from bifurq.model import quadratization
from bifurq.model.builder import ProblemBuilder
from bifurq.model.expression import Expression
from bifurq.model.mixed import MixedProblem
from bifurq.model.problem import Problem
from bifurq.presolve.arithmetic import Intervals
from bifurq.presolve.bounds import propagate
from bifurq.presolve.dominated import drop_dominated
from bifurq.presolve.extraction import program_of
from bifurq.presolve.program import InfeasibleError
from bifurq.presolve.relaxation import bound_by_relaxation
from bifurq.presolve.rounds import in_rounds
from bifurq_common.errors import InputError

_MOST_LISTED = 6


def in_bits(problem: Problem, purpose: str) -> Problem:
    """The same problem in bits alone, with derived bounds that lose no optimum.

    `purpose` ends the sentence of the error if that is impossible, as in "to convert the file".
    """
    if not isinstance(problem, MixedProblem):
        return problem
    names, circuit = problem.variables.names, problem.circuit
    if problem.choices:
        row = problem.constraint_names[problem.choices[0].rows[-1]]
        raise InputError(f"the row {row!r} is a logical one: give it a big M {purpose}")
    if problem.reals:
        name = names[problem.reals[0]]
        raise InputError(f"the variable {name!r} is continuous: make it an integer {purpose}")
    bounds = _derived_bounds(problem)
    builder = ProblemBuilder()
    handles, ranges = np.zeros(circuit.size + circuit.node_count, np.int64), []
    for place, (name, factor) in enumerate(zip(names, problem.variables.factors, strict=True)):
        if place in problem.domains:
            given = np.array(problem.domains[place][:2])
            bounds[place] = np.where(np.isinf(given), bounds[place], given)
            for side, end in zip(("lower", "upper"), bounds[place], strict=True):
                if np.isinf(end):
                    cause = f"has no {side} bound, and the problem implies none"
                    raise InputError(f"the variable {name!r} {cause}: give it one {purpose}")
            lower, upper = map(int, bounds[place])
            handles[factor] = builder.add_number(name, lower, upper)
            ranges.append(f"{lower} <= {name} <= {upper}")
        elif integer := problem.variables.integers.get(place):
            handles[factor] = builder.add_integer(name, integer.lower, integer.upper)
        else:
            handles[factor] = builder.add_variables([name], spin=bool(circuit.is_spin[factor]))[0]
    nodes = np.setdiff1d(np.arange(circuit.node_count), problem.variables.factors - circuit.size)
    handles[circuit.size + nodes] = ~(builder.node_count + np.arange(len(nodes)))
    terms = circuit.terms_of(nodes)
    builder.add_polynomials(len(nodes), replace(terms, factors=handles[terms.factors]))
    objective, *rows = handles[circuit.size + problem.roots]
    builder.add_constraints(
        rows, problem.bounds[:, 0], problem.bounds[:, 1], problem.constraint_names
    )
    if allowance := problem.allowance:
        uncertainties = replace(allowance.terms, factors=handles[allowance.terms.factors])
        builder.set_uncertainties(uncertainties, allowance.sides)
    listed = ", ".join(ranges[:_MOST_LISTED] + ["..."] * (len(ranges) > _MOST_LISTED))
    origin = f"{problem.origin}\nbounds derived from the problem: {listed}"
    closed = builder.build(objective, problem.sense, origin)
    if allowance and closed.allowance:
        return replace(closed, allowance=replace(closed.allowance, margins=allowance.margins))
    return closed


def quadratize(
    problem: Problem | Expression, *, weight: float | None = None
) -> quadratization.Quadratization:
    if isinstance(problem, Problem):
        problem = in_bits(problem, "to quadratise the problem")
    return quadratization.quadratize(problem, weight=weight)


quadratize.__doc__ = quadratization.quadratize.__doc__


def _derived_bounds(problem: MixedProblem) -> Intervals:
    program, budget = program_of(problem), Budget()
    with suppress(InfeasibleError):
        program = in_rounds(program, (propagate, drop_dominated), budget)
        return bound_by_relaxation(program, budget).bounds
    # No point is feasible, which the rows will go on to show within any bounds.
    return np.zeros_like(program.bounds).clip(program.bounds[:, :1], program.bounds[:, 1:])
