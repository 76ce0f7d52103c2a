"""A problem and a job, rewritten as the kernel's tables."""

import numpy as np

from bifurq_rtl.spec.job import IntegerProblem, Job
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_sim.jit import bare_kernel
from bifurq_sim.matrices import stored_entries
from bifurq_sim.twin.arrays import Integers, narrowest
from bifurq_sim.twin.kernel import Couplings, Plan
from bifurq_sim.twin.rows import cheapest_rows

# Before the wall, |x + v + drag + stiffness·x + kick| is below 1 + 2 + ½ + 2 + 4.
_STATE_RANGE = 10


def tabulate_problem(config: MachineConfig, problem: IntegerProblem) -> Couplings:
    row_sums, biases = np.empty(problem.size, np.int64), np.ascontiguousarray(problem.biases)
    starts, _, values = stored_entries(problem.couplings)
    worst_field, largest, entries = _survey(starts, values, biases, row_sums)
    state_type = narrowest(_STATE_RANGE << config.fraction_bits, at_least=16)
    field_type = narrowest(worst_field, at_least=8 * state_type.itemsize)
    return Couplings(
        size=problem.size,
        entries=entries,
        rows=cheapest_rows(problem, largest, entries, field_type),
        row_sums=row_sums,
        biases=biases,
        biased=bool(np.count_nonzero(biases)),
        state_type=state_type,
        field_type=field_type,
    )


@bare_kernel
def _survey(
    starts: Integers, values: Integers, biases: Integers, row_sums: Integers
) -> tuple[int, int, int]:
    """Fill `row_sums`. Return the worst field, the largest coupling and the count of nonzeros."""
    worst_field = largest = entries = 0
    for row in range(len(biases)):
        total, reach = 0, abs(biases[row])
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value = int(values[k])
            total, reach = total + value, reach + abs(value)
            largest, entries = max(largest, abs(value)), entries + (value != 0)
        row_sums[row], worst_field = total, max(worst_field, reach)
    return worst_field, largest, entries


def tabulate_job(config: MachineConfig, job: Job) -> Plan:
    schedule = job.schedule
    return Plan(
        steps=schedule.steps,
        pump_start=schedule.pump_start,
        pump_decrement=schedule.pump_decrement,
        drag=schedule.drag,
        fraction_bits=config.fraction_bits,
        pin_ancilla=schedule.pin_ancilla,
        seed=job.seed,
        start=np.array(() if job.start is None else job.start, np.int8),
        gain_shifts=schedule.gain_shifts,
        gain_mantissas=schedule.gain_mantissas,
    )
