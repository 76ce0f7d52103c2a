"""The host's search: tabu walks from the engine's proposals, and from crosses of the best ends."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Self

import numpy as np

from bifurq.ising.model import Spins
from bifurq.search.context import Context
from bifurq.search.parameters import Parameters, drawn_parameters, varied_parameters
from bifurq.search.record import Rank, Turn
from bifurq.search.walker import Outcome, Plan, Walker

_ELITES = 8
_INHERITING = 0.8
_UNTIMED_WALKS = 2  # In a turn. Only a time limit lets the result depend on the threads.
_FIRST_PATIENCE, _MORE_PATIENCE = 4.0, 1.4  # In walks that do not improve the population.
_SHORTEST_WALK, _LONGEST_WALK, _WALK_SHARE = 5e-4, 0.05, 0.05
_LARGE = 2048  # Beyond it, a walk from a random point is too long to be worth trying.
_EXACT_FLIPS = 64
_WORTH_A_THREAD = 5e-4


class _Elite(NamedTuple):
    rank: Rank
    point: Spins
    parameters: Parameters


class Polisher:
    """A small population that starts afresh when it stalls, each time with more patience.

    A walk inherits its parent's parameters, so those that suit the problem spread. `unaided` is
    the best that a walk from a random point has reached.
    """

    def __init__(
        self, context: Context, proposal: Spins, patience: float = _FIRST_PATIENCE
    ) -> None:
        self._context, self._rng = context, context.rng.spawn(1)[0]
        self._threads = ThreadPoolExecutor(context.threads, thread_name_prefix="polish")
        self._elites: list[_Elite] = []
        self._suggestions = [proposal] if context.start is None else [proposal, context.start]
        self._latest = proposal
        self._parameters = drawn_parameters(self._rng)
        self._patience, self._stalled = patience, 0
        self._spent = self._walk_work = 0.0
        self._is_closed = self._is_misled = False
        self.unaided = Rank()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        self._threads.shutdown()

    def suggest(self, point: Spins) -> None:
        self._suggestions, self._latest = [*self._suggestions[-1:], point], point

    def step(self) -> Turn:
        context = self._context
        count = _UNTIMED_WALKS if context.budget.time_limit is None else context.threads
        is_aided = bool(self._elites) or context.problem.size > _LARGE
        unaided_from = count if is_aided else len(self._suggestions)
        plans = [self._next_plan() for _ in range(count)]
        if context.threads > 1 and self._walk_work > _WORTH_A_THREAD:
            outcomes = list(self._threads.map(self._walk, plans))
        else:
            outcomes = list(map(self._walk, plans))
        context.answers.offer(np.array([outcome.point for outcome in outcomes]))
        for outcome, plan in zip(outcomes, plans, strict=True):
            self._admit(_Elite(outcome.rank, outcome.point, plan.parameters))
        self.unaided = min([self.unaided, *(outcome.rank for outcome in outcomes[unaided_from:])])

        work = sum(outcome.work for outcome in outcomes)
        self._spent, self._walk_work = self._spent + work, work / count
        best, is_final = self._elites[0], self._stalled >= self._patience
        self._check_exactly(best.rank, is_final)
        if is_final:
            self._elites, self._suggestions, self._parameters = [], [], best.parameters
            self._patience, self._stalled = self._patience * _MORE_PATIENCE, 0
        return Turn(best.point, best.rank, work, is_final)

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

    def _walk(self, plan: Plan) -> Outcome:
        return self._context.compiled.view(Walker).search(
            plan, lambda: self._is_closed or self._context.budget.spent()
        )

    def _next_plan(self) -> Plan:
        rng, size = self._rng, self._context.problem.size
        picks = sorted(rng.integers(len(self._elites), size=2)) if self._elites else []
        parents = [self._elites[pick] for pick in picks]
        if self._suggestions:
            start = self._suggestions.pop()
        elif parents:
            # A short walk cannot mend much, so on a large problem a child stays near one parent.
            reach = min(1, _LARGE / size) ** 2
            start = np.where(rng.random(size) < reach / 2, parents[1].point, parents[0].point)
            start[rng.random(size) < reach * 0.01 * 20 ** rng.random()] *= -1
        elif size > _LARGE:
            start = self._latest
        else:
            start = 2 * rng.integers(2, size=size, dtype=np.int8) - 1
        inherited = parents[0].parameters if parents else self._parameters
        inherits = rng.random() < _INHERITING
        return Plan(
            start=start,
            parameters=varied_parameters(inherited, rng) if inherits else drawn_parameters(rng),
            seed=int(rng.integers(1 << 62)),
            patience=round(200 + size * min(3 * self._patience, 100)),
            most_seconds=min(_SHORTEST_WALK + _WALK_SHARE * self._spent, _LONGEST_WALK),
            goal=self._context.answers.goal,
            is_cautious=self._is_misled and rng.random() < 0.5,
        )

    def _admit(self, newcomer: _Elite) -> None:
        """Of two with the same rank the newcomer stays, which keeps the population varied."""
        elites = self._elites
        is_best = not elites or newcomer.rank.beats(elites[0].rank)
        self._stalled = 0 if is_best else self._stalled + 1
        others = [elite for elite in elites if not elite.rank.ties(newcomer.rank)]
        self._elites = sorted([newcomer, *others], key=lambda elite: elite.rank)[:_ELITES]
