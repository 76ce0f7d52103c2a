"""How the prices of a problem's constraints move within a run, for pictures."""

from contextlib import closing
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.budget import Budget
from bifurq.engines.engine import Room, Run
from bifurq.ising.calibration import Calibration
from bifurq.ising.priced_dynamics import default_settings
from bifurq.model.problem import Problem
from bifurq.model.structure import find_structure

_CYCLES = 2


class PriceHistory(NamedTuple):
    """A row for each step, and a column for each of the constraints that are named.

    Attributes:
        levels: As shares of the lower bound, or else of the upper.
        pulls: The weight that raises the level, where that of the objective is 1 and each level is
            a share of its peak.
    """

    names: list[str]
    levels: NDArray[np.float64]
    pulls: NDArray[np.float64]


def price_history(problem: Problem, seed: int) -> PriceHistory | None:
    """The history of one replica on the float engine, if the constraints bound sums of squares."""
    from bifurq.engines.floating import FloatEngine

    structure = find_structure(problem)
    if structure is None or not structure.bounded or structure.bordered.forms.is_linear.any():
        return None
    bordered, groups = structure.bordered, list(structure.bounded.values())
    settings, (costs, lower, upper) = default_settings(bordered), bordered.goals
    with closing(FloatEngine(Budget(), Room())) as engine:
        engine.load(bordered)
        run = Run(settings=settings, replicas=1, steps=_CYCLES * settings.period, seed=seed)
        levels, weights = engine.price_history(run)
    peaks = Calibration(bordered).peaks
    return PriceHistory(
        [problem.constraint_names[number] for number in structure.bounded],
        levels[:, groups] / np.where(np.isfinite(lower), lower, upper)[groups],
        -(weights * peaks)[:, groups] / (np.abs(costs) @ peaks or 1.0),
    )
