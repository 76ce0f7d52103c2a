"""The paper's method: the Taylor loop (Algorithm 2) inside the augmented Lagrangian.

Ref: Zheng and Krikidis, Constrained Higher-Order Binary Optimization for Wireless Communications
Systems Using Ising Machines.
"""

import numpy as np

from bifurq.ising.model import Spins
from bifurq.methods.baselines.lagrangian import SlackLagrangian, solve_by_lagrangian
from bifurq.methods.baselines.metropolis import Metropolis, Penalty
from bifurq.methods.baselines.scaling import Scaled
from bifurq.search.context import Context


def run(context: Context) -> None:
    scaled = Scaled.of(context.problem)
    solve_by_lagrangian(context, scaled, _PlainTaylorLoop(context, scaled).minimise)


class _PlainTaylorLoop:
    def __init__(self, context: Context, scaled: Scaled) -> None:
        self._context, self._flips = context, Metropolis(context.compiled, scaled, context.budget)
        self._modelling_seconds = 0.0

    def minimise(self, function: SlackLagrangian, start: Spins) -> list[Spins]:
        """Descend by solving the quadratic model around the point, until that stops helping."""
        path, value = [start], function(start)
        while (candidate := self._minimum_of_model(function, path[-1])) is not None:
            if function(candidate) > value:
                candidate = self._flips.flip_once(_completed_square(function), candidate)
            if (lower := function(candidate)) >= value:
                break
            path.append(candidate)
            value = lower
        return path

    def _minimum_of_model(self, function: SlackLagrangian, point: Spins) -> Spins | None:
        """None once the time is up."""
        context, budget = self._context, self._context.budget
        if budget.remaining < self._modelling_seconds:  # A model cannot be broken off.
            context.answers.finish("time limit")
        if budget.spent():
            return None
        began = budget.elapsed
        model = function.taylor_model(point)
        self._modelling_seconds = budget.elapsed - began
        samples = context.sampler.sample(model)
        return samples[np.argmin(model.energies(samples))] if len(samples) else None


def _completed_square(function: SlackLagrangian) -> Penalty:
    """The same function but for a constant: f + μ/2 Σ (g + v + λ/μ)²."""
    centres = -(function.slacks + function.multipliers / function.penalty)
    return Penalty(centres, centres, function.penalty / 2)
