"""From polynomials as written to the flat terms of a circuit.

A sum becomes a node of its own if it is used twice or multiplied by another sum. Any other sum is
merged into the polynomial that holds it, which never makes more terms. Nothing here recurses, so
Python's stack sets no limit on nesting.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from bifurq import limits
from bifurq.model import exact, extended
from bifurq.model.algebra import (
    Applied,
    Dot,
    Entry,
    Family,
    Listing,
    Monomials,
    Multiplicand,
    Polynomial,
    Product,
    Sum,
    Variable,
)
from bifurq.model.balance import Term
from bifurq.model.builder import ProblemBuilder
from bifurq.model.exact import Number, Numbers
from bifurq.model.extended import Coefficient, times
from bifurq.model.mixed import MixedProblem
from bifurq.model.survey import MonomialTable, Survey
from bifurq.model.terms import Indices, TermList, Terms, as_indices


def lower(
    entries: Sequence[Entry], builder: ProblemBuilder, kept: Iterable[Family] = ()
) -> Indices:
    """Add the entries and their variables to `builder`, and return a handle for each entry.

    The families in `kept` are added even if no entry has them, and lead among those of equal rank.
    """
    root = Multiplicand(list(entries))
    survey = Survey(root)
    # Kept families are matched by name, since a label's family is made anew after unpickling.
    own = {family.names[0]: family for family in survey.families}
    leading = dict.fromkeys(own.get(family.names[0], family) for family in kept)
    families = sorted(leading | survey.families, key=lambda family: family.rank)
    variables = {family: _declare(family, builder) for family in families}
    writer = _Writer(variables, survey.tables, builder.node_count)
    for compound in survey.children_first:
        if isinstance(compound, Multiplicand):
            writer.write_column(compound)
        elif isinstance(compound, Applied):
            writer.nodes[compound] = node = writer.write_arguments(compound.column)
            builder.set_operation(node, compound.operation)
        elif survey.uses[compound] > 1:
            writer.nodes[compound] = writer.write(compound)
    builder.add_polynomials(writer.next_node - builder.node_count, *writer.tables())
    for handle, term in writer.out_of_range:
        builder.add_out_of_range_term(handle, term)
    return writer.columns[root]


def evaluate(entries: Sequence[Entry], solution: Mapping[str, object]) -> Numbers:
    """Each entry's exact value at a solution given by name; as integers if all must be whole."""
    builder = ProblemBuilder()
    builder.add_constraints(lower(entries, builder))
    problem = builder.build(None)
    known = {name: solution[name] for name in problem.variables.names if name in solution}
    point, is_integral = (
        problem.encode(known),
        problem.circuit.is_integral[problem.constraint_nodes],
    )
    if isinstance(problem, MixedProblem):
        values, is_integral = problem.values_at(point)[0], is_integral & (not problem.reals)
    else:
        values = problem.circuit.evaluate_exactly(point)
    values = values[problem.constraint_nodes]
    if extended.holds_decimals(values):
        values = np.array(list(map(extended.nearest, values, is_integral)), dtype=object)
        if any(map(exact.has_underflowed, values)):
            message = f"a value {exact.TOO_SMALL}, so only its sign is right"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    values = exact.as_numbers(values)
    return values.astype(np.int64) if is_integral.all() and values.dtype != object else values


def _declare(family: Family, builder: ProblemBuilder) -> list[int]:
    if family.kind in ("integer", "real"):
        pairs = zip(family.names, family.bounds, strict=True)
        return [
            builder.add_integer(name, lower, upper)
            if family.kind == "integer" and isinstance(lower, int) and isinstance(upper, int)
            else builder.add_number(name, lower, upper, family.kind == "integer")
            for name, (lower, upper) in pairs
        ]
    if family.phase_bits:
        return list(builder.add_phases(family.names, family.phase_bits).tolist())
    return list(builder.add_variables(family.names, spin=family.kind == "spin").tolist())


def _stays_in_range(scale: Number, weights: Numbers) -> bool:
    if scale in (0, 1, -1) or len(weights) == 0:
        return True
    sizes = np.abs(weights)
    least, most = float(sizes.min(where=sizes > 0, initial=1)), float(sizes.max())
    return abs(scale) * least >= exact.SMALLEST and abs(scale) * most < exact.LARGEST


class _ScaledDot(NamedTuple):
    owner: int
    scale: Number
    factors: tuple[int, ...]
    dot: Dot


class _Writer:
    """Numbers the new nodes, and gathers their terms."""

    def __init__(
        self,
        variables: dict[Family, list[int]],
        monomials: dict[Monomials, MonomialTable],
        first_node: int,
    ) -> None:
        self._monomials = monomials
        self.nodes: dict[Polynomial, int] = {}
        self.columns: dict[Multiplicand, Indices] = {}
        self.out_of_range: list[tuple[int, Term]] = []
        self.next_node = first_node
        self._first_node = first_node
        self._variables = variables
        self._rows = TermList()
        self._arrays: dict[Family, Indices] = {}
        self._tables: list[Terms] = []
        self._dots: dict[int, list[_ScaledDot]] = defaultdict(list)

    def write_column(self, column: Multiplicand) -> None:
        self.columns[column] = as_indices([self._handle(entry) for entry in column.entries])

    def write(self, entry: Entry) -> int:
        """A new node that equals `entry`."""
        return self._node(self._in_range(self._terms(self.next_node - self._first_node, entry)))

    def write_arguments(self, column: Multiplicand) -> int:
        """A new node with a term for each distinct entry, which is a node itself."""
        handles = dict.fromkeys(self.columns[column].tolist())
        nodes = [handle if handle < 0 else self._node([(1, (handle,))]) for handle in handles]
        return self._node((1, (node,)) for node in nodes)

    def tables(self) -> list[Terms]:
        lengths = (len(row.dot.weights) for rows in self._dots.values() for row in rows)
        limits.TERMS.check(sum(lengths), "the problem")
        return [self._rows.table(), *self._tables, *map(self._dot_table, self._dots.values())]

    def _node(self, terms: Iterable[tuple[Number, Sequence[int]]]) -> int:
        self._rows.extend(self.next_node - self._first_node, terms)
        self.next_node += 1
        return ~(self.next_node - 1)

    def _handle(self, entry: Entry) -> int:
        if isinstance(entry, Product) and entry.coefficient == 1 and len(entry.factors) == 1:
            entry = entry.factors[0]
        if isinstance(entry, Variable):
            return self._variables[entry.family][entry.position]
        return self.nodes[entry] if entry in self.nodes else self.write(entry)

    def _in_range(self, terms: Iterator[Term]) -> Iterator[tuple[Number, Sequence[int]]]:
        for coefficient, factors in terms:
            if isinstance(coefficient, Decimal):
                self.out_of_range.append((~self.next_node, (coefficient, factors)))
            else:
                yield coefficient, factors

    def _terms(self, owner: int, entry: Entry) -> Iterator[Term]:
        """The single terms of `entry`; its rows of matrices are kept for `tables`."""
        pending: list[tuple[Coefficient, tuple[int, ...], list[Entry]]] = [(1, (), [entry])]
        while pending:
            scale, outer, parts = pending.pop()
            for part in parts:
                weight, factors = part.as_product() if isinstance(part, Polynomial) else (part, ())
                handles, merged = self._split(factors)
                weight = weight if scale == 1 else times(scale, weight)
                if merged is None:
                    yield weight, outer + handles
                elif isinstance(merged, Sum):
                    pending.append((weight, outer + handles, merged.parts))
                elif isinstance(merged, Monomials):
                    table = self._monomials[merged]
                    if outer or handles or not self._add_table(owner, weight, table):
                        pending.append((weight, outer + handles, list(merged.products())))
                elif isinstance(merged, Dot):
                    yield from self._dot_terms(owner, weight, outer + handles, merged)
                elif isinstance(merged, Listing):
                    column = self.columns[merged.column].tolist()
                    handle_of = dict(zip(merged.places, column, strict=True)).__getitem__
                    for coefficient, key in zip(merged.coefficients, merged.keys, strict=True):
                        yield times(weight, coefficient), (*outer, *handles, *map(handle_of, key))

    def _add_table(self, owner: int, scale: Coefficient, table: MonomialTable) -> bool:
        """All the terms at once, unless a coefficient would leave the range of floating point."""
        terms, weights = table.terms, table.terms.coefficients
        if isinstance(scale, Decimal) or not _stays_in_range(scale, weights):
            return False
        if scale != 1:
            weights = exact.multiply(np.repeat(exact.as_numbers([scale]), len(weights)), weights)
        factors = terms.factors.copy()
        for family, slots in table.families.items():
            factors[slots] = self._handles_of(family)[factors[slots]]
        self._tables.append(Terms(terms.owners + owner, weights, terms.starts, factors))
        return True

    def _handles_of(self, family: Family) -> Indices:
        if family not in self._arrays:
            self._arrays[family] = as_indices(self._variables[family])
        return self._arrays[family]

    def _dot_terms(
        self, owner: int, scale: Coefficient, factors: tuple[int, ...], dot: Dot
    ) -> Iterator[Term]:
        """Yields nothing if the row can be left to `tables`, which needs all products in range."""
        if not isinstance(scale, Decimal) and _stays_in_range(scale, dot.weights):
            self._dots[len(factors)].append(_ScaledDot(owner, scale, factors, dot))
            return
        inner = self.columns[dot.column][dot.positions].tolist()
        for weight, handle in zip(exact.widened(dot.weights), inner, strict=True):
            yield times(scale, weight), (*factors, handle)

    def _split(self, factors: tuple[Polynomial, ...]) -> tuple[tuple[int, ...], Polynomial | None]:
        """The handles of the factors that have one, and the sum that has none, if any."""
        handles, merged = [], None
        for factor in factors:
            if type(factor) is Variable:
                handles.append(self._variables[factor.family][factor.position])
            elif factor in self.nodes:
                handles.append(self.nodes[factor])
            else:
                merged = factor
        return tuple(handles), merged

    def _dot_table(self, rows: list[_ScaledDot]) -> Terms:
        owners, scales, outer, dots = zip(*rows, strict=True)
        lengths = [len(dot.weights) for dot in dots]
        weights = exact.concatenate([dot.weights for dot in dots])
        inner = np.concatenate([self.columns[dot.column][dot.positions] for dot in dots])
        return Terms.uniform(
            exact.multiply(np.repeat(exact.as_numbers(scales), lengths), weights),
            np.column_stack([np.repeat(as_indices(outer), lengths, axis=0), inner]),
            np.repeat(owners, lengths),
        )
