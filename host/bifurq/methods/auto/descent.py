"""Flips down the gradient, many at once: all that a vast problem allows under a short limit.

It reads the circuit as it is, and so needs no tables.
"""

import numpy as np

from bifurq import limits
from bifurq.ising.model import Spins
from bifurq.model.kernels import differentiate
from bifurq.search.context import Context

# The share of the helpful flips that a pass makes. Neighbours that flip together undo each other.
_FIRST_SHARE, _FADING, _LEAST_SHARE = 0.6, 0.85, 0.1


def descend(context: Context, start: Spins) -> None:
    """On a problem without constraints."""
    problem, budget, circuit = context.problem, context.budget, context.problem.circuit
    if circuit.pair_count > limits.EXPANSION.most:
        return
    pairs, weights = np.empty((2, circuit.pair_count), np.int64), np.empty(circuit.pair_count)
    point, share, seconds = start.copy(), _FIRST_SHARE, 0.0
    while not budget.spent() and seconds < budget.remaining:
        began, nodes = budget.elapsed, circuit.evaluate(point[None])
        context.answers.offer_costs(point, problem.sign * nodes[:, problem.objective_node])
        values = np.concatenate([circuit.native(point), nodes[0]])
        adjoints = np.zeros(len(values))
        adjoints[circuit.size + problem.objective_node] = problem.sign
        differentiate(*circuit.arrays, values, adjoints, pairs, weights)
        helps = adjoints[: circuit.size] * point > 0
        point[helps & (context.rng.random(circuit.size) < share)] *= -1
        share, seconds = max(share * _FADING, _LEAST_SHARE), budget.elapsed - began
