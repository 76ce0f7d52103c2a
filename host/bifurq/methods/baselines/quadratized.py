"""Algorithm 3 with Algorithm 4 in the place of the Taylor loop, for any solver of QUBOs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeAlias

import numpy as np
from scipy import sparse

from bifurq.ising.model import Ising, Spins, Vector
from bifurq.methods import FOR_FUNCTIONS
from bifurq.methods.baselines.lagrangian import SlackLagrangian, solve_by_lagrangian
from bifurq.methods.baselines.scaling import Scaled
from bifurq.methods.baselines.worker import Worker, open_worker
from bifurq.model.circuit import Circuit
from bifurq.model.expansion import expand
from bifurq.model.reduction import Reduction
from bifurq.model.terms import Terms
from bifurq.search.context import Context

# From a QUBO and a point that the solver may start from, some points of low energy.
QuboSolver: TypeAlias = Callable[[Worker, Ising, Spins], Spins]


def solve_quadratized(
    context: Context, solver: QuboSolver, *modules: str, extra: str = "all"
) -> None:
    """`modules` are those that `solver` needs in the worker, and `extra` provides them."""
    context.problem.circuit.require_polynomial("a method that quadratises", FOR_FUNCTIONS)
    scaled = Scaled.of(context.problem)
    with open_worker(context.budget, __name__, *modules, extra=extra) as worker:
        family = worker.call(QuboFamily.of, scaled)
        size = len(family.reduction.is_spin)
        if size > context.problem.size:
            context.notes.append(f"quadratised from {context.problem.size:,} to {size:,} variables")
        solve_by_lagrangian(context, scaled, partial(_minimise, family, partial(solver, worker)))


def _minimise(
    family: "QuboFamily",
    solver: Callable[[Ising, Spins], Spins],
    function: SlackLagrangian,
    start: Spins,
) -> list[Spins]:
    qubo = family.at(function)
    samples = solver(qubo, family.reduction.extend(start))
    if len(samples) == 0:
        return [start]
    return [start, samples[np.argmin(qubo.energies(samples)), : len(start)]]


@dataclass(frozen=True, eq=False)
class QuboFamily:
    """The Lagrangian's terms, quadratised once: only their coefficients change with λ, μ and v.

    Column k of `parts` has each monomial's coefficient in row k, and the last in Σ rowₖ², k ≥ 1.
    `to_spins` maps the coefficients of the monomials and the lemmas to the cells of a triangle, in
    which the variable before the first is the constant 1.
    """

    reduction: Reduction
    parts: sparse.csr_array
    to_spins: sparse.csr_array
    triangle: sparse.csr_array

    @classmethod
    def of(cls, scaled: Scaled) -> Self:
        terms = _rows_and_squares(scaled)
        monomials, numbers = terms.monomials()
        parts = sparse.csr_array(
            (terms.coefficients, (numbers, terms.owners)),
            shape=(len(monomials), len(scaled.nodes) + 1),
        )
        reduction = Reduction.of(monomials, scaled.circuit.is_spin)
        return cls(reduction, parts, *_spin_map(reduction))

    def at(self, function: SlackLagrangian) -> Ising:
        """The QUBO whose least value over the auxiliary variables is `function`."""
        slacks, multipliers, penalty = function.slacks, function.multipliers, function.penalty
        coefficients = self.parts @ np.r_[1, multipliers + penalty * slacks, penalty / 2]
        cells = self.to_spins @ np.append(coefficients, self.reduction.weights(coefficients))
        pattern = self.triangle
        triangle = sparse.csr_array((cells, pattern.indices, pattern.indptr), shape=pattern.shape)
        first_row, couplings = triangle[:1].toarray()[0], -triangle[1:, 1:]
        constant = first_row[0] + slacks @ (multipliers + penalty / 2 * slacks)
        return Ising(sparse.csr_array(couplings + couplings.T), -first_row[1:], float(constant))


def _rows_and_squares(scaled: Scaled) -> Terms:
    is_spin, count = scaled.circuit.is_spin, len(scaled.nodes)
    nodes = expand(scaled.circuit, scaled.nodes)
    rows = replace(
        nodes, coefficients=nodes.coefficients.astype(float) * scaled.factors[nodes.owners]
    )
    offsets = Terms.uniform(-scaled.offsets, np.empty((count, 0)), np.arange(count))
    squares = Terms.uniform(1, np.repeat(len(is_spin) + np.arange(1, count)[:, None], 2, 1), count)
    circuit = Circuit.from_terms(is_spin, count + 1, Terms.concatenate([rows, offsets, squares]))
    terms = expand(circuit, np.arange(count + 1))
    return replace(terms, coefficients=terms.coefficients.astype(float))


def _spin_map(reduction: Reduction) -> tuple[sparse.csr_array, sparse.csr_array]:
    monomials, lemmas = reduction.monomials, reduction.penalties
    terms = Terms.concatenate(
        [
            replace(monomials, owners=np.arange(len(monomials))),
            replace(lemmas, owners=len(monomials) + lemmas.owners),
        ]
    )
    # Each term as a product of two factors, each of them `slope · spin + level`.
    padded, first = np.append(terms.factors + 1, [0, 0]), terms.starts[:-1]
    left, right = padded[first] * (terms.degrees > 0), padded[first + 1] * (terms.degrees > 1)
    slopes: Vector = np.append(1.0, np.where(reduction.is_spin, 1.0, 0.5))
    levels, size = 1 - slopes, len(slopes)
    keys, shares, owners = [], [], []
    for a, a_share in ((left, slopes[left]), (0 * left, levels[left])):
        for b, b_share in ((right, slopes[right]), (0 * right, levels[right])):
            used = np.flatnonzero(share := terms.coefficients * a_share * b_share)
            keys.append((np.minimum(a, b) * size + np.maximum(a, b))[used])
            shares.append(share[used])
            owners.append(terms.owners[used])
    cells, places = np.unique(np.concatenate(keys), return_inverse=True)
    shape = (len(cells), len(monomials) + len(reduction.pairs))
    return (
        sparse.csr_array((np.concatenate(shares), (places, np.concatenate(owners))), shape=shape),
        sparse.csr_array((np.ones(len(cells)), np.divmod(cells, size)), shape=(size, size)),
    )
