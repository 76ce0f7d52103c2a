"""SCIP on the problem as it is, with the bound that it proves."""

import math

from bifurq.methods import FOR_FUNCTIONS, exhaustive
from bifurq.methods.baselines import scip
from bifurq.methods.baselines.worker import CrashError, open_worker
from bifurq.model.exact import Number
from bifurq.model.problem import RELATIVE_TOLERANCE
from bifurq.search.context import Context

# Both limits were chosen by hand.
_FEW_BITS = 16  # Trying every point is then quicker than a second round of SCIP.
_MOST_ENUMERATED = 22  # And up to here it is a way out, where SCIP comes to no proof.


def run(context: Context) -> None:
    context.problem.circuit.require_polynomial("the method 'exact'", FOR_FUNCTIONS)
    least: Number = -math.inf

    def listen(progress: scip.Progress) -> None:
        nonlocal least
        least = progress.least_cost
        for point in progress.points:
            context.answers.offer(point)

    is_proved, seed = None, int(context.rng.integers(scip.SEEDS))
    is_small = context.problem.size <= _FEW_BITS
    try:
        with open_worker(context.budget, scip.__name__, "pyscipopt", extra="exact") as worker:
            is_proved = worker.call(
                scip.solve, context.problem, context.start, seed, not is_small, listen=listen
            )
    except CrashError as crash:
        if context.answers.best is None:
            raise
        context.notes.append(f"SCIP did not finish, and this is its best answer: {crash}")
    if is_proved is False and context.problem.size <= _MOST_ENUMERATED:
        exhaustive.run(context)
        return
    if is_proved is False:
        context.notes.append("these numbers are too fine for SCIP to prove an optimum")
    _conclude(context, least)


def _conclude(context: Context, least: Number) -> None:
    """What SCIP claims is held against the best point, which may be the warm start."""
    best = context.answers.best
    if best is not None and best.violation == 0:
        if best.cost < least and not math.isclose(
            best.cost, least, rel_tol=RELATIVE_TOLERANCE * isinstance(least, float)
        ):
            context.notes.append("there is no bound: SCIP lost a point within its tolerances")
            return
        least = min(least, best.cost)
    if least == math.inf:
        context.note_infeasible("SCIP proved that the problem is infeasible")
    elif least == -math.inf:
        context.notes.append("there is no bound: the search ended before SCIP had one")
    else:
        context.answers.bound = context.problem.sign * least + 0
