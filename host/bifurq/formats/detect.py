"""Which format a file is in, from its content and its name."""

import re
from itertools import islice

from bifurq.formats.arrays import is_array_file
from bifurq.formats.dialect import Dialect
from bifurq.formats.entries import is_data, is_list_heading
from bifurq.formats.market import is_market
from bifurq.formats.numbers import is_number
from bifurq.formats.source import Source
from bifurq.formats.table import MOST_TITLES, Cells, read_rows
from bifurq_common.errors import InputError

_HEAD_LETTERS = 2**18
_LINE_START = r"(?im)^[ \t]*+"
_DECLARATIONS = {
    "cnf": r"p[ \t]++cnf\b",
    "wcnf": r"p[ \t]++wcnf\b",
    "qubo": r"p[ \t]++qubo\b",
    "maxcut": r"p[ \t]++(?:edges?|col)\b",
    "opb": r"\*[ \t]*+#variable=",
    "coo": r"\"?#[ \t]*+vartype\b",
}
_SUFFIXES = {
    "maxcut": (".mc", ".rudy", ".maxcut"),
    "biqmac": (".sparse", ".biqmac"),
    "coo": (".coo",),
    "matrix": (".npy", ".npz", ".mat"),
    "opb": (".opb", ".pbo", ".wbo"),
    "cnf": (".cnf",),
    "wcnf": (".wcnf",),
    "lp": (".lp", ".pip"),
    "mps": (".mps", ".qps"),
    "qplib": (".qplib",),
    "qkp": (".qkp",),
}
_TRAITS = {
    "mps": r"ROWS[ \t]*+\n(?>(?:[ \t]*+(?:\*.*+)?\n)*)[ \t]*+[NLGE][ \t]",
    "qplib": r"[LDCQ][CBMIG][NBLDCQ]\b.*+\s++m(?:in|ax)imi[sz]e\b",
    "opb": r"(?:m(?:in|ax)[ \t]*+:[^;:]*+|[^\n;=\\]*+=[ \t]*+[-+]?[0-9]++[ \t]*+);[ \t]*+$",
    "wcnf": r"h(?>(?:[ \t]++-?[0-9]++)*)(?<=[ \t]0)[ \t]*+$",
}
_LP_WORDS = (
    r"m(?:in|ax)(?:imi[sz]e|imum)?\b",
    r"(?:subject to|such that|s\.t\.|st|bounds|bin(?:ary|aries)?|gen(?:erals?)?|end):?(?!\S)",
)
_SHEETS = (".csv", ".tsv")
# Searching for the line end first is several times as fast as `^`.
_DIAGONAL_ENTRY = re.compile(r"\n[ \t\"]*+([0-9][0-9.eE+]*+)[ \t,;|\"]++\1(?![0-9.eE])")


def declared_format(source: Source) -> str | None:
    """The format that the file's header or its name states."""
    if is_array_file(source):
        return "matrix"
    if found := _first_match(_DECLARATIONS, source):
        return found
    return next((name for name, suffixes in _SUFFIXES.items() if source.suffix in suffixes), None)


def guess_format(source: Source) -> str:
    """The only format that the content fits."""
    if is_market(source):
        return _market_format(source)
    # A title may start with "Maximum" too, and a long objective may fill the head.
    ends = f"{source.text[:_HEAD_LETTERS]}\n{source.text[-100:]}"
    found = _first_match(_TRAITS, source)
    if found != "mps" and all(re.search(_LINE_START + words, ends) for words in _LP_WORDS):
        return "lp"
    return found or _format_of_numbers(source)


def _first_match(patterns: dict[str, str], source: Source) -> str | None:
    head = source.text[:_HEAD_LETTERS]
    return next(
        (name for name, sign in patterns.items() if re.search(_LINE_START + sign, head)), None
    )


def _market_format(source: Source) -> str:
    if "array" in next(source.lines()).text.lower():
        return "matrix"
    size_line = next(read_rows(source, Dialect(None)), None)
    if size_line and _has_diagonal(source, size_line.end):
        raise _ambiguous(source, "a Matrix Market file with diagonal entries", "maxcut", "matrix")
    return "maxcut"


def _format_of_numbers(source: Source) -> str:
    dialect = Dialect.of(source)
    head = list(islice(read_rows(source, dialect), MOST_TITLES + 5))
    rows = [row for row in head if is_data(row, dialect)]
    if not rows:
        raise source.error(
            "this is in no format that Bifurq knows by its name or content: "
            "name one with --format (`bifurq solve --help` lists them)"
        )
    if any(map(is_list_heading, head[: head.index(rows[0])])):
        return _format_of_list(source, rows[0])
    widths = [len(row.cells) for row in rows]
    if any(not row.cells[0][:1].isdigit() for row in rows[:4]) and widths[0] > 1:
        return "matrix"  # A list starts each line with an index.
    if widths[0] == 1:
        is_triangle = widths[:3] == [1, 2, 3][: len(widths)]
        return "matrix" if is_triangle else "qkp"
    if widths[0] == 2:
        return _format_after_header(source, rows, widths)
    if widths[0] == 3 and set(widths) != {1, 2, 3}:
        return _format_of_triples(source, rows)
    return "matrix"


def _format_after_header(source: Source, rows: list[Cells], widths: list[int]) -> str:
    """The first line may be `N M`."""
    is_count = [row.cells for row in rows[:1]] in ([["0", "1"]], [["1", "2"]])
    if widths in ([2, 2], [2, 1]) or (widths == [2, 2, 2] and is_count):
        if rows[0].cells[1] == "1" and widths == [2, 2] and source.suffix not in _SHEETS:
            raise _ambiguous(source, "two lines of two numbers", "matrix", "maxcut")
        return "matrix"
    return "biqmac" if _has_diagonal(source, rows[0].end) else "maxcut"


def _format_of_triples(source: Source, rows: list[Cells]) -> str:
    has_indices = all(_is_index(cell) for row in rows[:4] for cell in row.cells[:2])
    if source.suffix in _SHEETS or (len(rows) <= 4 and not has_indices):
        return "matrix"
    if len(rows) == 3:
        raise _ambiguous(source, "three lines of three numbers", "matrix", "coo")
    return _format_of_list(source, rows[0])


def _format_of_list(source: Source, first: Cells) -> str:
    if not _has_diagonal(source, first.start):
        raise _ambiguous(source, "a list with no header and no diagonal entries", "coo", "maxcut")
    return "coo"


def _is_index(cell: str) -> bool:
    return is_number(cell) and float(cell) >= 0 and float(cell).is_integer()


def _has_diagonal(source: Source, start: int) -> bool:
    return _DIAGONAL_ENTRY.search("\n" + source.text[start:]) is not None


def _ambiguous(source: Source, content: str, *formats: str) -> InputError:
    choices = " or ".join(f"--format {name}" for name in formats)
    return source.error(f"{content} can be read in two ways: choose {choices}")
