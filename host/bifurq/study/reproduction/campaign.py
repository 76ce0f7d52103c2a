"""The draws and solves that the paper's tables share."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from bifurq.methods import ON_ENGINE
from bifurq.ris import Scenario, System, draw_channels
from bifurq.study.reproduction import printed
from bifurq.study.trial import Outcome, SolveOptions, Trial, seed_of_draw

# The slow baselines get a second for so many of their N² variables and, unless the run is full,
# a share of the channels.
_VARIABLES_A_SECOND = 100
_VARIABLES_A_SECOND_IN_FULL = 5
_SLOW_SHARE_IF_SMALL = 0.04
_SLOW_SHARE_IF_LARGE = 0.01


class Entrant(NamedTuple):
    """A row of ours, and the paper's row that it answers. A control runs on random spins."""

    method: str | None
    look: int
    printed_as: str = ""
    control: bool = False
    slow: bool = False


ENTRANTS = {
    "auto": Entrant("auto", 0),
    "auto on random": Entrant("auto", 7, control=True),
    "paper": Entrant("paper", 1, "SB"),
    "paper on random": Entrant("paper", 8, control=True),
    "Amplify": Entrant(None, 6, "Amplify"),  # A cloud service, which we can only quote.
    "anneal": Entrant("anneal", 4, "SA", slow=True),
    "quadratize-mip": Entrant("quadratize-mip", 5, "Gurobi", slow=True),
    "penalty": Entrant("penalty", 3, "Penalty"),
    "random": Entrant("random", 2, "Random"),
    "exhaustive": Entrant("exhaustive", 13, "Exhaustive"),
}
METHODS = tuple(dict.fromkeys(e.method for e in ENTRANTS.values() if e.method))

Outcomes: TypeAlias = dict[str, list[Outcome]]  # By entrant, in the order of the draws.


@dataclass
class Campaign:
    """`run` completes trials. `options` are the user's, for the methods on an engine."""

    run: Callable[[Sequence[Trial]], Mapping[str, Outcome]]
    options: SolveOptions
    methods: Collection[str]
    seed: int
    draws: int
    full: bool
    _feasible: dict[int, list[int]] = field(default_factory=dict, init=False)

    @staticmethod
    def description(options: SolveOptions, seed: int) -> dict[str, Any]:
        """What tells one campaign's folder from another's. More draws or methods only add to it."""
        return {"reproduction": {"seed": seed, **options.keywords}}

    def systems(self, scenario: Scenario) -> Iterator[System]:
        """The first draw, the second, and so on without end."""
        for draw in itertools.count(1):
            yield System(scenario, draw_channels(scenario, seed_of_draw(self.seed, draw)))

    def feasible_draws(self, elements: int) -> list[int]:
        """The numbers of the first draws that can meet the usual threshold, as in the paper."""
        if elements not in self._feasible:
            systems = enumerate(self.systems(setting(elements)), 1)
            reachable = (draw for draw, system in systems if not system.shortfalls)
            self._feasible[elements] = list(itertools.islice(reachable, self.draws))
        return self._feasible[elements]

    def solve(
        self, scenarios: Sequence[Scenario], methods: Collection[str] = METHODS, **posing: Any
    ) -> list[Outcomes]:
        """What each entrant finds in each scenario. `posing` has further fields of a `Trial`."""
        plans = [
            {
                name: self._trials(scenario, entrant, posing)
                for name, entrant in ENTRANTS.items()
                if entrant.method in methods and self._enters(entrant, scenario)
            }
            for scenario in scenarios
        ]
        by_draw = itertools.zip_longest(*(trials for plan in plans for trials in plan.values()))
        found = self.run([trial for trials in by_draw for trial in trials if trial])
        return [
            {name: [found[trial.key] for trial in trials] for name, trials in plan.items()}
            for plan in plans
        ]

    def notes(self, methods: Collection[str] = METHODS) -> list[str]:
        """What a reader must know of how the rows of these methods were measured."""
        notes = [
            f"Ours are on {self.draws} channels that can meet δ = {printed.USUAL_THRESHOLD_UW} µW, "
            f"with fitted gains and the engine {self.options.engine}; 'on random' is the control."
        ]
        entered = set(methods) & set(self.methods)
        if slow := [name for name, e in ENTRANTS.items() if e.slow and e.method in entered]:
            small, large = map(self._slow_draws, (printed.USUAL_SIZE, printed.LARGE_SIZES[0]))
            notes.append(
                f"{' and '.join(slow)}: the first {small} of them ({large} for N > 24), "
                f"for at most {self._slow_seconds(printed.USUAL_SIZE):g} s · (N/20)² each."
            )
        return notes

    def _enters(self, entrant: Entrant, scenario: Scenario) -> bool:
        if entrant.method == "exhaustive":
            return scenario.elements in printed.SMALL_SIZES
        return entrant.method in self.methods

    def _trials(self, scenario: Scenario, entrant: Entrant, posing: dict[str, Any]) -> list[Trial]:
        elements = scenario.elements or printed.USUAL_SIZE
        solver = self._solver(entrant, elements)
        count = self._slow_draws(elements) if entrant.slow else self.draws
        traced = entrant.method == "paper" and scenario in _TRACED
        return [
            Trial(scenario, seed_of_draw(self.seed, draw), solver, traced=traced, **posing)
            for draw in self.feasible_draws(elements)[:count]
        ]

    def _solver(self, entrant: Entrant, elements: int) -> SolveOptions:
        method = entrant.method or ""
        if entrant.slow:  # One read is also D-Wave's default.
            return SolveOptions(method, replicas=1, timeout=self._slow_seconds(elements))
        if method not in ON_ENGINE:
            return SolveOptions(method)
        solver = replace(self.options, method=method)
        return replace(solver, engine="random", board=None) if entrant.control else solver

    def _slow_draws(self, elements: int) -> int:
        share = _SLOW_SHARE_IF_SMALL if elements in printed.SMALL_SIZES else _SLOW_SHARE_IF_LARGE
        return self.draws if self.full else math.ceil(self.draws * share)

    def _slow_seconds(self, elements: int) -> float:
        return elements**2 / (_VARIABLES_A_SECOND_IN_FULL if self.full else _VARIABLES_A_SECOND)


def setting(elements: int, threshold_uw: float = printed.USUAL_THRESHOLD_UW) -> Scenario:
    return Scenario(elements=elements, min_energy_uw=threshold_uw)


_TRACED = frozenset(map(setting, (printed.TAYLOR_SIZE, *printed.LAGRANGIAN_SIZES)))
