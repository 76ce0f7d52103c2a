"""The one way that kernels are compiled."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from bifurq_common.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime no array is reference-counted, and none can be allocated. The option is
# private to Numba, as is what the cache uses, so pyproject.toml bounds Numba's version from above.
BARE_OPTIONS = {"_nrt": False, "forceinline": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    return _cached(function, error_model="numpy")


def summing_kernel(function: Function) -> Function:
    """A `kernel` that may add floats in any order, as BLAS does, so that its sums vectorise."""
    return _cached(function, error_model="numpy", fastmath={"reassoc", "contract"})


def bare_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing, and so needs no reference counts."""
    return _cached(function, **BARE_OPTIONS)


def bare(function: Function) -> Function:
    """A part of a `bare_kernel`."""
    return _compiled(register_jitable, function, **BARE_OPTIONS)


def anywhere(function: Function) -> Function:
    """Plain Python that kernels can call too."""
    return _compiled(register_jitable, function, error_model="numpy")


def inline(function: Function) -> Function:
    """Compile into each calling kernel, which spares the reference counting of array arguments."""
    return _compiled(numba.njit, function, inline="always", error_model="numpy")


def watching_compiles(
    begin: Callable[[], None], end: Callable[[], None]
) -> AbstractContextManager[None]:
    """Call `begin` and `end` around each compilation or cache load. Such calls nest."""
    watching = event.install_listener("numba:compiler_lock", _Watcher(begin, end))
    return cast(AbstractContextManager[None], watching)


class _Watcher(event.Listener):
    def __init__(self, begin: Callable[[], None], end: Callable[[], None]) -> None:
        self._begin, self._end = begin, end

    def on_start(self, _event: object) -> None:
        self._begin()

    def on_end(self, _event: object) -> None:
        self._end()


def _compiled(decorator: Callable[..., Any], function: Function, **options: Any) -> Function:
    compiled = decorator(**options)(function)
    compiled.jit_options = options  # Where the fingerprint of each caller finds them.
    return cast(Function, compiled)


def _cached(function: Function, **options: Any) -> Function:
    compiled: Any = _compiled(numba.njit, function, nogil=True, **options)
    compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)
