"""The Markdown tables of the quality page."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable

from benchmarks.quality.instances import PublicInstance
from benchmarks.quality.runs import ScoredRun

Outcomes = list[tuple[PublicInstance, ScoredRun]]


def median_runs(instances: list[PublicInstance], runs: Iterable[ScoredRun]) -> dict[str, Outcomes]:
    """For each solver and instance, the run that is in the middle of its seeds, or just below."""
    by_name = {instance.name: instance for instance in instances}
    seeds: dict[tuple[str, str], list[ScoredRun]] = defaultdict(list)
    for run in runs:
        if run.applies and run.instance in by_name:
            seeds[run.solver, run.instance].append(run)
    medians: dict[str, Outcomes] = defaultdict(list)
    for (solver, name), own in seeds.items():
        own.sort(key=lambda run: (gap_of(by_name[run.instance], run.objective), run.seconds))
        medians[solver].append((by_name[name], own[len(own) // 2]))
    return medians


def gap_of(instance: PublicInstance, objective: float | None) -> float:
    if objective is None:
        return math.inf
    return 0.0 if instance.is_best(objective) else instance.gap(objective)


def print_tables(
    instances: list[PublicInstance],
    solvers: list[str],
    medians: dict[str, Outcomes],
    seeds: dict[str, int],
) -> None:
    """`seeds` has the fewest that stand behind any of a solver's medians."""
    rows = [
        [family, *(_cell([o for o in medians[each] if o[0].family == family]) for each in solvers)]
        for family in dict.fromkeys(instance.family for instance in instances)
    ]
    rows.append(["all", *(_cell(medians[solver], brief=True) for solver in solvers)])
    far = (sum(_is_far(one, run.objective) for one, run in medians[each]) for each in solvers)
    rows.append(["off by over 1% and one unit", *map(str, far)])
    rows.append(["seeds", *(str(seeds.get(solver, 0)) for solver in solvers)])
    print_rows(["family", *solvers], rows)
    differences = [
        [
            one.name,
            f"{one.best_known:,.10g}",
            *(
                ("infeasible", "")
                if run.objective is None
                else (f"{run.objective:,.10g}", _percent(one.gap(run.objective)))
            ),
        ]
        for one, run in medians[solvers[0]]
        if not one.is_best(run.objective) or one.gap(run.objective) < -1e-8
    ]
    if differences:
        print()
        print_rows([f"where {solvers[0]} differs", "best known", "found", "gap"], differences)


def _is_far(instance: PublicInstance, objective: float | None) -> bool:
    if objective is None:
        return True
    return instance.gap(objective) > 0.01 and abs(objective - instance.best_known) > 1


def _cell(outcomes: Outcomes, brief: bool = False) -> str:
    """How many reach the best known value; then the median time if all do, or else the mean gap."""
    if not outcomes:
        return "–"
    hits = sum(instance.is_best(run.objective) for instance, run in outcomes)
    gaps = [gap_of(one, run.objective) for one, run in outcomes if run.objective is not None]
    parts = [f"{hits}/{len(outcomes)}"]
    if hits == len(outcomes) and not brief:
        parts.append(f"{statistics.median(run.seconds for _, run in outcomes):.2g} s")
    elif hits < len(gaps) and not brief:
        parts.append(_percent(statistics.mean(gaps)))
    if len(gaps) < len(outcomes):
        parts.append(f"{len(outcomes) - len(gaps)} infeasible")
    return ", ".join(parts)


def _percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if abs(share) >= 0.1 else f"{100 * share:.2g}%"


def print_rows(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
