"""The default method: outer loops on the engine, and a local search from what it proposes.

`run` picks the engine's loop by the problem's shape. Linear rows go to `structured`, forms to
`priced`, an Ising problem to `quadratic`, and any other to `taylor_loop`. `effort` divides the time
between that loop and the host's search in `bifurq.search.polish`. `options` has the tuned
constants. Modules are imported when first needed, off the clock, because their kernels are slow to
load.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from bifurq.ising.model import Spins
from bifurq.methods.auto.effort import Effort, tables_work
from bifurq.methods.auto.options import EFFORT, WORK
from bifurq.methods.auto.priced import PricedLoop, lack_of_room, structure_for
from bifurq.methods.auto.quadratic import quadratic_turns
from bifurq.search.context import Context
from bifurq.search.progress import Turn
from bifurq_common.errors import InputError

if TYPE_CHECKING:
    from bifurq.methods.auto.taylor_loop import TaylorLoop
    from bifurq.search.neighbourhoods.common import Neighbourhood
    from bifurq.search.polish import Polisher

_log = logging.getLogger("bifurq.auto")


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
        effort = Effort(context, EFFORT.host_share_of_ising)
        _take_turns(context, quadratic_turns(context, ising).__next__, effort)
        return
    _offer_trivial_points(context)
    if _is_short_of_time(context):
        _search_without_engine(context)
    elif not context.budget.spent():
        step = _taylor_loop(context).step
        _take_turns(context, step, Effort(context, EFFORT.host_share, has_tables=True))


def _has_linear_rows(context: Context) -> bool:
    """Whether the structured moves may apply.

    A quadratic cost beside a few rows is left to the machine, which holds those rows as forms.
    """
    problem = context.problem
    if not len(problem.bounds):  # Asked first, since a large objective's degree is slow to find.
        return False
    cost, *rows = problem.circuit.degrees[problem.roots].tolist()
    if not context.polish or problem.size < EFFORT.fewest_structured_bits:
        return False
    if max(rows, default=0) != 1 or _is_short_of_time(context):
        return False
    return bool(cost <= 1 or (cost == 2 and context.compiled.structure is None))


def _solve_by_structure(context: Context) -> bool:
    """Search with the moves that suit the rows. Return False if the rows fit no matrix."""
    _offer_trivial_points(context)
    with context.budget.paused():
        from bifurq.methods.auto.structured import approach_to
    approach = approach_to(context)
    if context.budget.spent() or approach is None:
        return context.budget.spent()
    neighbourhoods, propose = approach
    effort = Effort(context, EFFORT.leading_host_share, has_tables=True)
    propose = propose or _taylor_loop(context).step
    options = {} if context.budget.time_limit is None else {"patience": EFFORT.timed_patience}
    with _polisher(context, effort.spend_on_engine(propose), neighbourhoods, **options) as polisher:
        while effort.goes_on():
            if effort.is_hosts_turn():
                effort.spend_on_host(polisher.step)
                effort.host_share = 1 - EFFORT.most_engine_share * polisher.share_of_suggestions
            else:
                polisher.suggest(effort.spend_on_engine(propose))
    return True


def _is_short_of_time(context: Context) -> bool:
    """Whether setting up would take most of a large problem's time."""
    work = tables_work(context.problem)
    setup = WORK.setup_over_tables * work
    return work > WORK.noticeable_tables and setup > context.budget.remaining


def _search_without_engine(context: Context) -> None:
    work, best = tables_work(context.problem), context.answers.best
    context.notes.append(
        "the time limit is too short to set this problem up for the machine, "
        f"which takes about {WORK.setup_over_tables * work:.2g} s"
    )
    if not (best and context.polish):
        return
    if WORK.walk_over_tables * work > context.budget.remaining and not len(context.problem.bounds):
        with context.budget.paused():
            from bifurq.methods.auto.descent import descend
        descend(context, best.point)
    elif work < context.budget.remaining:
        with _polisher(context, best.point) as polisher:
            while not context.budget.spent():
                polisher.step()


def _solve_with_prices(context: Context, loop: PricedLoop) -> None:
    """A fixed effort where that is known to be enough, and otherwise turns as usual."""
    turns, fixed = chain(loop.turns(), _turns_without_prices(context)), loop.fixed_effort
    if fixed and context.budget.time_limit is None:
        for _ in range(fixed.rounds):
            next(turns)
        if context.budget.spent():
            return
        best = context.answers.best
        if (best and not best.violation) or loop.is_out_of_reach():
            _polish_the_best(context, fixed.host_turns)
            return
    effort = Effort(context, EFFORT.host_share, scale=EFFORT.share_with_forms)
    _take_turns(context, turns.__next__, effort)


def _polish_the_best(context: Context, turns: int) -> None:
    """So many turns of the host, each from the next two points of the pool, with no restart."""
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


def _offer_trivial_points(context: Context) -> None:
    """All zeros and all ones. One of them is feasible in every packing and covering problem."""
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
    _offer_trivial_points(context)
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
                is_ahead = polisher.best_from_random.beats(effort.engine_best.rank)
                effort.host_share = EFFORT.leading_host_share if is_ahead else host_share
            else:
                polisher.suggest(effort.spend_on_engine(propose))
