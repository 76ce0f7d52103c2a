"""Instances with powers that are maximised or bounded, and linear rows, on the machine's forms."""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bifurq.ising.bordered import Goals
from bifurq.ising.calibration import DUAL_ROUNDS, ascend, forces_on, traits_of
from bifurq.ising.form_rounding import round_forms
from bifurq.ising.model import Spins
from bifurq.ising.priced_dynamics import (
    FOR_ROWS,
    FOR_SQUARES,
    PricedSettings,
    gains_and_penalties,
    pumped,
    usual_steps,
    varied,
)
from bifurq.ising.priced_quantise import energy_scale, group_words, most_entry
from bifurq.ising.schedule import schedule_for, split_gains
from bifurq.model.problem import RELATIVE_TOLERANCE
from bifurq.model.terms import Indices, Mask
from bifurq.stream.descent import Instance, beats, descend, fit_multipliers, rank
from bifurq.stream.rounds import ChunkTask, Round
from bifurq.stream.template import Floats, Groups, Instances, SharedShape, Template
from bifurq_common.jit import inline, kernel
from bifurq_rtl.spec.job import Extent, Schedule
from bifurq_sim.twin.stack import Stack

# The counts here were chosen by hand. The dynamics are those of `ising.priced_dynamics`.
_REPLICAS = 8
# An instance has converged once this many replicas have found its best point.
_CONFIRMATIONS, _MOST_ROUNDS = 4, 24
# A problem that only maximises powers has many answers of nearly equal value, if it has this many
# spins. Its first feasible round is then trusted, and the host descends from only a few replicas.
_FEWEST_TRUSTED_SPINS, _POLISHED, _MOST_ROUNDS_OF_POWERS = 48, 2, 6


class _PricedState(NamedTuple):
    """The arrays of each `Instance`, and its best point so far with that point's violation and
    cost.
    """

    rows: Floats
    offsets: Floats
    starts: Indices
    is_linear: Mask
    biases: Floats
    costs: Floats
    lower: Floats
    upper: Floats
    units: Floats
    points: Floats
    incumbents: Floats
    multipliers: Floats
    confirmations: Indices


class Priced:
    """A `StackSearch` for problems of binary variables or spins, whose squares all become forms."""

    def __init__(self, task: ChunkTask) -> None:
        template, instances, config, options, start = task
        (count, forms, size), groups = instances.rows.shape, template.groups
        self._instances, self._layout, self._groups = instances, template.layout, groups
        self._options, self._start = options, start
        self._bits = config.coupling_bits, config.fine_bits, config.bias_bits
        self._usual = FOR_SQUARES if template.is_all_squares else FOR_ROWS
        self._is_trusted = template.raises_squares and size >= _FEWEST_TRUSTED_SPINS
        self.most_rounds = _MOST_ROUNDS_OF_POWERS if self._is_trusted else _MOST_ROUNDS
        self.points, self.has_converged = np.full((count, size), -1.0), np.zeros(count, np.bool_)
        costs, lower, upper, units, self.multipliers = np.zeros((5, count, len(groups.roots)))
        is_carried = start is not None and start.multipliers.shape == costs.shape
        self._carried = start.multipliers if start and is_carried else np.empty((count, 0))
        self._stack = Stack.empty(count, self.extent(template))
        self._state = _PricedState(
            rows=np.empty((count, forms, size)),
            offsets=np.empty((count, forms)),
            starts=groups.starts,
            is_linear=groups.is_linear,
            biases=-template.layout.sign * instances.linear,
            costs=costs,
            lower=lower,
            upper=upper,
            units=units,
            points=self.points,
            incumbents=np.full((count, 2), np.inf),
            multipliers=self.multipliers,
            confirmations=np.zeros(count, np.int64),
        )

    @staticmethod
    def extent(template: Template) -> Extent:
        forms, groups = len(template.layout.roots), len(template.groups.roots)
        return Extent(len(template.spans), forms, groups, coupled=False)

    def length(self, number: int) -> Round:
        """Multipliers from a warm start need not be found again, which halves a trusted first
        round.
        """
        steps = usual_steps(self._usual, self.points.shape[1], len(self._layout.lower) - 1)
        if number == 0 and self._carried.size and self._is_trusted:
            steps -= steps // (2 * self._usual.period) * self._usual.period
        return Round(_REPLICAS, steps)

    def prepare(self, chosen: Indices, number: int, steps: int) -> tuple[Stack, Schedule]:
        state, stack, start = self._state, self._stack, self._start
        settings = varied(self._usual, self._rng) if number % 2 else self._usual
        carried = self._carried[:, : 0 if number else None].copy()
        if number == 0:
            _set_up(self._instances, self._layout, self._groups, chosen, state)
            if start is not None:
                # The start is only the incumbent. Replicas that began there would all end alike.
                spins = start.points.astype(np.int8)[chosen, None]
                _judge(state, chosen, spins, int(self._options.polish))
                state.confirmations.fill(0)
        reals = self._usual.kick, settings.kick, settings.feedback, settings.emphasis, settings.rate
        _tune(state, chosen, carried, tuple(map(float, reals)), self._bits, stack)
        return stack, _schedule(settings, steps)

    def judge(self, chosen: Indices, spins: Spins) -> None:
        options, state = self._options, self._state
        _judge(
            state, chosen, spins, options.polish * (_POLISHED if self._is_trusted else _REPLICAS)
        )
        is_done = self._is_trusted | (state.confirmations >= _CONFIRMATIONS)
        if options.target is not None:
            constants = self._instances.constants[:, 0]
            is_done |= state.incumbents[:, 1] <= self._layout.sign * (options.target - constants)
        self.has_converged = is_done & (state.incumbents[:, 0] == 0)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._options.seed)


@lru_cache(maxsize=64)
def _schedule(settings: PricedSettings, steps: int) -> Schedule:
    return schedule_for(pumped(np.empty(0), settings, steps), steps, 1.0)


@inline
def _instance(state: _PricedState, k: int) -> Instance:
    goals = Goals(state.costs[k], state.lower[k], state.upper[k])
    rows, offsets, biases, units = state.rows[k], state.offsets[k], state.biases[k], state.units[k]
    return Instance(rows, offsets, state.starts, state.is_linear, biases, goals, units)


@kernel
def _set_up(
    instances: Instances, layout: SharedShape, groups: Groups, chosen: Indices, state: _PricedState
) -> None:
    """Scale each group's forms near 1 by a power of two, and state its bounds as a level's."""
    size = state.rows.shape[2]
    for k in chosen:
        for g, root in enumerate(groups.roots):
            largest = reach = 0.0
            for m in groups.forms[groups.starts[g] : groups.starts[g + 1]]:
                for entry in instances.rows[k, m]:
                    largest = max(largest, entry**2 * abs(instances.weights[k, m]))
                    reach += abs(entry)
            unit = math.ldexp(1.0, math.frexp(math.sqrt(largest))[1])
            for place in range(groups.starts[g], groups.starts[g + 1]):
                m = groups.forms[place]
                factor = math.sqrt(abs(instances.weights[k, m])) / unit
                state.offsets[k, place] = factor * instances.offsets[k, m]
                for i in range(size):
                    state.rows[k, place, i] = factor * instances.rows[k, m, i]
            state.units[k, g] = unit = unit if groups.is_linear[g] else unit * unit
            state.costs[k, g] = 0.0 if root else layout.sign * groups.signs[g] * unit
            constant, slope = instances.constants[k, root], groups.signs[g] * unit
            low, high = layout.lower[root] - constant, layout.upper[root] - constant
            rounding = (
                reach if groups.is_linear[g] else min(abs(low), abs(high), 1e300) * (root > 0)
            )
            margin = layout.tolerance + RELATIVE_TOLERANCE / 2 * rounding
            low, high = (low - margin) / slope, (high + margin) / slope
            low, high = min(low, high), max(low, high)
            state.lower[k, g] = low if low > 0 or groups.is_linear[g] else -np.inf
            state.upper[k, g] = high


@kernel
def _tune(
    state: _PricedState,
    chosen: Indices,
    carried: Floats,
    reals: tuple[float, ...],
    bits: tuple[int, int, int],
    stack: Stack,
) -> None:
    """What `LoadedBordered` does for one problem. `carried` multipliers replace the estimates."""
    usual_kick, kick, feedback, emphasis, rate = reals
    coupling_bits, fine_bits, bias_bits = bits
    for k in chosen:
        rows, offsets, starts, is_linear, biases, goals, units = _instance(state, k)
        largest, residual, duals = 0.0, 0.0, np.zeros(len(units))
        for bias in biases:
            largest = max(largest, abs(bias))
        traits = traits_of(rows, offsets, starts, is_linear, largest == 0)
        for _ in range(DUAL_ROUNDS):
            residual = ascend(traits, goals, biases, duals)[1]
        forces = forces_on(traits, goals, duals, residual)
        for g in range(carried.shape[1]):
            forces.multipliers[g] = carried[k, g] * units[g]
        most_scale = ((1 << bias_bits - 1) - 1) / largest
        most = most_entry(forces, usual_kick, most_scale)
        rounded = round_forms(traits, goals, coupling_bits, fine_bits, most)
        none = np.empty(0)
        scale = energy_scale(
            traits, rounded, goals.costs, forces, usual_kick, most_scale, none, biases
        )
        gains, penalties = gains_and_penalties(traits.involvement, forces, kick, feedback, emphasis)
        split_gains(gains, scale, stack.gain_shifts[k], stack.gain_mantissas[k])
        words = group_words(rounded, is_linear, goals, scale, penalties, forces.multipliers, rate)
        for i, bias in enumerate(biases):
            stack.biases[k, i] = np.rint(bias * scale)
        _copy(rounded.coarse, stack.coarse[k])
        _copy(rounded.fine, stack.fine[k])
        _copy(rounded.words, stack.forms[k])
        _copy(words, stack.groups[k])


@inline
def _copy(source: Any, target: Any) -> None:
    """Copy a matrix. An assignment to a slice would add seconds to the compilation."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@kernel
def _judge(state: _PricedState, chosen: Indices, spins: Spins, polished: int) -> None:
    """Descend from the best few replicas, and keep the best point. Each that ties confirms it."""
    _, replicas, size = spins.shape
    points, ranks = np.empty((replicas, size)), np.empty((replicas, 2))
    for place, k in enumerate(chosen):
        problem, incumbent = _instance(state, k), state.incumbents[k]
        _copy(spins[place], points)
        for r in range(replicas):
            ranks[r, 0], ranks[r, 1] = rank(problem, points[r])
        for r in range(replicas):
            ahead = 0
            for other in range(replicas):
                ahead += (ranks[other, 0], ranks[other, 1], other) < (ranks[r, 0], ranks[r, 1], r)
            if ahead < polished:
                descend(problem, points[r])
            violation, cost = rank(problem, points[r])
            if beats(violation, cost, incumbent[0], incumbent[1]):
                incumbent[0], incumbent[1], state.confirmations[k] = violation, cost, 0
                _copy(points[r : r + 1], state.points[k : k + 1])
            state.confirmations[k] += not beats(incumbent[0], incumbent[1], violation, cost)
        multipliers = np.zeros(len(problem.units))
        fit_multipliers(problem, state.points[k], multipliers)
        for g, unit in enumerate(problem.units):
            state.multipliers[k, g] = multipliers[g] / unit
