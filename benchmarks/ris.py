"""How good and how fast `auto` is on the RIS problem. Prints the tables of the docs.

    python benchmarks/ris.py FOLDER [TABLE ...]

A table is paper, baselines, scenarios, scale, or a name that `bifurq reproduce` takes.
The solves are stored in FOLDER, so an interrupted run resumes. The folder of `bifurq reproduce`
serves, and what it holds is not solved again.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from bifurq.ris import Scenario
from bifurq.study.reproduction import EXHIBITS, printed
from bifurq.study.reproduction.campaign import METHODS, Campaign, setting
from bifurq.study.reproduction.comparison import by_size, power
from bifurq.study.runner import Runner
from bifurq.study.store import open_store
from bifurq.study.trial import Outcome, SolveOptions, Trial, seed_of_draw

CHANNELS = 200
SCENARIO_DRAWS = 50
SAME = 1 - 1e-9

SCENARIOS = {
    "Three energy receivers, N = 18": Scenario(elements=18, min_energy_uw=[150, 100, 50]),
    "Direct path, N = 18": Scenario(elements=18, direct_loss_db=25),
    "Two power caps, N = 18": Scenario(elements=18, min_energy_uw=200, power_cap_dbm=[-45, -42]),
    "2-bit phases, N = 10": Scenario(elements=10, min_energy_uw=200, phase_bits=2),
    "Past the harvester's peak, N = 18": Scenario(
        elements=18, min_energy_uw=900, transmit_power_dbm=55
    ),
    "All at once, N = 10": Scenario(
        elements=10, phase_bits=2, min_energy_uw=[100, 50], power_cap_dbm=-40, direct_loss_db=25
    ),
}
LARGE_RUNS = (
    "--elements 256",
    "--elements 1024 --energy-receivers 3",
    "--elements 1024 --energy-receivers 3 --transmit-power 15",
    "--elements 1024 --energy-receivers 3 --transmit-power 15 --phase-bits 2",
)
QUALITY = ["Feasible channels", "`auto` feasible", "Optimal", "Mean share", "Least share"]

Table = Iterator[Sequence[object]]


def paper(campaign: Campaign) -> Table:
    """Every setting of Tables III to VII that has an exhaustive reference."""
    sized = [setting(size) for size in printed.SMALL_SIZES]
    swept = [setting(printed.USUAL_SIZE, threshold) for threshold in printed.THRESHOLDS_UW]
    longer = replace(campaign, draws=CHANNELS)
    yield ["N", "δ (µW)", *QUALITY]
    for scenario in dict.fromkeys(sized + swept):
        quality = _quality(campaign, scenario, longer.feasible_draws(scenario.elements))
        yield [scenario.elements, f"{scenario.thresholds(1)[0]:g}", *quality]


def baselines(campaign: Campaign) -> Table:
    """On how many channels each other method beats `auto`, where none is known to be optimal."""
    found = by_size(campaign, printed.LARGE_SIZES)
    yield ["Beats `auto` on", *(f"N = {size}" for size in printed.LARGE_SIZES)]
    for name in [name for name in found[0] if name != "auto"]:
        cells = []
        for outcomes in found:
            pairs = list(zip(outcomes[name], outcomes["auto"], strict=False))
            wins = sum(SAME * power(other) > power(auto) for other, auto in pairs)
            cells.append(f"{wins} of {len(pairs)}")
        yield [f"`{name}`", *cells]


def scenarios(campaign: Campaign) -> Table:
    """The scenarios that go past the paper, against exhaustive search."""
    yield ["Scenario", *QUALITY]
    for name, scenario in SCENARIOS.items():
        yield [name, *_quality(campaign, scenario, range(1, SCENARIO_DRAWS + 1))]


def scale(_: Campaign) -> Table:
    """Whole commands, start-up included, on one thread."""
    yield ["`bifurq ris --seed 1`", "Feasible", "Below the bound", "Wall", "CPU", "Memory"]
    for flags in LARGE_RUNS:
        command = [sys.executable, "-m", "bifurq", "ris", "--seed", "1", "--threads", "1", "--json"]
        started = time.perf_counter()
        with subprocess.Popen([*command, *flags.split()], stdout=subprocess.PIPE) as process:
            record = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
        yield [
            f"`{flags}`",
            "yes" if record["feasible"] else "no",
            f"{record['snr_bound_db'] - record['snr_db']:.3f} dB",
            f"{time.perf_counter() - started:.1f} s",
            f"{usage.ru_utime + usage.ru_stime:.1f} s",
            f"{usage.ru_maxrss / 1024:.0f} MB",
        ]


def _quality(campaign: Campaign, scenario: Scenario, draws: Sequence[int]) -> list[object]:
    """`auto` against exhaustive search. A miss of feasibility counts as a share of 0."""
    seeds = [seed_of_draw(campaign.seed, draw) for draw in draws]
    pairs = [
        [Trial(scenario, seed, SolveOptions(m)) for m in ("auto", "exhaustive")] for seed in seeds
    ]
    found = campaign.run([trial for pair in pairs for trial in pair])
    powers = ([power(found[trial.key]) for trial in pair] for pair in pairs)
    shares = [own / best for own, best in powers if best]
    counts = [len(shares), sum(share > 0 for share in shares), sum(s > SAME for s in shares)]
    return [*counts, f"{fmean(shares):.5f}", f"{min(shares):.4f}"]


def _print(table: Table) -> None:
    header, *rows = table
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


TABLES = {table.__name__: table for table in (paper, baselines, scenarios, scale)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tables", nargs="*", metavar="TABLE")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if unknown := set(given.tables) - {*TABLES, *EXHIBITS}:
        parser.error(f"there is no table {unknown.pop()}")
    with open_store(given.folder, Campaign.description(SolveOptions(), seed=0)) as store:

        def run(trials: Sequence[Trial]) -> Mapping[str, Outcome]:
            Runner(given.workers).complete(trials, store, lambda *_: None)
            return store.outcomes

        campaign = Campaign(
            run, SolveOptions(), METHODS, seed=0, draws=printed.CHANNELS, full=False
        )
        for name in given.tables or TABLES:
            if name in TABLES:
                _print(TABLES[name](campaign))
                continue
            for block in EXHIBITS[name](campaign).blocks:
                print(f"{block.quantity}:\n")
                _print(block.text())


if __name__ == "__main__":
    main()
