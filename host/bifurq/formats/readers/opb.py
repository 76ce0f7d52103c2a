"""The OPB format of the pseudo-Boolean competitions."""

import math
import re
from dataclasses import replace

import numpy as np

from bifurq import limits
from bifurq.formats.dimacs import literal_factors
from bifurq.formats.entries import require_count
from bifurq.formats.numbers import UNSIGNED, parse_count, parse_number, require_few_terms
from bifurq.formats.rounding import allow_for_rounding, uncertainties_of
from bifurq.formats.source import Source, check_limit, quoted
from bifurq.model.builder import ProblemBuilder
from bifurq.model.exact import Number
from bifurq.model.problem import Problem, Sense
from bifurq.model.terms import Mask, TermList, Terms, as_indices

_LITERAL = r"~?+[^\W0-9][^\s~*+\-<>=;:]*+"
_TERM = re.compile(
    rf"\s*+([-+]?+)\s*+(?>({UNSIGNED})?)[\s*]*+(?>({_LITERAL}(?>(?:[\s*]*+{_LITERAL})*))?)"
)
_OBJECTIVE = re.compile(r"\s*+(min|max)(?:imi[sz]e)?\s*+:", re.IGNORECASE)
_RIGHT_SIDE = re.compile(rf"\s*+(>=|<=|==?)\s*+([-+]?+)\s*+({UNSIGNED})")
_END = re.compile(r"\s*+(?:;[\s;]*+|\Z)")
_TITLE = re.compile(r"\s*+(?![a-zA-Z][0-9])[^\W0-9][^\n;:=+*~]*+(?=\n)")
_PLAIN_PRODUCT = re.compile(r"(?>(?:[\s*]*+~?+[a-zA-Z_]++[0-9]\w*+)+)|~?\w++")
_NUMBERED = re.compile(r"[xX][1-9][0-9]{0,17}")


def read(source: Source, sense: Sense | None) -> Problem:
    reader = _OpbReader(source.without(r"^[ \t]*+\*.*+"))
    require_few_terms(reader.source)
    with source.locating(lambda: reader.source.line_at(reader.position)):
        reader.read_statements()
    _require_constraints(source, len(reader.lower))
    names = _variable_names(source, reader)
    builder = ProblemBuilder()
    builder.add_variables(names)
    terms = reader.terms.table()
    places = {name: place for place, name in enumerate(names)}
    variables = as_indices([places[literal.lstrip("~")] for literal in reader.literals])
    is_negated = np.array([literal[0] == "~" for literal in reader.literals], np.bool_)
    variables, is_negated = variables[terms.factors], is_negated[terms.factors]
    tables = _tables(builder, replace(terms, factors=variables), is_negated)
    objective, *rows = builder.add_polynomials(1 + len(reader.lower), *tables)
    builder.add_constraints(rows, reader.lower, reader.upper)
    uncertainties = uncertainties_of(reader.terms.coefficients)
    is_rounded = np.repeat((uncertainties > 0) & (terms.owners > 0), terms.degrees)
    written = replace(terms, factors=literal_factors(builder, variables, is_negated & is_rounded))
    allow_for_rounding(builder, source, written, uncertainties, reader.lower, reader.upper)
    if reader.sense is None:
        source.notes.append("it has no objective, so any feasible point will do")
    return builder.build(objective, sense or reader.sense or "min")


class _OpbReader:
    """Owner 0 of `terms` is the objective. A factor is a literal's number in `literals`."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.position = 0
        self.sense: Sense | None = None
        self.literals: dict[str, int] = {}
        self.terms = TermList()
        self.lower: list[Number] = []
        self.upper: list[Number] = []

    def read_statements(self) -> None:
        text = self.source.text
        if title := _TITLE.match(text):
            self.position = title.end()
            self.source.notes.append(
                f"line {self.source.line_at(title.end())} was taken as a title"
            )
        self.position = len(text) - len(text[self.position :].lstrip())
        if re.match(r"soft\s*:", text[self.position : self.position + 20]):
            raise self.source.error(
                "soft constraints (WBO) are not read", self.source.line_at(self.position)
            )
        while self.position < len(text):
            if self.sense is None and (objective := _OBJECTIVE.match(text, self.position)):
                self.sense = "min" if objective[1].lower() == "min" else "max"
                self.position = objective.end()
                self._read_sum(0)
                self._expect(_END, "a term, or `;` to end the objective")
            else:
                self._read_constraint()
        if self.sense is None and not self.lower:
            raise self.source.error("it has no objective and no constraints")

    def _read_constraint(self) -> None:
        check_limit(limits.CONSTRAINTS, len(self.lower) + 1, "the problem")
        self._read_sum(len(self.lower) + 1)
        relation, sign, digits = self._expect(
            _RIGHT_SIDE, "a term, or >=, <= or = and a number"
        ).groups()
        bound = parse_number(sign + digits)
        self.lower.append(-math.inf if relation == "<=" else bound)
        self.upper.append(math.inf if relation == ">=" else bound)
        self._expect(_END, "`;` to end the constraint")

    def _read_sum(self, owner: int) -> None:
        terms, known, is_open = self.terms, self.literals, True
        for term in _TERM.finditer(self.source.text, self.position):
            sign, digits, product = term.groups()
            if not (digits or product) or not (sign or is_open):
                break
            if not digits and not _PLAIN_PRODUCT.fullmatch(product):  # Words, or `nan x1`.
                raise self.source.error_at(self.position, "a coefficient and its literals")
            self.position, is_open = term.end(), bool(product)
            literals = product.replace("*", " ").replace("~", " ~").split() if product else ()
            terms.owners.append(owner)
            terms.coefficients.append(parse_number(sign + (digits or "1")))
            terms.degrees.append(len(literals))
            for literal in literals:
                if literal not in known:
                    check_limit(limits.VARIABLES, len(known) // 2, "the problem")
                    known[literal] = len(known)
                terms.factors.append(known[literal])

    def _expect(self, pattern: re.Pattern[str], expected: str) -> re.Match[str]:
        match = pattern.match(self.source.text, self.position)
        if match is None:
            raise self.source.error_at(self.position, expected)
        self.position = match.end()
        return match


def _promised(source: Source, word: str, limit: limits.Limit) -> tuple[int, int] | None:
    """A count in the header comment, and its line."""
    match = re.search(rf"(?i)#{word}=[ \t]*+([0-9]++)", source.text[:4096])
    if match is None:
        return None
    line = source.line_at(match.start())
    with source.locating(line):
        return parse_count(match[1], limit), line


def _require_constraints(source: Source, found: int) -> None:
    if promise := _promised(source, "constraint", limits.CONSTRAINTS):
        require_count(source, promise[1], promise[0], found, "constraints")


def _variable_names(source: Source, reader: _OpbReader) -> list[str]:
    """x1, x2, ... in order, with those that only the header counts; other names as they come."""
    names = list(dict.fromkeys(literal.lstrip("~") for literal in reader.literals))
    promise = _promised(source, "variable", limits.VARIABLES)
    if not all(map(_NUMBERED.fullmatch, names)) or len({name[0] for name in names}) > 1:
        if promise and len(names) > promise[0]:
            require_count(source, promise[1], promise[0], len(names), "variables")
        return names
    names.sort(key=lambda name: int(name[1:]))
    if promise is None:
        return names
    if names and int(names[-1][1:]) > promise[0]:
        use = re.search(rf"{names[-1]}\b", reader.source.text)
        cause = f"{quoted(names[-1])} is out of range: the header promises {promise[0]:,} variables"
        raise source.error(cause, reader.source.line_at(use.start() if use else 0))
    letter = names[0][0] if names else "x"
    return [f"{letter}{number}" for number in range(1, promise[0] + 1)]


def _tables(builder: ProblemBuilder, terms: Terms, is_negated: Mask) -> list[Terms]:
    """The terms over the builder's handles. A lone c·~x becomes c − c·x, so rows stay linear."""
    is_lone = np.repeat(terms.degrees == 1, terms.degrees)
    factors = literal_factors(builder, terms.factors, is_negated & ~is_lone)
    flipped = np.flatnonzero(terms.degrees == 1)[is_negated[is_lone]]
    coefficients = terms.coefficients.copy()
    coefficients[flipped] *= -1
    constants = Terms.ragged(
        terms.coefficients[flipped], np.zeros_like(flipped), [], terms.owners[flipped]
    )
    return [Terms(terms.owners, coefficients, terms.starts, factors), constants]
