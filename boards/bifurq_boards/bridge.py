"""The USB serial bridges of known boards, and the rates that they can make.

Ref: FTDI AN_120, "Aliasing VCP Baud Rates", on divisors.
"""

import math
from dataclasses import dataclass

from bifurq_common.errors import InputError

_TOLERANCE = 0.02  # What the gateware's UART allows the other end.


@dataclass(frozen=True)
class Bridge:
    """An FTDI chip. It divides its fastest rate by 1, by 1.5, or by eighths from 2 up."""

    name: str
    fastest_baud: int

    def require(self, baud: int) -> None:
        """Refuse a rate at which the board would be silent."""
        eighths = 8 * self.fastest_baud / baud
        step = 1 if eighths >= 16 else 4
        divisors = {max(8, step * rounded(eighths / step)) for rounded in (math.floor, math.ceil)}
        nearest = sorted(round(8 * self.fastest_baud / divisor) for divisor in divisors)
        if all(abs(rate - baud) > _TOLERANCE * baud for rate in nearest):
            advice = "it ends at" if baud > self.fastest_baud else "the nearest are"
            raise InputError(
                f"the board's {self.name} cannot make {baud} baud: "
                f"{advice} {' and '.join(map(str, nearest))}"
            )


FT2232H = Bridge("FT2232H", 12_000_000)
FT231X = Bridge("FT231X", 3_000_000)
