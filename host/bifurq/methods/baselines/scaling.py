"""A problem in the form and at the size that the paper's constants assume."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifurq.ising.model import Spins, Vector
from bifurq.model.circuit import Circuit
from bifurq.model.exact import SMALLEST
from bifurq.model.problem import Problem
from bifurq.model.roundoff import scaled_up
from bifurq.model.terms import Indices

_FAR = 1e50


@dataclass(frozen=True, eq=False)
class Scaled:
    """Minimise row 0 subject to −widths[k − 1] ≤ row k ≤ 0, where a row is factor·node − offset.

    Each row varies by at most 1 either way. The width of an equality is 0, and that of a one-sided
    inequality infinite.
    """

    circuit: Circuit
    nodes: Indices
    factors: Vector
    offsets: Vector
    widths: Vector
    roots: Indices  # Each row's place among the problem's roots.
    root_factors: Vector  # The factors for those roots, which `circuit` may have rescaled.

    @classmethod
    def of(cls, problem: Problem) -> Self:
        bounded = np.isfinite(problem.lower) | np.isfinite(problem.upper)
        lower, upper = problem.lower[bounded], problem.upper[bounded]
        nodes = np.append(problem.objective_node, problem.constraint_nodes[bounded])
        low, high = (ends[nodes] for ends in problem.circuit.intervals)
        signs = np.append(problem.sign, np.where(np.isfinite(upper), 1, -1))
        sizes = np.where(high - low > SMALLEST, (high - low) / 2, 1.0)
        if not problem.circuit.is_polynomial:
            sizes = np.minimum(sizes, problem.circuit.magnitudes[nodes].clip(min=SMALLEST))
        # A bound far beyond its row's reach says no more than a near one, and might overflow.
        lower, upper = (
            np.where(
                np.isinf(ends),
                ends,
                ends.clip(low[1:] - _FAR * sizes[1:], high[1:] + _FAR * sizes[1:]),
            )
            for ends in (lower, upper)
        )
        offsets = signs / sizes * np.append(0, np.where(np.isfinite(upper), upper, lower))
        widths = np.maximum(upper - lower, 0) * (1 / sizes[1:])
        roots, root_factors = np.flatnonzero(np.append(True, bounded)), signs / sizes
        circuit, nodes, sizes = scaled_up(problem.circuit, nodes, sizes)
        return cls(circuit, nodes, signs / sizes, offsets, widths, roots, root_factors)

    def rows(self, point: Spins) -> Vector:
        values: Vector = self.circuit.evaluate(point[None])[0, self.nodes]
        return self.factors * values - self.offsets
