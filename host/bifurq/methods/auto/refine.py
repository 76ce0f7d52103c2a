"""Couplings whose range exceeds the machine's bits: the weak ones get passes of their own.

Ref: Houdayer and Martin, Renormalization for discrete optimization (1999), for solving over
clusters of spins.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bifurq.ising.model import Ising, Spins, Vector
from bifurq.methods.auto.effort import call_work
from bifurq.methods.auto.options import ISING
from bifurq.search.context import Context
from bifurq.search.progress import Rank, Turn

_SAMPLED = 4096  # Couplings that are looked at, to see what rounding does to them.


class Refiner:
    """Ties strongly coupled spins into clusters, and solves for the clusters at a finer scale."""

    def __init__(self, context: Context, ising: Ising) -> None:
        self._context, self._ising = context, ising
        resolved = ISING.resolved_bits
        self._bits = min(context.sampler.coupling_bits or resolved, resolved)
        self._most_units = (1 << self._bits - 1) - 1

    @property
    def is_needed(self) -> bool:
        return self._weak_couplings is not None

    def refined(self, turn: Turn) -> Turn:
        """The turn as it is if the machine saw all couplings, and else improved by more passes."""
        if self._weak_couplings is None:
            return turn
        context, ising = self._context, self._ising
        point, energy, work = turn.point, turn.rank.cost, turn.work
        for threshold in self._thresholds(self._weak_couplings):
            members = _clusters(ising, point, threshold)
            if members.shape[1] < 2 or context.budget.spent():
                break
            model = self._rounded(_contracted(ising, members))
            signs = context.sampler.sample(model, ISING.cluster_replicas, ISING.cluster_steps)
            points = (signs @ members.T).astype(np.int8)
            energies = ising.energies(points)
            context.answers.offer_costs(points, energies)
            work += call_work(ising, ISING.cluster_replicas * ISING.cluster_steps, loads=True)
            steering = energies[: 1 if context.replicas else None]
            if steering.min(initial=np.inf) < energy:
                point, energy = points[steering.argmin()], float(steering.min())
        context.sampler.load(ising)
        return Turn(point, Rank(0.0, energy), work, restarts=True)

    @cached_property
    def _weak_couplings(self) -> Vector | None:
        """A sample of the couplings' sizes, if rounding spoils many of them."""
        entries = self._ising.entries
        sizes: Vector = np.abs(entries[:: len(entries) // _SAMPLED | 1])
        sizes = sizes[sizes > 0]
        if len(sizes) == 0:
            return None
        units = sizes * (self._most_units / max(entries.max(), -entries.min()))
        if (np.abs(np.rint(units) - units) > units / 4).mean() < ISING.spoilt_share:
            return None
        self._context.notes.append(
            f"the couplings span more than the {self._bits} bits that one run resolves: "
            "the weak ones were settled in further runs"
        )
        return sizes

    def _thresholds(self, sizes: Vector) -> list[float]:
        """The couplings above which spins are tied: none at first, then ever weaker ones."""
        top, bottom = np.log([sizes.max(), np.quantile(sizes, ISING.spoilt_share)])
        count = min(max(round(top - bottom), 2), ISING.most_cluster_passes)
        shares = (np.arange(count) + self._context.rng.random()) / count
        return [np.inf, *np.exp(top + shares * (bottom - top))]

    def _rounded(self, model: Ising) -> Ising:
        """Couplings that the machine holds exactly, and biases that make up for the rounding.

        The fields are then exact while every spin is +1, which stands for the present point.
        """
        entries = model.entries
        if not entries.any():
            return model
        most = self._most_units
        unit = np.quantile(np.abs(entries[entries != 0]), 1 - 0.4 / most) / most
        couplings = model.matrix_of(unit * np.clip(np.rint(entries / unit), -most, most))
        return Ising(couplings, model.biases + (model.couplings - couplings) @ np.ones(model.size))


def _contracted(ising: Ising, members: Any) -> Ising:
    """The problem with a spin for each cluster, which flips all of its members."""
    couplings = members.T @ ising.couplings @ members
    return Ising.from_spin_form(couplings / -2, -ising.biases @ members)


def _clusters(ising: Ising, point: Spins, threshold: float) -> "sparse.csr_array[np.float64]":
    """A column for each cluster, which holds its members' spins."""
    from scipy.sparse.csgraph import connected_components

    bonds = sparse.csr_array(ising.couplings, copy=True)
    bonds.data[np.abs(bonds.data) <= threshold] = 0
    bonds.eliminate_zeros()
    count, labels = connected_components(bonds, directed=False)
    rows = point.astype(np.float64), labels, np.arange(ising.size + 1)
    return sparse.csr_array(rows, shape=(ising.size, count))
