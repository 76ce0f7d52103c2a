"""What the DIMACS family shares: `c` comments, a `p` line, and clauses that end in 0."""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bifurq import limits
from bifurq.formats.cardinality import Cardinality, split_cardinalities
from bifurq.formats.entries import require_count
from bifurq.formats.numbers import parse_number, parse_plain
from bifurq.formats.quadratic import numbered
from bifurq.formats.source import MalformedError, Source
from bifurq.formats.table import MOST_TITLES, Cells
from bifurq.model import exact
from bifurq.model.builder import ProblemBuilder
from bifurq.model.exact import Number, Numbers
from bifurq.model.problem import Problem, Sense
from bifurq.model.terms import Indices, Mask, Terms, ranges, run_starts
from bifurq_common.errors import InputError

_SATLIB_END = re.compile(r"\n[ \t]*+%\s*+0?\s*+\Z")


def without_comments(source: Source) -> Source:
    return source.without(r"^[ \t]*+[cC#].*+")


def find_header(source: Source, kind: str) -> Cells | None:
    """The line `p kind ...`, which only titles may precede."""
    titles: list[str] = []
    for line in islice(source.lines(), MOST_TITLES + 1):
        cells = line.text.lower().split()
        if cells[0] == "p":
            if cells[1:2] not in ([kind], [f"{kind}+"]):
                raise source.error_at(line.offset, f"a header that starts with `p {kind}`")
            source.notes += titles
            return Cells(line.number, line.offset, line.offset + len(line.text), cells)
        if re.fullmatch(r"[-+.0-9h]+", cells[0]):
            break
        titles.append(f"line {line.number} was taken as a title")
    return None


@dataclass(frozen=True, eq=False)
class Clauses:
    """Clause k has the next `lengths[k]` of `literals`. A hard clause's weight is infinite."""

    size: int
    weights: Numbers
    lengths: Indices
    literals: Indices
    top: Number
    cardinalities: list[Cardinality]

    def problem(self, sense: Sense | None) -> Problem:
        """Minimise the weight of the unsatisfied soft clauses; those from `top` up are hard."""
        builder, top = ProblemBuilder(), self.top
        builder.add_variables(numbered(range(1, self.size + 1)))
        weights = (
            self.weights
            if top < exact.FLOAT_INTEGERS or top == np.inf
            else exact.widened(self.weights)
        )
        is_hard: Mask = weights >= top
        self._add_hard(builder, is_hard)
        for cardinality in self.cardinalities:
            cardinality.add_to(builder)
        literals = self.literals[np.repeat(~is_hard, self.lengths)]
        # A clause is unsatisfied if each of its literals is false.
        factors = literal_factors(builder, np.abs(literals) - 1, is_negated=literals > 0)
        soft = Terms.ragged(self.weights[~is_hard], self.lengths[~is_hard], factors)
        return builder.build(builder.add_polynomials(1, soft)[0], sense or "min")

    def _add_hard(self, builder: ProblemBuilder, is_hard: Mask) -> None:
        """Each as a linear row: at least one of its literals is true."""
        count = np.count_nonzero(is_hard)
        literals = self.literals[np.repeat(is_hard, self.lengths)]
        owners = np.repeat(np.arange(count), self.lengths[is_hard])
        terms = Terms.uniform(np.sign(literals), np.abs(literals)[:, None] - 1, owners)
        least = 1 - np.bincount(owners[literals < 0], minlength=count)
        names = [f"clause {place + 1}" for place in np.flatnonzero(is_hard).tolist()]
        builder.add_constraints(builder.add_polynomials(int(count), terms), least, np.inf, names)


def literal_factors(builder: ProblemBuilder, variables: Indices, is_negated: Mask) -> Indices:
    """The factor for each literal: its variable x, or one shared polynomial 1 − x."""
    negated, places = np.unique(variables[is_negated], return_inverse=True)
    factors = variables.copy()
    factors[is_negated] = builder.add_complements(negated)[places]
    return factors


def read_clauses(
    source: Source, header: Cells | None, counts: list[int], top: Number | None = None
) -> Clauses:
    """The clauses after `header`, whose `counts` are those of the variables and the clauses.

    With a `top`, each starts with its weight.
    """
    weighted, start = top is not None, header.end if header else 0
    most = counts[0] if header else limits.VARIABLES.most
    source, cardinalities = split_cardinalities(source, start, most, top)
    closing = _SATLIB_END.search(source.text)
    stream = _Stream(source, start, closing.start() if closing else None)
    numbers = stream.numbers()
    ends = _clause_ends(numbers, weighted)
    if len(numbers) > (ends[-1] + 1 if len(ends) else 0):
        if not header or counts[1] != len(ends) + len(cardinalities) + 1:
            raise stream.error(len(numbers) - 1, "the last clause does not end in 0")
        source.notes.append("the last clause has no closing 0")
        ends = np.append(ends, len(numbers))
    starts = np.append(0, ends + 1)[:-1]
    lengths = ends - starts - weighted
    places = ranges(starts + weighted, lengths)
    literals = numbers[places].astype(np.float64)
    if (wrong := np.flatnonzero(~exact.is_whole(literals) | (np.abs(literals) > most))).size:
        cause = f"expected 0 or a literal of the variables 1 to {most:,}"
        raise stream.error(places[wrong[0]], cause, found=True)
    weights = numbers[starts] if weighted else np.ones(len(starts))
    if negative := np.count_nonzero(weights < 0):
        source.notes.append(
            f"negative weights, which reward leaving a clause unsatisfied: {negative:,}"
        )
    found = len(starts) + len(cardinalities)
    if header:
        require_count(source, header.line, counts[1], found, "clauses")
    elif not found:
        raise source.error("it has no clauses")
    bounded = [literal for cardinality in cardinalities for literal in cardinality.literals]
    size = counts[0] if header else int(np.abs(np.append(literals, bounded)).max(initial=0))
    top = np.inf if top is None else top
    return Clauses(size, weights, lengths, literals.astype(np.int64), top, cardinalities)


def _clause_ends(numbers: Numbers, weighted: bool) -> Indices:
    zeros = np.flatnonzero(numbers == 0)
    if not weighted:
        return zeros
    # A zero that follows the end of a clause is the next one's weight.
    zeros = np.append(-1, zeros)
    order = np.arange(len(zeros))
    runs = run_starts(zeros - order)
    place_in_run = order - np.repeat(runs, np.diff(runs, append=len(zeros)))
    ends: Indices = zeros[place_in_run % 2 == 0][1:]
    return ends


@dataclass(frozen=True)
class _Stream:
    """Numbers between two offsets, whatever the lines. `h` stands for infinity."""

    source: Source
    start: int
    end: int | None

    def numbers(self) -> Numbers:
        parts, count = [np.empty(0)], 0
        for _, chunk in self.source.chunks(self.start, self.end):
            words = chunk.split()
            limits.LITERALS.check(count + len(words), "the list of clauses")
            values = parse_plain(words)
            parts.append(self._parse_carefully(words, count) if values is None else values)
            count += len(words)
        return exact.concatenate(parts)

    def error(self, place: int, cause: str, found: bool = False) -> InputError:
        words = re.compile(r"\S+").finditer(self.source.text, self.start)
        word = next(islice(words, place, None))
        cause += f", found {word[0][:40]}" * found
        return self.source.error(cause, self.source.line_at(word.start()))

    def _parse_carefully(self, words: list[str], before: int) -> Numbers:
        values: list[Number] = []
        try:
            for word in words:
                values.append(np.inf if word in ("h", "H") else parse_number(word))
        except MalformedError as error:
            raise self.error(before + len(values), str(error)) from None
        return exact.as_numbers(values)
