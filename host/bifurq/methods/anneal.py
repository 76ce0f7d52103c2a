"""The quadratised Lagrangian under D-Wave's simulated annealing: the paper's row SA."""

from functools import partial

import numpy as np
from scipy import sparse

from bifurq.ising.model import Ising, Spins
from bifurq.methods.baselines.quadratized import solve_quadratized
from bifurq.methods.baselines.worker import Worker
from bifurq.search.context import Context

READS = 4  # Chosen by hand.
SWEEPS = 1000  # The default of D-Wave's sampler.


def run(context: Context) -> None:
    solve_quadratized(context, partial(_solve, context), __name__, "dwave.samplers", extra="dimod")


def _solve(context: Context, worker: Worker, qubo: Ising, _start: Spins) -> Spins:
    seed = int(context.rng.integers(2**31))
    return worker.call(_anneal, qubo, context.replicas or READS, context.steps or SWEEPS, seed)


def _anneal(qubo: Ising, reads: int, sweeps: int, seed: int) -> Spins:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    pairs = sparse.coo_array(sparse.triu(qubo.couplings))
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(
        -qubo.biases, (pairs.row, pairs.col, -pairs.data), 0.0, dimod.SPIN
    )
    samples = SimulatedAnnealingSampler().sample(
        model, num_reads=reads, num_sweeps=sweeps, seed=seed
    )
    spins: Spins = samples.record.sample[:, np.argsort(samples.variables)]
    return spins
