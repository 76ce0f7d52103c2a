"""Switch off each heuristic of `auto` in turn, and print what it buys.

    python -m benchmarks.ablation DATA --results ablation.jsonl

DATA is the folder of the quality benchmark. Every run has one thread, and its clock is CPU time.
A run beats another if it is less violated, or else cheaper, or else, under a time limit, found the
same answer sooner. "Wins" is the share of all pairs of runs on one instance that the whole method
wins, so 50% means no effect. Beside it stand two standard errors of that share by chance alone.
The row "nothing" compares the whole method with itself on other seeds.

Ref: Vargha and Delaney, A critique and improvement of the CL common language effect size
statistics of McGraw and Wong (2000).
"""

import argparse
import json
import math
import time
from collections import defaultdict
from contextlib import nullcontext
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

time.perf_counter = time.process_time  # Before Bifurq's budget, which reads this clock.

import numpy as np  # noqa: E402

import bifurq as bq  # noqa: E402
from benchmarks.ablation.suites import SUITES, Suite, SuiteCase  # noqa: E402
from benchmarks.ablation.switches import SWITCHES  # noqa: E402
from benchmarks.quality.tables import print_rows  # noqa: E402

WHOLE, CONTROL = "whole", "nothing"
CONTROL_SEEDS = 1000  # Added to each seed of the control.


class Ending(NamedTuple):
    """`found_at` is the time of the last improvement, or 0 without a time limit."""

    violation: float
    cost: float
    found_at: float
    seconds: float


Endings = dict[str, list[Ending]]  # By instance.


def solved(suite: Suite, case: SuiteCase, variant: str, seed: int) -> Ending:
    with nullcontext() if variant in (WHOLE, CONTROL) else SWITCHES[variant]:
        seed += CONTROL_SEEDS * (variant == CONTROL)
        target = case.target if suite.seconds else None
        options = {"time_limit": suite.seconds, "target": target, **suite.options}
        result = bq.solve(case.problem, seed=seed, threads=1, **options)
    cost = float(f"{case.problem.sign * result.objective:.10g}")
    if target is not None:  # A run stops at the target, so passing it is luck.
        cost = max(cost, case.problem.sign * target)
    found_at = result.history[-1].seconds if suite.seconds else 0.0
    return Ending(float(result.violation), cost * result.feasible, found_at, result.seconds)


def wins(ours: Endings, theirs: Endings) -> str:
    """The Mann-Whitney statistic, as a mean over the instances."""
    shares, variances = [], []
    for name in filter(theirs.get, theirs):
        pairs = [(a[:3], b[:3]) for a, b in product(ours[name], theirs[name])]
        shares.append(fmean((a < b) + (a == b) / 2 for a, b in pairs))
        variances.append((len(ours[name]) + len(theirs[name]) + 1) / (12 * len(pairs)))
    return f"{100 * fmean(shares):.0f} ± {200 * math.sqrt(sum(variances)) / len(shares):.0f}%"


def means(outcomes: Endings, least: dict[str, float]) -> tuple[str, str]:
    """Of the gap to the best cost of any run, which counts as 100% at most, and of the time."""
    gaps, seconds = np.mean(
        [
            (1 if run.violation else min((run.cost - best) / (abs(best) or 1), 1), run.seconds)
            for name, best in least.items()
            for run in outcomes[name]
        ],
        axis=0,
    )
    return f"{100 * gaps:.3g}%", f"{seconds:.2g}"


def table_rows(suite: Suite, variants: dict[str, Endings]) -> list[list[str]]:
    least = {
        name: min(
            (run.cost for each in variants.values() for run in each[name] if not run.violation),
            default=0.0,
        )
        for name in variants[WHOLE]
    }
    both = {name: runs + variants[CONTROL][name] for name, runs in variants[WHOLE].items()}
    rows = []
    for variant in (CONTROL, *suite.heuristics):
        ours, theirs = variants[WHOLE] if variant == CONTROL else both, variants[variant]
        if count := sum(map(len, theirs.values())):
            columns = map(" → ".join, zip(means(ours, least), means(theirs, least), strict=True))
            rows.append([suite.name, variant, str(count), *columns, wins(ours, theirs)])
    return rows


def main() -> None:
    given = _parse_arguments()
    lines = given.results.read_text().splitlines() if given.results.exists() else []
    runs = {tuple(key): Ending(*outcome) for key, outcome in map(json.loads, lines)}
    pause_at, rows = time.monotonic() + 60 * given.minutes, []
    for suite in (each for each in SUITES if each.name in given.suites):
        suite.seconds = suite.seconds and given.stretch * suite.seconds
        chosen = [name for name in suite.heuristics if not given.only or name in given.only]
        for case in suite.cases(given.data) if chosen else ():
            keys = product([suite.name], [case.name], [WHOLE, CONTROL, *chosen], range(given.seeds))
            missing = sorted(set(keys) - set(runs), key=lambda key: key[::-1])
            if missing and time.monotonic() < pause_at:
                solved(suite, case, WHOLE, given.seeds)  # Loads the kernels and the libraries.
            for key in missing:
                if time.monotonic() < pause_at:
                    runs[key] = solved(suite, case, *key[2:])
                    with given.results.open("a") as results:
                        print(json.dumps([key, runs[key]]), file=results)
        variants: dict[str, Endings] = defaultdict(lambda: defaultdict(list))
        for (suite_name, name, variant, _), outcome in runs.items():
            if suite_name == suite.name:
                variants[variant][name].append(outcome)
        if chosen and time.monotonic() < pause_at:
            rows += table_rows(suite, variants)
    print_rows(["instances", "switched off", "runs", "mean gap", "mean seconds", "wins"], rows)


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add, names = parser.add_argument, [suite.name for suite in SUITES]
    add("data", type=Path, help="the folder with INDEX.csv and hard/INDEX.csv")
    add("--results", type=Path, required=True, help="a file to add each run to, and to resume from")
    add("--suites", nargs="+", default=names, choices=names, metavar="SUITE")
    add("--only", nargs="+", metavar="HEURISTIC", help="run no others")
    add("--seeds", type=int, default=3, help="how many")
    add("--stretch", type=float, default=1, help="a factor on the time limits; use a new file")
    add("--minutes", type=float, default=math.inf, help="start no run after this long")
    return parser.parse_args()


if __name__ == "__main__":
    main()
