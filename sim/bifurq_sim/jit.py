"""The one way that kernels are compiled."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime no array is reference-counted, and none can be allocated.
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
    return cast(Function, register_jitable(**BARE_OPTIONS)(function))


def anywhere(function: Function) -> Function:
    """Plain Python that kernels can call too."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def inline(function: Function) -> Function:
    """Compile into each calling kernel, which spares the reference counting of array arguments."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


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


def _cached(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # Numba found no writable cache folder
        return cast(Function, numba.njit(nogil=True, **options)(function))
