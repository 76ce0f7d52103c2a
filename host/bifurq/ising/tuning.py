"""Online tuning of the settings of dSB, by comparing the runs that a search makes anyway."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from bifurq.ising.dynamics import Settings
from bifurq.ising.model import Vector

# The counts and shares here were chosen by hand. Each of `_CHOICES` includes the default.
# A comparison has about `_SPINS_IN_A_TRIAL` spins in all, within these numbers of replicas.
_FEWEST_JUDGED, _MOST_JUDGED, _SPINS_IN_A_TRIAL = 8, 32, 3200
# A run has at least this many steps, and at most so many for each spin and so many more.
_FEWEST_STEPS, _MOST_STEPS_PER_SPIN, _MOST_EXTRA_STEPS = 128, 200, 1000
# In between, it has a step for every two spins, and later grows with the root of the steps spent.
_FIRST_STEPS_PER_SPIN, _SPINS_PER_ROOT_STEP = 0.5, 70
_MOST_COUNTED_SPINS = 2000  # Larger problems get no longer runs, or the first answer would be late.
# A challenger must win by this many standard errors, or noise would lead away from good settings.
_CONFIDENCE = 1.5
# Once `_PATIENCE` challengers in a row have lost, the champion runs this often between two.
_RUNS_TO_A_CHALLENGE, _PATIENCE = 4, 8
_LEAP_SHARE = 0.25  # How often a challenger takes any of the choices, and not only an adjacent one.
_CHOICES: dict[str, tuple[Any, ...]] = {
    "time_step": (0.7, 0.88, 1.03, 1.18),
    "stability": (0.5, 0.85, 1.15, 1.5, 3.0, 8.0),
    "pump_start": (0.03, 0.1, 0.3, 0.5, 0.75, 1.0, 1.25),
    "pump_end": (0.0, 0.08, 0.17, 0.3),
    "damping": (-0.03, 0.02, 0.075, 0.14),
    "equalisation": (0.0, 0.375, 0.75, 1.0),
    "pin_ancilla": (False, None, True),
}


@dataclass(frozen=True)
class TuningRun:
    settings: Settings
    steps: int


class Tuner:
    """Hill climbing on the settings. A challenger differs from the champion in one of them."""

    def __init__(self, first: Settings, rng: Random) -> None:
        self.champion, self._rng = first, rng

    def challenger(self) -> Settings:
        return _varied(self.champion, self._rng)

    def judge(self, challenger: Settings, challenged: Vector, defended: Vector) -> bool:
        """Make the challenger the champion if its energies are clearly lower, and say so."""
        if has_won := _clearly_lower(challenged, defended):
            self.champion = challenger
        return has_won


def trials(size: int, rng: Random) -> Generator[TuningRun, Vector, None]:
    """Yield each run to make. The caller sends back the energies of its first `judged_replicas`.

    Now and then a challenger, which differs a little from the best settings so far, repeats their
    last run. While challengers keep winning, they take every other turn.
    """
    tuner, spent, losses = Tuner(Settings(), rng), 0, _PATIENCE
    while True:
        for _ in range(1 if losses < _PATIENCE else _RUNS_TO_A_CHALLENGE):
            steps = run_length(size, spent)
            defended = yield TuningRun(tuner.champion, steps)
            spent += judged_replicas(size) * steps
        challenger = tuner.challenger()
        challenged = yield TuningRun(challenger, steps)
        spent, losses = spent + judged_replicas(size) * steps, losses + 1
        if tuner.judge(challenger, challenged, defended):
            losses = 0


def judged_replicas(size: int) -> int:
    """Replicas in a comparison. Small problems get more, as a call's overhead dominates there."""
    return min(max(_SPINS_IN_A_TRIAL // max(size, 1), _FEWEST_JUDGED), _MOST_JUDGED)


def run_length(size: int, spent: int) -> int:
    """Steps of a replica after `spent` in all. Hard problems need both longer and more runs."""
    counted = min(size, _MOST_COUNTED_SPINS)
    grown = counted / _SPINS_PER_ROOT_STEP * math.sqrt(spent)
    steps = max(_FEWEST_STEPS, _FIRST_STEPS_PER_SPIN * counted, grown)
    return round(min(steps, _MOST_STEPS_PER_SPIN * size + _MOST_EXTRA_STEPS))


def _varied(settings: Settings, rng: Random) -> Settings:
    name = rng.choice(list(_CHOICES))
    choices = _CHOICES[name]
    at = choices.index(getattr(settings, name))
    reach = len(choices) if rng.random() < _LEAP_SHARE else 1
    neighbours = [k for k in range(len(choices)) if 0 < abs(k - at) <= reach]
    return replace(settings, **{name: choices[rng.choice(neighbours)]})


def _clearly_lower(energies: Vector, others: Vector) -> bool:
    error = math.sqrt((energies.var() + others.var()) / (len(energies) - 1))
    return bool(others.mean() - energies.mean() > _CONFIDENCE * error)
