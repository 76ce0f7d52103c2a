"""What the user is told about presolve."""

from collections.abc import Iterator

import numpy as np

from bifurq.model.mixed import MixedProblem
from bifurq.model.problem import Problem
from bifurq.presolve.program import Program

_MOST_NAMED = 4
_MOSTLY = 0.75  # The share of continuous variables above which another solver is advised.


def notes_on(
    problem: Problem, stage: Program, *, radius: float, is_at_edge: bool, used_grid: bool
) -> Iterator[str]:
    if stage.changes:
        steps = "; ".join(f"{reduction}: {count:,}" for reduction, count in stage.changes.items())
        left = (
            f"{stage.is_active.sum():,} of the variables and {len(stage.sides) - 1:,} of the rows"
        )
        yield f"presolve left {left} ({steps})"
    if len(boxed := np.flatnonzero(stage.is_boxed.any(axis=1))):
        names = [problem.variables.names[column] for column in boxed[:_MOST_NAMED]]
        listed = ", ".join(names) + f" and {len(boxed) - len(names):,} more" * (
            len(boxed) > len(names)
        )
        yield f"nothing bounds {listed}, so the search kept within an assumed box of {radius:,.0f}"
        if is_at_edge:
            yield "the answer is at the edge of that box: the problem may be unbounded"
    if reals := int(stage.is_real.sum()):
        if used_grid:
            yield (
                f"continuous variables ({reals:,}) were searched on a grid, and then set by a "
                "linear program with the integers fixed, wherever they enter linearly"
            )
        if isinstance(problem, MixedProblem) and reals > _MOSTLY * stage.is_active.sum():
            yield "this model is mostly continuous: a MIP solver suits it better"
