"""QPLIB's own format (Furini et al., 2019), in which each quadratic term counts half."""

import math
import re
from collections.abc import Callable
from itertools import islice
from typing import TypeVar

import numpy as np

from bifurq import limits
from bifurq.formats.dialect import Dialect
from bifurq.formats.entries import read_entries, require_count
from bifurq.formats.numbers import (
    divide,
    is_number,
    parse_bound,
    parse_count,
    parse_integer,
    parse_number,
)
from bifurq.formats.program import OBJECTIVE, StatedProgram
from bifurq.formats.rounding import uncertainties_of
from bifurq.formats.source import Line, MalformedError, Source
from bifurq.formats.table import MOST_TITLES
from bifurq.ising.model import Vector
from bifurq.model import exact
from bifurq.model.exact import Number
from bifurq.model.problem import Problem, Sense
from bifurq.model.terms import Terms
from bifurq.model.variables import require_distinct

_Value = TypeVar("_Value")
_CONTINUOUS, _INTEGER, _BINARY = range(3)
_TYPE = re.compile(r"[LDCQ][CBMIG][NBLDCQ]", re.IGNORECASE)


def read(source: Source, sense: Sense | None) -> Problem:
    lines = _Lines(source.without(r"^[ \t]*+[!%#].*+|[ \t][!#].*+"))
    with source.locating(lambda: lines.current.number):
        program = _read_program(lines)
    return program.build(sense)


def _read_program(lines: "_Lines") -> StatedProgram:
    objective_kind, variable_kind, row_kind = lines.read_type()
    declared_at = lines.current.offset
    program = StatedProgram(lines.source, lines.read_sense())
    size = parse_count(lines.word("the number of variables"), limits.VARIABLES)
    has_rows = row_kind not in "NB"
    rows = (
        parse_count(lines.word("the number of constraints"), limits.CONSTRAINTS) if has_rows else 0
    )

    if objective_kind != "L":
        program.tables.append(lines.read_terms(2, size))
    costs = lines.read_vector(size, "cost", parse_number)
    program.tables.append((Terms.uniform(costs, np.arange(size)[:, None]), np.zeros(size)))
    program.terms.extend(OBJECTIVE, [(parse_number(lines.word("the objective's constant")), ())])
    if has_rows:
        degrees = (1,) if row_kind == "L" else (2, 1)
        program.tables += [lines.read_terms(degree, size, rows) for degree in degrees]

    lines.read_infinity()
    if has_rows:
        program.row_lower = lines.read_vector(rows, "left-hand side", lines.parse_limit)
        program.row_upper = lines.read_vector(rows, "right-hand side", lines.parse_limit)
    lower: list[Number] = [0] * size
    upper: list[Number] = [1] * size
    if variable_kind != "B":
        lower = lines.read_vector(size, "lower bound", lines.parse_limit)
        upper = lines.read_vector(size, "upper bound", lines.parse_limit)
    kinds = [_CONTINUOUS if variable_kind == "C" else _INTEGER] * size
    if variable_kind in "MG":
        kinds = lines.read_vector(size, "variable type", _parse_kind)
    for count in (size, rows, size) if has_rows else (size, size):
        lines.read_vector(count, "starting value", parse_number)
    names = lines.read_exceptions([str(place + 1) for place in range(size)], "variable name", str)
    program.row_names = lines.read_exceptions([""] * rows, "constraint name", str)
    lines.require_end()

    require_distinct(names, "variables")
    for name, least, most, kind in zip(names, lower, upper, kinds, strict=True):
        column = program.column(name, declared_at)
        column.lower, column.upper, column.is_integer = least, most, kind != _CONTINUOUS
        if kind == _BINARY:
            column.make_binary()
    return program


def _parse_kind(text: str) -> int:
    if text not in ("0", "1", "2"):
        raise MalformedError("a variable's type is 0 (continuous), 1 (integer) or 2 (binary)")
    return int(text)


class _Lines:
    """The file's items in order. Words after those that an item needs are a remark."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.current = Line(1, 0, "")
        self.infinity = math.inf
        self._rest = source.lines()

    def words(self, count: int, what: str) -> list[str]:
        line = next(self._rest, None)
        if line is None:
            raise self.source.error_at(len(self.source.text), what)
        self.current, words = line, line.text.split()
        if len(words) < count or any(map(is_number, words[count : count + 1])):
            raise self.source.error_at(line.offset, what)
        return words[:count]

    def word(self, what: str) -> str:
        return self.words(1, what)[0]

    def read_type(self) -> tuple[str, str, str]:
        """The three letters that follow the problem's name."""
        for place, line in enumerate(islice(self._rest, MOST_TITLES)):
            self.current, word = line, line.text.split()[0].upper()
            if place and _TYPE.fullmatch(word):
                return word[0], word[1], word[2]
            if place:
                self.source.notes.append(f"line {line.number} was taken as a title")
        raise self.source.error("expected a name, and then a problem type such as QBL")

    def read_sense(self) -> Sense:
        word = self.word("minimize or maximize").lower()
        if not re.fullmatch("(min|max)imi[sz]e", word):
            raise self.source.error_at(self.current.offset, "minimize or maximize")
        return "max" if word.startswith("max") else "min"

    def read_infinity(self) -> None:
        word = self.word("the value of infinity")
        if not parse_bound(word) > 0:
            raise self.source.error_at(self.current.offset, "the value of infinity")
        self.infinity = float(word)

    def parse_limit(self, text: str) -> Number:
        if is_number(text) and abs(float(text)) >= self.infinity:
            return math.copysign(math.inf, float(text))
        return parse_bound(text, math.inf)

    def read_terms(self, degree: int, size: int, rows: int | None = None) -> tuple[Terms, Vector]:
        """A count, and that many terms: of the objective, or each after its constraint's number.

        The uncertainties in their coefficients come with them.
        """
        count = parse_count(self.word("the number of terms"), limits.TERMS)
        counted = self.current
        start = counted.offset + len(counted.text)
        texts = []
        for line in islice(self._rest, count):
            self.current = line
            if rows is not None:
                texts.append(line.text)
        end = self.current.offset + len(self.current.text)
        sizes = (size,) * degree if rows is None else (rows, *(size,) * degree)
        dialect = Dialect(None)
        entries = read_entries(self.source, dialect, start, end, width=len(sizes))
        require_count(self.source, counted.number, count, len(entries), "terms")
        places, values = entries.places(1, sizes), entries.values
        uncertainties = np.zeros(count)
        if texts and not exact.is_whole(values).all():
            uncertainties = (
                uncertainties_of([dialect.number(dialect.split(text)[-1]) for text in texts])
                / degree
            )
        if degree == 2 and values.dtype == object:
            values = exact.as_numbers([divide(value, 2) for value in values])
        elif degree == 2:
            values = exact.multiply(values, np.array([0.5]))
        owners = OBJECTIVE if rows is None else places[:, 0] + 1
        return Terms.uniform(values, places[:, -degree:], owners), uncertainties

    def read_vector(self, size: int, what: str, parse: Callable[[str], _Value]) -> list[_Value]:
        return self.read_exceptions([parse(self.word(f"the default {what}"))] * size, what, parse)

    def read_exceptions(
        self, values: list[_Value], what: str, parse: Callable[[str], _Value]
    ) -> list[_Value]:
        for _ in range(parse_count(self.word(f"the number of {what}s"), limits.TERMS)):
            number, value = self.words(2, f"an index and its {what}")
            index = parse_integer(number, "an index")
            if not 1 <= index <= len(values):
                raise MalformedError(
                    f"the index {index} is out of range: indices run from 1 to {len(values)}"
                )
            values[index - 1] = parse(value)
        return values

    def require_end(self) -> None:
        if line := next(self._rest, None):
            raise self.source.error_at(line.offset, "nothing after the constraints' names")
