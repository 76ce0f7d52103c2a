"""Finding the forms and groups in a problem, so that the machine can hold all of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.bordered import Bordered, Forms, Goals
from bifurq.ising.model import Matrix, Vector
from bifurq.model.bottleneck import find_bottleneck
from bifurq.model.circuit import Circuit
from bifurq.model.low_rank import Squares
from bifurq.model.operations import ABS, MAX, MIN
from bifurq.model.outer import Outer
from bifurq.model.problem import Problem
from bifurq.model.quadratics import Quadratics, Split, split_at_degree_two
from bifurq.model.segments import Segments
from bifurq.model.terms import Indices, starts_of
from bifurq_common.errors import InputError
from bifurq_rtl.spec.machine import MOST_FORMS

# These limits were chosen by hand.
# With fewer spins to a form, the matrix is hardly larger than the forms, and prices jump too far.
_SPINS_TO_A_FORM = 4
_FEWEST_SPINS, _MOST_SPINS = 12, 1 << 14  # A form's entries must add up within a word.
# A row on fewer of the spins belongs in the couplings: its price would move too few of them.
_LEAST_ROW_SHARE = 0.25
_LARGEST = 1e100  # Calibration squares the costs.


class Structure(NamedTuple):
    """A bordered problem, and the objective as a function of its levels if that is not linear.

    `bounded` has the group that each constraint on one level bounds, by the constraint's number.
    `segments` relates the machine's spins to the problem's own.
    """

    bordered: Bordered
    outer: Outer | None
    bounded: dict[int, int]
    segments: Segments

    @property
    def is_direct(self) -> bool:
        """Whether the bordered problem is the problem itself, with nothing for the host to do."""
        return self.outer is None and not self.segments.phases


def find_structure(problem: Problem) -> Structure | None:
    """The problem as couplings and forms, or None if those cannot state all of it.

    Each constraint must bound levels one by one, and the objective must be a function of levels
    plus a quadratic.
    """
    segments = Segments.of(problem)
    circuit, size = segments.circuit, segments.circuit.size
    most = min(MOST_FORMS, size // _SPINS_TO_A_FORM)
    if not _FEWEST_SPINS <= size <= _MOST_SPINS:
        return None
    sizes = problem.circuit.magnitudes[problem.roots]
    if ((sizes > _LARGEST) | ((sizes > 0) & (sizes < 1 / _LARGEST))).any():
        return None
    rows = _binding_rows(problem)
    if len(rows.nodes) > 2 * most or _has_few_terms(problem.circuit, rows.nodes):
        return None
    bottleneck = find_bottleneck(problem.circuit, problem.objective_node, problem.sign)
    bounded_nodes = np.append(rows.nodes, bottleneck.nodes) if bottleneck else rows.nodes
    split = split_at_degree_two(circuit, np.append(problem.objective_node, bounded_nodes))
    if split is None or len(split.inner) > 2 * most:
        return None
    try:
        gathered = _gather(split, problem.sign, most)
    except InputError:  # Too large to multiply out.
        return None
    if gathered is None or not 0 < sum(len(rows) for rows, *_ in gathered.groups) <= most:
        return None

    forms = gathered.forms()
    constants = np.array(gathered.constants)
    outer = Outer(split, gathered.transfer(), constants, forms, problem.sign, bottleneck)
    bounds = outer.level_bounds(rows.lower, rows.upper)
    if bounds is None or _has_short_rows(forms, *bounds):
        return None
    goals = Goals(outer.first_costs(), *bounds)
    bordered = Bordered(gathered.couplings, gathered.biases, forms, goals).projected()
    is_single = np.bincount(rows.numbers)[rows.numbers] == 1
    groups = np.array(outer.bounded_groups, np.int64)
    bounded = dict(zip(rows.numbers[is_single].tolist(), groups[is_single].tolist(), strict=True))
    return Structure(bordered, None if outer.has_linear_objective else outer, bounded, segments)


class _BoundedNodes(NamedTuple):
    """Bounds on nodes, each with the number of the constraint that it comes from."""

    numbers: Indices
    nodes: Indices
    lower: Vector
    upper: Vector


def _binding_rows(problem: Problem) -> _BoundedNodes:
    """The constraints that some point may violate, as bounds on nodes.

    A lower bound on a minimum becomes one on each argument, and likewise for `max` and `abs`.
    """
    circuit, nodes = problem.circuit, problem.constraint_nodes
    least, greatest = (ends[nodes] for ends in circuit.intervals)
    has_floor, has_ceiling = problem.lower > least, problem.upper < greatest
    numbers = np.flatnonzero(has_floor | has_ceiling)
    lower, upper = problem.lower - problem.tolerances, problem.upper + problem.tolerances
    if not circuit.is_polynomial:
        kinds = circuit.operations[nodes]
        is_shared = np.where(kinds == MIN, ~has_ceiling, np.isin(kinds, (MAX, ABS)) & ~has_floor)
        lower = np.where(is_shared & (kinds != MIN), np.where(kinds == ABS, -upper, -np.inf), lower)
        upper = np.where(is_shared & (kinds == MIN), np.inf, upper)
        kept, shared = numbers[~is_shared[numbers]], numbers[is_shared[numbers]]
        arguments = circuit.terms_of(nodes[shared])
        numbers = np.append(kept, shared[arguments.owners])
        nodes = np.append(nodes[kept], arguments.factors - circuit.size)
        return _BoundedNodes(numbers, nodes, lower[numbers], upper[numbers])
    return _BoundedNodes(numbers, nodes[numbers], lower[numbers], upper[numbers])


@dataclass
class _Gathered:
    """The couplings, biases and groups that state the inner nodes of a `Split`.

    Inner node k is `constants[k]` plus multiples of levels. `owners` has each group's node and
    multiple.
    """

    biases: Vector
    couplings: Matrix | None = None
    groups: list[tuple[NDArray[np.float64], Vector, bool]] = field(default_factory=list)
    owners: list[tuple[int, float]] = field(default_factory=list)
    constants: list[float] = field(default_factory=list)

    def add_squares(self, squares: Squares) -> None:
        for sign in (1, -1):
            if (chosen := squares.signs == sign).any():
                self.add_group(squares.rows[chosen], squares.offsets[chosen], sign, linear=False)

    def add_group(
        self, rows: NDArray[np.float64], offsets: Vector, sign: int, *, linear: bool
    ) -> None:
        """Its forms are brought near 1 by a power of two, which keeps their squares in range."""
        unit = 2.0 ** np.frexp(np.abs(rows).max())[1]
        self.groups.append((rows / unit, offsets / unit, linear))
        self.owners.append((len(self.constants), sign * unit ** (1 if linear else 2)))

    def forms(self) -> Forms:
        rows, offsets, is_linear = zip(*self.groups, strict=True)
        starts = starts_of(np.array([len(each) for each in rows]))
        return Forms(np.concatenate(rows), np.concatenate(offsets), starts, np.array(is_linear))

    def transfer(self) -> NDArray[np.float64]:
        matrix = np.zeros((len(self.constants), len(self.groups)))
        for group, (node, multiple) in enumerate(self.owners):
            matrix[node, group] = multiple
        return matrix


def _gather(split: Split, sign: int, most: int) -> _Gathered | None:
    """State each inner node as groups, or as couplings if it only adds to the objective."""
    quadratics, gathered = Quadratics(split.circuit, most), _Gathered(np.zeros(split.circuit.size))
    is_only_quadratic = (split.circuit.degrees[split.inner] > 1).sum() == 1
    for node, added in zip(split.inner.tolist(), sign * split.addends(), strict=True):
        squares = quadratics.squares(node)
        if squares is None and not added:
            return None
        # Near the minimum of a sum of squares, prices are too coarse, and couplings do far better.
        if squares and is_only_quadratic and (added * squares.signs > 0).any():
            squares = None
        if squares is None:
            ising = quadratics.ising(node)
            scaled, held = ising.couplings * added, gathered.couplings
            gathered.couplings = scaled if held is None else held + scaled
            gathered.biases += added * ising.biases
        else:
            gathered.add_squares(squares)
            if added:
                gathered.biases -= added * squares.rest
            elif squares.rest.any():
                gathered.add_group(squares.rest[None], np.zeros(1), 1, linear=True)
        gathered.constants.append(squares.constant if squares else 0.0)
    return gathered


def _has_few_terms(circuit: Circuit, nodes: Indices) -> bool:
    """Whether a linear row is too short for a form.

    This finds most such rows cheaply, before the objective has been multiplied out.
    """
    counts = circuit.node_starts[nodes + 1] - circuit.node_starts[nodes]
    is_row = (circuit.depths[nodes] == 0) & (circuit.degrees[nodes] == 1)
    return bool((is_row & (counts < _LEAST_ROW_SHARE * circuit.size)).any())


def _has_short_rows(forms: Forms, lower: Vector, upper: Vector) -> bool:
    is_bounded = np.isfinite(lower) | np.isfinite(upper)
    rows = forms.rows[forms.starts[:-1][forms.is_linear & is_bounded]]
    return bool((np.count_nonzero(rows, axis=1) < _LEAST_ROW_SHARE * rows.shape[1]).any())
