"""Adaptive operator selection: operators share the time by their recent rewards.

Ref: Ropke and Pisinger, An adaptive large neighborhood search heuristic (2006).
"""

import numpy as np

from bifurq.search.options import MEMETIC


class OperatorSelection:
    """Each operator has a decaying mean of its rewards, which starts at its entry of `rewards`."""

    def __init__(self, rewards: list[float]) -> None:
        self._rewards = np.array(rewards)
        self._owed, self.spent = np.zeros((2, len(rewards)))

    @property
    def shares(self) -> list[float]:
        """Each operator's share of the time. None is ever shut out."""
        least = MEMETIC.least_share
        weights = (least + self._rewards) ** 2
        earned = (1 - least * len(weights)) * weights / weights.sum()
        shares: list[float] = (least + earned).tolist()
        return shares

    def next(self) -> int:
        """The operator that is furthest behind its share."""
        return int(self._owed.argmax())

    def update(self, operator: int, reward: float, seconds: float) -> None:
        self._rewards[operator] += (1 - MEMETIC.reward_decay) * (reward - self._rewards[operator])
        self._owed += seconds * np.array(self.shares)
        self._owed[operator] -= seconds
        self.spent[operator] += seconds
