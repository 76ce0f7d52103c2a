"""CPU time and memory to state a model in Python, at 100,000 terms and at ten times that.

python benchmarks/modelling.py [--terms COUNT ...] [--beside PYTHON]

PYTHON is an interpreter that has version 0.1.0. The two then take turns, at the loop alone.
"""

import argparse
import math
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import sparse

import bifurq as bq


def cubic_terms(count: int) -> dict[tuple[int, ...], float]:
    rng = np.random.default_rng(0)
    keys = map(tuple, rng.integers(count // 10, size=(count, 3)).tolist())
    return dict(zip(keys, rng.normal(size=count).tolist(), strict=True))


def dense(count: int) -> Callable[[], bq.Problem]:
    size = math.isqrt(2 * count)
    matrix, x = np.random.default_rng(0).normal(size=(size, size)), bq.binaries("x", size)
    return lambda: bq.minimize(x @ matrix @ x)


def scattered(count: int) -> Callable[[], bq.Problem]:
    size = count // 10
    places = np.random.default_rng(0).integers(size, size=(2, count))
    matrix, x = sparse.csr_array((np.ones(count), places), (size, size)), bq.binaries("x", size)
    return lambda: bq.minimize(x @ matrix @ x)


def dictionary(count: int) -> Callable[[], bq.Problem]:
    terms = cubic_terms(count)
    return lambda: bq.minimize(bq.polynomial(terms))


def loop(count: int) -> Callable[[], bq.Problem]:
    terms, x = cubic_terms(count), bq.binaries("x", count // 10)
    return lambda: bq.minimize(sum(w * x[i] * x[j] for (i, j, _), w in terms.items()))


def assignment(count: int) -> Callable[[], bq.Problem]:
    size = math.isqrt(count // 3)
    costs, x = np.random.default_rng(0).random((size, size)), bq.binaries("x", (size, size))
    return lambda: bq.minimize((costs * x).sum(), [x.sum(axis=0) == 1, x.sum(axis=1) == 1])


WAYS = {
    "`x @ Q @ x`, dense": dense,
    "`x @ Q @ x`, sparse": scattered,
    "`bq.polynomial`, cubic": dictionary,
    "`sum(w * x[i] * x[j] for ...)`": loop,
    "assignment, with sums along both axes": assignment,
}


def measure(way: str, count: int) -> str:
    build = WAYS[way](count)
    began = time.process_time()
    build()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return f"{time.process_time() - began:.2f} s, {megabytes} MB"


def loop_beside(python: str, count: int) -> str:
    """The best of three runs each, in processes of their own."""
    commands = [sys.executable, __file__], [python, "-I", __file__]
    runs = [
        [float(subprocess.check_output([*command, "--loop", str(count)])) for command in commands]
        for _ in range(3)
    ]
    own, other = np.min(runs, axis=0)
    return f"The loop takes {own:.2f} s, and {other:.2f} s in 0.1.0: a share of {own / other:.2f}."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--terms", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--beside", metavar="PYTHON")
    parser.add_argument("--loop", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    counts = options.terms
    if options.loop:
        build, began = loop(options.loop), time.process_time()
        build()
        print(time.process_time() - began)
        return
    if options.beside:
        print(loop_beside(options.beside, max(counts)))
        return
    print("| model |", " | ".join(f"{count:,} terms" for count in counts), "|")
    print("|---" * (len(counts) + 1) + "|")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
        for way in WAYS:
            cells = processes.map(measure, [way] * len(counts), counts)
            print(f"| {way} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
