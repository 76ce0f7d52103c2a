"""The twin as a `Machine`: replicas over threads, abort, and the cycle count."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from bifurq_common.jit import bare, bare_kernel
from bifurq_rtl.spec.arithmetic import replica_seed
from bifurq_rtl.spec.batches import joined
from bifurq_rtl.spec.checks import check_job, check_problem
from bifurq_rtl.spec.job import Extent, IntegerProblem, Job, Machine, Readout
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.timing import play_priced_turns, play_turns, priced_timing_of, timing_of
from bifurq_sim.twin.arrays import Integers
from bifurq_sim.twin.kernel import LANES, Couplings, KernelJob, Results, run_replicas
from bifurq_sim.twin.prices import Border
from bifurq_sim.twin.tables import tabulate_forms, tabulate_job, tabulate_problem

_POLL_SECONDS = 0.01
# Work in spin updates. Handing less than this to a thread takes longer than doing it.
_WORTH_A_THREAD = 1 << 19
# Work in spins and couplings of each step. Less than this ends within a poll, so needs no watching.
_WORTH_WATCHING, _COUPLINGS_TO_A_SPIN = 1 << 23, 64
_FORMS_TO_A_SPIN, _SPINS_TO_A_PRICE = 4, 16
_MOST_TRACED_STEPS = 1 << 22
_play_turns, _play_priced_turns = bare_kernel(play_turns), bare_kernel(play_priced_turns)


class Twin(Machine):
    """The gateware's spins, energies and cycles, computed on the CPU."""

    def __init__(self, config: MachineConfig, threads: int = 1) -> None:
        self.config = config
        self._threads = threads
        self._pool: ThreadPoolExecutor | None = None
        self._problem: Couplings
        self._border: Border | None
        self._extent: Extent

    def load(self, problem: IntegerProblem) -> None:
        check_problem(self.config, problem)
        self._problem, self._extent = tabulate_problem(self.config, problem), problem.extent
        self._border = tabulate_forms(self.config, problem.forms) if problem.forms else None

    def run(self, job: Job, stop: Callable[[], bool]) -> Readout:
        check_job(self._extent, job)
        # The flips of every step are kept for the cycle count, so a huge job goes in parts.
        batch = self.config.replica_slots
        share = batch * max(1, _MOST_TRACED_STEPS // (batch * max(1, job.schedule.steps)))
        if job.replicas <= share:
            return self._run_part(job, stop)
        parts = []
        for first in range(0, job.replicas, share):
            replicas, seed = min(share, job.replicas - first), replica_seed(job.seed, first)
            parts.append(self._run_part(replace(job, replicas=replicas, seed=seed), stop))
            if stop() or parts[-1].steps < replicas * job.schedule.steps:
                break
        return joined(parts)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def _run_part(self, job: Job, stop: Callable[[], bool]) -> Readout:
        size, replicas, length = self._problem.size, job.replicas, job.schedule.steps
        results = spins, energies, steps, flips, moves = Results(
            spins=np.empty((replicas, size), np.int8),
            energies=np.empty(replicas, np.int64),
            steps=np.empty(replicas, np.int64),
            flips=np.zeros((replicas, length), np.int32),
            moves=np.zeros((replicas, length + 1 if self._border else 0), np.int32),
        )
        steps.fill(-1)
        taken = replicas * length
        if not self._execute(tabulate_job(self.config, job), results, stop):
            ran, taken, longest = _gather(results)
            spins, energies, flips, moves = spins[:ran], energies[:ran], flips[:ran], moves[:ran]
            if longest < length:
                flips, moves = flips[:, :longest].copy(), moves[:, : longest + 1].copy()
        contexts = np.empty(self.config.interleave, np.int64)
        if self._border:
            timing = priced_timing_of(self.config, self._extent)
            cycles = _play_priced_turns(timing, flips, moves, contexts)
        else:
            cycles = _play_turns(timing_of(self.config, size), flips, contexts)
        return Readout(spins=spins, energies=energies, steps=taken, cycles=cycles)

    def _execute(self, plan: KernelJob, results: Results, stop: Callable[[], bool]) -> bool:
        """Say whether every replica is sure to have run to its end."""
        problem, replicas = self._problem, len(results.steps)
        sweeps, size = replicas * (plan.steps + 1), max(problem.size, LANES)
        size += self._extent.forms * (size // _FORMS_TO_A_SPIN + _SPINS_TO_A_PRICE)
        threads = max(1, min(self._threads, replicas, sweeps * size // _WORTH_A_THREAD))
        shares = list(pairwise(replicas * k // threads for k in range(threads + 1)))
        is_brief = sweeps * (size + problem.entries // _COUPLINGS_TO_A_SPIN) < _WORTH_WATCHING
        own, aborted = shares.pop() if is_brief else None, np.zeros(1, np.bool_)
        run = partial(run_replicas, problem, self._border, plan, results, aborted)
        futures = [self._workers().submit(run, share) for share in shares]
        try:
            if own:
                run(own)
            while futures and wait(futures, _POLL_SECONDS).not_done:
                if stop():
                    return False
            return not aborted[0]
        finally:
            aborted[0] = True
            for future in futures:
                future.result()

    def _workers(self) -> ThreadPoolExecutor:
        self._pool = self._pool or ThreadPoolExecutor(self._threads, thread_name_prefix="twin")
        return self._pool


@bare_kernel
def _gather(results: Results) -> tuple[int, int, int]:
    """Move the replicas that began to the front. Return their number, all steps, and the most."""
    ran = taken = longest = 0
    for replica, steps in enumerate(results.steps):
        if steps < 0:
            continue
        results.energies[ran] = results.energies[replica]
        _move_row(results.spins, replica, ran)
        _move_row(results.flips, replica, ran)
        _move_row(results.moves, replica, ran)
        ran, taken, longest = ran + 1, taken + steps, max(longest, steps)
    return ran, taken, longest


@bare
def _move_row(table: Integers, source: int, target: int) -> None:
    if source != target:
        for column in range(table.shape[1]):
            table[target, column] = table[source, column]
