"""Problems with linear rows: their bound, the moves that suit them, and the engine's part."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from bifurq.methods.auto import linear_core
from bifurq.search import neighbourhoods
from bifurq.search.context import Context
from bifurq.search.linear import linear_of
from bifurq.search.neighbourhoods.common import Neighbourhood
from bifurq.search.progress import Turn
from bifurq.search.relaxation import Relaxation

_log = logging.getLogger("bifurq.auto")


class Approach(NamedTuple):
    """The host's moves, and the engine's turn on a core if the machine has forms enough for one."""

    neighbourhoods: list[Neighbourhood]
    propose: Callable[[], Turn] | None = None


def approach_to(context: Context) -> Approach | None:
    """None unless the rows are linear, and the cost is of degree two at most."""
    linear = None if context.budget.spent() else context.compiled.view(linear_of)
    if linear is None or context.budget.spent():
        return None
    if linear.pairs is not None:
        return Approach(_announced(neighbourhoods.for_quadratic_cost(linear)))
    relaxation = Relaxation(linear, context.budget)
    context.answers.prove(relaxation.bound, relaxation.rounding)
    _log.info("the linear relaxation bounds the cost at %.10g", relaxation.bound)
    found = _announced(neighbourhoods.for_linear_cost(relaxation))
    if not linear_core.fits(relaxation, context):
        return Approach(found)
    _log.info("the machine runs on the core of least reduced costs, with a price for each row")
    return Approach(found, linear_core.CoreLoop(context, relaxation).step)


def _announced(found: list[Neighbourhood]) -> list[Neighbourhood]:
    names = dict.fromkeys(each.name for each in found)
    _log.info("the host moves by %s", ", ".join([*names, "flips"]))
    return found
