"""Parallel flips down the gradient, for a problem too vast to set up within its time limit.

The gradient comes from the circuit itself, so this needs none of the tabu search's tables.
"""

import numpy as np

from bifurq import limits
from bifurq.ising.model import Spins
from bifurq.methods.auto.options import GRADIENT
from bifurq.model.kernels import differentiate
from bifurq.search.context import Context


def descend(context: Context, start: Spins) -> None:
    """Descend until the time is up, on a problem without constraints.

    A pass makes only some of the improving flips, since neighbours that flip together may undo each
    other's gain.
    """
    problem, budget, circuit = context.problem, context.budget, context.problem.circuit
    if circuit.pair_count > limits.EXPANSION.most:
        return
    pairs, weights = np.empty((2, circuit.pair_count), np.int64), np.empty(circuit.pair_count)
    point, share, seconds = start.copy(), GRADIENT.first_share, 0.0
    while not budget.spent() and seconds < budget.remaining:
        began, nodes = budget.elapsed, circuit.evaluate(point[None])
        context.answers.offer_costs(point, problem.sign * nodes[:, problem.objective_node])
        values = np.concatenate([circuit.native(point), nodes[0]])
        adjoints = np.zeros(len(values))
        adjoints[circuit.size + problem.objective_node] = problem.sign
        differentiate(*circuit.arrays, values, adjoints, pairs, weights)
        helps = adjoints[: circuit.size] * point > 0
        point[helps & (context.rng.random(circuit.size) < share)] *= -1
        share, seconds = max(share * GRADIENT.decay, GRADIENT.least_share), budget.elapsed - began
