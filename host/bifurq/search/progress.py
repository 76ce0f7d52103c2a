"""How the engine's loops and the host's search report their progress."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from bifurq.ising.model import Spins

_ROUNDING = 1e-11


class Rank(NamedTuple):
    """How good a point is. Ranks sort by violation, and then by cost."""

    violation: float = math.inf
    cost: float = math.inf

    def ties(self, other: "Rank") -> bool:
        """Whether the two differ by rounding alone. Costs count only among feasible points."""
        return math.isclose(self.violation, other.violation, rel_tol=_ROUNDING) and (
            self.violation > 0 or math.isclose(self.cost, other.cost, rel_tol=_ROUNDING)
        )

    def beats(self, other: "Rank") -> bool:
        return self < other and not self.ties(other)


class Turn(NamedTuple):
    """One turn of the engine or of the host's search.

    Attributes:
        point: The point from which to search on.
        rank: That of the best point since the last restart.
        work: Seconds on a typical core, counted and not measured, so that a seed fixes them.
        restarts: Whether the next turn is independent of this one.
        is_agreed: Whether most of the engine's replicas ended on that rank.
    """

    point: Spins
    rank: Rank
    work: float
    restarts: bool
    is_agreed: bool = False


@dataclass
class BestSoFar:
    """The best rank so far, and how many restarts have ended on it."""

    rank: Rank = field(default_factory=Rank)
    confirmations: int = 0

    def update(self, turn: Turn) -> bool:
        """Say whether the turn improved the best rank."""
        is_better = turn.rank.beats(self.rank)
        if is_better:
            self.rank, self.confirmations = turn.rank, 0
        self.confirmations += turn.restarts and turn.rank.ties(self.rank)
        return is_better
