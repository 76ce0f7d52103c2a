"""Sets of instances, each with the heuristics that are at work on it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import bifurq as bq
from benchmarks.ablation import models
from benchmarks.exported.models import MODELS
from benchmarks.forms import surface
from benchmarks.quality.instances import labs_instances, list_instances

Maker = Callable[[], bq.Problem]


@dataclass
class SuiteCase:
    name: str
    make: Maker
    target: float | None = None

    @cached_property
    def problem(self) -> bq.Problem:
        return self.make()


@dataclass
class Suite:
    """`seconds` is the time limit, if any. `public` names instances of the quality benchmark."""

    name: str
    seconds: float | None
    switches: str  # Separated by commas.
    public: str = ""
    drawn: Mapping[str, Maker] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def heuristics(self) -> list[str]:
        return self.switches.split(", ")

    def cases(self, data: Path) -> Iterator[SuiteCase]:
        known = [*list_instances(data), *list_instances(data / "hard"), *labs_instances()]
        for name in self.public.split():
            found = next(one for one in known if f"{Path(one.name).name}.".startswith(f"{name}."))
            yield SuiteCase(name, found.load, found.target)
        yield from (SuiteCase(name, make) for name, make in self.drawn.items())


def draw(make: Callable[..., bq.Problem], count: int, *arguments: Any) -> dict[str, Maker]:
    """The maker's last argument is the seed."""
    return {
        f"{make.__name__}{(*arguments, seed)}": partial(make, *arguments, seed)
        for seed in range(count)
    }


_ALONE, _BOARD = {"polish": False}, {"board": "icebreaker"}
_SURFACES = draw(surface, 6, 64, 3) | draw(surface, 6, 256, 3)
_MAX_MIN = draw(models.max_min, 6, 4) | draw(models.max_min, 6, 8)
_RATES = draw(models.sum_rate, 5, 8) | draw(models.sum_rate_with_interference, 5, 3)
_CUBICS = draw(models.cubic_with_rows, 2) | draw(models.cubic_with_one_hot_rows, 1)
_KNAPSACKS = (
    "jeu_100_25_3 jeu_100_75_2 jeu_200_25_1 jeu_200_75_3 jeu_300_25_1 jeu_300_50_2 "
    "QPLIB_0067 QPLIB_0633"
)
_LINEAR = (
    "mkp5.500-00 mkp10.250-00 mkp30.250-00 gap-c10200 gap-d05100 gap-d20100 gap-e10100 "
    "p0548 l152lav harp2 mas76 ms_04_200_030"
)
_TAYLOR = "adaptive steps, rescaling, pass of flips, tuner"
_TABU = "tabu search, long tenure, aging, inheritance, population, crossover, mutation, restarts"
_WEIGHTS = "oscillation, fixed penalty, cutoff"

# "Alone" means with no polish.
SUITES = (
    Suite("surfaces", None, "forms, fixed effort, final walks", "", _SURFACES),
    Suite("small surfaces", None, "more replicas", "", draw(surface, 12, 64, 1)),
    Suite("large surfaces", None, "core of spins", "", draw(surface, 4, 512, 1), _BOARD),
    Suite("max-min", None, "floors, final walks", "", _MAX_MIN),
    Suite("sum rates alone", None, "water-filling, restarted levels", "", _RATES, _ALONE),
    Suite("harvests alone", None, "averaged levels", "", draw(models.harvest, 5, 4), _ALONE),
    Suite("knapsacks alone", 0.3, "varied settings, best settings", _KNAPSACKS, {}, _ALONE),
    Suite(
        "small QUBOs", None, "early stop", "g05_100.0 pm1s_100.0 be100.1 be150.8.1 gka5e bqp250-1"
    ),
    Suite("Max-Cut", 0.5, "tabu search, tuner", "G1 G6 G14 G19 G22 G43"),
    Suite(
        "uneven QUBOs",
        0.3,
        "tabu search, tuner",
        "gka9b sloane_1dc_128-qubo t2g10_5555",
        draw(models.wide_glass, 3),
    ),
    Suite(
        "lattices", 1.0, "crossover of replicas, crossover of batches", "", draw(models.lattice, 2)
    ),
    Suite(
        "blocks alone", 0.5, "choice of block, random fields", "G1 G11 G14 G43", {}, _BOARD | _ALONE
    ),
    Suite(
        "wide couplings", 0.25, "cluster passes", "", draw(models.wide_glass, 4), _BOARD | _ALONE
    ),
    Suite(
        "Taylor models alone",
        0.4,
        f"trust region, multipliers, penalty updates, forced flip, {_TAYLOR}",
        "labs-40 uf250-01 QPLIB_2036 QPLIB_1976 QPLIB_2512 QPLIB_3714 C125-9",
        _CUBICS,
        _ALONE,
    ),
    Suite(
        "surfaces without forms",
        None,
        _TAYLOR,
        "",
        draw(surface, 3, 64, 1) | draw(surface, 3, 64, 3),
        {"board": "hx8k"} | _ALONE,
    ),
    Suite(
        "rows alone",
        0.4,
        _TAYLOR,
        "nug30 tai20b mkp30.250-00 gap-d05100 scpc1 QPLIB_6487",
        {},
        _ALONE,
    ),
    Suite("vast", 0.25, "gradient flips", "", draw(models.clauses, 1, 60_000)),
    Suite("nonlinear", 0.4, _TABU, "labs-40 uf250-01 uf250-03", draw(models.clauses, 2, 500)),
    Suite(
        "large nonlinear", 0.8, "longer descents, leading host", "", draw(models.clauses, 2, 10_000)
    ),
    Suite(
        "nonlinear with rows",
        0.4,
        f"{_TABU}, implicit rows",
        "QPLIB_2036 QPLIB_2017 QPLIB_1976 factor-mod-9",
        _CUBICS | draw(models.cubic_with_slacks, 1),
    ),
    Suite("small with rows", 0.25, _WEIGHTS, "QPLIB_1976 QPLIB_2017 factor-mod-9 mds_50_25_5"),
    Suite("hard clauses", 0.4, f"row weights, {_WEIGHTS}", "", draw(models.hard_clauses, 3)),
    Suite("permutations", 0.5, "swaps", "tai25a nug30 chr22a QPLIB_3413"),
    Suite(
        "quadratic with rows",
        1.8,
        "annealing, shifts, three temperatures, cutoff",
        "QPLIB_6764 QPLIB_6487 QPLIB_3750 QPLIB_7159 QPLIB_3587",
    ),
    Suite(
        "covers",
        0.6,
        "row weighting, several core sizes, mutation",
        "scpc1 scpnrg1 scpclr12 stn243 C500-9",
    ),
    Suite(
        "linear",
        0.7,
        "reduced costs, ejection chains, several core sizes, machine on the core, "
        "operator selection, dives on a core, dives from a parent, population, crossover, mutation",
        _LINEAR,
    ),
    Suite("mixed", 0.25, "dives, tight moves", "", draw(models.mixed, len(MODELS))),
)
