"""The contract that every engine keeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

from bifurq.budget import Budget
from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.dynamics import Settings
from bifurq.ising.model import Ising, Spins
from bifurq.ising.priced_dynamics import PricedSettings
from bifurq_rtl.spec.machine import COLUMNS_PER_FORM, MOST_FORMS, MachineConfig


class Room(NamedTuple):
    """What an engine holds. `None` is no limit.

    Attributes:
        is_board: Whether it is a board or stands for one, whose steps and link take longer.
    """

    spins: int | None = None
    forms: int = MOST_FORMS
    spins_beside_forms: int | None = None
    is_board: bool = False

    @classmethod
    def on(cls, config: MachineConfig) -> Self:
        return cls(config.capacity, config.forms, config.spins_beside_forms, is_board=True)

    @classmethod
    def up_to(cls, spins: int) -> Self:
        """Of a machine that is sized to each problem."""
        return cls(spins, MOST_FORMS, spins - COLUMNS_PER_FORM * MOST_FORMS)


@dataclass(frozen=True, kw_only=True)
class Run:
    """One call of an engine. A replica's result depends on the seed and its own number alone."""

    settings: Settings | PricedSettings
    replicas: int
    steps: int
    seed: int
    start: Spins | None = None


class Engine(Protocol):
    """Something that proposes spins of low energy. The host scores them itself.

    Attributes:
        coupling_bits: The width to which couplings are rounded, if they are.
        notes: What the user should know about the machine, or about how it fared.
    """

    name: str
    budget: Budget
    threads: int
    room: Room
    coupling_bits: int | None
    notes: Sequence[str]

    def begin(self, budget: Budget) -> None:
        """Obey and charge another budget from now on, and drop the notes on earlier runs."""

    def load(self, problem: Ising | Bordered) -> None:
        """Make `problem` that of later runs."""

    def update(self, goals: Goals) -> None:
        """Give the groups of the loaded problem other costs and bounds."""

    def run(self, run: Run) -> Spins:
        """A row for each replica, or fewer once the budget is spent."""

    def run_each(self, pairs: Sequence[tuple[Ising | Bordered, Run]]) -> list[Spins]:
        """Load and run each problem in turn, or fewer once the budget is spent.

        A board with a queue takes them all in one round trip.
        """
        results = []
        for problem, run in pairs:
            if self.budget.spent():
                break
            self.load(problem)
            results.append(self.run(run))
        return results

    def close(self) -> None:
        """Release threads, ports and child processes."""
