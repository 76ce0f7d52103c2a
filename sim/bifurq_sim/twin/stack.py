"""Many small problems of one shape, run one after another without leaving compiled code."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq_common.jit import bare_kernel, inline, kernel
from bifurq_rtl.spec.job import Extent, IntegerForms, IntegerProblem, Job
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import PRICE_BITS, Form, Group
from bifurq_rtl.spec.timing import play_priced_turns, play_turns, priced_timing_of, timing_of
from bifurq_sim.twin.arrays import Integers, aligned_zeros, narrowest, round_up
from bifurq_sim.twin.kernel import NO_GOAL, Couplings, KernelJob, Results, run_replicas
from bifurq_sim.twin.prices import FORM, GROUP, ROW_LANES, SUM_LANES, Border
from bifurq_sim.twin.rows import DENSE_LANES, DenseRows, NoRows
from bifurq_sim.twin.tables import state_type_of

_Call = tuple[Any, ...]
_INT16 = np.dtype(np.int16)
_play_turns, _play_priced_turns = bare_kernel(play_turns), bare_kernel(play_priced_turns)


class Stack(NamedTuple):
    """What differs between the problems and their jobs, with a first axis over them.

    They have dense `couplings` or else forms, and the rest is empty past that axis. `forms` and
    `groups` hold the fields of `Form` and of `Group`. Every replica begins at seeded positions.
    """

    biases: NDArray[np.int64]
    gain_shifts: NDArray[np.uint8]
    gain_mantissas: NDArray[np.uint8]
    couplings: NDArray[np.int32]
    coarse: NDArray[np.int32]
    fine: NDArray[np.int32]
    forms: NDArray[np.int64]
    groups: NDArray[np.int64]

    @classmethod
    def empty(cls, count: int, extent: Extent) -> "Stack":
        size, forms, coupled = extent.size, extent.forms, extent.size * extent.coupled
        return cls(
            biases=np.zeros((count, size), np.int64),
            gain_shifts=np.zeros((count, size + 1), np.uint8),
            gain_mantissas=np.zeros((count, size + 1), np.uint8),
            couplings=np.empty((count, coupled, coupled), np.int32),
            coarse=np.empty((count, forms, size), np.int32),
            fine=np.empty((count, forms, size), np.int32),
            forms=np.empty((count, forms, len(Form._fields)), np.int64),
            groups=np.empty((count, extent.groups, len(Group._fields)), np.int64),
        )

    def pairs(self, chosen: Integers, job: Job) -> Iterator[tuple[IntegerProblem, Job]]:
        """The same as any machine takes it. `job` has what they share."""
        for k in chosen.tolist():
            entries = tuple(map(Form._make, self.forms[k].tolist()))
            forms = IntegerForms(self.coarse[k], self.fine[k], entries) if entries else None
            couplings = None if forms else self.couplings[k]
            schedule = replace(
                job.schedule, gain_shifts=self.gain_shifts[k], gain_mantissas=self.gain_mantissas[k]
            )
            groups = tuple(map(Group._make, self.groups[k].tolist()))
            yield (
                IntegerProblem(couplings, self.biases[k].copy(), forms),
                replace(job, schedule=schedule, groups=groups),
            )


def run_stack(
    config: MachineConfig, stack: Stack, chosen: Integers, job: Job
) -> tuple[NDArray[np.int8], int]:
    """The spins of each chosen problem's replicas, and all the cycles, as `Twin` gives them."""
    schedule, (_, forms, size) = job.schedule, stack.coarse.shape
    spins = np.empty((len(chosen), job.replicas, size), np.int8)
    state_type = state_type_of(config)
    least_bits = max(8 * state_type.itemsize, 32 * (forms > 0))
    field_type = narrowest(_worst_field(stack, chosen), at_least=least_bits)
    shared = (
        *(schedule.steps, schedule.pump_start, schedule.pump_decrement, schedule.drag),
        *(config.fraction_bits, schedule.pin_ancilla, job.seed),
    )
    records = stack.forms.view(FORM)[..., 0], stack.groups.view(GROUP)[..., 0]
    call = stack, *records, chosen, shared, state_type, field_type, spins, config.interleave
    if forms:
        timing = priced_timing_of(config, Extent(size, forms, stack.groups.shape[1], coupled=False))
        return spins, _run_priced(call, timing, config.infeasible_score)
    return spins, _run_coupled(call, timing_of(config, size))


@bare_kernel
def _worst_field(stack: Stack, chosen: Integers) -> int:
    worst = 0
    for k in chosen:
        for i in range(stack.biases.shape[1]):
            reach = abs(stack.biases[k, i])
            for j in range(stack.couplings.shape[2]):
                reach += abs(stack.couplings[k, i, j])
            for m in range(stack.coarse.shape[1]):
                reach += abs(stack.coarse[k, m, i]) << PRICE_BITS
            worst = max(worst, reach)
    return worst


@kernel
def _run_coupled(call: _Call, timing: Any) -> int:
    stack, _, groups, chosen, shared, state_type, field_type, spins, contexts = call
    size, cycles = spins.shape[2], 0
    stride, row_sums = round_up(size, DENSE_LANES), np.empty(size, np.int64)
    rows = DenseRows(aligned_zeros(size * stride, field_type), stride)
    for place, k in enumerate(chosen):
        for i in range(size):
            total = 0
            for j in range(size):
                rows.values[np.uint64(i * stride + j)] = stack.couplings[k, i, j]
                total += stack.couplings[k, i, j]
            row_sums[i] = total
        biases = stack.biases[k]
        problem = Couplings(size, size**2, rows, row_sums, biases, True, state_type, field_type)
        results = _run(problem, None, stack, groups, k, shared, spins[place])
        cycles += _play_turns(timing, results.flips, np.empty(contexts, np.int64))
    return cycles


@kernel
def _run_priced(call: _Call, timing: Any, infeasible_score: int) -> int:
    stack, forms, groups, chosen, shared, state_type, field_type, spins, contexts = call
    count, size, cycles = forms.shape[1], spins.shape[2], 0
    width, stride = round_up(2 * count, SUM_LANES), round_up(size, ROW_LANES)
    columns, rows = aligned_zeros(size * width, _INT16), aligned_zeros(count * stride, _INT16)
    all_up, row_sums = np.zeros(width, np.int16), np.zeros(size, np.int64)
    for place, k in enumerate(chosen):
        biases, biased = stack.biases[k], False
        for m in range(count):
            all_up[m] = all_up[count + m] = 0
            for i in range(size):
                columns[i * width + m] = rows[m * stride + i] = stack.coarse[k, m, i]
                columns[i * width + count + m] = stack.fine[k, m, i]
                all_up[m] += stack.coarse[k, m, i]
                all_up[count + m] += stack.fine[k, m, i]
                biased |= biases[i] != 0
        problem = Couplings(size, 0, NoRows(size), row_sums, biases, biased, state_type, field_type)
        border = Border(forms[k], columns, rows, stride, all_up, infeasible_score)
        results = _run(problem, border, stack, groups, k, shared, spins[place])
        ready = np.empty(contexts, np.int64)
        cycles += _play_priced_turns(timing, results.flips, results.moves, ready)
    return cycles


@inline
def _run(
    problem: Couplings,
    border: Border | None,
    stack: Stack,
    groups: NDArray[Any],
    k: int,
    shared: tuple[Any, ...],
    spins: NDArray[np.int8],
) -> Results:
    steps, pump_start, pump_decrement, drag, fraction_bits, pin_ancilla, seed = shared
    plan = KernelJob(
        steps=steps,
        pump_start=pump_start,
        pump_decrement=pump_decrement,
        drag=drag,
        fraction_bits=fraction_bits,
        pin_ancilla=pin_ancilla,
        seed=seed,
        start=np.empty(0, np.int8),
        gain_shifts=stack.gain_shifts[k],
        gain_mantissas=stack.gain_mantissas[k],
        groups=groups[k],
        goal=NO_GOAL,
    )
    replicas = len(spins)
    results = Results(
        spins=spins,
        energies=np.empty(replicas, np.int64),
        steps=np.empty(replicas, np.int64),
        flips=np.empty((replicas, steps), np.int32),
        moves=np.empty((replicas, steps + 1), np.int32),
    )
    run_replicas(problem, border, plan, results, np.zeros(1, np.bool_), (0, replicas))
    return results
