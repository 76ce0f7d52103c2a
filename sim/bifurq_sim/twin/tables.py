"""A problem and a job, rewritten as the kernel's tables."""

from typing import Any

import numpy as np

from bifurq_common.jit import bare_kernel
from bifurq_common.matrices import stored_entries
from bifurq_rtl.spec.job import IntegerForms, IntegerProblem, Job
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import PRICE_BITS
from bifurq_sim.twin.arrays import Integers, aligned_zeros, narrowest, round_up
from bifurq_sim.twin.kernel import LANES, NO_GOAL, Couplings, KernelJob
from bifurq_sim.twin.prices import FORM, GROUP, ROW_LANES, SUM_LANES, Border
from bifurq_sim.twin.rows import cheapest_rows
from bifurq_sim.twin.simd import PARTIAL_SUMS

# Before the wall, |x + v + drag + stiffness·x + kick| is below 1 + 2 + ½ + 2 + 4.
_STATE_RANGE = 10
_NO_GROUPS = np.empty(0, GROUP)


def state_type_of(config: MachineConfig) -> np.dtype[Any]:
    return narrowest(_STATE_RANGE << config.fraction_bits, at_least=16)


def tabulate_problem(config: MachineConfig, problem: IntegerProblem) -> Couplings:
    row_sums, biases = np.zeros(problem.size, np.int64), np.ascontiguousarray(problem.biases)
    if problem.couplings is None:
        worst_field, largest, entries, total = int(np.abs(biases).max()), 0, 0, 0
    else:
        starts, _, values = stored_entries(problem.couplings)
        worst_field, largest, entries, total = _survey(starts, values, biases, row_sums)
    state_type = state_type_of(config)
    field_bits = 8 * state_type.itemsize
    if problem.forms:
        worst_field += int(np.abs(problem.forms.coarse).sum(axis=0).max()) << PRICE_BITS
        field_bits = max(field_bits, 32)  # Less is seldom enough, and would be one more kernel.
    if round_up(problem.size, LANES) // PARTIAL_SUMS * worst_field >= 1 << 31:
        field_bits = max(field_bits, 32)  # The energy of 16-bit fields is summed in 32 bits.
    field_type = narrowest(worst_field, at_least=field_bits)
    return Couplings(
        size=problem.size,
        entries=entries,
        rows=cheapest_rows(problem, largest, entries, total, field_type),
        row_sums=row_sums,
        biases=biases,
        biased=bool(np.count_nonzero(biases)),
        state_type=state_type,
        field_type=field_type,
    )


def tabulate_forms(config: MachineConfig, forms: IntegerForms) -> Border:
    count, size = forms.coarse.shape
    width, stride = round_up(2 * count, SUM_LANES), round_up(size, ROW_LANES)
    columns, rows = (aligned_zeros(n, np.dtype(np.int16)) for n in (size * width, count * stride))
    by_spin = columns.reshape(size, width)
    by_spin[:, :count], by_spin[:, count : 2 * count] = forms.coarse.T, forms.fine.T
    rows.reshape(count, stride)[:, :size] = forms.coarse
    all_up = by_spin.sum(axis=0, dtype=np.int16)
    entries = np.array(list(forms.entries), FORM)
    return Border(entries, columns, rows, stride, all_up, config.infeasible_score)


@bare_kernel
def _survey(
    starts: Integers, values: Integers, biases: Integers, row_sums: Integers
) -> tuple[int, int, int, int]:
    """Fill `row_sums`. Return the worst field, the largest coupling, the nonzeros and their sum."""
    worst_field = largest = entries = 0
    for row in range(len(biases)):
        total, reach = 0, abs(biases[row])
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value = int(values[k])
            total, reach = total + value, reach + abs(value)
            largest, entries = max(largest, abs(value)), entries + (value != 0)
        row_sums[row], worst_field = total, max(worst_field, reach)
    return worst_field, largest, entries, row_sums.sum()


def tabulate_job(config: MachineConfig, job: Job) -> KernelJob:
    schedule = job.schedule
    return KernelJob(
        steps=schedule.steps,
        pump_start=schedule.pump_start,
        pump_decrement=schedule.pump_decrement,
        drag=schedule.drag,
        fraction_bits=config.fraction_bits,
        pin_ancilla=schedule.pin_ancilla,
        seed=job.seed,
        goal=NO_GOAL if job.goal is None else job.goal,
        start=np.array(() if job.start is None else job.start, np.int8),
        gain_shifts=schedule.gain_shifts,
        gain_mantissas=schedule.gain_mantissas,
        groups=np.array(list(job.groups), GROUP) if job.groups else _NO_GROUPS,
    )
