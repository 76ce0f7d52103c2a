"""The kinds of move beyond single flips. Each applies where the rows have a certain structure."""

import numpy as np

from bifurq.search.linear import Linear
from bifurq.search.neighbourhoods import chains, covers, dives, shifts
from bifurq.search.neighbourhoods.common import Neighbourhood
from bifurq.search.neighbourhoods.repairs import Repairs
from bifurq.search.neighbourhoods.swaps import Swaps
from bifurq.search.options import CHAINS, DIVES, NEIGHBOURHOODS
from bifurq.search.relaxation import Relaxation


def for_quadratic_cost(linear: Linear) -> list[Neighbourhood]:
    """Those that suit the problem, the likeliest first."""
    if swaps := Swaps.find(linear):
        return [swaps]
    annealing = shifts.Shifts if shifts.has_only_one_hot_rows(linear) else Repairs
    return [annealing(linear, each) for each in NEIGHBOURHOODS.temperatures]


def for_linear_cost(relaxation: Relaxation) -> list[Neighbourhood]:
    """Those that suit the problem, the likeliest first. Only chains also try small cores."""
    linear, (middling, small, large) = relaxation.linear, NEIGHBOURHOODS.core_shares
    found: list[Neighbourhood] = []
    if covers.is_cover(linear):
        return [covers.RowWeighting(relaxation, shares) for shares in (middling, large)]
    if len(linear.lower) - len(np.unique(linear.one_hot_rows)) < CHAINS.most_rows:
        found += [chains.Chains(relaxation, shares) for shares in (middling, small, large)]
    if len(linear.lower) <= DIVES.most_rows:
        found += [dives.Dives(relaxation, shares) for shares in (middling, large)]
    return found
