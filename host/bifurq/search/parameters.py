"""The parameters of one walk. No setting suits all problems, so they evolve with the points.

Ref: Eiben, Hinterding and Michalewicz, Parameter control in evolutionary algorithms (1999), for
self-adaptation.
"""

from typing import NamedTuple

import numpy as np

from bifurq.search.options import TABU


class Parameters(NamedTuple):
    """How one walk behaves.

    Attributes:
        implicit: Which choice of implicit rows the walk keeps satisfied: 0 for none.
        tenure: The longest that a flipped bit is tabu, as a share of the bits with that value.
        aging: The discount on a flip that has waited for as many moves as there are variables.
        oscillation: The factor by which the cost's weight rises or falls in each move.
        growth: The factor on a row's weight at each local minimum that violates it.
        fixed_penalty: What a violated row costs, on top of the penalty for the amount.
        has_cutoff: Raise the cost's weight whenever the cost is no better than the best.
    """

    implicit: int
    tenure: float
    aging: float
    oscillation: float
    growth: float
    fixed_penalty: float
    has_cutoff: bool


def drawn_parameters(rng: np.random.Generator) -> Parameters:
    choice, none = rng.random(), TABU.all_penalised_chance
    return Parameters(
        implicit=(choice > none) + (choice > (1 + none) / 2),
        tenure=log_uniform(rng, *TABU.tenures),
        aging=log_uniform(rng, *TABU.agings),
        oscillation=1 + log_uniform(rng, *TABU.oscillations),
        growth=1 + log_uniform(rng, *TABU.growths),
        fixed_penalty=log_uniform(rng, *TABU.fixed_penalties),
        has_cutoff=rng.random() < TABU.cutoff_chance,
    )


def varied_parameters(parameters: Parameters, rng: np.random.Generator) -> Parameters:
    """The same, with one of them drawn anew."""
    name = Parameters._fields[rng.integers(len(parameters))]
    return parameters._replace(**{name: getattr(drawn_parameters(rng), name)})


def log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    return float(least * (most / least) ** rng.random())
