"""Online tuning of the settings of dSB, by comparing the runs that a search makes anyway."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifurq.ising.dynamics import Settings
from bifurq.ising.model import Vector

_FEWEST_JUDGED, _MOST_JUDGED, _SPINS_IN_A_TRIAL = 8, 32, 3200
_LONGEST_REACH = 2000  # In spins. Past it runs grow no longer, or the first answer would be late.
# A challenger must win by this many standard errors, or noise would lead away from good settings.
_CONFIDENCE = 1.5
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


def trials(size: int, rng: np.random.Generator) -> Generator[TuningRun, Vector, None]:
    """Yield each run to make. The caller sends back the energies of its first `judged_replicas`.

    Now and then a challenger, which differs a little from the best settings so far, repeats their
    last run. While challengers keep winning, they take every other turn.
    """
    champion, spent, losses = Settings(), 0, _PATIENCE
    while True:
        for _ in range(1 if losses < _PATIENCE else _RUNS_TO_A_CHALLENGE):
            steps = run_length(size, spent)
            held = yield TuningRun(champion, steps)
            spent += judged_replicas(size) * steps
        challenger = _varied(champion, rng)
        challenged = yield TuningRun(challenger, steps)
        spent, losses = spent + judged_replicas(size) * steps, losses + 1
        if _clearly_lower(challenged, held):
            champion, losses = challenger, 0


def judged_replicas(size: int) -> int:
    """Replicas in a comparison. Small problems get more, as a call's overhead dominates there."""
    return min(max(_SPINS_IN_A_TRIAL // max(size, 1), _FEWEST_JUDGED), _MOST_JUDGED)


def run_length(size: int, spent: int) -> int:
    """Steps of a replica after `spent` in all. Hard problems need both longer and more runs."""
    reach = min(size, _LONGEST_REACH)
    return round(min(max(128, reach / 2, reach / 70 * math.sqrt(spent)), 200 * size + 1000))


def _varied(settings: Settings, rng: np.random.Generator) -> Settings:
    name = list(_CHOICES)[rng.integers(len(_CHOICES))]
    choices = _CHOICES[name]
    at = choices.index(getattr(settings, name))
    reach = len(choices) if rng.random() < _LEAP_SHARE else 1
    neighbours = [k for k in range(len(choices)) if 0 < abs(k - at) <= reach]
    return replace(settings, **{name: choices[neighbours[rng.integers(len(neighbours))]]})


def _clearly_lower(energies: Vector, others: Vector) -> bool:
    error = math.sqrt((energies.var() + others.var()) / (len(energies) - 1))
    return bool(others.mean() - energies.mean() > _CONFIDENCE * error)
