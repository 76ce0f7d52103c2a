"""The MPS format, free or in fixed columns, with the quadratic sections of CPLEX and Gurobi."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from bifurq.formats import logic
from bifurq.formats.numbers import divide, is_number, parse_bound, parse_number
from bifurq.formats.program import OBJECTIVE, Column, StatedProgram
from bifurq.formats.source import Line, MalformedError, Source, listed, quoted
from bifurq.model.exact import Number
from bifurq.model.problem import Problem, Sense
from bifurq_common.errors import InputError

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_WITH_ARGUMENT = ("OBJSENSE", "OBJNAME", "QCMATRIX", "QSECTION")
_UNREAD = ("PWLOBJ", "CSECTION")
_PULP_MAXIMISES = re.compile(r"\s*+\*SENSE:Max", re.IGNORECASE)


def read(source: Source, sense: Sense | None) -> Problem:
    try:
        program = _MpsReader(source, str.split).read()
    except InputError as error:
        source.notes.clear()
        with suppress(InputError):  # Names with blanks in them need the fixed columns.
            return _MpsReader(source, _split_fixed).read().build(sense)
        raise error
    return program.build(sense)


def _split_fixed(text: str) -> list[str]:
    fields = [text[start:end].strip() for start, end in _FIXED_FIELDS]
    if "".join(text.split()) != "".join("".join(fields).split()):
        raise MalformedError("the line does not keep to the fixed columns")
    return list(filter(None, fields))


class _LogicalConstraint(NamedTuple):
    """An SOS set, or a function whose first member is its result. It starts on `line`."""

    line: int
    kind: str
    name: str
    members: list[Column | Number]


class _MpsReader:
    def __init__(self, source: Source, split: Callable[[str], list[str]]) -> None:
        self.source, self.split = source, split
        self.program = StatedProgram(source, "max" if _PULP_MAXIMISES.match(source.text) else "min")
        self.line = Line(1, 0, "")
        self.section = self.argument = self.objective_name = ""
        self.owners: dict[str, int] = {}
        self.kinds: dict[int, str] = {}
        self.sides: dict[str, dict[int, Number]] = {"RHS": {}, "RANGES": {}}
        self.set_names: dict[str, str] = {}
        self.in_integers = False
        self.unbounded: dict[str, Column] = {}
        self.late: list[Column] = []
        self.switched: set[int] = set()
        self.equivalences: list[logic.Equivalence] = []
        self.groups: list[_LogicalConstraint] = []
        self.handlers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "COLUMNS": self._read_column,
            "BOUNDS": self._read_bound,
            "INDICATORS": self._read_indicator,
            "SOS": self._read_set,
            "GENCONS": self._read_function,
            "ENDATA": lambda _: self._expect(False, "nothing after ENDATA"),
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._read_row),
            **dict.fromkeys(self.sides, self._read_side),
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), self._read_product),
            **dict.fromkeys(_UNREAD, self._refuse),
        }

    def read(self) -> StatedProgram:
        with self.source.locating(lambda: self.line.number):
            for line in self.source.lines():
                self.line, words = line, line.text.split()
                if words[0][0] != "*" and not (len(words) < 3 and self._open_section(words)):
                    self._read_line(words)
        if self.section != "ENDATA":
            raise self.source.error_at(len(self.source.text), "ENDATA" if self.section else "ROWS")
        self._finish()
        return self.program

    def _open_section(self, words: list[str]) -> bool:
        keyword = words[0].upper()
        if keyword not in self.handlers or (len(words) > 1 and keyword not in _WITH_ARGUMENT):
            return False
        self._expect(self.section != "ENDATA", "nothing after ENDATA")
        self.section, self.argument = keyword, "".join(words[1:])
        if self.argument and keyword.startswith("OBJ"):
            self.handlers[keyword](words[1:])
        return True

    def _read_line(self, words: list[str]) -> None:
        if not self.owners and words[0].upper() == "NAME":
            return
        if self.section:
            self.handlers[self.section](
                words if self.split is str.split else self.split(self.line.text)
            )
        else:
            self._expect(len(self.source.notes) < 20, "ROWS")
            self.source.notes.append(f"line {self.line.number} was taken as a title")

    def _read_sense(self, fields: list[str]) -> None:
        word = " ".join(fields).lower()
        self._expect(bool(re.fullmatch("(min|max)(imi[sz]e)?", word)), "MIN or MAX")
        self.program.sense = "max" if word.startswith("max") else "min"

    def _read_objective_name(self, fields: list[str]) -> None:
        self.objective_name = " ".join(fields)

    def _read_row(self, fields: list[str]) -> None:
        self._expect(
            len(fields) == 2 and fields[0].upper() in ("N", "L", "G", "E"),
            "N, L, G or E and a row's name",
        )
        kind, name = fields[0].upper(), fields[1]
        if name in self.owners:
            raise MalformedError(f"there are two rows named {quoted(name)}")
        if kind == "N" and self.objective_name in ("", name):
            self.objective_name, self.owners[name] = name, OBJECTIVE
        else:
            self.owners[name] = self.program.add_row(name, -math.inf, math.inf)
            self.kinds[self.owners[name]] = kind

    def _read_column(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise self._error("a column, and one or two rows with their values")
        if fields[1] not in self.owners and fields[1].upper() == "'MARKER'":
            marker = fields[2].upper()
            self._expect(marker in ("'INTORG'", "'INTEND'"), "'INTORG' or 'INTEND'")
            self.in_integers = marker == "'INTORG'"
            return
        column, terms = self.program.column(fields[0], self.line.offset), self.program.terms
        if self.in_integers:
            column.is_integer, self.unbounded[column.name] = True, column
        for place in range(1, len(fields), 2):
            terms.owners.append(self._owner(fields[place]))
            terms.coefficients.append(parse_number(fields[place + 1]))
            terms.degrees.append(1)
            terms.factors.append(column.index)

    def _read_side(self, fields: list[str]) -> None:
        self._expect(2 <= len(fields) <= 5, "one or two rows with their values")
        if len(fields) % 2:
            self._require_one_set(fields[0])
        for place in range(len(fields) % 2, len(fields), 2):
            owner, value = self._owner(fields[place]), fields[place + 1]
            if owner in self.sides[self.section]:
                raise MalformedError(f"a row has a second value in {self.section}")
            is_constant = owner == OBJECTIVE
            self.sides[self.section][owner] = (
                parse_number(value) if is_constant else parse_bound(value, 1e30)
            )

    def _read_bound(self, fields: list[str]) -> None:
        kind, *rest = fields
        kind = kind.upper()
        if kind in ("SC", "SI"):
            raise MalformedError("semi-continuous variables are not read: give each a binary")
        needs_value = kind in ("UP", "LO", "FX", "UI", "LI")
        is_known = needs_value or kind in ("BV", "FR", "MI", "PL")
        self._expect(
            is_known and needs_value < len(rest) <= 3, "a kind of bound, a column and its value"
        )
        columns = self.program.columns
        if len(rest) == 3 or (
            len(rest) == 2 and not needs_value and (rest[1] in columns or not is_number(rest[1]))
        ):
            self._require_one_set(rest.pop(0))
        if rest[0] not in columns:  # Writers leave out of COLUMNS what has no linear term.
            self.late.append(self.program.column(rest[0], self.line.offset))
        column = columns[rest[0]]
        self.unbounded.pop(column.name, None)
        value = parse_bound(rest[1]) if needs_value else 0
        column.is_integer |= kind in ("BV", "UI", "LI")
        if kind in ("LO", "LI", "FX", "BV"):
            column.lower = value
        elif kind in ("FR", "MI") or (value < 0 and column.lower == 0):  # So the format has it.
            column.lower = -math.inf
        if kind in ("UP", "UI", "FX"):
            column.upper = value
        elif kind in ("BV", "FR", "PL"):
            column.upper = 1 if kind == "BV" else math.inf

    def _read_product(self, fields: list[str]) -> None:
        """The objective is ½ xᵀQx, where QUADOBJ and QSECTION list one triangle of Q."""
        self._expect(len(fields) == 3, "two columns and a value")
        pair = [self._column(name).index for name in fields[:2]]
        value = parse_number(fields[2])
        is_halved = self.section == "QMATRIX" or (self.section != "QCMATRIX" and pair[0] == pair[1])
        owner = self._owner(self.argument) if self.argument else OBJECTIVE
        self.program.terms.extend(owner, [(divide(value, 2) if is_halved else value, pair)])

    def _read_indicator(self, fields: list[str]) -> None:
        self._expect(
            len(fields) == 4 and fields[0].upper() in ("IF", "FF"), "IF, a row, a column and 0 or 1"
        )
        owner = self._owner(fields[1])
        if owner == OBJECTIVE or owner in self.switched:
            raise MalformedError(f"the row {quoted(fields[1])} cannot take this indicator")
        self.switched.add(owner)
        switch, value = self._column(fields[2]), parse_number(fields[3])
        logic.add_indicator(self.program, owner, switch, value)
        if fields[0].upper() == "FF":  # CPLEX's "if and only if".
            self.equivalences.append(logic.Equivalence(owner, switch, value, self.line.offset))

    def _read_set(self, fields: list[str]) -> None:
        is_member = fields[0] in self.program.columns and len(fields) == 2 and is_number(fields[1])
        if fields[0].upper() in ("S1", "S2") and not is_member:
            name = next((word for word in fields[1:] if word != "SOS"), "")
            self.groups.append(_LogicalConstraint(self.line.number, fields[0].upper(), name, []))
            return
        fields = fields[0].rsplit(":", 1) if len(fields) == 1 else fields
        is_open = bool(self.groups) and self.groups[-1].kind in ("S1", "S2")
        self._expect(
            is_open and len(fields) in (2, 3) and is_number(fields[-1]),
            "S1, or a column and its weight",
        )
        self.groups[-1].members.append(self._column(fields[-2]))

    def _read_function(self, fields: list[str]) -> None:
        if len(fields) > 1:
            self.groups.append(
                _LogicalConstraint(self.line.number, fields[0].upper(), fields[1], [])
            )
            logic.require_known(fields[0])
            return
        self._expect(
            bool(self.groups) and self.groups[-1].kind in logic.FUNCTIONS, "a function and its name"
        )
        word, members = fields[0], self.groups[-1].members
        is_constant = members and word not in self.program.columns and is_number(word)
        members.append(parse_number(word) if is_constant else self._column(word))

    def _add_groups(self) -> None:
        for line, kind, name, members in self.groups:
            columns = [member for member in members if isinstance(member, Column)]
            with self.source.locating(line):
                if kind not in logic.FUNCTIONS:
                    logic.add_sos(self.program, name, kind, columns)
                elif not columns:
                    raise MalformedError(f"{kind} has no result")
                else:
                    logic.add_function(self.program, name, kind, columns[0], members[1:])

    def _refuse(self, _: list[str]) -> None:
        raise MalformedError(
            f"the section {self.section} is not read: state it with binaries and rows"
        )

    def _finish(self) -> None:
        program, right_sides = self.program, self.sides["RHS"]
        if self.objective_name and self.owners.get(self.objective_name) != OBJECTIVE:
            raise self.source.error(f"the objective {quoted(self.objective_name)} is no N row")
        program.terms.extend(OBJECTIVE, [(-right_sides.get(OBJECTIVE, 0), ())])
        for owner, kind in self.kinds.items():
            bounds = _row_bounds(kind, right_sides.get(owner, 0), self.sides["RANGES"].get(owner))
            program.row_lower[owner - 1], program.row_upper[owner - 1] = bounds
        if free := [
            program.row_names[owner - 1] for owner, kind in self.kinds.items() if kind == "N"
        ]:
            self.source.notes.append(f"further N rows, which constrain nothing: {listed(free)}")
        self._add_groups()
        logic.add_converses(program, self.equivalences)
        used = set(program.terms.factors) if self.late else set()
        for column in self.late:
            if not (column.is_integer or column.lower == column.upper or column.index in used):
                # More likely a slip than a continuous variable that nothing uses.
                cause = f"there is no column named {quoted(column.name)}, nor is it made an integer"
                raise self.source.error(cause, self.source.line_at(column.offset))
        if self.late:
            names = listed(column.name for column in self.late)
            self.source.notes.append(f"columns that are first named in BOUNDS: {names}")
        for column in self.unbounded.values():
            column.make_binary()
        if self.unbounded:
            self.source.notes.append(
                f"integers with no bounds are binary: {listed(self.unbounded)}"
            )

    def _owner(self, name: str) -> int:
        if name not in self.owners:
            raise MalformedError(f"there is no row named {quoted(name)}")
        return self.owners[name]

    def _column(self, name: str) -> Column:
        if name not in self.program.columns:
            raise MalformedError(f"there is no column named {quoted(name)}")
        return self.program.columns[name]

    def _require_one_set(self, name: str) -> None:
        if self.set_names.setdefault(self.section, name) != name:
            raise MalformedError(f"{self.section} has a second set, {quoted(name)}: keep one")

    def _expect(self, holds: bool, expected: str) -> None:
        if not holds:
            raise self._error(expected)

    def _error(self, expected: str) -> InputError:
        return self.source.error_at(self.line.offset, expected)


def _row_bounds(kind: str, side: Number, span: Number | None) -> tuple[Number, Number]:
    if kind == "N":
        return -math.inf, math.inf
    reach = abs(span) if span is not None else 0 if kind == "E" else math.inf
    if kind == "L" or (kind == "E" and (span or 0) < 0):
        return -math.inf if reach == math.inf else side - reach, side
    return side, math.inf if reach == math.inf else side + reach
