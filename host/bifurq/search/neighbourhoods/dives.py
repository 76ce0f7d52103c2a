"""The dives of `mixed.dive` as a neighbourhood, on the core of a problem in bits."""

import numpy as np

from bifurq.model.terms import Mask
from bifurq.search.linear import Linear
from bifurq.search.mixed import dive
from bifurq.search.mixed.table import binary_table
from bifurq.search.neighbourhoods.common import OnCore, Stop, run
from bifurq.search.options import DIVES
from bifurq.search.walker import Plan

# A walk gets time for a few solves from scratch, each of about one pivot for each row.
_SECONDS_PER_CELL = 4e-9


class Dives(OnCore):
    name = "dives"
    largest_core = DIVES.largest_core
    needs_feasible_start = True

    def _walk(self, core: Linear, bits: Mask, plan: Plan, stop: Stop) -> tuple[Mask, float]:
        # Pricing out the equalities shifts every feasible cost by one constant, and saves pivots.
        duals = np.where(core.lower == core.upper, core.duals, 0.0)
        offset = duals[duals != 0] @ core.lower[duals != 0]
        table = binary_table(core, core.costs - core.columns @ duals)
        diver, start = dive.diver_of(table), core.rank(bits)
        constant, rng = core.constant + offset, np.random.default_rng(plan.seed)
        cost = np.inf if start.violation else start.cost - constant
        dive.restart(diver, bits.astype(np.float64), cost, dive.drawn_temperature(rng))
        first_solve = _SECONDS_PER_CELL * len(core.lower) ** 2 * core.size
        plan = plan._replace(most_seconds=plan.most_seconds + first_solve)

        def advance(allowance: int, _: float) -> int:
            if diver.status[0]["least"] + constant <= plan.goal:
                return 0
            return dive.advance(table, diver, int(rng.integers(2**31)), allowance)

        seconds = run(advance, core, plan, stop)
        return diver.best > 0.5, seconds
