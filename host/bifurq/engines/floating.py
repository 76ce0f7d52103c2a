"""The floating-point reference: the machine's steps and starts, with nothing rounded."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bifurq.budget import Budget
from bifurq.engines.engine import Engine, Room, Run
from bifurq.engines.floating_prices import (
    PriceRule,
    PriceState,
    first_pricing,
    note_flip,
    reprice,
    rule_for,
)
from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.calibration import Calibration
from bifurq.ising.dynamics import STIFFNESS_PERIOD, Dynamics, Settings, dynamics_for
from bifurq.ising.model import Ising, Spins, Vector
from bifurq.ising.priced_dynamics import PricedDynamics, PricedSettings, priced_dynamics_for
from bifurq.ising.profile import Profile
from bifurq.ising.rows import Rows, add_row, rows_of
from bifurq_common.jit import anywhere, inline, kernel
from bifurq_rtl.spec import arithmetic

# These are rough figures, chosen by hand, and change no result. Work counts the spins updated and
# the couplings added. The budget is polled after this much, which is a few milliseconds.
_SLICE = 1 << 22
_LIKELY_FLIP_SHARE = 0.1  # The share of the spins that are expected to flip in a step.
_WORTH_A_THREAD = 1 << 17  # A replica with fewer spin updates ends before a thread has started.


class _Replica(NamedTuple):
    positions: Vector
    velocities: Vector
    signs: Vector
    fields: Vector
    best_signs: Vector
    best_rank: Vector  # The violation, and then the energy.


class FloatEngine(Engine):
    name = "float"
    coupling_bits = None
    notes = ()

    def __init__(self, budget: Budget, room: Room, threads: int = 1) -> None:
        self.budget, self.room, self.threads = budget, room, threads
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="float")
        self._rows: Rows
        self._traits: Profile | Calibration
        self._goals: Goals

    def begin(self, budget: Budget) -> None:
        self.budget = budget

    def load(self, problem: Ising | Bordered) -> None:
        if isinstance(problem, Ising):
            self._rows, self._traits = rows_of(problem), Profile(problem)
            return
        couplings, size = problem.couplings, problem.size
        couplings = sparse.csr_array((size, size)) if couplings is None else couplings
        self._rows, self._traits = rows_of(Ising(couplings, problem.biases)), Calibration(problem)
        self._goals = problem.goals

    def update(self, goals: Goals) -> None:
        self._goals = goals

    def run(self, run: Run) -> Spins:
        dynamics, size = self._dynamics(run), len(self._rows.border) + 1
        work = size + _LIKELY_FLIP_SHARE * len(self._rows.values)
        if isinstance(self._traits, Calibration):
            work += self._traits.problem.forms.rows.size
        stride = max(1, int(_SLICE / work))

        def best_visited(number: int) -> tuple[Vector, int] | None:
            if self.budget.spent():
                return None
            stages = self._evolve(dynamics, run, number, stride)
            replica, _, steps = next(stages)
            while steps < run.steps and not self.budget.spent():
                replica, _, steps = next(stages)
            return replica.best_signs[:-1] * replica.best_signs[-1], steps

        threaded = self.threads > 1 and run.steps * size >= _WORTH_A_THREAD
        each = self._pool.map if threaded else map
        ended = [end for end in each(best_visited, range(run.replicas)) if end]
        self.budget.steps += sum(steps for _, steps in ended)
        return np.array([signs for signs, _ in ended], np.int8).reshape(len(ended), size - 1)

    def trajectory(self, run: Run, number: int) -> NDArray[np.float64]:
        """One replica's positions, the ancilla's last, after each step."""
        states = self._evolve(self._dynamics(run), run, number, stride=1)
        return np.array([replica.positions.copy() for replica, *_ in states])

    def price_history(self, run: Run) -> NDArray[np.float64]:
        """The groups' levels, and then their weights, after each step of the first replica."""
        states = self._evolve(self._dynamics(run), run, 0, stride=1)
        pairs = [np.array([each.levels, each.weights]) for _, each, _ in states if each]
        return np.stack(pairs, axis=1)

    def close(self) -> None:
        self._pool.shutdown()

    def _dynamics(self, run: Run) -> Dynamics | PricedDynamics:
        if isinstance(self._traits, Profile):
            assert isinstance(run.settings, Settings)
            return dynamics_for(self._traits, run.settings, run.steps)
        assert isinstance(run.settings, PricedSettings)
        return priced_dynamics_for(self._traits, self._goals, run.settings, run.steps)

    def _evolve(
        self, dynamics: Dynamics | PricedDynamics, run: Run, number: int, stride: int
    ) -> Iterator[tuple[_Replica, PriceState | None, int]]:
        prices = None
        if isinstance(dynamics, PricedDynamics):
            assert isinstance(self._traits, Calibration)
            forms = self._traits.problem.forms
            prices = rule_for(forms, self._goals, dynamics), first_pricing(forms, dynamics)
            dynamics = dynamics.spins
        replica = _Replica._make([*np.zeros((5, len(dynamics.gains))), np.full(2, np.inf)])
        _seed(replica.positions, replica.velocities, arithmetic.replica_seed(run.seed, number))
        if run.start is not None:
            replica.positions[:] = *run.start, 1
        if dynamics.pin_ancilla:
            replica.positions[-1] = 1
        slope = (dynamics.first_stiffness - dynamics.last_stiffness) / run.steps
        moving = dynamics.gains[: len(dynamics.gains) - dynamics.pin_ancilla]
        for first in range(0, run.steps, stride):
            steps = np.arange(first, min(first + stride, run.steps))
            stiffnesses = (dynamics.first_stiffness - slope * steps) % STIFFNESS_PERIOD
            _advance(self._rows, prices, moving, stiffnesses, dynamics.drag, replica)
            yield replica, prices[1] if prices else None, first + len(steps)


@kernel
def _seed(positions: Vector, velocities: Vector, seed: int) -> None:
    """`arithmetic.seeded_states` with none of its 16 bits cut off."""
    unit, word = 0.5 ** (15 + arithmetic.START_SHIFT), seed | 1
    for i in range(len(positions)):
        word = _xorshift(word)
        positions[i], velocities[i] = np.int16(word) * unit, np.int16(word >> 16) * unit


@kernel
def _advance(
    rows: Rows,
    prices: tuple[PriceRule, PriceState] | None,
    gains: Vector,
    stiffnesses: Vector,
    drag: float,
    state: _Replica,
) -> None:
    x, v, fields = state.positions, state.velocities, state.fields
    if not state.signs[0]:
        _observe(rows, prices, state)
    for stiffness in stiffnesses:
        for i in range(len(gains)):
            field = fields[i]
            if prices is not None:
                field += prices[1].pulls[i]
            velocity = v[i] - drag * v[i] - stiffness * x[i] + gains[i] * field
            position = x[i] + velocity
            x[i] = min(max(position, -1.0), 1.0)
            v[i] = velocity if x[i] == position else 0.0
        _observe(rows, prices, state)


@anywhere
def _observe(rows: Rows, prices: tuple[PriceRule, PriceState] | None, state: _Replica) -> None:
    """Bring the signs, the fields and the prices up to the positions, and keep the best state."""
    signs, fields, best = state.signs, state.fields, state.best_rank
    for j in range(len(signs)):
        change = (-1.0 if state.positions[j] < 0 else 1.0) - signs[j]
        if change != 0:
            signs[j] += change
            add_row(rows, j, change, fields)
            if prices is not None:
                note_flip(prices[0], prices[1], j, change)
    energy = violation = 0.0
    if prices is not None:
        energy, violation = reprice(prices[0], prices[1])
    for i in range(len(signs)):
        energy -= signs[i] * fields[i] / 2
    if violation < best[0] or (violation == 0 and energy < best[1]):
        best[0], best[1] = violation, energy
        for i in range(len(signs)):
            state.best_signs[i] = signs[i]


_xorshift = inline(arithmetic.xorshift)
