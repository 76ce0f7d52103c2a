"""The LP format of CPLEX and Gurobi, with quadratic terms and products of any degree."""

import math
import re
from collections.abc import Iterator

from bifurq.formats import logic
from bifurq.formats.numbers import (
    INFINITY,
    UNSIGNED,
    is_number,
    parse_bound,
    parse_number,
    require_few_terms,
)
from bifurq.formats.program import OBJECTIVE, Column, StatedProgram
from bifurq.formats.source import MalformedError, Source, quoted
from bifurq.formats.sums import NAME, RELATION, SumReader
from bifurq.model.exact import Number
from bifurq.model.problem import Problem, Sense

_SENSE = re.compile(r"(?im)^[ \t]*+(min|max)(?>(?:imi[sz]e|imum)?)(?![^\s:])[ \t]*+:?")
_KEYWORDS = {
    "rows": r"subject[ \t]++to:?|such[ \t]++that:?|s\.t\.:?|st\.?"
    r"|lazy[ \t]++constraints|user[ \t]++cuts",
    "functions": r"general[ \t]++constraints?|gen[ \t]++cons|genconstrs?",
    "sos": r"sos[12]?",
    "unread": r"semi-continuous|semis?|pwlobj",
    "bounds": r"bounds?",
    "binary": r"binary|binaries|bin",
    "integer": r"generals?|gen|integers?|int",
    "end": r"end",
}
# A keyword that is followed by an operator or a colon is somebody's name.
_SECTION = re.compile(
    r"(?i)\n[ \t]*+(?=[a-z])(?:{})(?!\S)(?![ \t]*+(?:[-+*^<>=:]|free\b))".format(
        "|".join(f"(?P<{kind}>{words})" for kind, words in _KEYWORDS.items())
    )
)
# People type a colon after a heading. An indented one labels a row.
_COMMENTS_AND_COLONS = r"(?i)\\.*+|:(?:{})(?=[ \t]*+$)".format(
    "|".join(f"(?<=\\n{word}:)" for word in ("bounds", "binary", "binaries", "general", "generals"))
)
_LABEL = re.compile(r"\s*+([^\s:<>=]++)[ \t]*+:")
_VALUE = rf"[-+]?+\s*+(?:{UNSIGNED}|{INFINITY}(?![^\s<>=]))"
_BOUND = re.compile(
    rf"\s*+(?>(?:({_VALUE})\s*+({RELATION}))?)\s*+({NAME})"
    rf"(?>(?:\s*+({RELATION})\s*+({_VALUE})|[ \t]++((?i:free))(?!\S))?)"
)
_CONDITION = re.compile(rf"\s*+({NAME})\s*+==?\s*+({UNSIGNED})\s*+(<->|->|<-(?![0-9.]))")
_SET = re.compile(r"(?i)\s*+(?>(?:([^\s:]++)[ \t]*+:(?!:)\s*+)?)(S[12])[ \t]*+::")
_MEMBER = re.compile(rf"\s*+({NAME})[ \t]*+:[ \t]*+[-+]?{UNSIGNED}(?!\S)")
_FUNCTION = re.compile(rf"\s*+({NAME})\s*+=\s*+([A-Za-z_0-9]++)\s*+\((.*?)\s\)(?!\S)", re.DOTALL)
_WORD = re.compile(r"\S++")


def read(source: Source, sense: Sense | None) -> Problem:
    source = source.without(_COMMENTS_AND_COLONS)
    require_few_terms(source)
    program = StatedProgram(source)
    reader = SumReader(program)
    binaries: list[Column] = []
    with source.locating(lambda: source.line_at(reader.position)):
        for kind, keyword, reader.position, reader.end in _sections(program, _read_sense(program)):
            if kind == "objective":
                _read_objective(reader)
            elif kind == "rows":
                _read_rows(reader)
            elif kind == "sos":
                _read_sets(reader)
            elif kind == "functions":
                _read_functions(reader)
            elif kind == "bounds":
                _read_bounds(reader)
            elif kind == "binary":
                binaries += _read_names(reader)
            elif kind == "integer":
                for column in _read_names(reader):
                    column.is_integer = True
            elif not reader.is_done():
                if kind == "end":
                    raise source.error_at(reader.position, "nothing after End")
                raise MalformedError(
                    f"the section {quoted(keyword)} is not read: state it with binaries and rows"
                )
    logic.add_converses(program, reader.equivalences)
    for column in binaries:
        column.make_binary()
    return program.build(sense)


def _read_sense(program: StatedProgram) -> int:
    """Find the word that opens the objective, and return the offset after it."""
    source = program.source
    opening = _SENSE.search(source.text)
    if opening is None or re.search("[<>=]", source.text[: opening.start()]):
        raise source.error_at(0, "Minimize or Maximize")
    if opening[0].endswith(":") and re.search(r"(?m);[ \t]*$", source.text):
        raise source.error(
            "this is lp_solve's dialect, not CPLEX's: have lp_solve write MPS, with -wfmps",
            source.line_at(opening.start()),
        )
    for line in source.lines():
        if line.offset >= opening.start():
            break
        source.notes.append(f"line {line.number} was taken as a title")
    program.sense = "min" if opening[1].lower() == "min" else "max"
    return opening.end()


def _sections(program: StatedProgram, start: int) -> Iterator[tuple[str | None, str, int, int]]:
    """The kind of each section, its keyword, and where its content starts and ends."""
    kind: str | None = "objective"
    source, keyword, lists_start = program.source, "", 0
    for heading in _SECTION.finditer(source.text, start):
        if kind in ("binary", "integer"):
            lists_start = lists_start or start
            if _is_variable(program, heading, lists_start):
                continue
        yield kind, keyword, start, heading.start()
        if kind == "end":
            raise source.error_at(heading.start(), "nothing after End")
        kind, keyword, start = heading.lastgroup, heading[0], heading.end()
    yield kind, keyword, start, len(source.text)
    if kind != "end":
        source.notes.append("it does not close with End: see that it was not cut short")


def _is_variable(program: StatedProgram, heading: re.Match[str], lists_start: int) -> bool:
    """Whether a keyword in the lists of binaries and integers is the name of one, as `st` may be.

    It is if the problem uses that name, and the lists have it nowhere else.
    """
    source, word = program.source, heading[0].strip()
    column = program.columns.get(word)
    if column is None or column.lower == column.upper:
        return False
    if heading.lastgroup == "end":
        return _WORD.search(source.text, heading.end()) is not None
    lists = source.text[lists_start:]
    if sum(found[0].strip() == word for found in _SECTION.finditer(lists)) > 1:
        cause = f"{quoted(word)} is both a variable and the heading of a section: rename it"
        raise source.error(cause, source.line_at(heading.end()))
    return lists.split().count(word) == 1


def _read_objective(reader: SumReader) -> None:
    reader.accept(_LABEL)
    constant = reader.read_sum(OBJECTIVE)
    reader.program.terms.extend(OBJECTIVE, [(constant or 0, ())])
    if not reader.is_done():
        raise reader.error("+ or - and a term, or Subject To")


def _read_rows(reader: SumReader) -> None:
    while not reader.is_done():
        label = reader.accept(_LABEL)
        _read_row(reader, label[1] if label else "")


def _read_row(reader: SumReader, name: str) -> None:
    """A comparison, perhaps after a condition such as `b = 1 ->`."""
    program, condition = reader.program, reader.accept(_CONDITION)
    switch = condition and program.column(condition[1], condition.start(1))
    owner = program.add_row(name, *reader.read_comparison())
    if condition and switch:
        value = parse_number(condition[2])
        if condition[3] == "<-" or value not in (0, 1):
            raise MalformedError("a condition reads `b = 1 ->`, `b = 0 ->` or `b = 1 <->`")
        if condition[3] == "<->":
            reader.equivalences.append(logic.Equivalence(owner, switch, value, condition.start(1)))
        logic.add_indicator(program, owner, switch, value)


def _read_sets(reader: SumReader) -> None:
    while not reader.is_done():
        if (head := reader.accept(_SET)) is None:
            raise reader.error("a set such as `s: S1:: x:1 y:2`")
        members = []
        while member := reader.accept(_MEMBER):
            members.append(reader.program.column(member[1], member.start(1)))
        logic.add_sos(reader.program, head[1] or "", head[2], members)


def _read_functions(reader: SumReader) -> None:
    program = reader.program
    while not reader.is_done():
        label = reader.accept(_LABEL)
        name = label[1] if label else ""
        if _CONDITION.match(reader.text, reader.position, reader.end):
            _read_row(reader, name)
            continue
        if (call := reader.accept(_FUNCTION)) is None:
            raise reader.error("a row such as `r = MAX ( x , y )`, with blanks around each name")
        operands: list[Column | Number] = []
        for word in (
            re.split(r"\s*+,\s++", call[3].strip()) if call[2].upper() in logic.FUNCTIONS else ()
        ):
            if not (is_number(word) or re.fullmatch(NAME, word)):
                raise MalformedError(f"{quoted(word)} is neither a variable nor a number")
            operands.append(
                parse_number(word) if is_number(word) else program.column(word, call.start(3))
            )
        logic.add_function(program, name, call[2], program.column(call[1], call.start(1)), operands)


def _read_bounds(reader: SumReader) -> None:
    while not reader.is_done():
        bound = _BOUND.match(reader.text, reader.position, reader.end)
        if bound is None or not (bound[1] or bound[4] or bound[6]):
            raise reader.error("a bound such as `0 <= x <= 5`")
        reader.position = bound.end()
        column = reader.program.column(bound[3], bound.start(3))
        if bound[1]:
            _apply(column, bound[2].translate(str.maketrans("<>", "><")), _bound(bound[1]))
        if bound[4]:
            _apply(column, bound[4], _bound(bound[5]))
        if bound[6]:
            column.lower, column.upper = -math.inf, math.inf


def _bound(text: str) -> Number:
    return parse_bound("".join(text.split()))


def _apply(column: Column, relation: str, value: Number) -> None:
    if "<" not in relation:
        column.lower = value
    if ">" not in relation:
        column.upper = value


def _read_names(reader: SumReader) -> Iterator[Column]:
    for word in _WORD.finditer(reader.text, reader.position, reader.end):
        reader.position, name = word.start(), word[0]
        if name not in reader.program.columns:
            name = name.rstrip(",;")  # A list as people type one.
            if not re.fullmatch(NAME, name):
                raise reader.error("the name of a variable")
        yield reader.program.column(name, word.start())
