"""Bifurq, the open Ising machine: state a problem, and solve it on the accelerator or its twin."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bifurq.formats import read
    from bifurq.model.constraint import Constraint
    from bifurq.model.declare import (
        binaries,
        integers,
        parameter,
        phases,
        polynomial,
        qam,
        reals,
        spins,
    )
    from bifurq.model.expression import Expression
    from bifurq.model.functions import abs2, log, log2
    from bifurq.model.problem import Problem, Score
    from bifurq.model.quadratization import Quadratization
    from bifurq.model.statement import maximize, minimize
    from bifurq.presolve.derived_bounds import quadratize
    from bifurq.result import Improvement, Result, Solution
    from bifurq.solver import Solver, solve
    from bifurq.stream.batch import Batch
    from bifurq_boards.programmer import Programmer
    from bifurq_common.errors import BifurqError, DeviceError, InputError, ToolError

__version__ = "0.2.0"

__all__ = [
    "Batch",
    "BifurqError",
    "Constraint",
    "DeviceError",
    "Expression",
    "Improvement",
    "InputError",
    "Problem",
    "Programmer",
    "Quadratization",
    "Result",
    "Score",
    "Solution",
    "Solver",
    "ToolError",
    "abs2",
    "binaries",
    "integers",
    "log",
    "log2",
    "maximize",
    "minimize",
    "parameter",
    "phases",
    "polynomial",
    "qam",
    "quadratize",
    "read",
    "reals",
    "solve",
    "spins",
]

# Each name is imported on first use, so that `bifurq --help` loads not even numpy.
_HOMES = {
    "bifurq.formats": ["read"],
    "bifurq.model.constraint": ["Constraint"],
    "bifurq.model.declare": [
        "binaries",
        "integers",
        "parameter",
        "phases",
        "polynomial",
        "qam",
        "reals",
        "spins",
    ],
    "bifurq.model.expression": ["Expression"],
    "bifurq.model.functions": ["abs2", "log", "log2"],
    "bifurq.model.problem": ["Problem", "Score"],
    "bifurq.model.quadratization": ["Quadratization"],
    "bifurq.model.statement": ["maximize", "minimize"],
    "bifurq.presolve.derived_bounds": ["quadratize"],
    "bifurq.result": ["Improvement", "Result", "Solution"],
    "bifurq.solver": ["Solver", "solve"],
    "bifurq.stream.batch": ["Batch"],
    "bifurq_boards.programmer": ["Programmer"],
    "bifurq_common.errors": ["BifurqError", "DeviceError", "InputError", "ToolError"],
}

if not TYPE_CHECKING:  # A type checker would take it to allow any misspelt name.

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = value = getattr(import_module(module), name)
                return value
        raise AttributeError(f"module 'bifurq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
