"""The parameters of a walk. No setting suits all problems, so they are drawn and inherited."""

from typing import NamedTuple

import numpy as np


class Parameters(NamedTuple):
    """How one walk behaves.

    Attributes:
        layout: Which equalities are kept by swaps and registers: 0 for none.
        tenure: The longest that a flipped bit is tabu, as a share of the bits with that value.
        aging: The discount on a flip that has waited for as many moves as there are variables.
        oscillation: The factor by which the cost's weight follows feasibility.
        growth: The factor on a row's weight at each local minimum that breaks it.
        fixed_penalty: The price of a broken row, on top of that of its violation.
        has_cutoff: Raise the cost's weight whenever the cost is no better than the best.
    """

    layout: int
    tenure: float
    aging: float
    oscillation: float
    growth: float
    fixed_penalty: float
    has_cutoff: bool


def drawn_parameters(rng: np.random.Generator) -> Parameters:
    layout, tenure, aging, oscillation, growth, fixed_penalty, has_cutoff = rng.random(
        len(Parameters._fields)
    ).tolist()
    return Parameters(
        layout=(layout > 0.15) + (layout > 0.575),
        tenure=_between(0.02, 0.3, tenure),
        aging=_between(1e-4, 1e-1, aging),
        oscillation=1 + _between(0.002, 0.1, oscillation),
        growth=1 + _between(0.005, 0.3, growth),
        fixed_penalty=_between(0.05, 3, fixed_penalty),
        has_cutoff=has_cutoff < 0.85,
    )


def varied_parameters(parameters: Parameters, rng: np.random.Generator) -> Parameters:
    name = Parameters._fields[rng.integers(len(parameters))]
    return parameters._replace(**{name: getattr(drawn_parameters(rng), name)})


def _between(least: float, most: float, share: float) -> float:
    return float(least * (most / least) ** share)
