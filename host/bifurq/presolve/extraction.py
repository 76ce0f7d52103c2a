"""A problem as a program, whose first columns are the user's variables in their order."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bifurq import limits
from bifurq.ising.model import Spins, Vector
from bifurq.model import exact
from bifurq.model.mixed import MixedProblem
from bifurq.model.problem import Problem
from bifurq.model.terms import Mask, Terms
from bifurq.presolve.arithmetic import Intervals, substituted
from bifurq.presolve.choices import with_switches
from bifurq.presolve.program import Program
from bifurq.presolve.scope import NO_BOUND

_LARGEST_SHARE = 5e-9  # The relative rounding error of a number with nine digits.


def program_of(problem: Problem) -> Program:
    """A spin becomes a binary. Sums are multiplied out only where they are no factor."""
    circuit, count = problem.circuit, len(problem.variables.names)
    inner = np.ones(circuit.size + circuit.node_count, np.bool_)
    inner[problem.variables.factors] = False
    inner[: circuit.size] = circuit.is_spin
    columns = np.cumsum(inner) - 1 + count
    is_spin = _is_spin(problem)
    columns[problem.variables.factors[~is_spin]] = np.flatnonzero(~is_spin)
    total = count + int(inner.sum())

    nodes = np.flatnonzero(inner[circuit.size :])
    table = circuit.terms_of(nodes)
    owners, spins = columns[circuit.size + nodes][table.owners], np.flatnonzero(is_spin)
    spin_sums = columns[problem.variables.factors[spins]]
    sums = Terms.concatenate(
        [
            Terms(owners, table.coefficients.astype(float), table.starts, columns[table.factors]),
            Terms.uniform(2, spins[:, None], spin_sums),
            Terms.uniform(-1, spins[:, None][:, :0], spin_sums),
        ]
    )
    sums = sums.take(np.argsort(sums.owners, kind="stable"))
    signs = np.append(problem.sign, np.ones(len(problem.bounds)))
    roots = columns[circuit.size + problem.roots]
    terms = Terms.uniform(signs, roots[:, None], np.arange(len(roots)))
    for _ in range(int(circuit.depths.max(initial=0)) + 1 + is_spin.any()):
        linear = terms.factors[terms.starts[:-1][terms.degrees == 1]]
        limits.TERMS.check(np.bincount(sums.owners, minlength=total)[linear].sum(), "presolve")
        terms = substituted(terms, sums, total)
    is_used = _reached(terms, sums, total)
    sums = sums.take(np.flatnonzero(is_used[sums.owners]))

    bounds, is_integer = _domains(problem, total)
    is_sum = np.bincount(sums.owners, minlength=total) > 0
    bounds[is_sum] = -np.inf, np.inf
    program = Program(
        terms=terms,
        sides=np.vstack([[-np.inf, np.inf], np.column_stack([problem.lower, problem.upper])]),
        uncertainties=np.vstack([[0.0, 0.0], _uncertainties(problem)]),
        bounds=bounds,
        is_integer=is_integer & ~is_sum,
        sums=sums,
        is_eliminated=(np.arange(total) >= count) & ~is_used,
        is_boxed=np.zeros((total, 2), np.bool_),
    ).with_terms(_in_order(terms))
    return with_switches(program, problem.choices) if isinstance(problem, MixedProblem) else program


def values_of(problem: Problem, point: Spins) -> Vector:
    """The user's variables as columns."""
    values = np.fromiter(problem.decode(point).values(), np.float64)
    return np.where(_is_spin(problem), values > 0, values)


def point_of(problem: Problem, values: Vector) -> Spins:
    """The inverse of `values_of`. A value is moved into its domain, so any vector gives a point."""
    count = len(problem.variables.names)
    bounds, is_integer = _domains(problem, count)
    ends = bounds.clip(-NO_BOUND, NO_BOUND)  # Up to there, a float holds every integer.
    ends[~is_integer] = bounds[~is_integer]
    is_beyond = (bounds[:, 0] > NO_BOUND) | (bounds[:, 1] < -NO_BOUND)
    ends[is_beyond] = np.nextafter(bounds[is_beyond], bounds[is_beyond, ::-1])
    own = np.where(is_integer, np.rint(values[:count]), values[:count]).clip(*ends.T)
    return (problem if isinstance(problem, MixedProblem) else problem.variables).point_with(own)


def _is_spin(problem: Problem) -> Mask:
    circuit = problem.circuit
    return np.append(circuit.is_spin, False)[np.minimum(problem.variables.factors, circuit.size)]


def _in_order(terms: Terms) -> Terms:
    """With each term's factors sorted."""
    owners = np.repeat(np.arange(len(terms)), terms.degrees)
    return replace(terms, factors=terms.factors[np.lexsort((terms.factors, owners))])


def _domains(problem: Problem, total: int) -> tuple[Intervals, Mask]:
    bounds, is_integer = np.zeros((total, 2)), np.ones(total, np.bool_)
    bounds[: len(problem.variables.names), 1] = 1
    ends = problem.variables.code.bounds.astype(np.float64)
    is_missing = ends == [-NO_BOUND, NO_BOUND]
    bounds[problem.variables.integer_places] = np.where(is_missing, [-np.inf, np.inf], ends)
    if isinstance(problem, MixedProblem):
        bounds[problem.places] = problem.domain_table[:, :2]
        is_integer[problem.places] = problem.domain_table[:, 2]
    return bounds, is_integer


def _reached(terms: Terms, sums: Terms, total: int) -> Mask:
    """The columns that the terms read, directly or through sums."""
    is_used, readers = np.zeros(total, np.bool_), np.repeat(sums.owners, sums.degrees)
    new = terms.factors
    while len(new):
        is_used[new] = True
        new = sums.factors[is_used[readers] & ~is_used[sums.factors]]
    return is_used


def _uncertainties(problem: Problem) -> NDArray[np.float64]:
    """Each row's absolute and relative tolerance for the numbers that a file gives rounded."""
    uncertainties, allowance = np.zeros((len(problem.bounds), 2)), problem.allowance
    if allowance is not None and len(uncertainties):
        uncertainties[:, 0] = allowance.sides.max(axis=1)
        np.maximum.at(uncertainties[:, 1], allowance.terms.owners, allowance.terms.coefficients)
        terms, least = (
            problem.circuit.terms_of(problem.constraint_nodes),
            np.full(len(uncertainties), np.inf),
        )
        weights = np.abs(terms.coefficients.astype(np.float64))
        np.minimum.at(least, terms.owners, np.where(exact.is_whole(weights), np.inf, weights))
        uncertainties[:, 1] = np.minimum(uncertainties[:, 1] / least, _LARGEST_SHARE)
    return uncertainties
