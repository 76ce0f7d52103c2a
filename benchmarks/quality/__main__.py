"""Run solvers on the instances, check each answer independently, and print the tables.

    python -m benchmarks.quality DATA/hard --solvers twin random scip highs cp-sat \\
        --results hard.jsonl --plot quality.png
    python -m benchmarks.quality DATA --labs

Every run stops early at the best known value. On one thread the clock is CPU time, so that the load
on the machine does not decide the ranking. Runs that the results file holds are not repeated.
"""

import argparse
import math
import os
import sys
import time
from collections import Counter
from itertools import product
from pathlib import Path

# Bifurq's budget reads `perf_counter`, and is imported below.
_clock = time.process_time
time.perf_counter = lambda: _clock()
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import bifurq as bq  # noqa: E402
from benchmarks.quality import mip, samplers  # noqa: E402
from benchmarks.quality.evaluator import evaluate  # noqa: E402
from benchmarks.quality.instances import PublicInstance, labs_instances, list_instances  # noqa: E402
from benchmarks.quality.plot import plot_gaps  # noqa: E402
from benchmarks.quality.runs import (  # noqa: E402
    Answer,
    NotApplicableError,
    ScoredRun,
    load_runs,
    store_run,
)
from benchmarks.quality.tables import median_runs, print_tables  # noqa: E402

OURS = {
    "twin": {},
    "random": {"engine": "random"},
    "twin-no-polish": {"polish": False},
    "random-no-polish": {"engine": "random", "polish": False},
}
SAMPLERS = {"annealing": samplers.annealing, "tabu": samplers.tabu, "openjij": samplers.openjij}
SOLVERS = [*OURS, *mip.SOLVERS, *SAMPLERS]


def run(
    instance: PublicInstance,
    problem: bq.Problem,
    solver: str,
    limit: float,
    seed: int,
    threads: int,
) -> ScoredRun:
    blank = ScoredRun(instance.name, solver, limit, seed, None, 0.0, threads=threads)
    if solver in OURS:
        options = {"time_limit": limit, "target": instance.target, "seed": seed, **OURS[solver]}
        result = bq.solve(problem, threads=threads, **options)
        history = [(step.seconds, step.objective) for step in result.history if step.feasible]
        answer = Answer(result.solution, result.seconds, history)
    elif solver in mip.SOLVERS:
        answer = mip.solve(solver, instance, problem, limit, seed, threads)
    else:
        try:
            answer = SAMPLERS[solver](instance, problem, limit, seed)
        except NotApplicableError:
            return blank._replace(applies=False)
    objective = answer.solution and evaluate(instance.format, instance.path, answer.solution)
    if solver in OURS and (
        result.feasible != (objective is not None)
        or (result.feasible and not math.isclose(objective, result.objective, rel_tol=1e-9))
    ):
        raise SystemExit(f"{instance.name}: the evaluator finds {objective}, but Bifurq {result}")
    history = [(round(seconds, 3), float(value)) for seconds, value in answer.history]
    return blank._replace(objective=objective, seconds=round(answer.seconds, 3), history=history)


def main() -> None:
    global _clock
    options = _parse_arguments()
    limit, threads = options.seconds, options.threads
    if threads > 1:
        _clock = time.monotonic
    instances = [
        instance
        for instance in list_instances(options.data) + labs_instances() * options.labs
        if any(word in instance.name or word == instance.family for word in options.only)
    ]
    if not instances:
        raise SystemExit(f"no instance or family matches {' '.join(options.only)}")
    runs = {
        (each.instance, each.solver, each.seed): each
        for each in load_runs(options.results)
        if (each.limit, each.threads) == (limit, threads) and each.seed in options.seeds
    }
    pause_at = time.monotonic() + 60 * options.minutes
    for instance in instances:
        problem = None
        for solver, seed in product(options.solvers, options.seeds):
            if (instance.name, solver, seed) in runs or time.monotonic() >= pause_at:
                continue
            problem = problem or instance.load()
            done = run(instance, problem, solver, limit, seed, threads)
            runs[instance.name, solver, seed] = done
            found = f"{done.objective} of {instance.best_known:.10g}"
            print(f"{instance.name} {solver}: {found} in {done.seconds} s", file=sys.stderr)
            if options.results:
                store_run(options.results, done)
    medians = median_runs(instances, runs.values())
    counts = Counter((solver, name) for name, solver, _ in runs)
    seeds = {each: min(counts[each, one.name] for one in instances) for each in options.solvers}
    print_tables(instances, options.solvers, medians, seeds)
    if options.plot:
        plot_gaps({solver: medians[solver] for solver in options.solvers}, limit, options.plot)


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path, help="a folder with INDEX.csv and the files that it lists")
    add("--labs", action="store_true", help="add the low-autocorrelation sequences")
    add("--solvers", nargs="+", default=["twin"], choices=SOLVERS)
    add("--only", nargs="+", default=[""], help="families, or parts of names")
    add("--seconds", type=float, default=10)
    add("--threads", type=int, default=1, help="with more than one, the clock is the wall's")
    add("--seeds", type=int, nargs="+", default=[1], help="the tables show their median")
    add("--results", type=Path, help="a file to add each run to, and to resume from")
    add("--plot", type=Path, help="a picture of the gap against time")
    add("--minutes", type=float, default=math.inf, help="start no run after this long")
    return parser.parse_args()


if __name__ == "__main__":
    main()
