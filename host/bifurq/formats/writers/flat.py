"""A problem as plain sums of products, which is all that a file can hold."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from bifurq.formats.source import listed
from bifurq.model import exact, expansion
from bifurq.model.circuit import Circuit
from bifurq.model.exact import Number
from bifurq.model.mixed import MixedProblem
from bifurq.model.problem import Problem
from bifurq.model.terms import Terms
from bifurq_common.errors import InputError

Term: TypeAlias = tuple[Number, list[int]]
Typed: TypeAlias = Any  # An `int` or a `Fraction`, or the infinite `float` of a missing bound.


class Written(NamedTuple):
    """A file's text, how it differs from the problem, and its name for each variable or bit."""

    text: str
    notes: list[str]
    names: dict[str, str]


class FlatSum(NamedTuple):
    constant: Number
    terms: list[Term]


@dataclass(frozen=True, eq=False)
class Flat:
    """The objective and then each constraint, over the problem's bits and some of its nodes.

    If `is_expanded`, no node is left, and each spin s has become the binary (s + 1)/2.
    """

    problem: Problem
    terms: Terms
    is_expanded: bool

    @classmethod
    def of(cls, problem: Problem, kept: Iterable[int]) -> Self:
        """Multiply everything out, unless the only nodes in use are the factors in `kept`."""
        if isinstance(problem, MixedProblem):
            # Its circuit has only a placeholder for such a variable, which would pass for a binary.
            raise InputError("continuous, unbounded or logical parts cannot be written to a file")
        circuit = problem.circuit
        circuit.require_polynomial("an LP or OPB file")
        terms = circuit.terms_of(problem.roots)
        nodes = terms.factors[terms.factors >= circuit.size]
        if not circuit.is_spin.any() and np.isin(nodes, list(kept)).all():
            return cls(problem, terms, is_expanded=False)
        binary, added = _over_binaries(circuit)
        terms = expansion.expand(binary, problem.roots + added)
        return cls(problem, terms, is_expanded=True)

    def sums(self) -> Iterator[FlatSum]:
        values = exact.widened(self.terms.coefficients).tolist()
        terms = list(zip(values, self.terms.factor_lists(), strict=True))
        starts = np.searchsorted(self.terms.owners, np.arange(len(self.problem.roots) + 1))
        for first, end in pairwise(starts.tolist()):
            has_constant = first < end and not terms[first][1]
            yield FlatSum(terms[first][0] if has_constant else 0, terms[first + has_constant : end])

    def grants(self) -> list[float]:
        """By how much each constraint may miss at most, beyond the rounding of floating point."""
        allowance = self.problem.allowance
        if allowance is None:
            return [0.0] * len(self.problem.bounds)
        grants: list[float] = (allowance.margins + allowance.uncertainties).tolist()
        return grants

    def written(
        self, mark: str, notes: list[str], lines: list[str], names: dict[str, str], in_bits: bool
    ) -> Written:
        """The `lines`, below comments that say all that it takes to carry a solution back."""
        if self.problem.circuit.is_spin.any():
            notes = [*notes, "each spin s is written as the binary (s + 1)/2"]
        legend = self._integers_from_bits() if in_bits else []
        legend += [f"{new} is {old}" for old, new in names.items() if new != old]
        # In ASCII, so that no name can end its comment or upset another program.
        comments = [f"{mark} {ascii(line)[1:-1]}" for line in notes + legend]
        if legend:
            notes = [*notes, "the file's comments say what its variables stand for"]
        return Written("\n".join([*comments, *lines, ""]), notes, names)

    def _integers_from_bits(self) -> list[str]:
        variables = self.problem.variables
        bits = variables.bit_names()
        return [
            f"{variables.names[place]} = {integer.lower}"
            + "".join(map(" + {} {}".format, integer.weights, bits[integer.bits]))
            for place, integer in variables.integers.items()
        ]


def widening_notes(names: list[str]) -> list[str]:
    return [f"bounds are widened by what they may be missed by, in {listed(names)}"] * bool(names)


def sides(lower: Typed, upper: Typed) -> list[tuple[str, Typed]]:
    """The one or two comparisons that state a constraint's bounds."""
    if lower == upper:
        return [("=", lower)]
    return [side for side in ((">=", lower), ("<=", upper)) if abs(side[1]) != math.inf]


def as_typed(value: Number) -> Typed:
    """The decimal that a user would have typed, so that 0.3 − 0.1 is 0.2."""
    return value if isinstance(value, int) or math.isinf(value) else Fraction(repr(value))


def _over_binaries(circuit: Circuit) -> tuple[Circuit, int]:
    """The circuit with a node 2x − 1 in front for each spin, and the number of those nodes."""
    spins = np.flatnonzero(circuit.is_spin)
    added = np.arange(len(spins))
    places = np.append(
        np.arange(circuit.size), circuit.size + len(spins) + np.arange(circuit.node_count)
    )
    places[spins] = circuit.size + added
    tables = [
        Terms.uniform(2, spins[:, None], added),
        Terms.uniform(-1, spins[:, None][:, :0], added),
        replace(
            circuit.terms,
            owners=circuit.terms.owners + len(spins),
            factors=places[circuit.terms.factors],
        ),
    ]
    is_spin = np.zeros(circuit.size, np.bool_)
    return Circuit.from_terms(
        is_spin, len(spins) + circuit.node_count, Terms.concatenate(tables)
    ), len(spins)
