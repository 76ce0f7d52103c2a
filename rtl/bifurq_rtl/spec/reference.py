"""One replica, written for reading: full matrix products and no tricks."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq_rtl.spec import arithmetic, pricing
from bifurq_rtl.spec.job import IntegerForms, IntegerProblem, Job, Readout
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import Group
from bifurq_rtl.spec.timing import count_cycles, count_priced_cycles

_Words = NDArray[np.int64]


class State(NamedTuple):
    """The positions, the ancilla's last, and the prices that their signs have led to."""

    positions: list[int]
    prices: list[int]


class ReplicaOutcome(NamedTuple):
    """A replica's best visited state and its score, and what the cycle count needs.

    Attributes:
        flips: How many spins, the ancilla aside, each step flipped.
        moves: By how many units in all the prices moved at each state.
    """

    spins: list[int]
    energy: int
    flips: list[int]
    moves: list[int]


def trajectory(
    config: MachineConfig, problem: IntegerProblem, job: Job, replica: int
) -> Iterator[State]:
    """The state at the start and after each step."""
    schedule, bits, forms = job.schedule, config.fraction_bits, problem.forms
    couplings = problem.dense_couplings()
    seeded = arithmetic.seeded_states(
        arithmetic.replica_seed(job.seed, replica), fraction_bits=bits
    )
    x, v = map(list, zip(*islice(seeded, problem.size + 1), strict=True))
    if job.start is not None:
        x = [int(spin) * config.wall for spin in (*job.start, 1)]
    if schedule.pin_ancilla:
        x[-1] = config.wall
    prices, multipliers = [0] * problem.extent.forms, [group.multiplier for group in job.groups]

    for step in range(schedule.steps + 1):
        *signs, ancilla = map(arithmetic.sign, x)
        spins = np.array(signs, np.int64)
        pulls = couplings @ spins + problem.biases * ancilla
        if forms:
            _move_prices(forms, job.groups, spins, prices, multipliers)
            pulls -= 2 * np.array(prices) @ forms.coarse
        yield State(list(x), list(prices))

        stiffness = arithmetic.stiffness_at(
            step, pump_start=schedule.pump_start, pump_decrement=schedule.pump_decrement
        )
        fields = [*pulls, problem.biases @ spins]
        for i in range(len(fields) - schedule.pin_ancilla):
            kick = arithmetic.kick(
                int(fields[i]),
                shift=int(schedule.gain_shifts[i]),
                mantissa=int(schedule.gain_mantissas[i]),
                fraction_bits=bits,
            )
            x[i], v[i] = arithmetic.advance(
                x[i], v[i], kick=kick, stiffness=stiffness, drag=schedule.drag, wall=config.wall
            )


def scores(
    config: MachineConfig, problem: IntegerProblem, job: Job, states: NDArray[np.int8]
) -> NDArray[np.int64]:
    """What a replica minimises: the energy and the groups' costs, or else the violation."""
    energies = problem.energies(states)
    if not problem.forms:
        return energies
    _, levels = _slopes_and_levels(problem.forms, states)
    lower, upper, cost, *_ = np.array(job.groups, np.int64).T
    costs = _product(levels, cost).sum(axis=1)
    missed = (_word(levels - upper, least=0) + _word(lower - levels, least=0)).sum(axis=1)
    scored: _Words = np.where(missed, config.infeasible_score + missed, energies + costs)
    return scored


def run_replica(
    config: MachineConfig, problem: IntegerProblem, job: Job, replica: int
) -> ReplicaOutcome:
    positions, prices = map(np.array, zip(*trajectory(config, problem, job, replica), strict=True))
    signs = np.where(positions < 0, -1, 1)
    visited = (signs[:, :-1] * signs[:, -1:]).astype(np.int8)
    scored = scores(config, problem, job, visited)
    best = int(scored.argmin())
    flips = np.count_nonzero(np.diff(signs[:, :-1], axis=0), axis=1)
    moves = np.abs(np.diff(prices, axis=0, prepend=0)).sum(axis=1, dtype=np.int64)
    return ReplicaOutcome(visited[best].tolist(), int(scored[best]), flips.tolist(), moves.tolist())


def run_job(config: MachineConfig, problem: IntegerProblem, job: Job) -> Readout:
    outcomes = [run_replica(config, problem, job, replica) for replica in range(job.replicas)]
    flips = np.array([outcome.flips for outcome in outcomes], np.int32)
    moves = np.array([outcome.moves for outcome in outcomes], np.int32)
    return Readout(
        spins=np.array([outcome.spins for outcome in outcomes], np.int8),
        energies=np.array([outcome.energy for outcome in outcomes]),
        steps=flips.size,
        cycles=count_priced_cycles(config, problem.extent, flips, moves)
        if problem.forms
        else count_cycles(config, problem.size, flips),
    )


def _slopes_and_levels(forms: IntegerForms, states: NDArray[Any]) -> tuple[_Words, _Words]:
    """Each form's slope and each group's level, as `pricing` has them, for all states at once."""
    scale, fine_scale, offset, group, linear = np.array(forms.entries, np.int64).T
    coarse_values = _word(offset + _product(states @ forms.coarse.T, scale))
    values = _word(coarse_values + _product(states @ forms.fine.T, fine_scale))
    slopes = np.where(linear, pricing.ONE, values)
    membership = group[:, None] == np.arange(group[-1] + 1)
    return slopes, _word(_product(values, slopes) @ membership)


def _word(values: _Words, least: int = pricing.LEAST_WORD) -> _Words:
    return np.maximum(least, np.minimum(values, pricing.GREATEST_WORD))


def _product(a: _Words, b: _Words) -> _Words:
    return (a * b + pricing.ONE // 2) >> pricing.FRACTION_BITS


def _move_prices(
    forms: IntegerForms,
    groups: Sequence[Group],
    spins: NDArray[np.int64],
    prices: list[int],
    multipliers: list[int],
) -> None:
    slopes, levels = (each.tolist() for each in _slopes_and_levels(forms, spins))
    weights = []
    for k, (group, level) in enumerate(zip(groups, levels, strict=True)):
        excess = pricing.excess(level, multipliers[k], group.lower, group.upper)
        weights.append(pricing.total_weight(group.weight, group.penalty, excess))
        multipliers[k] = pricing.next_multiplier(multipliers[k], group.rate, excess)
    for m, form in enumerate(forms.entries):
        prices[m] += pricing.price_move(prices[m], weights[form.group], slopes[m])
