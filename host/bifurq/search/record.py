"""How the parts of a search report on themselves."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from bifurq.ising.model import Spins

_ROUNDING = 1e-11


class Rank(NamedTuple):
    """Ranks sort feasibility first."""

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
        rank: That of the best point since the last fresh start.
        work: Seconds on a typical core, counted and not measured, so that a seed fixes them.
        is_final: Whether the next turn starts afresh.
        is_agreed: Whether most of the engine's replicas ended on that rank.
    """

    point: Spins
    rank: Rank
    work: float
    is_final: bool
    is_agreed: bool = False


@dataclass
class Record:
    """The best rank so far, and how many independent attempts have ended on it."""

    rank: Rank = field(default_factory=Rank)
    confirmations: int = 0

    def enter(self, turn: Turn) -> bool:
        """Say whether the turn set a new record."""
        is_new = turn.rank.beats(self.rank)
        if is_new:
            self.rank, self.confirmations = turn.rank, 0
        self.confirmations += turn.is_final and turn.rank.ties(self.rank)
        return is_new
