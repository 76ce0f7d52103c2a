"""Runs a method on the presolved problem, and scores each answer on the user's own."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from bifurq.budget import Budget
from bifurq.ising.model import Spins, Vector
from bifurq.model.compiled import Compiled
from bifurq.model.mixed import MixedProblem
from bifurq.presolve import box
from bifurq.presolve.encoding import Encoding
from bifurq.presolve.extraction import program_of, values_of
from bifurq.presolve.notes import notes_on
from bifurq.presolve.postsolve import RUNAWAY, original_point
from bifurq.presolve.program import Program
from bifurq.presolve.rounds import cut_off, reduced
from bifurq.presolve.scope import is_plain, needs_presolve
from bifurq.search.answers import Answers
from bifurq.search.context import Context

if TYPE_CHECKING:
    from bifurq.search.mixed.search import MixedSearch

_log = logging.getLogger("bifurq.presolve")

Method = Callable[[Context], None]

# The limits and shares here were chosen by hand. The seconds for a term are rough timings.
_WIDENING = 16  # The factor by which the box grows.
_MOST_INFEASIBLE_WIDENINGS = 2  # How often it grows because no point in it was feasible.
# Shares of the time that is left: for a pass of presolve, for a first answer, and for the engine
# beside the mixed search.
_PRESOLVE_SHARE, _FIRST_SHARE, _ENGINE_SHARE = 0.25, 0.15, 0.15
# The objective cutoff lies this share above the best cost, since a local search has to pass through
# worse points.
_CUTOFF_MARGIN = 0.25
# Without a time limit, the mixed search ends after this much counted work, in seconds, or once it
# has found its best answer `_CONFIRMATIONS` times.
_LEAST_WORK, _WORK_PER_TERM, _MOST_WORK, _CONFIRMATIONS = 0.2, 1e-3, 3.0, 4
# A program with more terms is encoded in bits only if there is time to search those.
_SMALL, _ENCODING_PER_TERM = 10_000, 5e-5
# A pass of presolve cannot be broken off, so one that would overrun noticeably is left out.
_PASS_PER_TERM, _NOTICEABLE_PASS = 1e-6, 0.2


def run(context: Context, method: Method, name: str) -> None:
    seconds = _PASS_PER_TERM * len(context.problem.circuit.terms)
    is_too_slow = seconds > max(_PRESOLVE_SHARE * context.budget.remaining, _NOTICEABLE_PASS)
    if is_too_slow and not needs_presolve(context.problem):
        method(context)
        return
    original = context.compiled.view(_program)
    program = _reduced(original, context.budget)
    has_general = (program.is_active & ~program.is_binary).any()
    if not (program.changes or has_general or needs_presolve(context.problem)):
        method(context)
        return
    solve = _PresolvedSearch(context, method, name, original, program)
    try:
        solve.run()
    finally:
        context.notes[:] = dict.fromkeys([*solve.notes(), *context.notes])


def _reduced(program: Program, budget: Budget) -> Program:
    with _share_of(budget, _PRESOLVE_SHARE):
        return reduced(program, budget)


def _program(compiled: Compiled) -> Program:
    return program_of(compiled.problem)


class _PresolvedSearch:
    """The searches of one solve, each on a *stage*: the presolved program with a cutoff or a box.

    `original` is the program before presolve, and `program` after it. A *pilot* search is a short
    one, whose answer gives the cutoff for the full search.
    """

    def __init__(
        self, context: Context, method: Method, name: str, original: Program, program: Program
    ) -> None:
        self._context, self._method, self._name = context, method, name
        self._original, self._program, self._stage = original, program, program
        self._budget, self._answers = context.budget, context.answers
        self._problem = context.problem
        self._radius = box.first_radius(program)
        self._best: Vector | None = None  # The best answer, in all columns.
        self._used_grid = self._has_reached_box = self._is_pilot = False
        if context.start is not None:
            self._best = np.zeros(len(program.bounds))
            self._best[: len(self._problem.variables.names)] = values_of(
                self._problem, context.start
            )

    def run(self) -> None:
        """Search once as a pilot if that may tighten bounds, and then in full.

        Whenever an answer reaches the edge of the box, the box is widened and the search repeated.
        """
        is_boxed = box.boxed(self._program, self._radius) is not self._program
        has_reals = isinstance(self._problem, MixedProblem) and bool(self._problem.reals)
        if self._name == "exact" and (is_boxed or has_reals):
            from bifurq.methods import exact_mixed

            exact_mixed.run(self._context, self._program, self._offer)
            return
        self._is_pilot, failures = is_boxed or self._suits_mixed_search(), 0
        for number in count(1):
            if self._budget.spent():
                return
            _log.info(
                "search %d, %s", number, "for a first answer" if self._is_pilot else "in full"
            )
            self._set_stage()
            with _share_of(self._budget, _FIRST_SHARE if self._is_pilot else 1):
                self._search()
            # If a box holds no feasible point, it may simply be too small.
            has_failed = self._is_pilot and self._stage.is_boxed.any() and not self._has_answer()
            failures += bool(has_failed)
            if self._has_reached_box or (has_failed and failures <= _MOST_INFEASIBLE_WIDENINGS):
                self._radius = min(self._radius * _WIDENING, box.LARGEST_RADIUS)
            elif self._is_pilot:
                self._is_pilot = False
            else:
                return

    def notes(self) -> Iterator[str]:
        is_at_edge = self._best is not None and box.touches(self._program, self._radius, self._best)
        return notes_on(
            self._problem,
            self._stage,
            radius=self._radius,
            is_at_edge=is_at_edge and self._has_answer(),
            used_grid=self._used_grid,
        )

    def _set_stage(self) -> None:
        """Presolve again with a cutoff from the best answer, and box what is still unbounded."""
        program, best = self._program, self._answers.best
        if (
            best
            and self._has_answer()
            and np.diff(program.bounds[program.is_active]).max(initial=0) > 1
        ):
            cost = float(best.cost)
            program = _reduced(
                cut_off(program, cost + _CUTOFF_MARGIN * abs(cost) + 1e-9), self._budget
            )
        stage = box.boxed(program, self._radius)
        self._stage = stage if stage is program else _reduced(stage, self._budget)
        self._has_reached_box = False

    def _search(self) -> None:
        stage = self._stage
        if not (self._suits_mixed_search() and stage.is_linear_row.all() and stage.is_active.any()):
            self._search_bits()
            return
        with self._budget.paused():
            from bifurq.search.mixed.search import MixedSearch
        terms = len(stage.terms)
        has_time = (
            terms < _SMALL or _ENGINE_SHARE * self._budget.remaining > _ENCODING_PER_TERM * terms
        )
        if not self._is_pilot and has_time:
            with _share_of(self._budget, _ENGINE_SHARE):
                self._search_bits()
        if self._goes_on():
            self._search_values(MixedSearch(stage, self._context.rng.spawn(1)[0]))

    def _suits_mixed_search(self) -> bool:
        program, is_auto = self._program, self._name == "auto" and self._context.polish
        return is_auto and bool((program.is_active & ~program.is_binary).any())

    def _search_values(self, search: "MixedSearch") -> None:
        """Run the mixed search, which moves whole values and not bits."""
        if self._best is not None and self._has_answer():
            search.suggest(self._best)
        usual = min(_LEAST_WORK + _WORK_PER_TERM * len(self._stage.terms), _MOST_WORK)
        confirmations = 1 if self._is_pilot else _CONFIRMATIONS
        is_counted = self._is_pilot or self._budget.time_limit is None
        while self._goes_on():
            if (values := search.step()) is not None:
                self._offer(values)
            allowed = usual * (_FIRST_SHARE if self._is_pilot else 1) * (2 - self._has_answer())
            if is_counted and (search.work > allowed or search.confirmations >= confirmations):
                return

    def _search_bits(self) -> None:
        """Run the user's method on the stage, encoded in bits."""
        context, stage, budget = self._context, self._stage, self._budget
        if not stage.is_active.any():
            self._offer(np.zeros(len(stage.bounds)))
            self._take_bound(None)
        if not (stage.is_active.any() and self._goes_on()):
            return
        encoding, is_on_grid = Encoding(stage), bool(stage.is_real.any())
        self._used_grid |= is_on_grid

        def postsolve(point: Spins) -> bool:
            self._offer(encoding.values(point), is_on_grid)
            return self._has_reached_box

        answers = Answers(encoding.problem, budget, callback=lambda best: postsolve(best.point))
        start = None if self._best is None else encoding.point(self._best)
        inner = replace(context, compiled=Compiled(encoding.problem), answers=answers, start=start)
        inner.rng, inner.is_restricted = context.rng, self._is_restricted()
        if hasattr(context, "sampler"):
            inner.sampler = context.sampler
        if start is not None or encoding.problem.size == 0:
            answers.offer(np.full(0, 1, np.int8) if start is None else start)
        if encoding.problem.size and not budget.spent():
            self._method(inner)
        budget.finished = self._answers.stopped is not None
        for entry in answers.pool.entries[1 : None if len(stage.terms) < _SMALL else 1]:
            postsolve(entry.point)
        if answers.bound is not None:
            self._take_bound(answers.bound)

    def _take_bound(self, cost: float | None) -> None:
        """Report a bound on the stage's cost as one on the problem's, unless the stage is
        restricted.

        `cost` is None if the stage has a single point.
        """
        best, stage = self._answers.best, self._stage
        if best is None or best.violation or self._is_restricted():
            return
        if cost is None:
            cost = float(stage.terms.coefficients[stage.terms.owners == 0].sum())
        if math.isclose(cost, best.cost, rel_tol=1e-12):
            self._answers.bound = self._problem.sign * best.cost + 0
            self._answers.finish("done")
        elif cost < best.cost:
            self._answers.bound = self._problem.sign * cost + 0.0

    def _offer(self, values: Vector, is_on_grid: bool = False) -> None:
        """Postsolve an answer of the stage, score it, and note whether it reaches the box."""
        point, candidate = original_point(
            self._problem,
            self._original,
            self._stage.postsolved(values),
            self._budget,
            is_on_grid=is_on_grid,
        )
        if self._answers.offer(point):
            self._best, best = candidate, self._answers.pool.entries[0]
            has_room = self._radius < box.LARGEST_RADIUS and abs(best.cost) < RUNAWAY
            can_grow = has_room and self._stage.is_boxed.any() and self._has_answer()
            self._has_reached_box = bool(
                can_grow and box.touches(self._program, self._radius, candidate)
            )

    def _is_restricted(self) -> bool:
        """Whether a box, a grid or the rounding of outlandish numbers may have lost the optimum."""
        stage = self._stage
        return bool(stage.is_boxed.any() or stage.is_real.any()) or not is_plain(self._problem)

    def _has_answer(self) -> bool:
        return self._answers.best is not None and self._answers.best.violation == 0

    def _goes_on(self) -> bool:
        return not (self._budget.spent() or self._has_reached_box)


@contextmanager
def _share_of(budget: Budget, share: float) -> Iterator[None]:
    """Within the block, a time limit ends after this share of what is left."""
    whole = budget.time_limit
    if whole is not None and share < 1:
        budget.time_limit = budget.elapsed + share * budget.remaining
    try:
        yield
    finally:
        budget.time_limit = whole
