"""Algorithm 3, the augmented Lagrangian with its slack in closed form.

For an equality the slack is 0, and the update is that of Algorithm 1.

Ref: Zheng and Krikidis, Constrained Higher-Order Binary Optimization for Wireless Communications
Systems Using Ising Machines.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from bifurq.ising.model import Ising, Spins, Vector
from bifurq.methods.baselines.restarts import offer_scored, starting_points
from bifurq.methods.baselines.scaling import Scaled
from bifurq.model.taylor import taylor_model
from bifurq.search.context import Context

# These five are the paper's.
FIRST_MULTIPLIER = 3.0
FIRST_PENALTY = 5.5
PENALTY_GROWTH = 1.1
FEWEST_ITERATIONS = 10
MOST_ITERATIONS = 50
# Between those two, the loop ends once the same feasible objective has come this often in a row.
# The count was chosen by hand.
SETTLED_ITERATIONS = 5


@dataclass(frozen=True, eq=False)
class SlackLagrangian:
    """F(x) = f(x) + Σ λ (g(x) + v) + μ/2 Σ (g(x) + v)², for `multipliers` λ and `slacks` v."""

    scaled: Scaled
    multipliers: Vector
    slacks: Vector
    penalty: float

    @classmethod
    def initial(cls, scaled: Scaled) -> Self:
        count = len(scaled.widths)
        return cls(scaled, np.full(count, FIRST_MULTIPLIER), np.zeros(count), FIRST_PENALTY)

    def __call__(self, point: Spins) -> float:
        return self._value(self.scaled.rows(point))

    def updated(self, point: Spins) -> "SlackLagrangian":
        g = self.scaled.rows(point)[1:]
        wanted = -(g + self.multipliers / self.penalty)
        slacks = np.clip(wanted, 0, self.scaled.widths)
        # This is λ + μ(g + v), which for an inequality is max(0, λ + μg).
        multipliers = self.penalty * (slacks - wanted)
        return SlackLagrangian(self.scaled, multipliers, slacks, PENALTY_GROWTH * self.penalty)

    def taylor_model(self, point: Spins) -> Ising:
        scaled, rows = self.scaled, self.scaled.rows(point)
        slopes = np.append(1.0, self.multipliers + self.penalty * (rows[1:] + self.slacks))
        curvatures = np.append(0.0, self.penalty * scaled.factors[1:] ** 2)
        return taylor_model(
            scaled.circuit,
            point,
            scaled.nodes,
            slopes * scaled.factors,
            curvatures,
            self._value(rows),
        ).ising()

    def _value(self, rows: Vector) -> float:
        residuals = rows[1:] + self.slacks
        return float(rows[0] + residuals @ (self.multipliers + self.penalty / 2 * residuals))


# From a function and a point, the points that the search for its minimum passes through.
Minimiser: TypeAlias = Callable[[SlackLagrangian, Spins], list[Spins]]


def solve_by_lagrangian(context: Context, scaled: Scaled, minimise: Minimiser) -> None:
    """Offer the point of each iteration, and record it in the trace."""
    for restart, point in enumerate(starting_points(context)):
        function, feasible_objectives = SlackLagrangian.initial(scaled), list[float]()
        for iteration in range(1, MOST_ITERATIONS + 1):
            path = minimise(function, point)
            point = path[-1]
            score = offer_scored(context.answers, point)
            if restart == 0:
                outcome = {"objective": score.objective, "feasible": score.feasible}
                context.trace.append({"iteration": iteration} | outcome | _state(function, path))
            feasible_objectives.append(score.objective if score.feasible else np.nan)
            if context.budget.spent() or _has_settled(feasible_objectives):
                break
            function = function.updated(point)


def _has_settled(objectives: list[float]) -> bool:
    recent = objectives[-SETTLED_ITERATIONS:]
    return len(objectives) >= FEWEST_ITERATIONS and all(each == recent[0] for each in recent)


def _state(function: SlackLagrangian, path: list[Spins]) -> dict[str, object]:
    return {
        "multipliers": function.multipliers.tolist(),
        "slacks": function.slacks.tolist(),
        "mu": function.penalty,
        "lagrangian": [function(point) for point in path],
    }
