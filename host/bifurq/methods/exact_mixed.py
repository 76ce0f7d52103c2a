"""SCIP on a program whose continuous and unbounded variables stay as they are."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bifurq.ising.model import Vector
from bifurq.methods.baselines.scip import SEEDS
from bifurq.methods.baselines.scip_model import new_model
from bifurq.methods.baselines.worker import CrashError, open_worker
from bifurq.model.terms import Terms
from bifurq.presolve.program import COST, OUTWARD, Program
from bifurq.presolve.switches import case_of_rows, switch_of_rows
from bifurq.search.context import Context

_TOLERANCE = 1e-6  # SCIP's own.
_VERDICTS = {
    "infeasible": "SCIP found the problem infeasible, to its tolerances",
    "unbounded": "SCIP found the problem unbounded",
    "inforunbd": "SCIP found the problem infeasible or unbounded",
}


def run(context: Context, program: Program, offer: Callable[[Vector], None]) -> None:
    least, status = -math.inf, ""

    def listen(progress: tuple[Vector | None, float]) -> None:
        nonlocal least
        values, least = progress
        if values is not None:
            offer(values)

    portable, seed = replace(program, postsolve_steps=()), int(context.rng.integers(SEEDS))
    try:
        with open_worker(context.budget, __name__, "pyscipopt", extra="exact") as worker:
            status = worker.call(solve, portable, seed, listen=listen)
    except CrashError as crash:
        if context.answers.best is None:
            raise
        context.notes.append(f"SCIP did not finish, and this is its best answer: {crash}")
    best = context.answers.best
    cost = float(best.cost) if best and not best.violation else math.inf
    if status in _VERDICTS and (cost == math.inf or status != "infeasible"):
        context.notes.append(_VERDICTS[status])
    elif not math.isfinite(least) or least > cost + _TOLERANCE * (1 + abs(cost)):
        context.notes.append("there is no bound: SCIP ended without one that holds")
    else:
        is_reached = math.isclose(least, cost, rel_tol=1e-9)
        context.answers.bound = (
            context.problem.sign * (cost if is_reached else min(least, cost)) + 0
        )
        context.notes.append(f"the bound holds to SCIP's tolerance, {_TOLERANCE:g}")


def solve(
    program: Program, seed: int, report: Callable[[tuple[Vector | None, float]], None]
) -> str:
    """In the worker: report each better point with the bound, and return SCIP's status."""
    from pyscipopt import SCIP_EVENTTYPE

    scip = new_model(seed)
    columns = _add_program(scip, program)

    def announce(*_: object) -> None:
        values, least = None, scip.getDualbound()
        if scip.getNSols():
            best = scip.getBestSol()
            values = np.array([scip.getSolVal(best, column) for column in columns])
        report((values, math.copysign(math.inf, least) if scip.isInfinity(abs(least)) else least))

    scip.attachEventHandlerCallback(announce, [SCIP_EVENTTYPE.BESTSOLFOUND])
    scip.optimizeNogil()
    if scip.getStatus() not in _VERDICTS:
        announce()
    return str(scip.getStatus())


def _add_program(scip: Any, program: Program) -> list[Any]:
    from pyscipopt import Expr, ExprCons

    def finite(end: float) -> float | None:
        return None if math.isinf(end) else end

    kinds = np.where(program.is_binary, "B", np.where(program.is_integer, "I", "C")).tolist()
    bounds = np.where(program.is_eliminated[:, None], 0.0, program.bounds).tolist()
    columns = [
        scip.addVar(vtype=kind, lb=finite(lower), ub=finite(upper))
        for kind, (lower, upper) in zip(kinds, bounds, strict=True)
    ]

    def sums(terms: Terms, count: int) -> list[Any]:
        totals = [Expr() for _ in range(count)]
        owned = (terms.owners.tolist(), terms.coefficients.tolist(), terms.factor_lists())
        for owner, weight, factors in zip(*owned, strict=True):
            totals[owner] += weight * math.prod(columns[factor] for factor in factors)
        return totals

    for column, total in enumerate(sums(program.sums, len(columns))):
        if program.is_sum[column]:
            scip.addCons(total == columns[column])
    count, switches = len(program.sides), switch_of_rows(program)
    bodies, sides = (
        sums(program.terms, count),
        program.sides + OUTWARD * program.uncertainties[:, :1],
    )
    cases = [sums(case_of_rows(program, switches, value), count) for value in (0, 1)]
    for row, (lower, upper) in enumerate(sides.tolist()):
        if switches[row] >= 0:  # A product with an unbounded factor would give SCIP no bound.
            for value, case in enumerate(cases):
                for sign, end in ((-1, lower), (1, upper)):
                    if math.isfinite(end):
                        held = sign * case[row] + 0 * columns[switches[row]] <= sign * end
                        scip.addConsIndicator(held, columns[switches[row]], activeone=bool(value))
        elif row != COST and (finite(lower), finite(upper)) != (None, None):
            scip.addCons(ExprCons(bodies[row], finite(lower), finite(upper)))
    cost = bodies[COST]
    if cost.degree() > 1:  # SCIP takes only linear objectives.
        cost = scip.addVar(lb=None)
        scip.addCons(bodies[COST] <= cost)
    scip.setObjective(cost)
    return columns
