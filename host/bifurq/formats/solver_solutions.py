"""The solution files that CPLEX, CBC and Gurobi lay out in ways of their own."""

import re
from typing import Any, NamedTuple
from xml.parsers import expat

from bifurq.formats.numbers import UNSIGNED, parse_number
from bifurq.formats.source import MalformedError, Source, quoted
from bifurq.model.exact import Number

_CBC_STATUS = re.compile(
    rf"(?im)^(.*?)[ \t][-–][ \t]++objective(?:[ \t]++value)?[ \t]++([-+]?{UNSIGNED}).*+"
)
# "**" marks a value outside its bounds, and the last column is a reduced cost.
_CBC_ENTRY = re.compile(r"\s*+(?:\*\*)?\s*+([0-9]++)\s++(\S++)\s++(\S++)(?:\s++\S++)?\s*+")
_CPLEX_LEVELS_WITHOUT_ZEROS = ("3", "4")


class NamedValues(NamedTuple):
    """Names with their values, and the stated objective. If `omits_zeros`, the others are 0."""

    pairs: list[tuple[str, Number]]
    claim: Number | None = None
    omits_zeros: bool = False


def read_cbc(source: Source) -> NamedValues | None:
    """A status line, then `index name value cost`. None for any other layout."""
    status = _CBC_STATUS.search(source.text)
    if status is None:
        return None
    lines = [line for line in source.lines(status.end()) if not line.text.startswith("#")]
    if lines and not _CBC_ENTRY.fullmatch(lines[0].text):
        return None
    pairs: list[tuple[str, Number]] = []
    previous = -1
    for line in lines:
        if (entry := _CBC_ENTRY.fullmatch(line.text)) is None:
            raise source.error_at(line.offset, "an index, a variable and its value, as CBC writes")
        with source.locating(line.number):
            index, value = parse_number(entry[1]), parse_number(entry[3])
        if index == 0 and previous == len(pairs) - 1 >= 0:  # `printingOptions all` has rows first.
            source.notes.append(f"the entries above line {line.number} were taken as constraints")
            pairs.clear()
        pairs.append((entry[2], value))
        previous = int(index)
    if status[1].strip().lower() != "optimal":
        source.notes.append(f"the file's status is {quoted(status[1])}")
    return NamedValues(pairs, parse_number(status[2]), omits_zeros=True)


def is_cplex_xml(source: Source) -> bool:
    return re.match(r"\s*+<(?:\?xml|CPLEXSolution|!)", source.text) is not None


def read_cplex_xml(source: Source) -> NamedValues:
    """The incumbent, or else the first solution, of a `.sol` or `.mst` file."""
    solutions = _cplex_solutions(source)
    if not solutions:
        raise source.error("this XML file holds no CPLEXSolution")
    incumbents = (found for found in solutions if found[0].get("solutionName") == "incumbent")
    header, pairs = next(incumbents, solutions[0])
    if len(solutions) > 1:
        name = quoted(header.get("solutionName", "the first"))
        source.notes.append(f"of the file's {len(solutions):,} solutions, this is {name}")
    claim = parse_number(header["objectiveValue"]) if "objectiveValue" in header else None
    return NamedValues(pairs, claim, header.get("writeLevel") in _CPLEX_LEVELS_WITHOUT_ZEROS)


def _cplex_solutions(source: Source) -> list[tuple[dict[str, str], list[tuple[str, Number]]]]:
    """Each solution's header and variables."""
    solutions: list[tuple[dict[str, str], list[tuple[str, Number]]]] = []
    text = source.text.lstrip()
    blank_lines = source.line_at(len(source.text) - len(text)) - 1
    parser = expat.ParserCreate()

    def take(tag: str, attributes: dict[str, str]) -> None:
        if tag == "CPLEXSolution":
            solutions.append(({}, []))
        elif tag == "header" and solutions:
            solutions[-1][0].update(attributes)
        elif tag == "variable" and solutions:
            with source.locating(blank_lines + parser.CurrentLineNumber):
                solutions[-1][1].append(_pair(attributes.get("name"), attributes.get("value")))

    def refuse_entities(*_: object) -> None:
        raise MalformedError("CPLEX writes no DOCTYPE, and none is read")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = take, refuse_entities
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"this is not valid XML: {expat.ErrorString(error.code)}"
        raise source.error(cause, blank_lines + error.lineno) from None
    return solutions


def read_solver_json(content: Any) -> NamedValues | None:
    """What Gurobi writes to a `.json` file, or DOcplex exports. None for any other JSON."""
    match content:
        case {"SolutionInfo": dict(info)}:
            entries, claim = content.get("Vars"), info.get("ObjVal")
            name_key, value_key = "VarName", "X"
        case {"CPLEXSolution": {"header": dict(info)} as solution}:
            entries, claim = solution.get("variables"), info.get("objectiveValue")
            name_key, value_key = "name", "value"
        case _:
            return None
    if entries is None and claim is not None:
        entries = []
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise MalformedError("it holds no values")
    if any("VTag" in entry for entry in entries):  # The untagged variables are left out.
        raise MalformedError("it lists tags in place of variables: have Gurobi write a .sol file")
    pairs = [_pair(entry.get(name_key), entry.get(value_key)) for entry in entries]
    return NamedValues(pairs, None if claim is None else parse_number(str(claim)), omits_zeros=True)


def _pair(name: Any, value: Any) -> tuple[str, Number]:
    if not isinstance(name, str) or value is None:
        raise MalformedError("a variable lacks its name or its value")
    return name, parse_number(str(value).strip())
