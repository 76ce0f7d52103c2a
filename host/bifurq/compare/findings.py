"""The outcome of a comparison, and what follows from it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurq.estimates import Estimate, share
from bifurq.ising.model import Vector
from bifurq_rtl.spec.machine import MachineConfig

FORMAT_VERSION = 1
# A loss in the success rate up to this is taken as none.
TOLERATED_LOSS = 0.05
# Outside these success rates, runs are too easy or too hard to tell two arithmetics apart.
TELLING_RATES = (0.2, 0.8)
_Z_95 = 1.96


@dataclass(frozen=True)
class Tally:
    """The costs that runs ended at. Those at or below `goal` succeeded."""

    costs: Vector
    goal: float

    @property
    def successes(self) -> NDArray[np.bool_]:
        return (self.costs <= self.goal) & np.isfinite(self.costs)

    @property
    def rate(self) -> Estimate:
        return share(self.successes.tolist()) or Estimate(0.0)

    def loss_against(self, reference: "Tally") -> tuple[float, float]:
        """How much less often these runs succeed than their pairs, and the 95% margin of that."""
        losses = reference.successes.astype(float) - self.successes
        return float(losses.mean()), _Z_95 * math.sqrt(losses.var() / len(losses))

    def keeps_up_with(self, reference: "Tally") -> bool:
        loss, margin = self.loss_against(reference)
        return loss <= max(TOLERATED_LOSS, margin)

    def record(self, sign: int) -> dict[str, Any]:
        feasible = self.costs[np.isfinite(self.costs)]
        return {
            "best": sign * float(feasible.min()) + 0.0 if len(feasible) else None,
            "mean": sign * float(feasible.mean()) + 0.0 if len(feasible) else None,
            "success_rate": self.rate.value,
            "success_interval": self.rate.interval,
            "feasible_runs": len(feasible),
            "runs": len(self.costs),
        }


@dataclass(frozen=True, kw_only=True)
class MachineRuns:
    """The runs of one fixed-point machine. `coupling_error` is the largest that rounding made."""

    config: MachineConfig
    tally: Tally
    coupling_error: float

    def record(self, sign: int) -> dict[str, Any]:
        return (
            _widths(self.config) | self.tally.record(sign) | {"coupling_error": self.coupling_error}
        )


@dataclass(frozen=True, kw_only=True)
class WidthSweep:
    """Trials of ever wider machines, and the first width from which they keep up, if any."""

    trials: list[MachineRuns] = field(default_factory=list)
    narrowest: MachineConfig | None = None


@dataclass(frozen=True, kw_only=True)
class Findings:
    """`sign` turns a cost into the objective. `goal_reason` says what success means."""

    sign: int
    engine: str
    seed: int
    length: int
    unit: str
    goal: float
    goal_reason: str
    fixed: MachineRuns
    floating: Tally
    couplings: WidthSweep
    states: WidthSweep
    stopped: str | None
    trajectories: tuple[NDArray[np.float64], NDArray[np.float64]] | None
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        config, floating = self.fixed.config, self.floating
        if not floating.successes.any() and not self.fixed.tally.successes.any():
            return "No run succeeded in either arithmetic, so they cannot be told apart."
        loss, margin = self.fixed.tally.loss_against(floating)
        stands = "is as good as" if self.fixed.tally.keeps_up_with(floating) else "is worse than"
        sentences = [
            f"Fixed point with {_spelled(config)} {stands} floating point here: "
            f"the success rate changes by {0 - loss:+.3f} ± {margin:.3f}."
        ]
        if margin > TOLERATED_LOSS:
            sentences.append("More --replicas would tell finer differences.")
        if not TELLING_RATES[0] <= floating.rate.value <= TELLING_RATES[1]:
            how = "easy" if floating.rate.value > TELLING_RATES[1] else "hard"
            sentences.append(f"Runs this {how} say little about the arithmetic.")
        if narrowest := self.states.narrowest:
            sentences.append(f"The narrowest machine that keeps up has {_spelled(narrowest)}.")
        elif self.stopped:
            sentences.append(f"The sweep of widths was cut short ({self.stopped}).")
        else:
            sentences.append("No width that the machine offers keeps up.")
        return " ".join(sentences)

    def record(self) -> dict[str, Any]:
        sign, narrowest = self.sign, self.states.narrowest
        return {
            "format_version": FORMAT_VERSION,
            "sense": "min" if sign > 0 else "max",
            "engine": self.engine,
            "seed": self.seed,
            "run": {"length": self.length, "unit": self.unit},
            "goal": sign * self.goal + 0.0 if math.isfinite(self.goal) else None,
            "fixed": self.fixed.record(sign),
            "float": self.floating.record(sign),
            "coupling_error": self.fixed.coupling_error,
            "coupling_sweep": [trial.record(sign) for trial in self.couplings.trials],
            "state_sweep": [trial.record(sign) for trial in self.states.trials],
            "narrowest": narrowest and _widths(narrowest),
            "stopped": self.stopped or "done",
            "verdict": self.verdict,
        }


def _widths(config: MachineConfig) -> dict[str, Any]:
    return {"coupling_bits": config.coupling_bits, "state_bits": config.state_bits}


def _spelled(config: MachineConfig) -> str:
    return f"{config.coupling_bits}-bit couplings and {config.state_bits}-bit states"
