"""Wireless goals against exhaustive search, and max-min beside version 0.1.0. Prints the tables.

    python -m benchmarks.wireless small | subcarriers
    python -m benchmarks.wireless max-min PYTHON

PYTHON is an interpreter that has version 0.1.0. All solves are at the defaults, on one thread. The
optima and the values to check come from numpy alone.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import bifurq as bq

Table = Iterator[Sequence[object]]

SEEDS = range(10)  # The defaults were fitted on seeds from 1,000 up.
ELEMENTS = {1: 18, 2: 9, 3: 6}  # For each number of bits, 2¹⁸ settings.
THRESHOLD_SHARE = 0.5  # Of the most that the energy receiver can get.
BOUND_STEPS = 4095  # Of the integer bound that 0.1.0 needs.
_SERVE = "--serve"


def power(amplitudes: Any) -> Any:
    return np.abs(amplitudes) ** 2


def _with_interference(powers: Any, log2: Callable[[Any], Any]) -> Any:
    signals = powers[[0, 3]]
    return log2(1 + signals / (powers[[1, 2]] + 1)).sum(axis=0)


# Of four paths' powers over the noise, which lie along the first axis.
GOALS: dict[str, Callable[[Any, Callable[[Any], Any]], Any]] = {
    "SNR": lambda powers, _: powers[0],
    "max-min": lambda powers, _: powers.min(axis=0),
    "sum rate": lambda powers, log2: log2(1 + powers).sum(axis=0),
    "sum rate with interference": _with_interference,
}


class OptimumShare(NamedTuple):
    """`share` of the optimum is 0 for an infeasible answer. `error` is of the reported value."""

    share: float
    error: float
    seconds: float


def rayleigh(rng: np.random.Generator, *shape: int) -> Any:
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def every_setting(elements: int, bits: int) -> Any:
    """A column for each."""
    steps = np.arange(2 ** (bits * elements)) >> bits * np.arange(elements)[:, None]
    return np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)[steps % 2**bits]


def timed(problem: bq.Problem, seed: int, **options: Any) -> tuple[bq.Result, float]:
    began = time.process_time()
    result = bq.solve(problem, seed=seed, threads=1, **options)
    return result, time.process_time() - began


def judged(
    problem: bq.Problem, theta: bq.Expression, value: Callable[[Any], Any], best: float, seed: int
) -> OptimumShare:
    """`value` scores columns of settings, and gives 0 to one that is infeasible."""
    result, seconds = timed(problem, seed)
    reached = value(result[theta][:, None])[0]
    error = abs(result.objective * result.feasible - reached) / best
    return OptimumShare(reached / best, error, seconds)


def small_trial(
    goal: str, bits: int, has_threshold: bool, settings: Any, seed: int
) -> OptimumShare:
    rng, size = np.random.default_rng(seed), len(settings)
    paths, direct = rayleigh(rng, 5, size) / np.sqrt(size), rayleigh(rng, 5, 1) / 2
    threshold = THRESHOLD_SHARE * power(paths[4] @ settings + direct[4]).max() * has_threshold

    def value(columns: Any) -> Any:
        powers = power(paths @ columns + direct)
        return GOALS[goal](powers[:4], np.log2) * (powers[4] >= threshold)

    theta = bq.phases("theta", size, bits=bits)
    powers = bq.abs2(paths @ theta + direct[:, 0])
    rows = [powers[4] >= threshold] if has_threshold else []
    problem = bq.maximize(GOALS[goal](powers[:4], bq.log2), rows)
    return judged(problem, theta, value, value(settings).max(), seed)


def antennas_trial(
    goal: str, bits: int, has_threshold: bool, settings: Any, seed: int
) -> OptimumShare:
    """Through `bifurq.ris`: two antennas send each of two users in turn a matched beam."""
    from bifurq.ris import Channels, Scenario, System

    rng, size = np.random.default_rng(seed), len(settings)
    h, links = rayleigh(rng, size, 2) / np.sqrt(size), rayleigh(rng, 3, size)

    def levels(columns: Any) -> tuple[Any, Any]:
        heard = np.einsum("kn,nm,ns->kms", links, h, columns, optimize=True)
        powers = power(heard[:2]).sum(axis=1)
        return powers, (power((heard[2] * heard[:2].conj()).sum(axis=1)) / powers).mean(axis=0)

    def value(columns: Any) -> Any:
        powers, energy = levels(columns)
        return GOALS["sum rate"](powers, np.log2) * (energy >= threshold)

    threshold = THRESHOLD_SHARE * levels(settings)[1].max() * has_threshold
    channels = Channels(h, links[:2], links[2:], axes={"h": "element,antenna", "g": "user,element"})
    units = {"transmit_power_dbm": -30, "noise_power_dbm": -30, "harvester": (0, 1, 0)}
    scenario = Scenario(objective="sum-rate", phase_bits=bits, min_energy_uw=threshold, **units)
    system = System(scenario, channels)
    result, seconds = timed(system.problem, seed)
    record, best = system.record(result), value(settings).max()
    reached = value(np.exp(1j * np.radians(record["phases_deg"]))[:, None])[0]
    error = abs(record["sum_rate_bps_hz"] * result.feasible - reached) / best
    return OptimumShare(reached / best, error, seconds)


def small() -> Table:
    yield "goal", "threshold", *(f"share, {bits} bit" for bits in ELEMENTS), "error", "ms"
    settings = {bits: every_setting(size, bits) for bits, size in ELEMENTS.items()}
    trials = dict.fromkeys(GOALS, small_trial) | {"sum rate, `ris`, 2 antennas": antennas_trial}
    for goal, trial in trials.items():
        for has_threshold in (False, True):
            cases = np.array(
                [
                    [trial(goal, bits, has_threshold, settings[bits], seed) for seed in SEEDS]
                    for bits in ELEMENTS
                ]
            )
            shares, errors, seconds = np.moveaxis(cases, 2, 0)
            means = (f"{share:.4f}" for share in shares.mean(axis=1))
            milliseconds = f"{1e3 * np.median(seconds):.0f}"
            yield (
                goal,
                "yes" if has_threshold else "no",
                *means,
                f"{errors.max():.0e}",
                milliseconds,
            )


def wideband(rng: np.random.Generator, elements: int) -> Any:
    """256 subcarriers of a channel of 8 taps."""
    return np.fft.fft(rayleigh(rng, 8, elements) / np.sqrt(8 * elements), 256, axis=0)


def subcarriers_trial(bits: int, settings: Any, seed: int) -> OptimumShare:
    paths = wideband(np.random.default_rng(seed), len(settings))

    def value(columns: Any) -> Any:
        return np.log2(1 + power(paths @ columns)).sum(axis=0)

    theta = bq.phases("theta", len(settings), bits=bits)
    problem = bq.maximize(bq.log2(1 + bq.abs2(paths @ theta)).sum())
    best = max(value(part).max() for part in np.split(settings, 64, axis=1))
    return judged(problem, theta, value, best, seed)


def subcarriers() -> Table:
    yield "bits", "elements", "share", "error", "ms"
    for bits, size in ELEMENTS.items():
        settings = every_setting(size, bits)
        cases = [subcarriers_trial(bits, settings, seed) for seed in SEEDS[:5]]
        shares, errors, seconds = np.transpose(cases)
        milliseconds = f"{1e3 * np.median(seconds):.0f}"
        yield bits, size, f"{shares.mean():.4f}", f"{errors.max():.0e}", milliseconds


def least_power(seed: int) -> tuple[float, float]:
    """For 8 users and 256 elements of 1 bit, and the CPU time, with that of stating the problem."""
    paths, began = rayleigh(np.random.default_rng(seed), 8, 256), time.process_time()
    if hasattr(bq, "phases"):
        theta = bq.phases("theta", 256)
        problem = bq.maximize(bq.abs2(paths @ theta).min())
    else:
        theta, bound = bq.spins("theta", 256), bq.integers("bound", upper=BOUND_STEPS)
        step = (np.abs(paths).sum(axis=1) ** 2).min() / 2 / BOUND_STEPS
        powers = (paths.real @ theta) ** 2 + (paths.imag @ theta) ** 2
        problem = bq.maximize(bound, [powers >= step * bound])
    setting = bq.solve(problem, seed=seed, threads=1)[theta]
    return float(power(paths @ setting).min()), time.process_time() - began


def max_min(python: str) -> Table:
    yield "share of 0.1.0", "at least", "ms", "ms of 0.1.0", "times as fast"
    pipe, pairs = subprocess.PIPE, []
    command = [python, "-I", __file__, _SERVE]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as release:
        for seed in (1000, *range(20)):  # The first loads the kernels.
            print(seed, file=release.stdin, flush=True)
            pairs.append((json.loads(release.stdout.readline()), least_power(seed)))
    (theirs, their_seconds), (ours, seconds) = np.transpose(pairs[1:], (1, 2, 0))
    shares, times = ours / theirs, (f"{1e3 * each.mean():.0f}" for each in (seconds, their_seconds))
    speed = their_seconds.mean() / seconds.mean()
    yield f"{shares.mean():.4f}", f"{shares.min():.4f}", *times, f"{speed:.1f}"


def main() -> None:
    from benchmarks.quality.tables import print_rows

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["small", "subcarriers", "max-min"])
    parser.add_argument("python", nargs="?")
    given = parser.parse_args()
    if given.table == "max-min" and not given.python:
        parser.error("max-min needs the interpreter that has version 0.1.0")
    table = {"small": small, "subcarriers": subcarriers}.get(given.table)
    header, *rows = (list(map(str, row)) for row in (table() if table else max_min(given.python)))
    print_rows(header, rows)


def _serve() -> None:
    for line in sys.stdin:
        print(json.dumps(least_power(int(line))), flush=True)


if __name__ == "__main__":
    _serve() if sys.argv[1:] == [_SERVE] else main()
