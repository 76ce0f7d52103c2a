"""Phases of 3 bits or more as linear functions of spins, which the machine's forms need.

A regular polygon of 2ᵇ corners is a sum of 2ᵇ⁻¹ segments (a zonogon), each with a sign of its own.
Every linear force has its least energy at a corner. The other signs give points inside, which are
rounded to the nearest corner.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins
from bifurq.model.circuit import Circuit
from bifurq.model.problem import Problem
from bifurq.model.symbols import phase_shift_keying
from bifurq.model.terms import Indices, Terms, run_starts, starts_of


class _Polygon(NamedTuple):
    """A set of a phase's spins, or of those that are −1, is a mask with the first spin lowest.

    Attributes:
        signs: Of the segments (columns) at the corner with each mask (row).
        codes: The phase's own spins there.
        nearness: How far each segment (row) points towards each corner.
        products: The product of each set of spins (row), as a combination of the signs.
    """

    signs: Spins
    codes: Spins
    nearness: NDArray[np.float64]
    products: NDArray[np.float64]


class Segments(NamedTuple):
    """The machine's spins are the `others` of a problem, then the segments of each of its `phases`.

    `phases` has arrays with a row of spins for each phase. Where there is none, nothing changes.
    `circuit` has the problem's nodes, over the machine's spins.
    """

    others: Indices
    phases: tuple[Indices, ...]
    circuit: Circuit

    @classmethod
    def of(cls, problem: Problem) -> Self:
        spins, phases = np.arange(problem.size), problem.variables.phases
        if phases:
            others = np.setdiff1d(spins, np.concatenate(phases, axis=None))
            if circuit := _over_segments(problem.circuit, others, phases):
                return cls(others, phases, circuit)
        return cls(spins, (), problem.circuit)

    def spins(self, points: Spins) -> Spins:
        """The machine's, at one point of the problem or at rows of them."""
        if not self.phases:
            return points
        rows = np.atleast_2d(points)
        corners = [
            _polygon(phase.shape[1]).signs[_masks(rows[:, phase])].reshape(len(rows), -1)
            for phase in self.phases
        ]
        return np.hstack([rows[:, self.others], *corners]).reshape(*points.shape[:-1], -1)

    def points(self, spins: Spins) -> Spins:
        """The nearest point of the problem to each row of the machine's spins."""
        if not self.phases:
            return spins
        first = len(self.others)
        points = np.empty((len(spins), first + sum(rows.size for rows in self.phases)), np.int8)
        points[:, self.others] = spins[:, :first]
        for rows in self.phases:
            polygon = _polygon(rows.shape[1])
            end = first + len(rows) * len(polygon.nearness)
            signs = spins[:, first:end].reshape(-1, len(polygon.nearness))
            codes = polygon.codes[(signs @ polygon.nearness).argmax(axis=1)]
            points[:, rows.ravel()], first = codes.reshape(len(spins), rows.size), end
        return points


def _over_segments(circuit: Circuit, others: Indices, phases: Sequence[Indices]) -> Circuit | None:
    """The same nodes over the machine's spins. None if the phases were multiplied out."""
    # For each spin of a phase: the phase's number of bits and first segment, and its own mask.
    facts, size = np.zeros((3, circuit.size), np.int64), len(others)
    for rows in phases:
        count, bits = rows.shape
        facts[0, rows], facts[2, rows] = bits, 1 << np.arange(bits)
        facts[1, rows] = size + (np.arange(count)[:, None] << bits - 1)
        size += count << bits - 1

    terms = circuit.terms
    places = np.append(np.full(circuit.size, -1), size + np.arange(circuit.node_count))
    places[others] = np.arange(len(others))
    is_coded = places[terms.factors] < 0
    starts = starts_of((~is_coded).astype(np.int64))[terms.starts]
    rest = Terms(terms.owners, circuit.coefficients, starts, places[terms.factors[~is_coded]])
    holders = np.repeat(np.arange(len(terms)), terms.degrees)[is_coded]
    slots, (widths, firsts, masks) = run_starts(holders), facts[:, terms.factors[is_coded]]
    if (np.maximum.reduceat(firsts, slots) != np.minimum.reduceat(firsts, slots)).any():
        return None

    tables = [rest.take(np.flatnonzero(rest.degrees == terms.degrees))]
    for bits in np.unique(widths).tolist():
        chosen = widths[slots] == bits
        shares = _polygon(bits).products[np.add.reduceat(masks, slots)[chosen]]
        if np.isnan(shares).any():
            return None
        term, segment = np.nonzero(shares)
        part, spins = rest.take(holders[slots[chosen][term]]), firsts[slots[chosen][term]] + segment
        factors = np.insert(part.factors, part.starts[:-1], spins)
        weights = part.coefficients * shares[term, segment]
        tables.append(Terms.ragged(weights, part.degrees + 1, factors, part.owners))
    is_spin = np.append(circuit.is_spin[others], np.ones(size - len(others), np.bool_))
    table = Terms.concatenate(tables)
    return Circuit.from_terms(is_spin, circuit.node_count, table, circuit.operations)


def _masks(codes: NDArray[np.integer]) -> Indices:
    masks: Indices = (codes < 0) @ (1 << np.arange(codes.shape[-1]))
    return masks


@cache
def _polygon(bits: int) -> _Polygon:
    """The tables for a phase of this many bits.

    A product of spins that a half turn leaves unchanged is no linear combination of the signs. Its
    row of `products` is NaN.
    """
    constellation, half = phase_shift_keying(bits), 1 << bits - 1
    turns = np.argsort(_masks(constellation.codes))
    signs = np.where((turns[:, None] - np.arange(half)) % (2 * half) < half, 1, -1)
    codes, corners, fit = (
        constellation.codes[turns],
        constellation.points[turns],
        np.linalg.pinv(signs),
    )
    wanted = np.where((codes < 0).astype(np.int64) @ (codes < 0).T % 2, -1, 1)
    products = (wanted @ fit.T).round(12)
    products[~np.isclose(products @ signs.T, wanted).all(axis=1)] = np.nan
    nearness = np.outer(fit @ corners, corners.conj()).real
    return _Polygon(signs.astype(np.int8), codes.astype(np.int8), nearness, products)
