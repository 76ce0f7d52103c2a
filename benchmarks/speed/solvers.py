"""Each solver as a few settings, any of which turns a count of runs and a seed into spins."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from bifurq.budget import Budget
from bifurq.engines import Sampler, open_engine
from bifurq.ising.model import Ising, Spins

SMALL = 200


@dataclass(frozen=True)
class SolverSetting:
    """`steps` is the length of a run in dSB steps or sweeps, where it has one."""

    label: str
    steps: int | None
    sample: Callable[[int, int], Spins]
    least_runs: int = 1


@contextmanager
def sampler_on(engine: str, threads: int = 1) -> Iterator[Sampler]:
    with open_engine(engine, threads=threads, budget=Budget()) as opened:
        yield Sampler(opened, seed=0)


def machine(sampler: Sampler, steps: int) -> SolverSetting:
    """The default dynamics, untuned, for a given number of steps on the loaded problem."""
    return SolverSetting(f"{steps:,} steps", steps, lambda runs, _: sampler.run(runs, steps))


def machine_settings(sampler: Sampler, ising: Ising) -> list[SolverSetting]:
    lengths = (50, 150, 500) if ising.size <= SMALL else (1000, 3000, 10_000)
    sampler.load(ising)
    return [machine(sampler, steps) for steps in lengths]


def annealing_settings(ising: Ising) -> list[SolverSetting]:
    from dwave.samplers.sa.sampler import SimulatedAnnealingSampler, default_beta_range

    model = _model(ising)
    sample = partial(
        SimulatedAnnealingSampler().sample, model, beta_range=default_beta_range(model)
    )
    lengths = (30, 100, 300, 1000) if ising.size <= SMALL else (300, 1000, 4000)
    return [
        SolverSetting(f"{sweeps:,} sweeps", sweeps, partial(_reads, sample, num_sweeps=sweeps), 4)
        for sweeps in lengths
    ]


def tabu_settings(ising: Ising) -> list[SolverSetting]:
    from dwave.samplers import TabuSampler

    sample = partial(TabuSampler().sample, _model(ising))
    timeouts = (1, 4, 20) if ising.size <= SMALL else (200, 2000)
    return [
        SolverSetting(f"{ms:,} ms", None, partial(_reads, sample, timeout=ms)) for ms in timeouts
    ]


def package(
    ising: Ising, steps: int, mode: str, time_step: float, agents: int = 32
) -> SolverSetting:
    """`simulated-bifurcation` in float32, with its pump's ramp stretched over the whole run."""
    import simulated_bifurcation as sb
    import torch

    torch.set_num_threads(1)
    dense = ising.as_dense().couplings
    model = sb.core.Ising(dense, -ising.biases if ising.biases.any() else None, torch.float32)

    def sample(runs: int, seed: int) -> Spins:
        torch.manual_seed(seed)
        sb.set_env(time_step=time_step, pressure_slope=1 / (time_step * steps))
        spins = model.minimize(
            agents=runs, max_steps=steps, mode=mode, verbose=False, early_stopping=False
        )
        return np.asarray(spins.T, np.int8)

    return SolverSetting(f"{mode}, {steps:,} steps of {time_step}", steps, sample, agents)


def package_settings(ising: Ising) -> list[SolverSetting]:
    steps, agents = (300, 128) if ising.size <= SMALL else (1000, 32)
    choices = [("discrete", 0.1), ("discrete", 0.5), ("discrete", 1.0), ("ballistic", 0.5)]
    return [package(ising, steps, mode, time_step, agents) for mode, time_step in choices]


def _model(ising: Ising) -> Any:
    import dimod

    upper = sparse.triu(ising.couplings, format="coo")
    pairs = upper.row, upper.col, -upper.data
    return dimod.BQM.from_numpy_vectors(-ising.biases, pairs, ising.offset, "SPIN")


def _reads(sample: Callable[..., Any], runs: int, seed: int, **options: int) -> Spins:
    samples = sample(num_reads=runs, seed=seed, **options)
    return np.asarray(samples.record.sample[:, np.argsort(list(samples.variables))], np.int8)
