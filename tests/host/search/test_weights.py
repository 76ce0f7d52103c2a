"""The tabu search's penalties and weights, against values worked out by hand."""

import numpy as np
import pytest

import bifurq as bq
from bifurq.model.compiled import Compiled
from bifurq.search import tabu
from bifurq.search.options import TABU
from bifurq.search.penalties import refresh
from bifurq.search.walker import Walker


class Walk:
    """A walk that stands still. The rows' typical flips are 2 and 1."""

    def __init__(self, *bits):
        x = bq.binaries("x", 3)
        problem = bq.minimize(-x.sum(), [[1, 2, 3] @ x <= 2, x[0] + x[2] >= 1])
        self._walker = walker = Walker(Compiled(problem))
        self._walk = walker._walk_at(2 * np.int8(bits) - 1, walker._implicit_choices[0])
        penalties = self._walk.penalties  # Outside a kernel, only a recarray has attributes.
        self.penalties = penalties._replace(rows=penalties.rows.view(np.recarray))
        self.status = self._walk.memory.status.view(np.recarray)[0]
        self.status.oscillation, self.status.growth = 2, 3
        self.refresh()

    def refresh(self):
        refresh(self._walker.landscape.entries, self.penalties, self._walk.position[:3], 0.25)

    def adapted(self, *, is_local_minimum, cost=0.0):
        """The weight of the cost, and those of the rows."""
        tabu._adapt_weights(self.penalties, self.status, cost, is_local_minimum)
        self.refresh()
        return [self.status.cost_weight, *self.penalties.rows["weight"][1:]]


def test_a_flip_pays_for_the_amount_of_a_violation_and_for_the_fact():
    walk = Walk(0, 1, 0)  # The first row is just met, and the second is 1 short.
    repair = -1 - 0.25
    assert walk.penalties.penalty_changes.tolist() == [0.75 + repair, 0, 1.75 + repair]
    assert walk.penalties.count_changes.tolist() == [0, 0, 0]


def test_only_a_local_minimum_raises_the_weight_of_a_violated_row():
    walk = Walk(0, 1, 0)
    assert walk.adapted(is_local_minimum=False) == [0.5, 1, 1]
    assert walk.adapted(is_local_minimum=True) == [0.25, 1, 3]
    assert walk.penalties.penalty_changes.tolist() == [0.75 - 3.75, 0, 1.75 - 3.75]


def test_the_costs_weight_rises_at_a_feasible_point():
    assert Walk(1, 0, 0).adapted(is_local_minimum=True) == [2, 1, 1]


@pytest.mark.parametrize(("cost", "weight"), [(-2.0, 0.5), (-1.0, 2)])
def test_with_a_cutoff_it_also_rises_where_the_cost_is_no_better_than_the_best(cost, weight):
    walk = Walk(0, 1, 0)
    walk.status.has_cutoff, walk.status.violation, walk.status.cost = True, 0, -1
    assert walk.adapted(is_local_minimum=False, cost=cost)[0] == weight


def test_weights_keep_to_their_limits_and_are_smoothed_to_their_square_roots():
    walk = Walk(0, 1, 0)
    weights = [walk.adapted(is_local_minimum=True) for _ in range(TABU.smoothing_period + 1)]
    assert weights[-2] == [TABU.least_cost_weight, 1, TABU.most_weight]
    assert weights[-1] == [TABU.least_cost_weight, 1, TABU.most_weight**0.5]
