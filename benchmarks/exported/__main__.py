"""How many of the files that `write` made reach SCIP's optimum in 2 s of CPU time on one thread.

python -m benchmarks.exported FOLDER
"""

import statistics
import sys
import time
from pathlib import Path

time.perf_counter = time.process_time  # Before Bifurq's budget, which reads this clock.

import bifurq as bq  # noqa: E402
from benchmarks.exported.models import MODELS  # noqa: E402

SECONDS, PRECISION = 2, 1e-4


def seconds_to_optimum(path: Path, optimum: float, seed: int) -> float | None:
    options = {"seed": seed, "threads": 1, "time_limit": SECONDS, "target": optimum + PRECISION}
    result = bq.solve(bq.read(path), **options)
    if result.feasible and abs(result.objective - optimum) <= PRECISION:
        return result.seconds
    print(f"{path.name}: {result}, and the optimum is {optimum}", file=sys.stderr)
    return None


def main(folder: Path) -> None:
    if not any(folder.glob("*.optimum")):
        raise SystemExit(f"{folder} has no optima: run benchmarks.exported.write with scip")
    print("| model | files | at the optimum | median seconds | most |\n|---|---|---|---|---|")
    for name in (model.__name__ for model in MODELS):
        runs = [
            seconds_to_optimum(path, float(known.read_text()), seed)
            for known in sorted(folder.glob(f"{name}-*.optimum"))
            for seed, path in enumerate(sorted(folder.glob(f"{known.stem}-*")))
        ]
        times = [seconds for seconds in runs if seconds is not None]
        spread = f"{statistics.median(times):.2f} | {max(times):.2f}" if times else " | "
        print(f"| {name.replace('_', ' ')} | {len(runs)} | {len(times)} | {spread} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
