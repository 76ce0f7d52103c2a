"""A hash of all that Numba would compile into a kernel, and of nothing else.

Numba freezes the globals that a kernel reads and links the functions that it calls, wherever they
are defined. So the hash follows names from code to values, and on through the code of those.
"""

import hashlib
import inspect
import re
import sys
import weakref
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

# These are not followed. The caller adds their versions.
_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy", *sys.stdlib_module_names}
_ADDRESS = re.compile(r" at 0x[0-9a-f]+", re.I)


def fingerprint(*roots: object) -> str:
    """The same in every process and every folder, until something that `roots` lead to changes."""
    digest = hashlib.sha256()
    # Holding each value keeps its id from being used again.
    seen: dict[int, tuple[int, object]] = {}

    def visit(value: object) -> None:
        if isinstance(value, FunctionType | ModuleType | type):
            if id(value) in seen:
                digest.update(b"#%d" % seen[id(value)][0])
                return
            seen[id(value)] = len(seen), value
        label, parts = _describe(value)
        digest.update(f"({type(value).__name__} {len(label)} {label}".encode())
        for part in parts:
            visit(part)
        digest.update(b")")

    visit(roots)
    return digest.hexdigest()[:16]


def _describe(value: Any) -> tuple[str, list[Any]]:
    """What a value is in itself, and the values that it leads to."""
    match value:
        case Enum():
            return value.name, [type(value), value.value]
        case tuple() | list():
            return "", [*getattr(value, "_fields", ()), *value]
        case dict():
            return "", list(value.items())
        case set() | frozenset():
            return "", sorted(value, key=repr)
        case np.ndarray():
            return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}", []
        case types.Type():
            return "", [value.key]
        case weakref.ref():
            return "", [value()]
        case CodeType():
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            return value.co_code.hex(), [value.co_consts, value.co_names, arguments]
        case ModuleType():
            return value.__name__, [] if _is_library(value) else _extensions(value)
        case type():
            members = list(value) if issubclass(value, Enum) else []
            fields = [getattr(value, name, None) for name in ("_fields", "_field_defaults")]
            return f"{value.__module__}.{value.__qualname__}", [*members, *fields]
        case FunctionType():
            name = f"{value.__module__}.{value.__qualname__}"
            return name, [] if _is_library(value) else _parts_of_function(value)
        case _ if "__wrapped__" in getattr(value, "__dict__", ()):  # A kernel or an intrinsic.
            return "", [value.__wrapped__, getattr(value, "jit_options", None)]
    return _ADDRESS.sub("", repr(value)), []


def _parts_of_function(function: FunctionType) -> list[Any]:
    names = list(dict.fromkeys(_names_in(function.__code__)))
    return [
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        vars(function),
        [cell.cell_contents for cell in function.__closure__ or ()],
        list(_look_up(names, function.__globals__, set())),
        sys.modules.get(function.__module__),
    ]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _look_up(names: list[str], scope: dict[str, Any], searched: set[str]) -> Iterator[Any]:
    """The values of `names` in a scope, and in those of our modules that they name there."""
    for name in names:
        if name in scope and not name.startswith("__"):
            yield name, (value := scope[name])
            is_module = isinstance(value, ModuleType) and not _is_library(value)
            if is_module and value.__name__ not in searched:
                searched.add(value.__name__)
                yield from _look_up(names, vars(value), searched)


def _extensions(module: ModuleType) -> list[Any]:
    """All of a module that imports Numba, since no name leads to an overload that it registers."""
    members = [item for item in vars(module).items() if not item[0].startswith("__")]
    if not any(_package(value) == "numba" for _, value in members):
        return []
    with suppress(OSError):
        members.append(("source", inspect.getsource(module)))
    return members


def _package(value: object) -> str:
    """Where a module, function or class comes from."""
    if isinstance(value, ModuleType):
        return value.__name__.partition(".")[0]
    return str(value.__module__).partition(".")[0] if isinstance(value, FunctionType | type) else ""


def _is_library(value: object) -> bool:
    return _package(value) in _LIBRARIES
