"""Bounded integers as weighted sums of bits."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurq.ising.model import Spins
from bifurq.model.exact import Numbers
from bifurq.model.terms import as_indices, ranges

_LARGEST_END = 2**61  # The span between two such ends still fits a machine word.


@dataclass(frozen=True)
class Integer:
    """`lower` plus a weighted sum of the binary variables from `first_bit` on."""

    lower: int
    upper: int
    first_bit: int

    @cached_property
    def weights(self) -> list[int]:
        """1, 2, 4, ... and a last weight that makes the largest sum just reach `upper`."""
        span = self.upper - self.lower
        powers = [1 << bit for bit in range(span.bit_length() - 1)]
        return [*powers, span - sum(powers)] if span else []

    @property
    def bits(self) -> slice:
        return slice(self.first_bit, self.first_bit + len(self.weights))


class IntegerCode:
    """Reads and writes many integers at once: in machine words, or else in Python's integers."""

    def __init__(self, integers: Collection[Integer]) -> None:
        ends = [end for integer in integers for end in (integer.lower, integer.upper)]
        fits = max(map(abs, ends), default=0) < _LARGEST_END
        self.bounds: Numbers = np.array(ends, np.int64 if fits else object).reshape(-1, 2)
        self.first_bits = as_indices([integer.first_bit for integer in integers])
        weights = [integer.weights for integer in integers]
        widths = as_indices(list(map(len, weights)))
        self._weights = np.array([one for each in weights for one in each], self.bounds.dtype)
        self._owners = np.arange(len(widths)).repeat(widths)
        self._bits = ranges(self.first_bits, widths)
        self._lasts = np.cumsum(widths)[widths > 0] - 1

    def read(self, point: Spins) -> Numbers:
        values = self.bounds[:, 0].copy()
        np.add.at(values, self._owners, self._weights * (point[self._bits] > 0))
        return values

    def write(self, point: Spins, values: Numbers) -> None:
        """A value may have two codes. The last bit is set only if the others do not suffice."""
        lower, upper = self.bounds.T
        rests, holders = values - lower, self._owners[self._lasts]
        last_weights = self._weights[self._lasts]
        needs_last = rests[holders] > (upper - lower)[holders] - last_weights
        rests[holders] -= needs_last * last_weights
        is_set = (rests[self._owners] & self._weights) != 0
        is_set[self._lasts] = needs_last
        point[self._bits] = np.where(is_set, 1, -1)
