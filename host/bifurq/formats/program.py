"""A program as LP, MPS and QPLIB files state one, and the problem that it is."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np

from bifurq import limits
from bifurq.formats.rounding import allow_for_rounding, uncertainties_of, uncertainty_of
from bifurq.formats.source import Source, check_limit, quoted
from bifurq.ising.model import Vector
from bifurq.model import exact
from bifurq.model.builder import ProblemBuilder
from bifurq.model.exact import Number
from bifurq.model.extended import times
from bifurq.model.mixed import Choice, MixedProblem
from bifurq.model.problem import Problem, Sense
from bifurq.model.terms import TermList, Terms, as_indices, starts_of
from bifurq.presolve.derived_bounds import in_bits
from bifurq.presolve.scope import is_plain
from bifurq_common.errors import InputError

OBJECTIVE = 0


@dataclass(slots=True)
class Column:
    """A variable, which the file first names at `offset`."""

    index: int
    name: str
    offset: int
    lower: Number = 0
    upper: Number = math.inf
    is_integer: bool = False

    def make_binary(self) -> None:
        self.lower, self.upper, self.is_integer = max(self.lower, 0), min(self.upper, 1), True


@dataclass
class StatedProgram:
    """The terms of owner `OBJECTIVE` are the objective; those of owner k + 1 are row k.

    A term's factors are indices of columns. A reader adds to `terms` one by one, or to `tables` in
    bulk, each with the uncertainties in its coefficients. Logical rows need their `switches` to be
    binary, and the columns in `whole` to be integers.
    """

    source: Source
    sense: Sense = "min"
    columns: dict[str, Column] = field(default_factory=dict)
    terms: TermList = field(default_factory=TermList)
    tables: list[tuple[Terms, Vector]] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    row_lower: list[Number] = field(default_factory=list)
    row_upper: list[Number] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    switches: list[Column] = field(default_factory=list)
    whole: list[Column] = field(default_factory=list)

    def column(self, name: str, offset: int) -> Column:
        """The variable of this name, which is declared by its first use."""
        if (column := self.columns.get(name)) is None:
            check_limit(limits.VARIABLES, len(self.columns) + 1, "the problem")
            column = self.columns[name] = Column(len(self.columns), name, offset)
        return column

    def add_row(self, name: str, lower: Number, upper: Number) -> int:
        """Add a constraint, and return the owner of its terms."""
        check_limit(limits.CONSTRAINTS, len(self.row_names) + 1, "the problem")
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.row_names)

    def sides_of(self, owner: int) -> tuple[Number, Number]:
        return self.row_lower[owner - 1], self.row_upper[owner - 1]

    def build(self, sense: Sense | None) -> Problem:
        self.sense = sense or self.sense
        columns = list(self.columns.values())
        tables = [*self.tables, (self.terms.table(), uncertainties_of(self.terms.coefficients))]
        terms = Terms.concatenate([table for table, _ in tables])
        uncertainties = np.concatenate([uncertainties for _, uncertainties in tables])
        self._fix_by_rows(terms, columns)
        for column in columns:
            self._round_bounds(column)
        for place, (lower, upper) in enumerate(zip(self.row_lower, self.row_upper, strict=True)):
            if lower == math.inf or upper == -math.inf:
                name = quoted(self.row_names[place] or f"c{place + 1}")
                raise self.source.error(f"the row {name} asks for an infinite value")
        terms, uncertainties = _without_fixed(terms, uncertainties, columns)
        self._require_integers()
        has_reals = any(not (one.is_integer or one.lower == one.upper) for one in columns)
        builder = ProblemBuilder()
        handles = as_indices([self._declare(builder, column, has_reals) for column in columns])
        terms = replace(terms, factors=handles[terms.factors])
        objective, *rows = builder.add_polynomials(1 + len(self.row_names), terms)
        builder.add_constraints(rows, self.row_lower, self.row_upper, self.row_names)
        builder.add_choices(self.choices)
        allow_for_rounding(
            builder,
            self.source,
            terms,
            uncertainties,
            self.row_lower,
            self.row_upper,
            self.row_names,
        )
        problem = builder.build(objective, self.sense)
        if isinstance(problem, MixedProblem) and not is_plain(problem):
            with suppress(InputError):  # Bits hold integers exactly where floating point cannot.
                problem = in_bits(problem, "")
                self.source.notes.append(problem.origin.strip())
        return problem

    def _fix_by_rows(self, terms: Terms, columns: list[Column]) -> None:
        """Pyomo states its constant as a continuous variable, with a row that sets it to 1."""
        if all(column.is_integer for column in columns):
            return
        is_alone = (np.bincount(terms.owners)[terms.owners] == 1) & (terms.owners != OBJECTIVE)
        is_alone &= ~np.isin(terms.owners - 1, [row for one in self.choices for row in one.rows])
        for term in np.flatnonzero(is_alone & (terms.degrees == 1) & (terms.coefficients == 1)):
            column, row = columns[terms.factors[terms.starts[term]]], terms.owners[term] - 1
            value = self.row_lower[row]
            if value == self.row_upper[row] and column.lower <= value <= column.upper:
                column.lower = column.upper = value

    def _round_bounds(self, column: Column) -> None:
        lower, upper = column.lower, column.upper
        if column.is_integer:
            column.lower = lower if math.isinf(lower) else math.ceil(lower)
            column.upper = upper if math.isinf(upper) else math.floor(upper)
        if column.lower > column.upper or column.lower == math.inf or column.upper == -math.inf:
            raise self._error(column, f"has no value between its bounds, {lower} and {upper}")

    def _require_integers(self) -> None:
        for column in self.switches:
            is_whole = column.is_integer or column.lower == column.upper in (0, 1)
            if not (is_whole and column.lower >= 0 and column.upper <= 1):
                raise self._error(column, "is used as a truth value: declare it binary")
        for column in self.whole:
            if not column.is_integer:
                raise self._error(column, "is continuous, in an equivalence: write two indicators")

    def _declare(self, builder: ProblemBuilder, column: Column, has_reals: bool) -> int:
        is_whole = column.is_integer or (column.lower == column.upper and column.lower % 1 == 0)
        if not (is_whole or has_reals):
            self.source.notes.append(f"{column.name} is the constant {column.lower}")
            return 0  # No term refers to it any more.
        return builder.add_number(column.name, column.lower, column.upper, is_whole)

    def _error(self, column: Column, cause: str) -> InputError:
        line = self.source.line_at(column.offset)
        return self.source.error(f"the variable {quoted(column.name)} {cause}", line)


def _without_fixed(
    terms: Terms, uncertainties: Vector, columns: list[Column]
) -> tuple[Terms, Vector]:
    """Move each fixed variable's value into the coefficients, and its uncertainty into theirs."""
    is_fixed = np.array([column.lower == column.upper for column in columns], np.bool_)
    fixed = is_fixed[terms.factors]
    if not fixed.any():
        return terms, uncertainties
    slots = np.flatnonzero(fixed)
    changed = np.searchsorted(terms.starts, slots, side="right") - 1
    coefficients, uncertainties = terms.coefficients.astype(object), uncertainties.copy()
    for term, factor in zip(changed.tolist(), terms.factors[slots].tolist(), strict=True):
        before, value = exact.as_number(coefficients[term]), columns[factor].lower
        product = times(before, exact.as_number(value))
        if isinstance(product, Decimal):
            subject = f"a coefficient times the value of {quoted(columns[factor].name)}"
            limits.DIGITS.check(product.adjusted() + 2, subject)
            raise exact.too_small(subject)
        coefficients[term] = product
        uncertainties[term] = uncertainties[term] * abs(value) + abs(before) * uncertainty_of(value)
    starts = starts_of((~fixed).astype(np.int64))[terms.starts]
    factors = terms.factors[~fixed]
    return Terms(terms.owners, exact.as_numbers(coefficients), starts, factors), uncertainties
