"""How long to search, and how to divide that between the engine and the host.

*Work* is the time that a step would take on a typical core. It is counted and not measured, so that
without a time limit a seed fixes the whole search.
"""

from collections.abc import Callable

from bifurq.ising.bordered import Bordered
from bifurq.ising.model import Ising, Spins
from bifurq.methods.auto.options import EFFORT, WORK
from bifurq.model.problem import Problem
from bifurq.search.context import Context
from bifurq.search.progress import BestSoFar, Turn


def call_work(ising: Ising, steps: int, *, loads: bool) -> float:
    """The work of an engine call of `steps` steps over all replicas."""
    couplings = len(ising.entries)
    step = WORK.step + WORK.step_per_spin * ising.size + WORK.step_per_coupling * couplings
    return WORK.call + steps * step + loads * (WORK.load + WORK.load_per_coupling * couplings)


def priced_work(problem: Bordered, steps: int) -> float:
    """The work of `steps` steps on a problem with forms that is already loaded."""
    couplings = 0 if problem.couplings is None else problem.couplings.size
    step = WORK.step + WORK.step_per_spin * problem.size + WORK.step_per_coupling * couplings
    forms = len(problem.forms) * (WORK.step_per_form + WORK.step_per_form_entry * problem.size)
    return WORK.call + steps * (step + forms)


def tables_work(problem: Problem) -> float:
    """The work of making the tables of the host's search."""
    return WORK.tables + WORK.tables_per_factor * len(problem.circuit.terms.factors)


class Effort:
    """The accounts of one solve: in time on the clock under a time limit, and otherwise in work."""

    def __init__(
        self, context: Context, host_share: float, *, scale: float = 1, has_tables: bool = False
    ) -> None:
        size, factors = context.problem.size, len(context.problem.circuit.terms.factors)
        self._context, self.host_share = context, host_share
        self._is_timed = context.budget.time_limit is not None
        least = EFFORT.least_seconds if context.polish else EFFORT.least_seconds_without_host
        most = EFFORT.most_seconds + EFFORT.most_seconds_per_factor * factors
        self._usual = min(max(scale * EFFORT.seconds_per_pair * size**2, least), most)
        self._tables = 0.0 if has_tables else tables_work(context.problem)
        self.engine_best, self._host_best, self._best = BestSoFar(), BestSoFar(), BestSoFar()
        self._spent = self._improved_at = self._owed_to_host = self._engine_turn = 0.0
        self._is_agreed = False

    def spend_on_engine(self, step: Callable[[], Turn]) -> Spins:
        turn, seconds = self._spend(step, self.engine_best)
        self._engine_turn = seconds
        self._is_agreed = turn.is_agreed and turn.rank.ties(self._best.rank)
        self._owed_to_host += seconds * self.host_share / (1 - self.host_share)
        return turn.point

    def spend_on_host(self, step: Callable[[], Turn]) -> None:
        self._owed_to_host -= self._spend(step, self._host_best)[1]
        self._tables = 0.0

    def is_hosts_turn(self) -> bool:
        """Whether the host is behind its share.

        Its first turn makes its tables. So that turn waits until the host is owed their work, and
        does not come at all if they would take a third of the time that is left.
        """
        context = self._context
        if context.polish and not self._tables and context.budget.remaining < self._engine_turn:
            return True  # Another turn of the engine would overrun the limit.
        return context.polish and self._tables < min(
            self._owed_to_host, context.budget.remaining / 3
        )

    def goes_on(self) -> bool:
        """Whether to search on. Without a time limit, confirmations or the usual work end it."""
        if self._context.budget.spent():
            return False
        if self._is_timed:
            return True
        if self._is_agreed and self._context.answers.target is None:
            return False
        patience = 1 if self._best.rank.violation == 0 else EFFORT.infeasible_stretch
        allowed = max(self._usual, EFFORT.stretch * min(self._improved_at, self._usual))
        needed = patience * EFFORT.confirmations
        # A model can mislead the engine in the same way each time, so the host has to agree.
        host_agrees = not self._context.polish or self._host_best.confirmations >= needed
        is_confirmed = host_agrees and self._best.confirmations >= needed
        return self._spent < patience * allowed and not is_confirmed

    def _spend(self, step: Callable[[], Turn], own_best: BestSoFar) -> tuple[Turn, float]:
        budget = self._context.budget
        began = budget.elapsed
        turn = step()
        seconds = budget.elapsed - began if self._is_timed else turn.work
        self._spent += seconds
        own_best.update(turn)
        if self._best.update(turn):
            self._improved_at = self._spent
        return turn, seconds
