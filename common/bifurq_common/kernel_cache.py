"""Compiled kernels on disk.

Numba's own cache notices an edit only in a kernel's own file, and reads no folder that it cannot
also write to.
"""

import inspect
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from bifurq_common.fingerprint import fingerprint


class KernelCache(NullCache):
    """A file for each signature of one kernel, named by all that went into it."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._name = f"{kernel.__module__}.{kernel.__name__}.{sys.implementation.cache_tag}"
        self._beside_source = Path(inspect.getfile(inspect.unwrap(kernel))).with_name("__pycache__")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in self._folders():
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # Absent, or cut short.
                return CompileResult._rebuild(context, *pickle.loads((folder / name).read_bytes()))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        name = self._file_name(signature, compiled.codegen)
        content = serialize.dumps(compiled._reduce())
        for folder in self._folders():
            with suppress(OSError):
                _write(folder / name, content)
                self._remove_outdated()
                return

    @cached_property
    def _code(self) -> str:
        """Taken at the first call, when the names that the kernel uses are all defined."""
        versions = [library.__version__ for library in (numba, llvmlite, np)]
        return fingerprint(self._kernel, versions)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        settings = numba.config.BOUNDSCHECK, numba.config.OPT
        variant = fingerprint(signature, codegen.magic_tuple(), settings)
        return f"{self._name}-{self._code}-{variant}.nbc"

    def _folders(self) -> Iterator[Path]:
        if numba.config.CACHE_DIR:
            yield Path(numba.config.CACHE_DIR)
        yield self._beside_source
        from bifurq_common import cache  # Slow to import, and seldom needed.

        yield cache.preferred_folder("kernels")
        with suppress(OSError):
            yield cache.writable_folder("kernels")

    def _remove_outdated(self) -> None:
        """Only beside the source: other installs may share the other folders."""
        for path in self._beside_source.glob(f"{self._name}-*"):
            if self._code not in path.name:
                with suppress(OSError):
                    path.unlink()


def _write(path: Path, content: bytes) -> None:
    """In one step, since other processes may be reading."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{secrets.token_hex(8)}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
