"""Reading STUDY.toml. Whatever is not understood is refused, with its line."""

import difflib
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from bifurq.formats.source import MalformedError, Source, load
from bifurq.methods import METHODS, ON_ENGINE
from bifurq.ris import Channels, Scenario
from bifurq.ris.axes import parsed
from bifurq.ris.channel_files import read_realisations
from bifurq.ris.scenario import PARAMETERS
from bifurq.study.definition import Method, Study
from bifurq.study.trial import SolveOptions
from bifurq_common.errors import InputError

_FORMAT_VERSION = 1
_DEFAULT_DRAWS = 100
_KEYS = (
    "format_version", "name", "draws", "seed", "methods", "channels", "names", "axes",
    "conjugate", "scenario", "grid",
)  # fmt: skip
_METHOD_KEYS = ("name", "max_elements", *(field.name for field in fields(SolveOptions)))


class _KeyError(MalformedError):
    """A fault in the value of the TOML key `key`."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def read_study(path: Path, defaults: SolveOptions, seed: int | None = None) -> Study:
    """A method takes from `defaults` what it does not set; `seed` replaces the file's."""
    source = load(path)
    text = source.text
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise source.error(f"this is not valid TOML: {error}") from None
    try:
        return _study(document, path, defaults, seed)
    except _KeyError as error:
        raise source.error(str(error), _line_of(source, error.key)) from None
    except InputError as error:
        raise source.error(str(error)) from None


def _study(document: dict[str, Any], path: Path, defaults: SolveOptions, seed: int | None) -> Study:
    if (found := _whole(document, "format_version", 1) or 1) > _FORMAT_VERSION:
        cause = f"format_version must be {_FORMAT_VERSION}, not {found}, which needs a newer Bifurq"
        raise _KeyError("format_version", cause)
    _require_known(document, _KEYS)
    fixed, swept = _parameters(document, "scenario"), _parameters(document, "grid")
    if twice := sorted(fixed.keys() & swept.keys()):
        raise _KeyError(twice[0], f"{twice[0]} stands in both [scenario] and [grid]")
    grid = {name: _axis(name, values) for name, values in swept.items()}
    first = {name: values[0] for name, values in grid.items()}
    scenario = Scenario(**{name: _checked(name, value) for name, value in fixed.items()}, **first)
    channels = _channels(document, path.parent, scenario)
    draws = _whole(document, "draws", 1) or len(channels) or _DEFAULT_DRAWS
    if channels and draws > len(channels):
        raise _KeyError("draws", f"{draws} draws, but only {len(channels)} channel realisations")
    return Study(
        name=_text(document, "name") or path.stem,
        scenario=scenario,
        grid=grid,
        methods=_methods(document.get("methods", ["auto"]), defaults),
        draws=draws,
        seed=(_whole(document, "seed", 0) or 0) if seed is None else seed,
        channels=channels[:draws],
    )


def _parameters(document: Mapping[str, Any], section: str) -> dict[str, Any]:
    table = _table(document, section)
    _require_known(table, PARAMETERS)
    for name in table:
        if PARAMETERS[name].drawn and "channels" in document:
            raise _KeyError(name, f"{name} shapes drawn channels, and cannot change a file's")
    return table


def _checked(name: str, value: object) -> Any:
    with _blaming(name):
        return PARAMETERS[name].checked(name, value)


def _axis(name: str, given: object) -> tuple[Any, ...]:
    if not (isinstance(given, list) and given):
        raise _KeyError(name, f"in [grid], {name} must be a list of values such as [1, 2]")
    values = tuple(_checked(name, value) for value in given)
    if len(set(values)) < len(values):
        raise _KeyError(name, f"in [grid], {name} has a value twice")
    return values


def _methods(given: object, defaults: SolveOptions) -> tuple[Method, ...]:
    if not (isinstance(given, list) and given and all(isinstance(m, str | dict) for m in given)):
        raise _KeyError("methods", 'methods must be a list such as ["auto"], or [[methods]] tables')
    tables = ({"method": entry} if isinstance(entry, str) else entry for entry in given)
    methods = tuple(_method(table, defaults) for table in tables)
    names = [method.name for method in methods]
    if twice := [name for name in names if names.count(name) > 1]:
        raise _KeyError("methods", f"two methods are called {twice[0]!r}: give each a name")
    return methods


def _method(table: dict[str, Any], defaults: SolveOptions) -> Method:
    _require_known(table, _METHOD_KEYS)
    method = _text(table, "method")
    if method not in METHODS:
        raise _KeyError("methods", f"a method must be one of {', '.join(METHODS)}, not {method!r}")
    if method not in ON_ENGINE and (unused := sorted(table.keys() & {"engine", "board"})):
        raise _KeyError(unused[0], f"the method {method} uses no {unused[0]}")
    if not isinstance(table.get("polish", True), bool):
        raise _KeyError("polish", "polish must be true or false")
    options: dict[str, Any] = {
        "polish": table.get("polish"),
        **{key: _text(table, key) for key in ("method", "engine", "board")},
        **{key: _whole(table, key, 1) for key in ("replicas", "steps")},
        **{key: _positive(table, key) for key in ("time_limit", "timeout", "target")},
    }
    if ":" in (options["board"] or ""):
        raise _KeyError("board", "a file may not name code to import: pass that board as --board")
    solver = replace(defaults, **{key: value for key, value in options.items() if key in table})
    usual_name = f"{method} on {solver.engine}" if "engine" in table else method
    return Method(_text(table, "name") or usual_name, solver, _whole(table, "max_elements", 1))


def _channels(document: dict[str, Any], folder: Path, scenario: Scenario) -> tuple[Channels, ...]:
    """Every realisation of every file that matches, with run2 before run10."""
    pattern, names = _text(document, "channels"), _table(document, "names")
    conjugate = document.get("conjugate", [])
    if pattern is None:
        if idle := sorted(document.keys() & {"names", "axes", "conjugate"}):
            raise _KeyError(idle[0], f"{idle[0]} applies to a channel file, and none is given")
        return ()
    if not (isinstance(conjugate, list) and all(isinstance(name, str) for name in conjugate)):
        raise _KeyError("conjugate", 'conjugate must be a list such as ["g", "f"]')
    if not all(isinstance(name, str) for name in names.values()):
        raise _KeyError("names", 'names must be like { h = "H_br", g = "h_ru" }')
    with _blaming("axes"):
        axes = parsed(_table(document, "axes"))
    place = folder / Path(pattern).expanduser()
    paths = (
        [place] if place.is_file() else sorted(place.parent.glob(place.name or "."), key=_natural)
    )
    if not paths:
        raise _KeyError("channels", f"no file matches {place}")
    files = (
        read_realisations(path, names=names, axes=axes, conjugate=conjugate, counts=scenario.counts)
        for path in paths
    )
    return tuple(channels for realisations in files for channels in realisations)


def _natural(path: Path) -> str:
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), path.name)


def _require_known(table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key in known:
            continue
        close = [name for name in known if name.startswith(f"{key.lower()}_")]
        close += difflib.get_close_matches(key.lower(), known, 1)
        if key in PARAMETERS:
            hint = "it belongs under [scenario] or [grid]"
        elif key in _KEYS:
            hint = "it belongs at the top, above every [section]"
        elif key in _METHOD_KEYS and key != "method":
            hint = "it belongs in a table of methods"
        else:
            hint = f"is it {close[0]}?" if close else f"the keys are {', '.join(known)}"
        raise _KeyError(key, f"{key!r} is unknown here: {hint}")


def _table(document: Mapping[str, Any], key: str) -> dict[str, Any]:
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise _KeyError(key, f"{key} must be a table, under the heading [{key}]")
    return table


def _text(table: Mapping[str, Any], key: str) -> str | None:
    value = table.get(key)
    if value is not None and not (isinstance(value, str) and value and value.isprintable()):
        raise _KeyError(key, f"{key} must be a line of text in quotes, not {value!r}")
    return value


def _whole(table: Mapping[str, Any], key: str, least: int) -> int | None:
    value = table.get(key)
    if value is None:
        return None
    if type(value) not in (int, float) or value % 1 or value < least:
        raise _KeyError(key, f"{key} must be a whole number from {least} up, not {value!r}")
    return int(value)


def _positive(table: Mapping[str, Any], key: str) -> float | None:
    value = table.get(key)
    if value is None:
        return None
    if type(value) not in (int, float) or not 0 < value < 1e300:
        raise _KeyError(key, f"{key} must be a positive number, not {value!r}")
    return float(value)


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _KeyError(key, str(error)) from None


def _line_of(source: Source, key: str) -> int | None:
    """Where the key stands, if it stands in only one place: tomllib keeps no positions."""
    spelling = rf"(?m)^[^#\n]*?(?<![\w-]){re.escape(key)}[\"']?[ \t]*[=\]]"
    places = [match.end() - 1 for match in re.finditer(spelling, source.text)]
    return source.line_at(places[0]) if len(places) == 1 else None
