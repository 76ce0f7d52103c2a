"""Which problems are presolved. Finding out costs next to nothing for those that are not."""

import numpy as np

from bifurq.model import exact
from bifurq.model.mixed import MixedProblem
from bifurq.model.problem import Problem

NO_BOUND = exact.FLOAT_INTEGERS - 1  # The bound that dimod gives an unbounded integer.
_FEWEST_BINARIES = 33  # With fewer, the whole search takes less time than presolve.
# Presolve works in plain floating point, so it leaves numbers outside this range to the search.
_LARGEST, _SMALLEST = 1e13, 1e-13


def needs_presolve(problem: Problem) -> bool:
    """Whether no method can take the problem as it is."""
    if isinstance(problem, MixedProblem):
        return True
    variables = problem.variables
    if not (variables.integers and problem.circuit.is_polynomial):
        return False
    return bool((variables.code.bounds == [-NO_BOUND, NO_BOUND]).any()) and is_plain(problem)


def may_gain(problem: Problem) -> bool:
    """Whether it has constraints, numbers of ordinary size, and no products of sums or spins."""
    circuit, variables = problem.circuit, problem.variables
    if len(problem.bounds) == 0 or (not variables.integers and problem.size < _FEWEST_BINARIES):
        return False
    if not circuit.is_polynomial:
        return False
    is_variable = np.zeros(circuit.size + circuit.node_count, np.bool_)
    is_variable[variables.factors] = True
    is_variable[: circuit.size] &= ~circuit.is_spin
    terms = circuit.terms
    is_product = terms.degrees > 1
    if not variables.integers and np.count_nonzero(is_product) > len(terms) / 2:
        return False
    is_flat = is_variable[terms.factors[np.repeat(is_product, terms.degrees)]].all()
    return bool(is_flat and not circuit.is_wide and is_plain(problem))


def is_plain(problem: Problem) -> bool:
    """Whether its numbers are of ordinary size, and no term reads a single bit of an integer."""
    circuit, variables = problem.circuit, problem.variables
    is_inner = np.ones(circuit.size + circuit.node_count, np.bool_)
    is_inner[variables.factors] = False
    is_own = is_inner[circuit.size + circuit.terms.owners]
    factors = circuit.terms.factors[np.repeat(is_own, circuit.terms.degrees)]
    ends = variables.code.bounds.ravel()
    ends = ends[np.abs(ends) != NO_BOUND].astype(np.float64)
    sizes = np.abs(
        np.concatenate([circuit.coefficients[is_own], problem.lower, problem.upper, ends])
    )
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    is_ordinary = ((sizes > _SMALLEST) & (sizes < _LARGEST)).all()
    return bool(is_ordinary and not is_inner[factors[factors < circuit.size]].any())
