"""A user's study: a grid of scenarios, methods and draws."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from bifurq.limits import Limit
from bifurq.ris import Channels, Scenario, System
from bifurq.ris.goals import GOALS, Goal
from bifurq.ris.scenario import DEFAULT_ELEMENTS
from bifurq.study.trial import SolveOptions, Trial, channel_digest, described, digest, seed_of_draw
from bifurq_common.errors import InputError

TRIALS = Limit(500_000, "trials")


@dataclass(frozen=True)
class Method:
    """A solver under the user's name for it. It sits out surfaces above `max_elements`."""

    name: str
    solver: SolveOptions
    max_elements: int | None = None


class Setting(NamedTuple):
    """A point of the grid."""

    values: dict[str, Any]
    scenario: Scenario


class StudyRow(NamedTuple):
    """A row of the results. Draws count from 1."""

    setting: Setting
    method: Method
    draw: int
    trial: Trial


@dataclass(frozen=True)
class Study:
    """`grid` overrides `scenario`. Draw k takes `channels[k - 1]`, if any are given."""

    name: str
    scenario: Scenario
    grid: Mapping[str, tuple[Any, ...]]
    methods: tuple[Method, ...]
    draws: int
    seed: int
    channels: tuple[Channels, ...] = ()

    def __post_init__(self) -> None:
        count = self.draws * len(self.methods) * math.prod(map(len, self.grid.values()))
        TRIALS.check(count, "the study")
        for setting, channels in itertools.product(self.settings, self.channels):
            try:
                System(setting.scenario, channels)
            except InputError as error:
                raise InputError(f"{channels.origin}: {error}") from None
        if not self.runs:
            raise InputError("max_elements leaves no method to run")

    @cached_property
    def settings(self) -> list[Setting]:
        points = itertools.product(*self.grid.values())
        changes = (dict(zip(self.grid, point, strict=True)) for point in points)
        return [Setting(values, replace(self.scenario, **values)) for values in changes]

    @cached_property
    def runs(self) -> list[StudyRow]:
        """Draw by draw, so that a method that cannot run somewhere fails in the first seconds."""
        return [run for draw in range(1, self.draws + 1) for run in self._runs_of(draw)]

    @cached_property
    def goals(self) -> list[Goal]:
        """Those to report: the SNR, and all where there is a choice or a difference."""
        scenarios = [setting.scenario for setting in self.settings]
        links: list[Scenario | Channels] = [*scenarios, *self.channels]
        is_plain = all(scenario.objective == "snr" for scenario in scenarios) and all(
            (link.users or 1) == (link.subcarriers or 1) == 1 for link in links
        )
        return [GOALS["snr"]] if is_plain else list(GOALS.values())

    def description(self) -> dict[str, Any]:
        """All that tells this study from another."""
        return {
            "name": self.name,
            "draws": self.draws,
            "seed": self.seed,
            "scenario": described(self.scenario),
            "grid": dict(self.grid),
            "methods": {
                method.name: {**method.solver.keywords, "max_elements": method.max_elements}
                for method in self.methods
            },
            "channels": digest(*map(channel_digest, self.channels)) if self.channels else None,
        }

    def _runs_of(self, draw: int) -> Iterator[StudyRow]:
        seed = seed_of_draw(self.seed, draw)
        channels = self.channels[draw - 1] if self.channels else None
        for setting, method in itertools.product(self.settings, self.methods):
            elements = channels.elements if channels else setting.scenario.elements
            if (elements or DEFAULT_ELEMENTS) <= (method.max_elements or math.inf):
                trial = Trial(setting.scenario, seed, method.solver, channels)
                yield StudyRow(setting, method, draw, trial)
