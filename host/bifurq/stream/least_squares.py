"""Least squares over bounded integers, as in detection: one spin a variable, whatever its range.

A spin chooses between two neighbouring levels, so only the biases change from round to round. An
attempt begins with the levels around the minimum over the box. It goes on with each variable's
level and the neighbour that a proximal step leads to, for as long as that helps. Later attempts
add noise like the residual's to the data. Variables of two levels need none of this.

Ref: Singh, Jamieson, McMahon and Venturelli, Ising machines' dynamics and regularization for
near-optimal MIMO detection (2022), for the problem; Papandreou and Yuille, Perturb-and-MAP random
fields (2011), for the noise.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bifurq.ising.dynamics import DRAG_UNIT, Dynamics
from bifurq.ising.model import Spins, Vector
from bifurq.ising.schedule import schedule_for, split_gains
from bifurq.model.terms import Indices
from bifurq.stream.gram import descend, relax, scale_for, stiffest_mode
from bifurq.stream.rounds import ChunkTask, Round
from bifurq.stream.template import Floats, Instances, Template, form_at
from bifurq_common.jit import summing_kernel
from bifurq_rtl.spec.job import Extent, Schedule
from bifurq_sim.twin.stack import Stack

# The constants down to `_DITHER` were fitted on drawn Rayleigh channels of 16 × 16 antennas, with
# QPSK at 10 dB and 16-QAM at 18 dB.
_PUMP = Dynamics(
    gains=np.empty(0), first_stiffness=0.8, last_stiffness=0.4, drag=4 * DRAG_UNIT, pin_ancilla=True
)
# The gain is `_LOOP_GAIN` over the largest eigenvalue of the normalised Gram matrix, up to a limit.
_LOOP_GAIN, _MOST_GAIN = 2.2, 0.8
# A round on up to `_USUAL_SIZE` variables. Beyond that size, its steps grow in proportion.
_BINARY_ROUND, _MULTILEVEL_ROUND, _USUAL_SIZE = Round(8, 64), Round(2, 50), 32
_MOST_BINARY_ROUNDS, _MOST_MULTILEVEL_ROUNDS = 32, 96
# An instance has converged once its best point was found this often. With fewer squares than
# variables it takes more, since many minima are then nearly as deep as the best.
_CONFIRMATIONS, _UNDERDETERMINED_CONFIRMATIONS = 8, 32
# The relaxation that begins an attempt: its ridge weight, its sweeps, and its noise as a multiple
# of the residual's.
_RIDGE, _SWEEPS, _FIRST_NOISE = 0.005, 16, 1.1
# The same for each proximal step within an attempt.
_PROXIMITY, _PROXIMAL_SWEEPS, _LATER_NOISE = 0.015, 8, 0.5
_DITHER = 0.1  # The noise in the choice between the level above and the level below.

_TIE = 1e-12  # Costs within this share of the Gram matrix's trace are equal.


class _FitState(NamedTuple):
    """The cost is uᵀ·gram·u − 2·pulls·u and a constant. The spins s stand for u = centres + s.

    `points` has each instance's best point, and `currents` the point that its running attempt has
    reached. Between two attempts, `current_costs` is infinite.
    """

    gram: Floats
    pulls: Floats
    scales: Vector
    centres: Floats
    points: Floats
    costs: Vector
    currents: Floats
    current_costs: Vector
    confirmations: Indices


class LeastSquares:
    """A `StackSearch` that minimises a sum of squares with no constraints."""

    def __init__(self, task: ChunkTask) -> None:
        template, instances, config, options, start = task
        count, forms, size = instances.rows.shape
        self._instances, self._sign, self._options = instances, template.layout.sign, options
        self._spans, self._is_multilevel = template.spans, bool(template.spans.max() > 1)
        self._bits = config.coupling_bits, config.bias_bits
        self.points = np.tile(-1.0 * self._spans, (count, 1))
        self.multipliers, self.has_converged = np.empty((count, 0)), np.zeros(count, np.bool_)
        self.most_rounds = _MOST_MULTILEVEL_ROUNDS if self._is_multilevel else _MOST_BINARY_ROUNDS
        self._needed = _UNDERDETERMINED_CONFIRMATIONS if forms < size else _CONFIRMATIONS
        self._stack = Stack.empty(count, self.extent(template))
        self._state = _FitState(
            gram=np.zeros((count, size, size)),
            pulls=np.empty((count, size)),
            scales=np.empty(count),
            centres=np.zeros((count, size)),
            points=self.points,
            costs=np.full(count, np.inf),
            currents=np.zeros((count, size)),
            current_costs=np.full(count, np.inf),
            confirmations=np.zeros(count, np.int64),
        )
        self._starts = np.empty((count, 0)) if start is None else start.points

    @staticmethod
    def extent(template: Template) -> Extent:
        return Extent(len(template.spans))

    def length(self, number: int) -> Round:
        replicas, steps = _MULTILEVEL_ROUND if self._is_multilevel else _BINARY_ROUND
        return Round(replicas, steps * max(len(self._spans), _USUAL_SIZE) // _USUAL_SIZE)

    def prepare(self, chosen: Indices, number: int, steps: int) -> tuple[Stack, Schedule]:
        instances, state, stack = self._instances, self._state, self._stack
        if number == 0:
            _set_up(instances, self._sign, chosen, *self._bits, self._starts, state, stack)
        if self._is_multilevel:
            noise = self._rng.standard_normal(sum(instances.rows.shape[1:]))
            _centre(instances, self._spans, chosen, noise * (number > 0), state)
        if self._is_multilevel or number == 0:
            _set_biases(chosen, state, stack)
        return stack, _schedule(steps)

    def judge(self, chosen: Indices, spins: Spins) -> None:
        options, state = self._options, self._state
        _judge(
            self._instances,
            self._sign,
            self._spans,
            chosen,
            spins,
            options.polish,
            self._is_multilevel,
            state,
        )
        np.greater_equal(state.confirmations, self._needed, out=self.has_converged)
        if options.target is not None:
            constants = self._instances.constants[:, 0]
            self.has_converged |= state.costs <= self._sign * (options.target - constants)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._options.seed)


@lru_cache(maxsize=16)
def _schedule(steps: int) -> Schedule:
    return schedule_for(_PUMP, steps, 1.0)


@summing_kernel
def _set_up(
    instances: Instances,
    sign: int,
    chosen: Indices,
    coupling_bits: int,
    bias_bits: int,
    starts: Floats,
    state: _FitState,
    stack: Stack,
) -> None:
    """Form each chosen instance's Gram matrix, round it into couplings, and set the gains."""
    size = state.pulls.shape[1]
    gains = np.zeros(size + 1)
    for k in chosen:
        gram, pulls, rows = state.gram[k], state.pulls[k], instances.rows[k]
        for i in range(size):
            pulls[i] = -sign * instances.linear[k, i] / 2
            for m in range(len(rows)):
                entry = sign * instances.weights[k, m] * rows[m, i]
                pulls[i] -= entry * instances.offsets[k, m]
                for j in range(size if entry else 0):
                    gram[i, j] += entry * rows[m, j]
        scale = state.scales[k] = scale_for(gram, coupling_bits, bias_bits)
        gain = min(_LOOP_GAIN / stiffest_mode(gram), _MOST_GAIN)
        for i in range(size):
            gains[i] = gain / gram[i, i] if gram[i, i] else scale
            for j in range(i):
                stack.couplings[k, i, j] = stack.couplings[k, j, i] = np.rint(-scale * gram[i, j])
            stack.couplings[k, i, i] = 0
        split_gains(gains, scale, stack.gain_shifts[k], stack.gain_mantissas[k])
        for i in range(starts.shape[1]):
            state.points[k, i] = starts[k, i]
        if starts.shape[1]:
            state.costs[k] = _cost(instances, sign, k, starts[k])


@summing_kernel
def _centre(
    instances: Instances, spans: Indices, chosen: Indices, noise: Vector, state: _FitState
) -> None:
    """Choose the pair of levels that each spin stands between."""
    _, forms, size = instances.rows.shape
    pulls, relaxed = np.empty(size), np.empty(size)
    for k in chosen:
        rows, anchor, is_fresh = (
            instances.rows[k],
            state.currents[k],
            state.current_costs[k] == np.inf,
        )
        residual = 0.0
        for m in range(forms):
            residual += (
                abs(instances.weights[k, m]) * form_at(instances, k, m, state.points[k]) ** 2
            )
        deviation = (_FIRST_NOISE if is_fresh else _LATER_NOISE) * np.sqrt(residual / forms)
        for i in range(size):
            pulls[i], anchor[i] = state.pulls[k, i], 0.0 if is_fresh else anchor[i]
        for m in range(forms):
            shift = deviation * noise[m] * np.sqrt(abs(instances.weights[k, m]))
            for i in range(size):
                pulls[i] += shift * rows[m, i]
        weight, sweeps = (_RIDGE, _SWEEPS) if is_fresh else (_PROXIMITY, _PROXIMAL_SWEEPS)
        relax(state.gram[k], pulls, spans, anchor, weight, sweeps, relaxed)
        for i, span in enumerate(spans):
            if is_fresh:
                centre = 2 * np.floor((relaxed[i] + span) / 2) + 1 - span
            else:
                is_up = relaxed[i] + _DITHER * noise[forms + i] > anchor[i]
                centre = anchor[i] + (1 if is_up else -1)
            state.centres[k, i] = min(max(centre, 1 - span), span - 1)


@summing_kernel
def _set_biases(chosen: Indices, state: _FitState, stack: Stack) -> None:
    """The fields at the centres, each clipped where it would decide its spin alone."""
    size = state.pulls.shape[1]
    for k in chosen:
        for i in range(size):
            bias, reach = state.pulls[k, i], 0.0
            for j in range(size):
                bias -= state.gram[k, i, j] * state.centres[k, j]
                reach += abs(state.gram[k, i, j])
            most = max(2 * reach * state.scales[k], 1.0)
            stack.biases[k, i] = np.rint(min(max(bias * state.scales[k], -most), most))


@summing_kernel
def _judge(
    instances: Instances,
    sign: int,
    spans: Indices,
    chosen: Indices,
    spins: Spins,
    polish: bool,
    is_multilevel: bool,
    state: _FitState,
) -> None:
    """Descend from the replicas, keep the best point, and count how often it is confirmed.

    With two levels, each replica that ties with the best point confirms it. With more, each attempt
    that returns to it does. An attempt ends there, or when a round brings no gain.
    """
    point = np.empty(len(spans))
    for place, k in enumerate(chosen):
        record, least, ties = state.costs[k], np.inf, 0
        # Pairs are tried only from the second round on, which most instances never reach.
        tie, in_pairs = _TIE * np.trace(state.gram[k]), record < np.inf and not is_multilevel
        for replica in spins[place]:
            for i in range(len(point)):
                point[i] = state.centres[k, i] + replica[i]
            if polish:
                descend(state.gram[k], state.pulls[k], spans, tie, in_pairs, point)
            cost = _cost(instances, sign, k, point)
            if cost < least:
                least = cost
                for i in range(len(point)):
                    state.currents[k, i] = point[i]
            if cost < state.costs[k] - tie:
                state.costs[k], state.confirmations[k], ties = cost, 0, 0
                for i in range(len(point)):
                    state.points[k, i] = point[i]
            ties += cost <= state.costs[k] + tie
        has_returned = ties > 0 and state.costs[k] == record
        state.confirmations[k] += has_returned if is_multilevel else ties
        state.current_costs[k] = (
            np.inf if has_returned or least >= state.current_costs[k] - tie else least
        )


@summing_kernel
def _cost(instances: Instances, sign: int, k: int, point: Vector) -> float:
    total = 0.0
    for i in range(len(point)):
        total += instances.linear[k, i] * point[i]
    for m in range(instances.rows.shape[1]):
        total += instances.weights[k, m] * form_at(instances, k, m, point) ** 2
    return sign * total
