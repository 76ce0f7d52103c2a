"""The contract that every engine keeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

from bifurq.budget import Budget
from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.dynamics import Settings
from bifurq.ising.model import Ising, Spins, Vector
from bifurq.ising.priced_dynamics import PricedSettings
from bifurq_rtl.spec.machine import COLUMNS_PER_FORM, MOST_FORMS, MachineConfig


class Room(NamedTuple):
    """What an engine holds. `None` is no limit.

    Attributes:
        is_board: Whether it is a board or stands for one, whose steps and link take longer.
        batch: Replicas of which `shortlist` keeps one.
    """

    spins: int | None = None
    forms: int = MOST_FORMS
    spins_beside_forms: int | None = None
    is_board: bool = False
    batch: int = 1

    @classmethod
    def on(cls, config: MachineConfig) -> Self:
        batch = config.replica_slots if config.queue_bytes else 1
        return cls(config.capacity, config.forms, config.spins_beside_forms, True, batch)

    @classmethod
    def up_to(cls, spins: int) -> Self:
        """The room of a machine that is sized to each problem, up to this many spins."""
        return cls(spins, MOST_FORMS, spins - COLUMNS_PER_FORM * MOST_FORMS)


@dataclass(frozen=True, kw_only=True)
class Run:
    """One call of an engine. A replica's result depends on the seed and its own number alone.

    An engine may end it at once at an energy of `goal`, in the loaded Ising problem.
    """

    settings: Settings | PricedSettings
    replicas: int
    steps: int
    seed: int
    start: Spins | None = None
    goal: float | None = None


class Shortlist(NamedTuple):
    """The rows of `spins` that an engine returns. The first `leading` come from judged replicas.

    If it left some of those out, `scores` has the machine's own score for each judged replica.
    """

    spins: Spins
    leading: int
    scores: Vector | None = None


class Engine(Protocol):
    """Something that proposes spins of low energy. The host scores them itself.

    Attributes:
        coupling_bits: The width to which couplings are rounded, if they are.
        is_exact: Whether it holds the loaded Ising problem without rounding.
        notes: What the user should know about the machine, or about how it fared.
    """

    name: str
    budget: Budget
    threads: int
    room: Room
    coupling_bits: int | None
    is_exact: bool = True
    notes: Sequence[str]

    def begin(self, budget: Budget) -> None:
        """Obey and charge another budget from now on, and drop the notes on earlier runs."""

    def load(self, problem: Ising | Bordered) -> None:
        """Make `problem` that of later runs."""

    def update(self, goals: Goals) -> None:
        """Give the groups of the loaded problem other costs and bounds."""

    def run(self, run: Run) -> Spins:
        """A row for each replica, or fewer once the budget is spent."""

    def shortlist(self, run: Run, judged: int, *, best_only: bool) -> Shortlist:
        """As `run`, but it may return only the best of each `room.batch` of replicas.

        The first `judged` all come back, or with `best_only` at least their scores.
        """
        return Shortlist(self.run(run), judged)

    def close(self) -> None:
        """Release threads, ports and child processes."""
