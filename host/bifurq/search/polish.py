"""The host's search: a memetic algorithm, which the engine's points seed.

Ref: Moscato, On evolution, search, optimization, genetic algorithms and martial arts (1989).
"""

import logging
import math
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from bifurq.ising.model import Spins
from bifurq.search.context import Context
from bifurq.search.options import MEMETIC
from bifurq.search.parameters import drawn_parameters, varied_parameters
from bifurq.search.population import Elite, Population, offspring
from bifurq.search.progress import Rank, Turn
from bifurq.search.selection import OperatorSelection
from bifurq.search.walker import Plan, WalkEnd, Walker

if TYPE_CHECKING:
    from bifurq.search.neighbourhoods.common import Neighbourhood

_log = logging.getLogger("bifurq.auto")

_UNTIMED_WALKS = 2  # In a turn. Only a time limit lets the result depend on the threads.
_EXACT_FLIPS = 64  # Single flips, and as many pairs, that are scored exactly at a time.


class _Task(NamedTuple):
    plan: Plan
    kind: int
    is_suggested: bool
    is_random: bool
    population: Population


class Polisher:
    """A small population of points, each of which is the end of a walk.

    A walk starts from a suggestion of the engine, or from the offspring of two elites. It moves by
    flips or in one of the `neighbourhoods`, and these kinds share the time by their rewards. It
    inherits its parent's parameters, so those that suit the problem spread. The population restarts
    when it stalls, each time with more patience.
    """

    def __init__(
        self,
        context: Context,
        proposal: Spins,
        neighbourhoods: "Sequence[Neighbourhood] | None" = None,
        patience: float = MEMETIC.first_patience,
    ) -> None:
        self._context, self._rng = context, context.rng.spawn(1)[0]
        self._threads = ThreadPoolExecutor(context.threads, thread_name_prefix="polish")
        self._running: dict[Future[WalkEnd], _Task] = {}
        self._neighbourhoods, self._population = neighbourhoods or (), Population()
        self._is_structured = neighbourhoods is not None
        first, others = MEMETIC.first_reward, MEMETIC.other_rewards
        self._kinds = OperatorSelection([first] + [others] * len(self._neighbourhoods))
        self._origins = OperatorSelection([first, first])  # Offspring, and suggestions.
        self._suggestions = [proposal] if context.start is None else [proposal, context.start]
        self._latest, self._recent = proposal, deque([Rank()], MEMETIC.recent_walks)
        self._parameters = drawn_parameters(self._rng)
        self._patience, self._spent, self._walk_work = patience, 0.0, 0.0
        self._is_closed = self._is_misled = False
        self.best_from_random = Rank()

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
        """The share of the time that their rewards have earned, beside those of the offspring."""
        return self._origins.shares[1]

    def suggest(self, point: Spins) -> None:
        """Start a walk from this point soon. Only the two latest suggestions are kept."""
        self._suggestions, self._latest = [*self._suggestions[-1:], point], point

    def step(self) -> Turn:
        """Make a few walks, and add their ends to the population and to the answers."""
        done, population = self._walks(), self._population
        self._context.answers.offer(np.array([end.point for _, end in done]))
        for task, end in done:
            reward = self._admit(task, end)
            self._kinds.update(task.kind, reward, end.work)
            self._origins.update(int(task.is_suggested), reward, end.work)
            if task.is_random:
                self.best_from_random = min(self.best_from_random, end.rank)
        work = sum(end.work for _, end in done)
        self._spent, self._walk_work = self._spent + work, work / len(done)
        best = (population.elites or done[0][0].population.elites)[0]
        restarts = population.stalled >= self._patience
        self._check_exactly(best.rank, restarts)
        if restarts:
            self._population, self._parameters = Population(), best.parameters
            self._suggestions, self._patience = [], self._patience * MEMETIC.more_patience
        return Turn(best.point, best.rank, work, restarts)

    def _admit(self, task: _Task, end: WalkEnd) -> float:
        """Add a walk's end to its population, and return the walk's reward."""
        rank, parent = end.rank, task.plan.parent
        is_new = task.population.admit(Elite(rank, end.point, task.plan.parameters))
        is_good = not sorted(self._recent)[len(self._recent) // 2].beats(rank)
        if parent is not None and np.array_equal(parent, end.point):
            return 0.0
        self._recent.append(rank)
        return is_good * (1.0 if is_new else MEMETIC.reward_for_median)

    def _walks(self) -> list[tuple[_Task, WalkEnd]]:
        """Run walks, and return some that ended. Under a time limit no thread waits for others."""
        threads, running = self._context.threads, self._running
        is_threaded = threads > 1 and (self._walk_work > MEMETIC.worth_a_thread or bool(running))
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

    def _check_exactly(self, claimed: Rank, restarts: bool) -> None:
        """Before a restart, descend by exactly scored flips if floating point misleads the walks.

        It does if the population has `claimed` a better rank than exact scoring gave any answer.
        """
        context, entries = self._context, self._context.answers.pool.entries
        self._is_misled |= claimed.beats(Rank(entries[0].violation, float(entries[0].cost)))
        improves = restarts and (self._is_misled or context.problem.circuit.is_wide)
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
        is_suggested, is_random = bool(self._suggestions), False
        if is_suggested and parents and is_structured:
            is_suggested = self._origins.next() == 1
        if is_suggested:
            start = self._suggestions.pop()
        elif parents:
            start = offspring(parents, rng, is_structured)
        elif size > MEMETIC.large:
            start = self._latest
        else:
            start, is_random = 2 * rng.integers(2, size=size, dtype=np.int8) - 1, True
        inherited = parents[0].parameters if parents else self._parameters
        best = context.answers.best
        incumbent = float(best.cost) if is_structured and best and not best.violation else math.inf
        inherits = rng.random() < MEMETIC.inheritance
        seconds = MEMETIC.shortest_walk + MEMETIC.walk_share * self._spent
        plan = Plan(
            start=start,
            parameters=varied_parameters(inherited, rng) if inherits else drawn_parameters(rng),
            seed=int(rng.integers(1 << 62)),
            patience=round(200 + size * min(3 * self._patience, 100)),
            most_seconds=min(seconds, MEMETIC.longest_walk),
            goal=context.answers.goal,
            is_cautious=self._is_misled and rng.random() < 0.5,
            incumbent=incumbent,
            parent=parents[0].point if parents and not is_suggested else None,
        )
        kind = self._kinds.next() if parents else 0
        return _Task(plan, kind, is_suggested, is_random, self._population)
