"""Single flips on a penalty function of any degree: Algorithm 2's greedy pass, and annealing."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bifurq.budget import Budget
from bifurq.ising.model import Spins, Vector
from bifurq.methods.baselines.scaling import Scaled
from bifurq.model.kernels import operated
from bifurq.model.operations import SUM, Operations
from bifurq.model.terms import Indices, Mask, as_indices
from bifurq_common.jit import bare, bare_kernel

_SLICE_SECONDS = 0.01


class _Graph(NamedTuple):
    """The circuit, with the terms that use each variable or node and the rows that read it."""

    is_spin: Mask
    coefficients: Vector
    term_starts: Indices
    factors: Indices
    operations: Operations
    node_starts: Indices
    owners: Indices
    user_starts: Indices
    users: Indices
    reader_starts: Indices
    readers: Indices
    row_factors: Vector
    row_offsets: Vector


class _Values(NamedTuple):
    """Each variable's and node's value, and scratch space for trying a flip."""

    values: Vector
    saved: Vector
    pending: Vector
    is_queued: Mask
    is_saved: Mask
    queue: Indices
    touched: Indices


class Penalty(NamedTuple):
    """The function row 0 + weight · Σ (distance of row k from lower[k − 1] to upper[k − 1])²."""

    lower: Vector
    upper: Vector
    weight: float


class Metropolis:
    def __init__(self, scaled: Scaled, budget: Budget) -> None:
        self._scaled, self._circuit, self._budget = scaled, scaled.circuit, budget

    @cached_property
    def _graph(self) -> _Graph:
        scaled, circuit = self._scaled, self._circuit
        total, rows = circuit.size + circuit.node_count, np.arange(len(scaled.nodes) + 1)
        return _Graph(
            circuit.is_spin,
            *circuit.arrays[1:],
            circuit.node_starts,
            circuit.size + circuit.terms.owners,
            *_transposed(circuit.terms.starts, circuit.terms.factors, total),
            *_transposed(rows, circuit.size + scaled.nodes, total),
            scaled.factors,
            scaled.offsets,
        )

    def flip_once(self, penalty: Penalty, point: Spins) -> Spins:
        """Try each bit in turn, and keep the flips that help."""
        return self.walk(penalty, point, len(point), lambda trials: np.zeros(len(trials)))

    def changes(self, penalty: Penalty, point: Spins) -> Vector:
        """What flipping each bit alone would add."""
        slices = [np.empty(0)]

        def refuse(trials: Indices) -> Vector:
            slices.append(np.full(len(trials), -np.inf))
            return slices[-1]

        self.walk(penalty, point, len(point), refuse)
        return np.concatenate(slices)

    def walk(
        self, penalty: Penalty, point: Spins, trials: int, allow: Callable[[Indices], Vector]
    ) -> Spins:
        """Try the bits in rotation. `allow` gives the rise below which each trial's flip stays."""
        if self._budget.spent():
            return point
        state = self._state_at(point)
        done, length = 0, 64
        while done < trials and not self._budget.spent():
            began, end = time.perf_counter(), min(done + length, trials)
            _try_flips(self._graph, penalty, state, done, allow(np.arange(done, end)))
            done = end
            length *= 2 if time.perf_counter() - began < _SLICE_SECONDS else 1
        return np.where(state.values[: len(point)] > 0, 1, -1).astype(np.int8)

    def _state_at(self, point: Spins) -> _Values:
        values = np.append(self._circuit.native(point), self._circuit.evaluate(point[None])[0])
        kinds = (np.float64, np.float64, np.bool_, np.bool_, np.int64, np.int64)
        return _Values(values, *(np.zeros(len(values), kind) for kind in kinds))  # type: ignore[arg-type]


def _transposed(starts: Indices, members: Indices, count: int) -> tuple[Indices, Indices]:
    """From the members of each list, the lists that hold each member, once each."""
    holds = np.ones(len(members), np.bool_)
    columns = sparse.csr_array((holds, members, starts), (len(starts) - 1, count)).tocsc()
    columns.sum_duplicates()
    return as_indices(columns.indptr), as_indices(columns.indices)


@bare_kernel
def _try_flips(graph: _Graph, penalty: Penalty, state: _Values, first: int, rises: Vector) -> None:
    """Each of `rises` is what its trial may add, and is replaced by what it would add."""
    for trial in range(len(rises)):
        touched = _flip(graph, state, (first + trial) % len(graph.is_spin))
        rise = 0.0
        for at in range(touched):
            index = state.touched[at]
            state.is_saved[index] = False
            for place in range(graph.reader_starts[index], graph.reader_starts[index + 1]):
                row = graph.readers[place]
                before = _price(graph, penalty, row, state.saved[index])
                rise += _price(graph, penalty, row, state.values[index]) - before
        if not rise < rises[trial]:
            for at in range(touched):
                state.values[state.touched[at]] = state.saved[state.touched[at]]
        rises[trial] = rise


@bare
def _flip(graph: _Graph, state: _Values, variable: int) -> int:
    """Flip a variable, pass the change up through the nodes, and count the values touched."""
    values, queue = state.values, state.queue
    state.pending[variable] = (0 if graph.is_spin[variable] else 1) - 2 * values[variable]
    queue[0], head, waiting, touched = variable, 0, 1, 0
    while waiting:
        index = queue[head]
        head, waiting = (head + 1) % len(queue), waiting - 1
        old, new = values[index], values[index] + state.pending[index]
        node = index - len(graph.is_spin)
        if node >= 0 and graph.operations[node] != SUM:
            first = graph.term_starts[graph.node_starts[node]]
            end = graph.term_starts[graph.node_starts[node + 1]]
            new = operated(graph.operations[node], graph.factors[first:end], values)
        values[index], state.pending[index], state.is_queued[index] = new, 0.0, False
        if not state.is_saved[index]:
            state.saved[index], state.is_saved[index], state.touched[touched] = old, True, index
            touched += 1
        for place in range(graph.user_starts[index], graph.user_starts[index + 1]):
            term = graph.users[place]
            before = after = graph.coefficients[term]
            for slot in range(graph.term_starts[term], graph.term_starts[term + 1]):
                factor = graph.factors[slot]
                before *= old if factor == index else values[factor]
                after *= values[factor]
            owner = graph.owners[term]
            state.pending[owner] += after - before
            if not state.is_queued[owner]:
                queue[(head + waiting) % len(queue)], state.is_queued[owner] = owner, True
                waiting += 1
    return touched


@bare
def _price(graph: _Graph, penalty: Penalty, row: int, value: float) -> float:
    level = graph.row_factors[row] * value - graph.row_offsets[row]
    if row == 0:
        return float(level)
    miss = max(penalty.lower[row - 1] - level, level - penalty.upper[row - 1], 0.0)
    return float(penalty.weight * miss * miss)
