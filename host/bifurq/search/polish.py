"""The host's search: walks from the engine's proposals, and from the offspring of the best ends."""

import logging
import math
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from bifurq.ising.model import Spins
from bifurq.search.context import Context
from bifurq.search.parameters import drawn_parameters, varied_parameters
from bifurq.search.payoffs import Payoffs
from bifurq.search.population import LARGE, Elite, Population, offspring
from bifurq.search.record import Rank, Turn
from bifurq.search.walker import Plan, WalkEnd, Walker

if TYPE_CHECKING:
    from bifurq.search.neighbourhoods.common import Neighbourhood

_log = logging.getLogger("bifurq.auto")

_INHERITING = 0.8
_UNTIMED_WALKS = 2  # In a turn. Only a time limit lets the result depend on the threads.
_FIRST_PATIENCE, _MORE_PATIENCE = 4.0, 1.4  # In walks that do not improve the population.
_SHORTEST_WALK, _LONGEST_WALK, _WALK_SHARE = 5e-4, 0.05, 0.05
_EXACT_FLIPS, _RECENT_WALKS = 64, 24
_PAY_FOR_GOOD = 0.3  # Keeps the better kinds ahead once new elites have become rare.
_WORTH_A_THREAD = 5e-4
_FIRST_RATE, _LATER_RATE = 0.4, 0.12  # What the likeliest kind of move, and any other, should pay.


class _Task(NamedTuple):
    plan: Plan
    kind: int
    is_suggested: bool
    is_unaided: bool
    population: Population


class Polisher:
    """A small population that starts afresh when it stalls, each time with more patience.

    A walk makes flips, or the moves of one of the `neighbourhoods`, as often as that kind has paid.
    It inherits its parent's parameters, so those that suit the problem spread. `unaided` is the
    best that a walk from a random point has reached.
    """

    def __init__(
        self,
        context: Context,
        proposal: Spins,
        neighbourhoods: "Sequence[Neighbourhood] | None" = None,
        patience: float = _FIRST_PATIENCE,
    ) -> None:
        self._context, self._rng = context, context.rng.spawn(1)[0]
        self._threads = ThreadPoolExecutor(context.threads, thread_name_prefix="polish")
        self._running: dict[Future[WalkEnd], _Task] = {}
        self._neighbourhoods, self._population = neighbourhoods or (), Population()
        self._is_structured = neighbourhoods is not None
        self._kinds = Payoffs([_FIRST_RATE] + [_LATER_RATE] * len(self._neighbourhoods))
        self._origins = Payoffs([_FIRST_RATE, _FIRST_RATE])  # Offspring, and suggestions.
        self._suggestions = [proposal] if context.start is None else [proposal, context.start]
        self._latest, self._recent = proposal, deque([Rank()], _RECENT_WALKS)
        self._parameters = drawn_parameters(self._rng)
        self._patience, self._spent, self._walk_work = patience, 0.0, 0.0
        self._is_closed = self._is_misled = False
        self.unaided = Rank()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._is_closed = True
        self._threads.shutdown()
        for future in () if failure else self._running:  # A walk that was cut short has a best too.
            self._context.answers.offer(future.result().point)
        work: Counter[str] = Counter()
        names = [*(each.name for each in self._neighbourhoods), Walker.name]
        for name, seconds in zip(names, self._kinds.spent, strict=True):
            work[name] += seconds
        for name, seconds in work.items() if self._spent else ():
            _log.info("%.0f%% of the host's work went to %s", 100 * seconds / self._spent, name)

    @property
    def share_of_suggestions(self) -> float:
        """Their part in what has lately paid, beside the population's own offspring."""
        return self._origins.shares[1]

    def suggest(self, point: Spins) -> None:
        self._suggestions, self._latest = [*self._suggestions[-1:], point], point

    def step(self) -> Turn:
        done, population = self._walks(), self._population
        self._context.answers.offer(np.array([outcome.point for _, outcome in done]))
        for task, outcome in done:
            paid = self._admit(task, outcome)
            self._kinds.enter(task.kind, paid, outcome.work)
            self._origins.enter(int(task.is_suggested), paid, outcome.work)
            self.unaided = min(self.unaided, outcome.rank) if task.is_unaided else self.unaided
        work = sum(outcome.work for _, outcome in done)
        self._spent, self._walk_work = self._spent + work, work / len(done)
        best = (population.elites or done[0][0].population.elites)[0]
        is_final = population.stalled >= self._patience
        self._check_exactly(best.rank, is_final)
        if is_final:
            self._population, self._parameters = Population(), best.parameters
            self._suggestions, self._patience = [], self._patience * _MORE_PATIENCE
        return Turn(best.point, best.rank, work, is_final)

    def _admit(self, task: _Task, outcome: WalkEnd) -> float:
        """Return what the walk paid: most for a new elite, and something for a good end."""
        rank, parent = outcome.rank, task.plan.parent
        is_new = task.population.admit(Elite(rank, outcome.point, task.plan.parameters))
        is_good = not sorted(self._recent)[len(self._recent) // 2].beats(rank)
        if parent is not None and np.array_equal(parent, outcome.point):
            return 0.0
        self._recent.append(rank)
        return is_good * (1.0 if is_new else _PAY_FOR_GOOD)

    def _walks(self) -> list[tuple[_Task, WalkEnd]]:
        """Some that have ended. Under a time limit no thread waits for another."""
        threads, running = self._context.threads, self._running
        is_threaded = threads > 1 and (self._walk_work > _WORTH_A_THREAD or bool(running))
        is_timed = self._context.budget.time_limit is not None
        if not (is_timed and is_threaded):
            tasks = [self._next_task() for _ in range(threads if is_timed else _UNTIMED_WALKS)]
            each = self._threads.map if is_threaded else map
            return list(zip(tasks, each(self._walk, tasks), strict=True))
        while len(running) <= threads:
            task = self._next_task()
            running[self._threads.submit(self._walk, task)] = task
        ended = wait(running, return_when=FIRST_COMPLETED).done
        return [(running.pop(future), future.result()) for future in ended]

    def _check_exactly(self, claimed: Rank, is_final: bool) -> None:
        """Where floating point misleads the walks, try single and double flips, scored exactly."""
        context, entries = self._context, self._context.answers.pool.entries
        self._is_misled |= claimed.beats(Rank(entries[0].violation, float(entries[0].cost)))
        improves = is_final and (self._is_misled or context.problem.circuit.is_wide)
        while improves and not context.budget.spent():
            size, rows = context.problem.size, np.arange(2 * _EXACT_FLIPS)
            neighbours = np.tile(entries[0].point, (len(rows), 1))
            neighbours[rows, np.resize(self._rng.permutation(size), len(rows))] *= -1
            neighbours[rows[_EXACT_FLIPS:], self._rng.integers(size, size=_EXACT_FLIPS)] *= -1
            improves = context.answers.offer(neighbours)

    def _walk(self, task: _Task) -> WalkEnd:
        context = self._context
        kinds: list[Neighbourhood] = [*self._neighbourhoods, context.compiled.view(Walker)]
        return kinds[task.kind].search(task.plan, lambda: self._is_closed or context.budget.spent())

    def _next_task(self) -> _Task:
        context, rng, size = self._context, self._rng, self._context.problem.size
        parents, is_structured = self._population.parents(rng), self._is_structured
        is_suggested, is_unaided = bool(self._suggestions), False
        if is_suggested and parents and is_structured:
            is_suggested = self._origins.next() == 1
        if is_suggested:
            start = self._suggestions.pop()
        elif parents:
            start = offspring(parents, rng, is_structured)
        elif size > LARGE:
            start = self._latest
        else:
            start, is_unaided = 2 * rng.integers(2, size=size, dtype=np.int8) - 1, True
        inherited = parents[0].parameters if parents else self._parameters
        best = context.answers.best
        incumbent = float(best.cost) if is_structured and best and not best.violation else math.inf
        inherits = rng.random() < _INHERITING
        plan = Plan(
            start=start,
            parameters=varied_parameters(inherited, rng) if inherits else drawn_parameters(rng),
            seed=int(rng.integers(1 << 62)),
            patience=round(200 + size * min(3 * self._patience, 100)),
            most_seconds=min(_SHORTEST_WALK + _WALK_SHARE * self._spent, _LONGEST_WALK),
            goal=context.answers.goal,
            is_cautious=self._is_misled and rng.random() < 0.5,
            incumbent=incumbent,
            parent=parents[0].point if parents and not is_suggested else None,
        )
        kind = self._kinds.next() if parents else 0
        return _Task(plan, kind, is_suggested, is_unaided, self._population)
