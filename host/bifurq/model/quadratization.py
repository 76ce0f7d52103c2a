"""A problem of any degree as a quadratic one with the same optimum."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bifurq.model import exact
from bifurq.model.builder import ProblemBuilder
from bifurq.model.exact import Number, Numbers
from bifurq.model.expansion import expand
from bifurq.model.expression import Expression
from bifurq.model.problem import Problem
from bifurq.model.reduction import Reduction
from bifurq.model.statement import minimize
from bifurq.model.terms import Terms
from bifurq.model.variables import Assignment
from bifurq_common.errors import InputError


@dataclass(frozen=True, eq=False)
class Quadratization:
    """`problem` is quadratic, over the original's bits and some auxiliary variables."""

    problem: Problem
    _original: Problem = field(repr=False)
    _reduction: Reduction = field(repr=False)

    @cached_property
    def products(self) -> dict[str, tuple[str, str]]:
        """The pair that each auxiliary product stands for, in the order of substitution."""
        names, reduction = self.problem.variables.names, self._reduction
        rows = zip(reduction.products.tolist(), reduction.pairs.tolist(), strict=True)
        return {names[product]: (names[a], names[b]) for product, (a, b) in rows}

    @cached_property
    def terms(self) -> dict[tuple[str, ...], Number]:
        """The objective, penalties included, in the form that `polynomial` takes."""
        names, terms = self.problem.variables.names, self._objective
        keys = (tuple(names[factor] for factor in factors) for factors in terms.factor_lists())
        return dict(zip(keys, exact.widened(terms.coefficients), strict=True))

    @property
    def variable_count(self) -> int:
        return self.problem.size

    @property
    def linear_count(self) -> int:
        return int((self._objective.degrees == 1).sum())

    @property
    def quadratic_count(self) -> int:
        return int((self._objective.degrees == 2).sum())

    def extend(self, solution: Assignment) -> dict[str, int]:
        """From a solution of the original problem, one of `problem` with the same objective."""
        return self.problem.decode(self._reduction.extend(self._original.encode(solution)))

    def restrict(self, solution: Mapping[str, int]) -> dict[str, int]:
        """From a solution of `problem`, the values of the original variables."""
        return self._original.decode(self.problem.encode(solution)[: self._original.size])

    @cached_property
    def _objective(self) -> Terms:
        return self.problem.circuit.terms_of(self.problem.roots[:1])


def quadratize(problem: Problem | Expression, *, weight: float | None = None) -> Quadratization:
    """Reduce a problem, or an expression to be minimised, to degree 2.

    The pair that occurs in most terms becomes a new variable, again and again. A penalty in the
    objective ties it to the pair; where a constraint uses it, so does a further constraint.

    Args:
        weight: The weight of every penalty. By default each has its own, which keeps the optimum.
    """
    if not isinstance(problem, Problem):
        problem = minimize(problem)
    if weight is not None and exact.as_coefficient(weight) <= 0:
        raise InputError(f"the weight of the penalties must be above zero, not {weight}")
    problem.circuit.require_polynomial("quadratize")
    terms = expand(problem.circuit, problem.roots)
    monomials, numbers = terms.monomials()
    reduction = Reduction.of(monomials, problem.circuit.is_spin)
    shortened = reduction.monomials.take(numbers)
    rows = replace(shortened, owners=terms.owners, coefficients=terms.coefficients)

    in_objective = terms.owners == 0
    if weight is None:
        coefficients = np.zeros(len(monomials), terms.coefficients.dtype)
        coefficients[numbers[in_objective]] = terms.coefficients[in_objective]
        weights = reduction.weights(coefficients)
    else:
        weights = exact.as_numbers([weight] * len(reduction.pairs))

    builder = ProblemBuilder()
    names = _declare(builder, problem, reduction)
    penalties = _weighted(reduction.penalties, problem.sign * weights)
    roots = builder.add_polynomials(len(problem.roots), rows, penalties)
    lower, upper = problem.bounds.T
    builder.add_constraints(roots[1:], lower, upper, problem.constraint_names)

    constrains = np.isin(reduction.uses, numbers[~in_objective])
    tied = np.flatnonzero(np.logical_or.reduceat(constrains, reduction.use_starts[:-1]))
    lemmas = reduction.penalties.take(np.flatnonzero(np.isin(reduction.penalties.owners, tied)))
    ties = builder.add_polynomials(
        len(tied), replace(lemmas, owners=np.searchsorted(tied, lemmas.owners))
    )
    builder.add_constraints(ties, upper=0, names=[names[k] for k in reduction.products[tied]])
    quadratic = builder.build(roots[0], problem.sense)
    if problem.allowance is not None:
        quadratic = replace(quadratic, allowance=problem.allowance.padded(len(quadratic.bounds)))
    return Quadratization(quadratic, problem, reduction)


def _weighted(penalties: Terms, weights: Numbers) -> Terms:
    coefficients = exact.multiply(penalties.coefficients, weights[penalties.owners])
    return replace(penalties, owners=np.zeros_like(penalties.owners), coefficients=coefficients)


def _declare(builder: ProblemBuilder, problem: Problem, reduction: Reduction) -> list[str]:
    """Add the problem's bits, the products `_y[k]` and the helpers `_d[k]`, and list them."""
    names, prefix = problem.variables.bit_names(), "_"
    while any(name.startswith((f"{prefix}y[", f"{prefix}d[")) for name in names):
        prefix += "_"
    names += [f"{prefix}y[{number}]" for number in range(len(reduction.pairs))]
    names += [f"{prefix}d[{n}]" for n in np.flatnonzero(reduction.is_spin[reduction.products])]
    for name, is_spin in zip(names, reduction.is_spin.tolist(), strict=True):
        builder.add_variables([name], spin=is_spin)
    return names
