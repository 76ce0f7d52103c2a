"""Uniform random draws: the floor that any method has to clear."""

import math

import numpy as np

from bifurq.search.context import Context

DRAWS = 5000  # As in the paper's random baseline.


def run(context: Context) -> None:
    left = DRAWS if context.budget.time_limit is None else math.inf
    while left and not context.budget.spent():
        count = int(min(left, context.problem.circuit.batch_size))
        bits = context.rng.integers(2, size=(count, context.problem.size), dtype=np.int8)
        context.answers.offer(2 * bits - 1)
        left -= count
