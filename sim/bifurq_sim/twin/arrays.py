"""Arrays laid out for the twin's vector loops."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq_common.jit import anywhere

Integers: TypeAlias = NDArray[Any]

_CACHE_LINE = 64
_SIGNED = [np.dtype(f"i{size}") for size in (1, 2, 4, 8)]


@anywhere
def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def narrowest(largest: int, *, at_least: int = 8) -> np.dtype[Any]:
    """The narrowest signed type, of `at_least` bits, that holds ±largest."""
    return _SIGNED[(max(largest.bit_length(), at_least - 1) // 8).bit_length()]


@anywhere
def aligned_zeros(length: int, dtype: np.dtype[Any]) -> Integers:
    """Zeros on cache lines of their own: no vector load splits, and no two threads share one."""
    raw = np.zeros(length + 2 * _CACHE_LINE, dtype)
    start = (_CACHE_LINE - np.int64(raw.ctypes.data) % _CACHE_LINE) // raw.itemsize
    return raw[start : start + length]
