"""The errors that a user can cause."""

import importlib
from types import ModuleType


class BifurqError(Exception):
    """A fault with a one-line message that says what to do about it."""

    exit_status = 2


class InputError(BifurqError, ValueError):
    """A file, model or option that cannot be used as given."""


class DeviceError(BifurqError):
    """A board or its link failed."""

    exit_status = 3


class ToolError(BifurqError):
    """A compiler, simulator, programmer or optional package is missing or failed."""

    exit_status = 3


def import_extra(module: str, *, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ToolError(
            f"{error.name} is not installed: run `pip install '.[{extra}]'` in a Bifurq checkout"
        ) from error
