"""The penalty method: anneal f + λ Σ violation², and multiply λ by 10 until that is feasible.

Ref: Kirkpatrick, Gelatt and Vecchi, Optimization by simulated annealing, Science 220 (1983).
"""

from collections.abc import Iterator

import numpy as np

from bifurq.ising.model import Spins, Vector
from bifurq.methods.baselines.metropolis import Metropolis, Penalty
from bifurq.methods.baselines.restarts import offer_scored, starting_points
from bifurq.methods.baselines.scaling import Scaled
from bifurq.model.terms import Indices
from bifurq.search.context import Context

# The weights, the sweeps and the last temperature were chosen by hand.
WEIGHTS = [10.0**exponent for exponent in range(1, 11)]
SWEEPS = 1000
# The last temperature, as a share of what a typical flip does to the objective.
_COLD = 0.01


def run(context: Context) -> None:
    scaled = Scaled.of(context.problem)
    flips = Metropolis(context.compiled, scaled, context.budget)
    for restart, start in enumerate(starting_points(context)):
        for weight in WEIGHTS:
            penalty = Penalty(-scaled.widths, np.zeros_like(scaled.widths), weight)
            points = _anneal(context, flips, penalty, start)
            scores = [offer_scored(context.answers, point) for point in points]
            feasible = any(score.feasible for score in scores)
            if restart == 0:
                context.trace.append({"weight": weight, "feasible": feasible})
            if feasible or context.budget.spent():
                break


def _anneal(context: Context, flips: Metropolis, penalty: Penalty, start: Spins) -> Iterator[Spins]:
    """Each replica's last point, on cooling geometrically from where most flips are accepted."""
    hot = _typical(flips.changes(penalty, start)) or 1 / len(start)
    gentle = _typical(flips.changes(penalty._replace(weight=0.0), start)) or hot
    cooling = _COLD * min(gentle / hot, 1.0)
    trials = (context.steps or SWEEPS) * len(start)

    def allow(numbers: Indices) -> Vector:
        temperatures = hot * cooling ** (numbers / trials)
        return temperatures * context.rng.standard_exponential(len(numbers))

    for _ in range(context.replicas or 1):
        yield flips.walk(penalty, start, trials, allow)
        if context.budget.spent():
            return


def _typical(changes: Vector) -> float:
    return float(np.abs(changes).sum() / max(np.count_nonzero(changes), 1))
