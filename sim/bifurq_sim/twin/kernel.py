"""The replica loop, 64 spins at a time. `spec.arithmetic` states the same sums one by one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq_common.jit import anywhere, bare, inline, kernel
from bifurq_rtl.spec.arithmetic import (
    DRAG_FRACTION_BITS,
    GAIN_MANTISSA_BITS,
    KICK_INTEGER_BITS,
    PUMP_BITS,
    SEED_BITS,
    SEED_STRIDE,
    START_SHIFT,
    STIFFNESS_BITS,
    STIFFNESS_FRACTION_BITS,
    xorshift,
)
from bifurq_sim.twin import simd
from bifurq_sim.twin.arrays import Integers, aligned_zeros, round_up
from bifurq_sim.twin.bit_rows import BLOCK
from bifurq_sim.twin.prices import (
    Border,
    add_columns,
    new_prices,
    priced_energy,
    reprice,
    restart_prices,
)
from bifurq_sim.twin.rows import Rows, add_flips, has_energy

LANES = 64
Q15 = 15
NO_GOAL = -(1 << 63)
_WORD = (1 << SEED_BITS) - 1
_LISTED_BLINDLY = 4
_INT64, _UINT32 = np.dtype(np.int64), np.dtype(np.uint32)
_xorshift = inline(xorshift)


class Couplings(NamedTuple):
    """A loaded problem. `row_sums` are the fields when every spin is +1."""

    size: int
    entries: int
    rows: Rows
    row_sums: Integers
    biases: Integers
    biased: bool
    state_type: np.dtype[Any]
    field_type: np.dtype[Any]


class KernelJob(NamedTuple):
    """A job. `start` is empty for seeded positions. A score of `goal` aborts it."""

    steps: int
    pump_start: int
    pump_decrement: int
    drag: int
    fraction_bits: int
    pin_ancilla: bool
    seed: int
    start: NDArray[np.int8]
    gain_shifts: NDArray[np.uint8]
    gain_mantissas: NDArray[np.uint8]
    groups: NDArray[Any]
    goal: int = NO_GOAL


class Oscillators(NamedTuple):
    """States, and `arithmetic.kick` in narrow integers: clamp a field, then shift it either way.

    AVX2 has no shift of 16-bit lanes by counts of their own. So a left shift is a product with
    `factors`, and the right shift is skipped where no spin needs one.
    """

    positions: Integers
    velocities: Integers
    limits: Integers
    factors: Integers
    right_shifts: Integers
    mantissas_q15: Integers


class Workspace(NamedTuple):
    """One thread's arrays, padded for the vector loops.

    `negative` has a bit for each spin that was −1 before the step, `stepped` the same after it,
    and `best` for the best state.
    """

    spins: Oscillators
    ancilla: Oscillators
    row_sums: Integers
    biases: Integers
    fields: Integers
    negative: NDArray[np.int64]
    stepped: NDArray[np.int64]
    best: NDArray[np.int64]
    rising: NDArray[np.uint32]
    falling: NDArray[np.uint32]


class Results(NamedTuple):
    """A row for each replica. `steps` stays −1 for one that an abort kept from starting."""

    spins: NDArray[np.int8]
    energies: NDArray[np.int64]
    steps: NDArray[np.int64]
    flips: NDArray[np.int32]
    moves: NDArray[np.int32]


@kernel
def run_replicas(
    problem: Couplings,
    border: Border | None,
    plan: KernelJob,
    results: Results,
    aborted: NDArray[np.bool_],
    replicas: tuple[int, int],
) -> None:
    """Numba compiles it apart for a problem with no `border`, which so pays nothing for prices."""
    work = _new_workspace(problem.size, problem.state_type, problem.field_type)
    for i in range(problem.size):
        work.row_sums[i], work.biases[i] = problem.row_sums[i], problem.biases[i]
    if border is None:
        _run(problem, None, plan, work, None, results, aborted, replicas)
    else:
        _run(
            problem, border, plan, work, new_prices(len(border.all_up)), results, aborted, replicas
        )


@anywhere
def _new_workspace(size: int, state_type: np.dtype[Any], field_type: np.dtype[Any]) -> Workspace:
    length, words = round_up(size, BLOCK), round_up(size, LANES) // LANES
    return Workspace(
        spins=_new_oscillators(length, state_type, field_type),
        ancilla=_new_oscillators(1, _INT64, _INT64),
        row_sums=aligned_zeros(length, field_type),
        biases=aligned_zeros(length, field_type),
        fields=aligned_zeros(length, field_type),
        negative=aligned_zeros(words, _INT64),
        stepped=aligned_zeros(words, _INT64),
        best=aligned_zeros(words, _INT64),
        # The lists are written a little past their ends.
        rising=aligned_zeros(length + LANES, _UINT32),
        falling=aligned_zeros(length + LANES, _UINT32),
    )


@anywhere
def _new_oscillators(
    count: int, state_type: np.dtype[Any], field_type: np.dtype[Any]
) -> Oscillators:
    return Oscillators(
        positions=aligned_zeros(count, state_type),
        velocities=aligned_zeros(count, state_type),
        limits=aligned_zeros(count, field_type),
        factors=aligned_zeros(count, field_type),
        right_shifts=aligned_zeros(count, field_type),
        mantissas_q15=aligned_zeros(count, state_type),
    )


@bare
def _run(
    problem: Couplings,
    border: Border | None,
    plan: KernelJob,
    work: Workspace,
    prices: Any,
    results: Results,
    aborted: NDArray[np.bool_],
    replicas: tuple[int, int],
) -> None:
    shifts_right = _set_gains(work.spins, plan, 0, problem.size)
    _set_gains(work.ancilla, plan, problem.size, 1)
    for replica in range(replicas[0], replicas[1]):
        if aborted[0]:
            return
        _seed(problem.size, plan, work, plan.seed + replica * SEED_STRIDE)
        rising, falling = 0, _flip_from_all_up(problem, work)
        if border is not None:
            restart_prices(border, plan.groups, prices)
        best = np.iinfo(np.int64).max
        # One sweep scores a state and steps from it, so the last state takes an extra sweep.
        for step in range(plan.steps + 1):
            add_flips(problem.rows, work.rising, rising, work.falling, falling, work.fields)
            if border is not None:
                add_columns(border, work.rising, rising, 2, prices)
                add_columns(border, work.falling, falling, -2, prices)
                cost, missed, units = reprice(border, plan.groups, prices, work.fields)
                if has_energy(problem.rows, problem.biased):
                    cost -= priced_energy(border, prices)
                results.moves[replica, step] = units
            ancilla_mask = work.ancilla.positions[0] >> 63
            energy, rising, falling = _sweep(
                problem, plan, work, step, ancilla_mask | 1, shifts_right
            )
            if border is not None:
                energy = border.infeasible_score + missed if missed else energy + cost
            if energy < best:
                best = energy
                for word in range(len(work.negative)):
                    work.best[word] = work.negative[word] ^ ancilla_mask
                if energy <= plan.goal:
                    aborted[0] = True
            if step == plan.steps or aborted[0]:
                results.energies[replica], results.steps[replica] = best, step
                break
            results.flips[replica, step] = rising + falling
        for i in range(problem.size):
            results.spins[replica, i] = 1 - 2 * (work.best[i // LANES] >> i % LANES & 1)


@bare
def _set_gains(state: Oscillators, plan: KernelJob, first: int, count: int) -> bool:
    """Say whether any field is shifted to the right."""
    bits, shifts_right = 8 * state.limits.itemsize - 1, False
    for i in range(count):
        shift: Any = np.int64(plan.gain_shifts[first + i])
        # The field at which the kick saturates, or the type's largest if none does.
        state.limits[i] = 1 << shift if shift < bits else (1 << bits) - 1
        shift -= plan.fraction_bits + KICK_INTEGER_BITS
        state.factors[i], state.right_shifts[i] = 1 << max(-shift, 0), min(max(shift, 0), bits)
        state.mantissas_q15[i] = plan.gain_mantissas[first + i] << Q15 - GAIN_MANTISSA_BITS
        shifts_right |= shift > 0 and state.mantissas_q15[i] > 0
    return shifts_right


@bare
def _seed(size: int, plan: KernelJob, work: Workspace, seed: int) -> None:
    wall = (1 << plan.fraction_bits) - 1
    shift = 15 - plan.fraction_bits + START_SHIFT
    warm = len(plan.start) > 0
    word = seed & _WORD | 1
    for i in range(size + 1):
        word = _xorshift(word)
        position, velocity = word << 48 >> 48 + shift, word << 32 >> 48 + shift
        if i < size:
            work.spins.positions[i] = plan.start[i] * wall if warm else position
            work.spins.velocities[i] = velocity
        else:
            work.ancilla.positions[0] = wall if warm or plan.pin_ancilla else position
            work.ancilla.velocities[0] = velocity


@bare
def _flip_from_all_up(problem: Couplings, work: Workspace) -> int:
    """Set the fields of the state with every spin +1, and list the spins that differ from it."""
    count = 0
    for first in range(0, problem.size, LANES):
        simd.store(work.fields, first, simd.load(work.row_sums, first, LANES))
        negative = simd.load(work.spins.positions, first, LANES) < 0
        count = _list_ones(simd.to_bits(negative), first, work.falling, count)
    return count


@bare
def _sweep(
    problem: Couplings,
    plan: KernelJob,
    work: Workspace,
    step: int,
    ancilla: int,
    shifts_right: bool,
) -> tuple[int, int, int]:
    """Step every spin. Return the energy before the step, and how many spins rose and fell."""
    stiffness = (plan.pump_start - step * plan.pump_decrement & _WORD) >> PUMP_BITS - STIFFNESS_BITS
    pair_sum = bias_sum = simd.partial_sums(simd.broadcast(0, work.fields, LANES))
    for word in range(len(work.negative)):
        first = word * LANES
        negative = simd.load(work.spins.positions, first, LANES) < 0
        field = simd.load(work.fields, first, LANES)
        if has_energy(problem.rows, problem.biased):
            pair_sum += simd.partial_sums(simd.where(negative, field * -1, field))
        if problem.biased:
            bias = simd.load(work.biases, first, LANES)
            bias_sum += simd.partial_sums(simd.where(negative, bias * -1, bias))
            field += bias * ancilla
        work.negative[word] = simd.to_bits(negative)
        work.stepped[word] = _advance(work.spins, first, field, stiffness, plan, shifts_right)

    # In a loop of their own, the lists' unpredictable branches do not wait for the arithmetic.
    rising = falling = 0
    for word in range(len(work.negative)):
        before, after = work.negative[word], work.stepped[word]
        rising = _list_ones(before & ~after, word * LANES, work.rising, rising)
        falling = _list_ones(after & ~before, word * LANES, work.falling, falling)

    ancilla_field = simd.total(bias_sum) if problem.biased else 0
    if not plan.pin_ancilla:
        single = simd.broadcast(ancilla_field, work.ancilla.positions, 1)
        _advance(work.ancilla, 0, single, stiffness, plan, True)
    return -(simd.total(pair_sum) >> 1) - ancilla * ancilla_field, rising, falling


@bare
def _advance(
    state: Oscillators, first: int, field: Any, stiffness: int, plan: KernelJob, shifts_right: bool
) -> Any:
    """Step as many oscillators as `field` has lanes. Return a bit for each that ends below zero."""
    scaled = simd.clamp(field, simd.load(state.limits, first, field))
    scaled = scaled * simd.load(state.factors, first, field)
    if shifts_right:
        scaled = scaled >> simd.load(state.right_shifts, first, field)
    scaled = simd.convert(scaled, state.positions)

    x, v = simd.load(state.positions, first, field), simd.load(state.velocities, first, field)
    v += (
        simd.multiply_q15(scaled, simd.load(state.mantissas_q15, first, field))
        # The stiffness reaches 2, so its top bit moves over to the position.
        - simd.multiply_q15(x + x, stiffness << Q15 - STIFFNESS_FRACTION_BITS - 1)
        - simd.multiply_q15(v, plan.drag << Q15 - DRAG_FRACTION_BITS)
    )
    x += v
    walled = simd.clamp(x, (1 << plan.fraction_bits) - 1)
    simd.store(state.positions, first, walled)
    simd.store(state.velocities, first, simd.where(walled == x, v, 0))
    return simd.to_bits(x < 0)


@bare
def _list_ones(word: int, first: int, indices: NDArray[np.uint32], count: int) -> int:
    """Append the set bits' indices. Writing a few too many is cheaper than a branch on each."""
    end: int = count + simd.count_ones(word)
    while True:
        for k in range(_LISTED_BLINDLY):
            indices[np.uint64(count + k)] = first + simd.lowest_one(word)
            word &= word - 1
        count += _LISTED_BLINDLY
        if word == 0:
            return end
