"""The energy harvester: a parabola from received to harvested power, both in µW.

Ref: Zheng and Krikidis, Constrained Higher-Order Binary Optimization for Wireless Communications
Systems Using Ising Machines, from which the default coefficients come.
"""

import math
from dataclasses import dataclass

from bifurq_common.errors import InputError


@dataclass(frozen=True)
class Harvester:
    """Harvests a1·p² + a2·p + a3 from the power p, and never less than nothing.

    The parabola falls again past its peak, unless the harvester `saturates` there.
    """

    a1: float
    a2: float
    a3: float
    saturates: bool = False

    def __post_init__(self) -> None:
        if self.a1 > 0 or self.a2 <= 0:
            raise InputError("the harvester's curve a1·p² + a2·p + a3 needs a1 ≤ 0 and a2 > 0")

    @property
    def best_input(self) -> float:
        return -self.a2 / (2 * self.a1) if self.a1 else math.inf

    @property
    def peak(self) -> float:
        return self.a3 + self.a2 * self.best_input / 2

    def harvest(self, received: float) -> float:
        power = min(received, self.best_input) if self.saturates else received
        return max(0.0, (self.a1 * power + self.a2) * power + self.a3)

    def window(self, threshold: float) -> tuple[float, float]:
        """The least and the most received power from which `threshold` is harvested."""
        if threshold <= 0:
            return 0.0, math.inf
        if threshold > self.peak:
            raise InputError(
                f"no surface can deliver {threshold:g} µW: "
                f"the harvester's output peaks at {self.peak:.2f} µW"
            )
        wanted = threshold - self.a3
        root = math.sqrt(max(0.0, self.a2**2 + 4 * self.a1 * wanted))
        least = 2 * wanted / (self.a2 + root)  # The usual formula cancels as a1 goes to 0.
        most = math.inf if self.saturates else 2 * self.best_input - least
        return max(0.0, least), most
