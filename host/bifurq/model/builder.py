"""Putting a problem together from arrays, as the file readers do."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifurq import limits
from bifurq.model import exact, operations
from bifurq.model.allowance import Allowance
from bifurq.model.balance import Term, balanced, is_balanced
from bifurq.model.circuit import Circuit
from bifurq.model.exact import Number, Numbers
from bifurq.model.integers import Integer
from bifurq.model.mixed import Choice, Domain, MixedProblem
from bifurq.model.problem import Problem, Sense
from bifurq.model.terms import Indices, TermList, Terms, as_indices
from bifurq.model.variables import Variables, require_ordered


class ProblemBuilder:
    """Collects variables, polynomials and constraints, in any order.

    Each `add_` method returns handles, which later terms use as factors. The handle of a binary or
    spin variable is its index, counted from 0; that of polynomial k is `~k`.
    """

    def __init__(self) -> None:
        self.node_count = 0
        self._is_spin: list[bool] = []
        self._names: list[str] = []
        self._handles: list[int] = []
        self._integers: dict[int, Integer] = {}
        self._phases: list[Indices] = []
        self._domains: dict[int, Domain] = {}
        self._choices: list[Choice] = []
        self._tables: list[Terms] = []
        self._term_count = 0
        self._rows = TermList()
        self._out_of_range: list[tuple[int, Term]] = []
        self._operations: dict[int, int] = {}
        self._uncertainties: tuple[Terms, NDArray[np.float64]] | None = None
        self._constrained: list[int] = []
        self._bounds: list[Numbers] = [np.empty((0, 2))]
        self._constraint_names: list[str] = []

    def add_variables(self, names: Sequence[str], *, spin: bool = False) -> Indices:
        """Binary variables, or spins."""
        handles = self._add_bits(len(names), spin)
        self._names += names
        self._handles += handles
        return as_indices(handles)

    def add_phases(self, names: Sequence[str], bits: int) -> Indices:
        """Spins, of which each run of `bits` is the Gray code of a phase."""
        handles = self.add_variables(names, spin=True)
        if bits > 2:
            self._phases.append(handles.reshape(-1, bits))
        return handles

    def add_integer(self, name: str, lower: int, upper: int) -> int:
        """An integer from `lower` to `upper` inclusive, as a linear polynomial of new bits."""
        require_ordered(name, lower, upper)
        integer = Integer(lower, upper, first_bit=len(self._is_spin))
        bits = [(bit,) for bit in self._add_bits(len(integer.weights), spin=False)]
        handle = self.add_polynomial([(lower, ()), *zip(integer.weights, bits, strict=True)])
        self._integers[len(self._names)] = integer
        self._names.append(name)
        self._handles.append(handle)
        return handle

    def add_number(self, name: str, lower: Number, upper: Number, is_integer: bool = True) -> int:
        """A binary, an integer or a continuous variable. Either bound may be infinite."""
        if is_integer and (lower, upper) == (0, 1):
            return int(self.add_variables([name])[0])
        if is_integer and -math.inf < lower and upper < math.inf:
            return self.add_integer(name, int(lower), int(upper))
        require_ordered(name, lower, upper)
        self._domains[len(self._names)] = Domain(float(lower), float(upper), is_integer)
        return self.add_integer(name, 0, 1)

    def add_polynomial(self, terms: Iterable[tuple[Number, Sequence[int]]]) -> int:
        """One polynomial, from pairs of a coefficient and its factors."""
        node, before = self.node_count, len(self._rows.owners)
        self._rows.extend(node, terms)
        self._count(1, len(self._rows.owners) - before)
        return ~node

    def add_polynomials(self, count: int, *tables: Terms) -> Indices:
        """`count` polynomials at once; the owners of the terms run from 0 to `count` − 1."""
        first = self.node_count
        self._count(count, sum(map(len, tables)))
        self._tables += [replace(table, owners=table.owners + first) for table in tables]
        return ~np.arange(first, first + count)

    def set_operation(self, polynomial: int, operation: int) -> None:
        """What it does with its terms, in place of adding them: see `operations`."""
        self._operations[~polynomial] = operation

    def add_out_of_range_term(self, polynomial: int, term: Term) -> None:
        """One more term, whose coefficient is beyond the range of floating point."""
        self._count(0, 1)
        self._out_of_range.append((~polynomial, term))

    def add_complements(self, handles: ArrayLike) -> Indices:
        """The polynomial 1 − x for each x."""
        column = as_indices(handles).reshape(-1, 1)
        owners = np.arange(len(column))
        ones, negated = Terms.uniform(1, column[:, :0], owners), Terms.uniform(-1, column, owners)
        return self.add_polynomials(len(column), ones, negated)

    def add_constraints(
        self,
        polynomials: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        names: Sequence[str] | None = None,
    ) -> None:
        """`lower <= polynomial <= upper` for each handle. Unnamed ones become c1, c2, ..."""
        handles = as_indices(polynomials).ravel()
        first, count = len(self._constrained), len(handles)
        limits.CONSTRAINTS.check(first + count, "the problem")
        sides = [np.broadcast_to(exact.as_numbers(side), count) for side in (lower, upper)]
        self._bounds.append(exact.concatenate(sides).reshape(2, count).T)
        self._constrained += handles.tolist()
        self._constraint_names += [""] * count if names is None else names

    def add_choices(self, choices: Iterable[Choice]) -> None:
        self._choices += choices

    def set_uncertainties(self, terms: Terms, sides: NDArray[np.float64]) -> None:
        """How far the numbers of all constraints may be from the truth: see `Allowance`."""
        self._uncertainties = terms, sides

    def build(self, objective: int | None, sense: Sense = "min", origin: str = "") -> Problem:
        """The finished problem. With no objective, any feasible point is as good as another."""
        goal = self.add_polynomial([]) if objective is None else int(objective)
        roots = as_indices([self._as_node(handle) for handle in (goal, *self._constrained)])
        circuit, places = self._circuit(roots)
        renumbered = np.append(np.arange(circuit.size), circuit.size + places)
        factors = renumbered[self._factors(as_indices(self._handles))]
        variables = Variables(
            tuple(self._names), factors, circuit.is_spin, dict(self._integers), tuple(self._phases)
        )
        bounds, names = exact.concatenate(self._bounds), _distinct(self._constraint_names)
        allowance = None
        if self._uncertainties is not None:
            terms, sides = self._uncertainties
            terms = replace(terms, factors=renumbered[self._factors(terms.factors)])
            allowance = Allowance(np.zeros(len(bounds)), sides, terms, circuit)
        roots = places[roots]
        parts = (
            circuit,
            variables,
            sense,
            int(roots[0]),
            roots[1:],
            bounds,
            names,
            origin,
            allowance,
        )
        if self._domains or self._choices:
            return MixedProblem(*parts, domains=dict(self._domains), choices=tuple(self._choices))
        return Problem(*parts)

    def _add_bits(self, count: int, spin: bool) -> range:
        first = len(self._is_spin)
        limits.VARIABLES.check(first + count, "the problem")
        self._is_spin += [spin] * count
        return range(first, first + count)

    def _count(self, nodes: int, terms: int) -> None:
        limits.TERMS.check(self._term_count + terms, "the problem")
        self.node_count += nodes
        self._term_count += terms

    def _as_node(self, handle: int) -> int:
        return ~(handle if handle < 0 else self.add_polynomial([(1, (handle,))]))

    def _factors(self, handles: Indices) -> Indices:
        return np.where(handles < 0, len(self._is_spin) + ~handles, handles)

    def _circuit(self, roots: Indices) -> tuple[Circuit, Indices]:
        """The circuit, and each polynomial's node in it."""
        terms = Terms.concatenate([*self._tables, self._rows.table()])
        limits.DEGREE.check(terms.degrees.max(initial=0), "a product")
        exact.require_coefficients(terms.coefficients)
        terms = replace(terms, factors=self._factors(terms.factors))
        kinds = operations.sums(self.node_count)
        kinds[list(self._operations)] = list(self._operations.values())
        circuit = Circuit.from_terms(np.array(self._is_spin, np.bool_), len(kinds), terms, kinds)
        places = np.arange(self.node_count)
        if self._operations:  # Its ranges wait for `with_proven_domains`.
            if self._out_of_range:
                circuit.require_polynomial("a coefficient beyond the range of floating point")
            return circuit, places
        if self._out_of_range or not is_balanced(circuit):
            out_of_range = [
                (node, (coefficient, self._factors(as_indices(handles)).tolist()))
                for node, (coefficient, handles) in self._out_of_range
            ]
            integers = [~self._handles[place] for place in self._integers]
            circuit, places = balanced(
                circuit, out_of_range, np.append(roots, as_indices(integers))
            )
        with np.errstate(over="ignore", invalid="ignore"):
            exact.require_in_range(circuit.magnitudes, "the largest value of an expression")
        return circuit, places


def _distinct(names: list[str]) -> tuple[str, ...]:
    """Name the unnamed by position, and mark repeats, so that slacks can be looked up by name."""
    given, taken = set(names), dict[str, None]()
    for position, name in enumerate(names, start=1):
        unique = name or f"c{position}"
        while unique in taken or (unique != name and unique in given):
            unique += f"_{position}"
        taken[unique] = None
    return tuple(taken)
