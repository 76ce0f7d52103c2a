"""The benchmark's parts. Each prints one Markdown table."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from statistics import geometric_mean

import numpy as np
from scipy import sparse

import bifurq as bq
from benchmarks.quality.instances import PublicInstance
from benchmarks.speed import measure, solvers
from benchmarks.speed.measure import RaceResult, ToSolution
from bifurq.ising.model import Ising
from bifurq.model.compiled import Compiled

PEERS = {
    "simulated-bifurcation": solvers.package_settings,
    "annealing": solvers.annealing_settings,
    "tabu": solvers.tabu_settings,
}
# Steps to solution of dSB, from Adv. Quantum Technol. 4, 2100077, Table B1.
PUBLISHED_STEPS = {
    "G1": 339_332,
    "G2": 2_578_124,
    "G3": 400_343,
    "G6": 190_728,
    "G7": 201_889,
    "G11": 282_524,
    "G12": 407_997,
    "G19": 417_204,
    "G43": 228_908,
}
# No solver here reaches the best known cut, 33,337, often enough to be timed.
_EASED_TARGETS = {"K2000": 33_200}
_SMALL_SHARE = 0.15
_ROUNDS = 3


@dataclass(frozen=True)
class Case:
    name: str
    instance: PublicInstance

    @cached_property
    def problem(self) -> bq.Problem:
        return self.instance.load()

    @cached_property
    def ising(self) -> Ising:
        return Compiled(self.problem).ising

    @property
    def target(self) -> float:
        return _EASED_TARGETS.get(self.name, self.instance.best_known)

    @property
    def goal(self) -> float:
        """The energy at or below which the target is reached."""
        return self.problem.sign * self.target + 1e-9 * abs(self.target)


def step_times(cases: Iterable[Case]) -> Iterator[list[str]]:
    yield ["instance", "twin, µs", "float, µs", "simulated-bifurcation, µs", "ratio", "two threads"]
    for case in cases:
        # Other load comes in spells, so each time is the least of several rounds.
        rounds = [_round_of_steps(case.ising) for _ in range(_ROUNDS)]
        twin, floating, peer, one, two = np.min(rounds, axis=0)
        times = (f"{1e6 * seconds:.3g}" for seconds in (twin, floating, peer))
        yield [case.name, *times, f"{peer / twin:.1f}×", f"{one / two:.2f}×"]


def sparse_scaling() -> Iterator[list[str]]:
    yield ["spins", "edges", "twin, µs a step", "ns an edge"]
    rng = np.random.default_rng(0)
    for size, degree in ((1000, 6), (4000, 6), (16_000, 6), (64_000, 6), (16_000, 24)):
        ends = rng.integers(size, size=(2, size * degree // 2))
        weights = sparse.csr_array((rng.choice([-1.0, 1.0], ends.shape[1]), ends), (size, size))
        ising = Ising.from_spin_form(weights, np.zeros(size))
        edges, seconds = len(ising.entries) // 2, _step("twin", ising)
        yield [f"{size:,}", f"{edges:,}", f"{1e6 * seconds:.3g}", f"{1e9 * seconds / edges:.2f}"]


def steps_to_solution(cases: Iterable[Case], seconds: float) -> Iterator[list[str]]:
    yield ["instance", "published dSB", "twin", "run length", "runs"]
    for case in cases:
        published = PUBLISHED_STEPS.get(case.name)
        # A rarer hit takes longer to measure.
        allowed = seconds * max(1, (published or 0) / 400_000)
        with solvers.sampler_on("twin") as sampler:
            settings = solvers.machine_settings(sampler, case.ising)
            settings[0].sample(1, 0)
            found = measure.chosen_setting(settings, case.ising, case.goal, allowed)
        quoted = f"{published:,}" if published else ""
        yield [case.name, quoted, spelled(found.steps), found.setting, f"{found.runs:,}"]


def race(case: Case, seconds: float) -> dict[str, RaceResult]:
    """Each solver's time to solution on one instance."""
    if case.ising.size > solvers.SMALL:
        return _round_of_race(case, seconds)
    # One spell of other load can cover a solver's whole turn, so each keeps its fastest round.
    rounds = [_round_of_race(case, _SMALL_SHARE * seconds) for _ in range(_ROUNDS)]
    return {solver: measure.fastest(each[solver] for each in rounds) for solver in rounds[0]}


def time_to_solution(races: dict[str, dict[str, RaceResult]]) -> Iterator[list[str]]:
    yield ["TTS99, ms", "twin", "float", *PEERS, "best peer's setting", "lead"]
    leads = []
    for name, outcomes in races.items():
        best = measure.fastest(outcomes[peer] for peer in PEERS)
        unreached = math.isinf(best.seconds.value)
        leads.append(best.seconds[unreached] / outcomes["twin"].seconds.value)
        cells = [spelled(found.seconds.times(1e3)) for found in outcomes.values()]
        yield [
            name,
            *cells,
            "" if unreached else best.setting,
            f"{'> ' * unreached}{leads[-1]:.1f}×",
        ]
    overall = geometric_mean(leads) if all(leads) else 0.0
    yield ["geometric mean", *[""] * (len(PEERS) + 3), f"{overall:.1f}×"]


def steps_in_races(races: dict[str, dict[str, RaceResult]]) -> Iterator[list[str]]:
    counted = ("twin", "float", "simulated-bifurcation", "annealing")
    yield ["steps to solution", "twin, with tuning", *counted[1:-1], "annealing, sweeps"]
    for name, outcomes in races.items():
        yield [name, *(spelled(outcomes[solver].steps) for solver in counted)]


def spelled(figure: ToSolution) -> str:
    def rounded(value: float) -> str:
        return f"{float(f'{value:.2g}'):,.10g}" if math.isfinite(value) else "∞"

    if math.isinf(figure.value):
        return f"> {rounded(figure.low)}"
    return f"{rounded(figure.value)} [{rounded(figure.low)}, {rounded(figure.high)}]"


def _round_of_race(case: Case, seconds: float) -> dict[str, RaceResult]:
    ising = case.ising
    outcomes = {"twin": measure.whole_solves(case.problem, case.target, seconds)}
    with solvers.sampler_on("float") as sampler:
        settings = solvers.machine_settings(sampler, ising)[:2]
        sampler.run(1, 1)
        outcomes["float"] = measure.best_setting(settings, ising, case.goal, seconds / 2)
    for name, settings_for in PEERS.items():
        outcomes[name] = measure.best_setting(settings_for(ising), ising, case.goal, seconds)
    return outcomes


def _round_of_steps(ising: Ising) -> list[float]:
    """The twin, float and the peer by the CPU clock; then one and two threads by the wall's."""
    solo = [_step("twin", ising), _step("float", ising), _package_step(ising)]
    return solo + [_step("twin", ising, threads, wall=True) for threads in (1, 2)]


def _step(engine: str, ising: Ising, threads: int = 1, *, wall: bool = False) -> float:
    """Seconds for a replica's step, in runs of 1,000 steps, with each run's start-up included."""
    steps, runs = 1000, 2 * max(1, (20_000 if engine == "twin" else 2000) // ising.size)
    with solvers.sampler_on(engine, threads) as sampler:
        sampler.load(ising)
        work = partial(sampler.run, runs, steps)
        work()
        clock = time.perf_counter if wall else time.process_time
        return measure.least_time(work, clock) / (runs * steps)


def _package_step(ising: Ising) -> float:
    """At the best batch size, and with a call's set-up taken out by running two lengths."""
    steps = max(4, 8000 // ising.size)

    def taken(agents: int, length: int) -> float:
        setting = solvers.package(ising, length, "discrete", 0.1)
        return measure.least_time(partial(setting.sample, agents, 0))

    return min((taken(n, 3 * steps) - taken(n, steps)) / (2 * steps * n) for n in (64, 256))
