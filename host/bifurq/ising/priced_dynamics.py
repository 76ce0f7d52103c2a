"""The coefficients of dSB and of the prices for a bordered problem, independent of its scale.

The pump is a sawtooth. Each cycle melts the spins and freezes them again, and so is a fresh attempt
that inherits the multipliers of the last.
Ref: Bertsekas, Constrained Optimization and Lagrange Multiplier Methods (1982), for the augmented
Lagrangian of a row with two bounds.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.calibration import Calibration, Forces
from bifurq.ising.dynamics import DRAG_UNIT, STIFFNESS_PERIOD, Dynamics
from bifurq.ising.model import Vector
from bifurq_common.jit import summing_kernel

# What one unit of a price adds to a velocity in a step. A price moves by few units a step, so finer
# ones lag behind their levels, and coarser ones act as noise. It was chosen by hand.
PRICE_KICK = 0.07
MOST_UNEVEN_GAIN = 10  # No spin's gain is further than this factor from the usual. Chosen by hand.
# A run on up to `USUAL_SIZE` spins under one bound has this many cycles of the pump. More spins and
# up to `MOST_TRUSTED_BOUNDS` bounds lengthen it. They were fitted on drawn surfaces of 64 to 1,024
# elements with one to three bounds.
CYCLES, MOST_TRUSTED_BOUNDS, USUAL_SIZE = 1.5, 3, 64
_FIRST_STIFFNESS = STIFFNESS_PERIOD * (1 - 2.0**-10)


@dataclass(frozen=True, kw_only=True)
class PricedSettings:
    """None depends on the problem's scale.

    Attributes:
        kick: What a typical field adds to a velocity in a step.
        feedback: The loop gain from a level's excess, through its price, back to that level.
        rate: The share of the way to its target that a multiplier goes in a step.
        damping: The share of the velocity that a step takes away. Below zero it heats.
        period: Steps in a cycle of the pump.
        emphasis: The power of a spin's involvement that its gain follows. Minor spins are then
            the last to freeze, and their flips make the fine changes that meet a bound closely.
    """

    kick: float
    feedback: float
    rate: float
    damping: float
    period: int
    emphasis: float = 0.55


# Fitted on drawn surfaces of 64 and 256 elements with thresholds that bind,
FOR_SQUARES = PricedSettings(kick=3.2, feedback=9.3, rate=0.07, damping=0.03, period=160)
# and on generated quadratic knapsacks of 100 to 300 items.
FOR_ROWS = PricedSettings(kick=4, feedback=4.5, rate=0.025, damping=-0.12, period=500)


@dataclass(frozen=True, kw_only=True)
class PricedDynamics:
    """The spins' dynamics, and for each group the terms of its augmented Lagrangian."""

    spins: Dynamics
    penalties: Vector
    multipliers: Vector
    rate: float


def default_settings(problem: Bordered) -> PricedSettings:
    has_rows = problem.forms.is_linear.any() or not problem.is_all_forms
    return FOR_ROWS if has_rows else FOR_SQUARES


def ways_to_settle(bounds: int) -> int:
    """The factor by which a search under this many bounds is longer. It doubles with each."""
    return 1 << min(max(bounds, 1), MOST_TRUSTED_BOUNDS) - 1


def usual_steps(settings: PricedSettings, size: int, bounds: int) -> int:
    """The default length of a run, in whole cycles of the pump."""
    cycles = CYCLES * ways_to_settle(bounds) * math.sqrt(max(size / USUAL_SIZE, 1))
    return settings.period * round(cycles)


def varied(settings: PricedSettings, rng: np.random.Generator) -> PricedSettings:
    """Random settings near these, since the best ones differ severalfold between like problems.

    The spreads and the limits were chosen by hand.
    """
    kick, feedback, rate, damping = rng.standard_normal(4).tolist()
    return replace(
        settings,
        kick=min(max(settings.kick * 2**kick, 0.25), 32),
        feedback=min(max(settings.feedback * 1.5**feedback, 0.5), 16),
        rate=min(max(settings.rate * 2**rate, 0.004), 0.5),
        damping=min(max(settings.damping + 0.06 * damping, -0.25), 0.2),
    )


def priced_dynamics_for(
    calibration: Calibration, goals: Goals, settings: PricedSettings, steps: int
) -> PricedDynamics:
    forces = calibration.forces(goals)
    gains, penalties = gains_and_penalties(
        calibration.traits.involvement,
        forces,
        float(settings.kick),
        float(settings.feedback),
        settings.emphasis,
    )
    return PricedDynamics(
        spins=pumped(gains, settings, steps),
        penalties=penalties,
        multipliers=forces.multipliers,
        rate=settings.rate,
    )


@summing_kernel
def gains_and_penalties(
    involvement: Vector, forces: Forces, kick: float, feedback: float, emphasis: float
) -> tuple[Vector, Vector]:
    """Gains that give a typical field its `kick`, and penalties that give the `feedback`."""
    gains, penalties = np.empty(len(involvement)), np.empty(len(forces.slopes))
    for i in range(len(gains)):
        share = min(max(involvement[i] ** emphasis, 1 / MOST_UNEVEN_GAIN), MOST_UNEVEN_GAIN)
        gains[i] = kick / forces.field * share
    for k in range(len(penalties)):
        response = 0.0
        for i in range(len(gains)):
            response += forces.slopes[k, i] * gains[i]
        penalties[k] = feedback / response
    return gains, penalties


def pumped(gains: Vector, settings: PricedSettings, steps: int) -> Dynamics:
    """The spins' dynamics, with as many cycles of the sawtooth as fit in `steps`."""
    cycles = max(round(steps / settings.period), 1)
    return Dynamics(
        gains=np.append(gains, 0.0),
        first_stiffness=_FIRST_STIFFNESS,
        last_stiffness=(1 - cycles) * STIFFNESS_PERIOD,
        drag=round(settings.damping / DRAG_UNIT) * DRAG_UNIT,
        pin_ancilla=True,
    )
