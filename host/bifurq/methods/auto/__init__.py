"""The default method: outer loops on the engine, and a local search from what it proposes."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from bifurq.ising.model import Spins
from bifurq.methods.auto.effort import Effort, tables_work
from bifurq.methods.auto.priced import PricedLoop, lack_of_room, structure_for
from bifurq.methods.auto.quadratic import quadratic_turns
from bifurq.search.context import Context
from bifurq.search.record import Turn
from bifurq_common.errors import InputError

if TYPE_CHECKING:
    from bifurq.methods.auto.taylor_loop import TaylorLoop
    from bifurq.search.neighbourhoods.common import Neighbourhood
    from bifurq.search.polish import Polisher

_log = logging.getLogger("bifurq.auto")

# The host's share of the effort: where the engine has the whole problem, where it has a model of
# it, and where the host on its own has beaten the engine.
_SHARE_OF_ISING, _SHARE_OF_OTHERS, _SHARE_IF_AHEAD = 0.1, 0.5, 0.85
_MOST_FOR_PROPOSALS = 0.3  # The engine's share beside structured moves, if only its points paid.
_TIMED_PATIENCE = 20  # In walks. With no fresh starts to count, a population may take its time.
_FEWEST_BITS = 24  # With fewer, flips are through before a relaxation is solved.
# Beside the tables alone: the time to the end of the second Taylor model, and of a first walk.
_SETUP_OVER_TABLES, _WALK_OVER_TABLES, _NOTICEABLE_SETUP = 8, 2, 0.2
_PRICED_EFFORT = 0.25  # A round with prices is a whole attempt, where a Taylor loop needs dozens.


def run(context: Context) -> None:
    context.answers.stop_at_evident_optimum()
    if _has_linear_rows(context) and _solve_by_structure(context):
        return
    room = context.sampler.engine.room
    if structure := structure_for(context.compiled, room):
        if not (lack := lack_of_room(room, structure.bordered)):
            _log.info("the machine holds the whole problem, with prices for its forms")
            _solve_with_prices(context, PricedLoop(context, structure))
            return
        context.notes.append(f"{lack}: it was multiplied out into couplings")
    ising = None
    if context.compiled.is_ising:
        with suppress(InputError):  # Too dense to write out. The Taylor loop takes it in parts.
            ising = context.compiled.ising
    if ising is not None:
        _log.info("the problem is an Ising problem, which the machine takes as it is")
        _take_turns(
            context, quadratic_turns(context, ising).__next__, Effort(context, _SHARE_OF_ISING)
        )
        return
    _offer_ends(context)
    if _is_short_of_time(context):
        _search_without_engine(context)
    elif not context.budget.spent():
        step = _taylor_loop(context).step
        _take_turns(context, step, Effort(context, _SHARE_OF_OTHERS, has_tables=True))


def _has_linear_rows(context: Context) -> bool:
    """Whether it is worth a look at them. A quadratic cost beside a few forms is the machine's."""
    problem = context.problem
    if not len(problem.bounds):  # The degrees of a large objective take longer than its solve.
        return False
    cost, *rows = problem.circuit.degrees[problem.roots].tolist()
    if not (context.polish and problem.size >= _FEWEST_BITS and max(rows, default=0) == 1):
        return False
    if _is_short_of_time(context):
        return False
    return bool(cost <= 1 or (cost == 2 and context.compiled.structure is None))


def _solve_by_structure(context: Context) -> bool:
    """Search with the moves that suit the rows. False, with no search, if none can read them."""
    _offer_ends(context)
    with context.budget.paused():
        from bifurq.methods.auto.structured import approach_to
    approach = approach_to(context)
    if context.budget.spent() or approach is None:
        return context.budget.spent()
    neighbourhoods, propose = approach
    effort = Effort(context, _SHARE_IF_AHEAD, has_tables=True)
    propose = propose or _taylor_loop(context).step
    options = {} if context.budget.time_limit is None else {"patience": _TIMED_PATIENCE}
    with _polisher(context, effort.spend_on_engine(propose), neighbourhoods, **options) as polisher:
        while effort.goes_on():
            if effort.is_hosts_turn():
                effort.spend_on_host(polisher.step)
                effort.host_share = 1 - _MOST_FOR_PROPOSALS * polisher.share_of_suggestions
            else:
                polisher.suggest(effort.spend_on_engine(propose))
    return True


def _is_short_of_time(context: Context) -> bool:
    """Whether setting up would take most of a large problem's time."""
    work = tables_work(context.problem)
    return work > _NOTICEABLE_SETUP and _SETUP_OVER_TABLES * work > context.budget.remaining


def _search_without_engine(context: Context) -> None:
    work, best = tables_work(context.problem), context.answers.best
    context.notes.append(
        "the time limit is too short to set this problem up for the machine, "
        f"which takes about {_SETUP_OVER_TABLES * work:.2g} s"
    )
    if not (best and context.polish):
        return
    if _WALK_OVER_TABLES * work > context.budget.remaining and not len(context.problem.bounds):
        with context.budget.paused():
            from bifurq.methods.auto.descent import descend
        descend(context, best.point)
    elif work < context.budget.remaining:
        with _polisher(context, best.point) as polisher:
            while not context.budget.spent():
                polisher.step()


def _solve_with_prices(context: Context, loop: PricedLoop) -> None:
    turns, brief = chain(loop.turns(), _turns_without_prices(context)), loop.brief
    if brief and context.budget.time_limit is None:
        for _ in range(brief.rounds):
            next(turns)
        if context.budget.spent():
            return
        best = context.answers.best
        if (best and not best.violation) or loop.is_out_of_reach():
            _polish_the_best(context, brief.host_turns)
            return
    _take_turns(context, turns.__next__, Effort(context, _SHARE_OF_OTHERS, scale=_PRICED_EFFORT))


def _polish_the_best(context: Context, turns: int) -> None:
    if not turns:
        return
    points = [entry.point for entry in context.answers.pool.entries]
    with _polisher(context, points[0], patience=turns + 0.5) as polisher:
        for turn in range(turns):
            for point in points[2 * turn : 2 * turn + 2]:
                polisher.suggest(point)
            if not context.budget.spent():
                polisher.step()


def _polisher(
    context: Context,
    proposal: Spins,
    neighbourhoods: "Sequence[Neighbourhood] | None" = None,
    **options: float,
) -> "Polisher":
    with context.budget.paused():
        from bifurq.search.polish import Polisher
    return Polisher(context, proposal, neighbourhoods, **options)


def _offer_ends(context: Context) -> None:
    """One of the two ends is feasible in every packing and covering problem."""
    if context.polish:
        ends = np.array([[-1], [1]], np.int8)
        context.answers.offer(ends.repeat(context.problem.size, axis=1))


def _taylor_loop(context: Context) -> "TaylorLoop":
    _log.info("the machine runs on Taylor models of the augmented Lagrangian")
    with context.budget.paused():
        from bifurq.methods.auto.taylor_loop import TaylorLoop
    return TaylorLoop(context)


def _turns_without_prices(context: Context) -> Iterator[Turn]:
    context.notes.append("prices met no feasible point, so the rows were squared into couplings")
    _offer_ends(context)
    loop = _taylor_loop(context)
    while True:
        yield loop.step()


def _take_turns(context: Context, propose: Callable[[], Turn], effort: Effort) -> None:
    """The engine proposes, and the host searches on from there, each for its share of the time."""
    host_share = effort.host_share
    proposal = effort.spend_on_engine(propose)
    while effort.goes_on() and not effort.is_hosts_turn():
        proposal = effort.spend_on_engine(propose)
    if not effort.goes_on():  # Easy problems end here, and never pay for the host's tables.
        return
    with _polisher(context, proposal) as polisher:
        while effort.goes_on():
            if effort.is_hosts_turn():
                effort.spend_on_host(polisher.step)
                is_ahead = polisher.unaided.beats(effort.engine_record.rank)
                effort.host_share = _SHARE_IF_AHEAD if is_ahead else host_share
            else:
                polisher.suggest(effort.spend_on_engine(propose))
