"""The methods behind `--method`. Each is a module with `run(context)`, imported when chosen."""

import importlib
from collections.abc import Callable
from functools import cache

from bifurq.search.context import Context
from bifurq_common.errors import InputError

ON_ENGINE = ("auto", "paper", "quadratize")
ON_HOST = ("anneal", "quadratize-mip", "penalty", "random", "exhaustive", "exact")
METHODS = ON_ENGINE + ON_HOST
# The end of an error: the methods that take min, max, abs, logarithms and ratios.
FOR_FUNCTIONS = ": use auto, paper, penalty, random or exhaustive"

_import = cache(importlib.import_module)


def load_method(name: str) -> Callable[[Context], None]:
    if name not in METHODS:
        raise InputError(f"there is no method {name!r}: choose from {', '.join(METHODS)}")
    run: Callable[[Context], None] = _import(f"{__name__}.{name.replace('-', '_')}").run
    return run
