"""The unit of work: one solver on one draw of one scenario."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

import bifurq as bq
from bifurq.budget import cut_off_after
from bifurq.methods import ON_ENGINE
from bifurq.ris import Channels, Scenario, System, draw_channels
from bifurq.ris.axes import CHANNELS
from bifurq.ris.units import from_db

_ENGINE_OPTIONS = ("engine", "board")
_LATER_PARAMETERS = ("antennas", "users", "subcarriers", "objective", "taps")  # Than 0.1.0.
_SEED_BITS = 48  # A spreadsheet keeps 15 digits.


@dataclass(frozen=True)
class SolveOptions:
    """Keywords of `bifurq.solve`, but for the seed and the threads. `timeout` cuts a run short."""

    method: str = "auto"
    engine: str = "twin"
    board: str | None = None
    replicas: int | None = None
    steps: int | None = None
    time_limit: float | None = None
    timeout: float | None = None
    target: float | None = None
    polish: bool = True

    @cached_property
    def keywords(self) -> dict[str, Any]:
        unused = () if self.method in ON_ENGINE else _ENGINE_OPTIONS
        return {name: value for name, value in asdict(self).items() if name not in unused}


@dataclass(frozen=True)
class Outcome:
    """What a trial found. Where a threshold is `out_of_reach`, nothing is solved or measured."""

    feasible: bool = False
    out_of_reach: bool = False
    objective: float | None = None
    violation: float | None = None
    snr_db: float | None = None
    min_snr_db: float | None = None
    sum_rate_bps_hz: float | None = None
    harvested_uw: list[float] = field(default_factory=list)
    protected_dbm: list[float] = field(default_factory=list)
    phases_deg: list[float] = field(default_factory=list)
    stopped: str = "done"
    seconds: float = 0.0
    steps: int = 0
    cycles: int | None = None
    trace: list[dict[str, Any]] = field(default_factory=list)
    bifurq_version: str = bq.__version__

    def __post_init__(self) -> None:
        if self.snr_db is not None and self.min_snr_db is None:  # Stored by 0.1.0, for one user.
            rate = math.log2(1 + from_db(self.snr_db))
            vars(self).update(min_snr_db=self.snr_db, sum_rate_bps_hz=rate)


@dataclass(frozen=True)
class Trial:
    """The seed fixes the solver and, unless `channels` are given, the channels.

    `formulate` poses another problem than the system's own, over the same spins.
    """

    scenario: Scenario
    seed: int
    solver: SolveOptions
    channels: Channels | None = None
    formulate: Callable[[System], bq.Problem] | None = None
    traced: bool = False

    @cached_property
    def key(self) -> str:
        """A digest of everything that the outcome depends on, but for the version.

        Folders store these keys. So a new field of a scenario or a solver must stay out of the
        digest, and of the study's description, while it has its default: see `described`.
        """
        return digest(
            _scenario_digest(self.scenario),
            self.seed,
            self.solver.keywords,
            self.channels and channel_digest(self.channels),
            self.formulate and self.formulate.__name__,
            self.traced,
        )

    def run(self, threads: int) -> Outcome:
        system = System(self.scenario, self.channels or draw_channels(self.scenario, self.seed))
        if system.shortfalls:
            return Outcome(out_of_reach=True)
        problem = self.formulate(system) if self.formulate else system.problem
        keywords = dict(self.solver.keywords)
        with cut_off_after(keywords.pop("timeout")):
            result = bq.solve(problem, seed=self.seed, threads=threads, **keywords)
        # An answer that was cut short must not be stored as the method's own.
        if result.error is not None:
            raise result.error
        if result.stopped == "interrupted":
            raise KeyboardInterrupt
        performance = system.measure(result[system.variables])
        is_power = self.scenario.objective == "snr"
        return Outcome(
            feasible=result.feasible,
            objective=result.objective if is_power else performance.information_uw,
            violation=result.violation,
            snr_db=performance.snr_db,
            min_snr_db=performance.min_snr_db,
            sum_rate_bps_hz=performance.sum_rate_bps_hz,
            harvested_uw=list(performance.harvested_uw),
            protected_dbm=list(performance.protected_dbm),
            phases_deg=list(performance.phases_deg),
            stopped=result.stopped,
            seconds=result.seconds,
            steps=result.steps,
            cycles=result.cycles,
            trace=result.trace if self.traced else [],
        )


def seed_of_draw(study_seed: int, draw: int) -> int:
    """The same in every setting, so that settings and methods meet the same channels."""
    state = np.random.SeedSequence(study_seed, spawn_key=(draw,)).generate_state(1, np.uint64)
    return int(state[0]) % (1 << _SEED_BITS)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


def channel_digest(channels: Channels) -> str:
    gains = [getattr(channels, name).astype("<c16").tobytes().hex() for name in CHANNELS]
    shapes = [(name, axes, getattr(channels, name).shape) for name, axes in channels.axes.items()]
    return digest(*gains, *shapes)


def described(scenario: Scenario) -> dict[str, Any]:
    """As every version describes the scenarios that it knows."""
    return {
        name: value
        for name, value in asdict(scenario).items()
        if name not in _LATER_PARAMETERS or value != getattr(Scenario, name)
    }


@lru_cache(maxsize=4096)
def _scenario_digest(scenario: Scenario) -> str:
    return digest(described(scenario))
