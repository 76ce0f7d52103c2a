"""How long to search, and how to divide that between the engine and the host."""

from collections.abc import Callable

from bifurq.ising.bordered import Bordered
from bifurq.ising.model import Ising, Spins
from bifurq.model.problem import Problem
from bifurq.search.context import Context
from bifurq.search.record import Record, Turn

# Without a time limit, the search ends once this many fresh starts have found the same best answer.
_CONFIRMATIONS = 3
_INFEASIBLE_PATIENCE = 2
# Or else after the usual work, which is stretched a little while answers still improve.
_LEAST, _LEAST_WITH_HOST, _PER_PAIR, _MOST, _MOST_PER_FACTOR = 0.08, 0.2, 2e-4, 2.0, 2e-6
_STRETCH = 1.5

# Counted work, in seconds of a typical core. It is the same on every engine and every machine.
_CALL, _LOAD, _LOAD_PER_COUPLING = 3e-4, 1e-3, 2e-8
_STEP, _STEP_PER_SPIN, _STEP_PER_COUPLING = 5e-8, 1.2e-9, 1e-12
_STEP_PER_FORM, _STEP_PER_ENTRY = 1e-8, 5e-11
_TABLES, _TABLES_PER_FACTOR = 2e-3, 3e-7


def call_work(ising: Ising, steps: int, *, loads: bool) -> float:
    """The work of an engine call of `steps` steps over all replicas."""
    couplings = len(ising.entries)
    step = _STEP + _STEP_PER_SPIN * ising.size + _STEP_PER_COUPLING * couplings
    return _CALL + steps * step + loads * (_LOAD + _LOAD_PER_COUPLING * couplings)


def priced_work(problem: Bordered, steps: int) -> float:
    """The same for a loaded problem with forms."""
    couplings = 0 if problem.couplings is None else problem.couplings.size
    step = _STEP + _STEP_PER_SPIN * problem.size + _STEP_PER_COUPLING * couplings
    forms = len(problem.forms) * (_STEP_PER_FORM + _STEP_PER_ENTRY * problem.size)
    return _CALL + steps * (step + forms)


def tables_work(problem: Problem) -> float:
    """That of making the tables of the host's search."""
    return _TABLES + _TABLES_PER_FACTOR * len(problem.circuit.terms.factors)


class Effort:
    """Under a time limit effort is read off the clock. Without one it is counted work."""

    def __init__(
        self, context: Context, host_share: float, *, scale: float = 1, has_tables: bool = False
    ) -> None:
        size, factors = context.problem.size, len(context.problem.circuit.terms.factors)
        self._context, self.host_share = context, host_share
        self._is_timed = context.budget.time_limit is not None
        least = _LEAST_WITH_HOST if context.polish else _LEAST
        self._usual = min(
            max(scale * _PER_PAIR * size**2, least), _MOST + _MOST_PER_FACTOR * factors
        )
        self._tables = 0.0 if has_tables else tables_work(context.problem)
        self.engine_record, self._host_record, self._record = Record(), Record(), Record()
        self._spent = self._improved_at = self._owed_to_host = self._engine_turn = 0.0
        self._is_agreed = False

    def spend_on_engine(self, step: Callable[[], Turn]) -> Spins:
        turn, seconds = self._spend(step, self.engine_record)
        self._engine_turn = seconds
        self._is_agreed = turn.is_agreed and turn.rank.ties(self._record.rank)
        self._owed_to_host += seconds * self.host_share / (1 - self.host_share)
        return turn.point

    def spend_on_host(self, step: Callable[[], Turn]) -> None:
        self._owed_to_host -= self._spend(step, self._host_record)[1]
        self._tables = 0.0

    def is_hosts_turn(self) -> bool:
        """The first turn waits until it has earned its tables, and can finish them in time."""
        context = self._context
        if context.polish and not self._tables and context.budget.remaining < self._engine_turn:
            return True  # Setting up a model cannot be broken off.
        return context.polish and self._tables < min(
            self._owed_to_host, context.budget.remaining / 3
        )

    def goes_on(self) -> bool:
        if self._context.budget.spent():
            return False
        if self._is_timed:
            return True
        if self._is_agreed and self._context.answers.target is None:
            return False
        patience = 1 if self._record.rank.violation == 0 else _INFEASIBLE_PATIENCE
        allowed = max(self._usual, _STRETCH * min(self._improved_at, self._usual))
        needed = patience * _CONFIRMATIONS
        # A model can mislead the engine in the same way each time, so the host has to agree.
        host_agrees = not self._context.polish or self._host_record.confirmations >= needed
        is_confirmed = host_agrees and self._record.confirmations >= needed
        return self._spent < patience * allowed and not is_confirmed

    def _spend(self, step: Callable[[], Turn], record: Record) -> tuple[Turn, float]:
        budget = self._context.budget
        began = budget.elapsed
        turn = step()
        seconds = budget.elapsed - began if self._is_timed else turn.work
        self._spent += seconds
        record.enter(turn)
        if self._record.enter(turn):
            self._improved_at = self._spent
        return turn, seconds
