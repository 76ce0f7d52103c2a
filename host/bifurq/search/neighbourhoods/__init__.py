"""The kinds of move beyond single flips. Each serves where a problem's rows have its structure."""

import numpy as np

from bifurq.search.linear import Linear
from bifurq.search.neighbourhoods import chains, covers, dives, shifts
from bifurq.search.neighbourhoods.common import Neighbourhood
from bifurq.search.neighbourhoods.repairs import Repairs
from bifurq.search.neighbourhoods.swaps import Swaps
from bifurq.search.relaxation import Relaxation

# No one size of core or temperature suits all problems, so each range competes for the time.
_SMALL_CORES, _MIDDLING_CORES, _LARGE_CORES = (0.02, 0.08), (0.08, 0.3), (0.3, 1.0)
_HEATS = ((0.15, 0.4), (0.4, 1.0), (0.05, 0.15))


def for_quadratic_cost(linear: Linear) -> list[Neighbourhood]:
    """Those that suit the problem, the likeliest first."""
    if swaps := Swaps.find(linear):
        return [swaps]
    annealing = shifts.Shifts if shifts.has_only_groups(linear) else Repairs
    return [annealing(linear, heats) for heats in _HEATS]


def for_linear_cost(relaxation: Relaxation) -> list[Neighbourhood]:
    linear, cores = relaxation.linear, (_MIDDLING_CORES, _SMALL_CORES, _LARGE_CORES)
    found: list[Neighbourhood] = []
    if covers.is_cover(linear):
        return [covers.RowWeighting(relaxation, shares) for shares in cores[::2]]
    if len(linear.lower) - len(np.unique(linear.groups)) < chains.MOST_ROWS:
        found += [chains.Chains(relaxation, shares) for shares in cores]
    if len(linear.lower) <= dives.MOST_ROWS:
        found += [dives.Dives(relaxation, shares) for shares in cores[::2]]
    return found
