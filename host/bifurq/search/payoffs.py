"""Sharing the time among rivals by what each has lately paid.

Ref: Ropke and Pisinger, An adaptive large neighborhood search heuristic (2006).
"""

import numpy as np

_FADING, _LEAST_SHARE = 0.85, 0.03


class Payoffs:
    """Each rival has a fading mean of what it paid, which starts at its entry of `rates`."""

    def __init__(self, rates: list[float]) -> None:
        self._rates = np.array(rates)
        self._owed, self.spent = np.zeros((2, len(rates)))

    @property
    def shares(self) -> list[float]:
        """Of the time. No rival is ever shut out."""
        weights = (_LEAST_SHARE + self._rates) ** 2
        earned = (1 - _LEAST_SHARE * len(weights)) * weights / weights.sum()
        shares: list[float] = (_LEAST_SHARE + earned).tolist()
        return shares

    def next(self) -> int:
        """The rival that is furthest behind its share."""
        return int(self._owed.argmax())

    def enter(self, rival: int, paid: float, seconds: float) -> None:
        self._rates[rival] += (1 - _FADING) * (paid - self._rates[rival])
        self._owed += seconds * np.array(self.shares)
        self._owed[rival] -= seconds
        self.spent[rival] += seconds
