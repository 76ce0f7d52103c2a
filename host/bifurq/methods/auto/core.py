"""Forms on more spins than the machine has: it runs on a core of them, while the rest are held."""

from dataclasses import replace

import numpy as np

from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Spins, Vector
from bifurq.ising.priced_dynamics import PricedSettings
from bifurq.model.structure import Structure
from bifurq.search.context import Context

_LEAST_FILL = 0.9


def splits_into_cores(problem: Bordered) -> bool:
    """Whether it is all forms, and so full that each has a part in any core."""
    fills = np.count_nonzero(problem.forms.rows, axis=1) / problem.size
    return problem.is_all_forms and bool(fills.min() > _LEAST_FILL)


class CoreSampler:
    """Stands in for the sampler, with the spins that the last answer's prices hold least firmly.

    A good answer is the sign of a combination of the rows, which least squares recovers from it.
    """

    def __init__(self, context: Context, structure: Structure, size: int) -> None:
        self._context, self._structure, self._size = context, structure, size
        self._problem = problem = structure.bordered
        self._pulls: Vector | None = None
        context.notes.append(
            f"the problem has {problem.size:,} spins and the machine {size:,} beside its forms: "
            "it was solved by decomposition into sub-problems that fit"
        )

    def update(self, goals: Goals) -> None:
        self._problem = replace(self._problem, goals=goals)

    def run(
        self, replicas: int, steps: int, start: Spins | None, settings: PricedSettings
    ) -> Spins:
        problem, sampler, rows = self._problem, self._context.sampler, self._problem.forms.rows
        if start is not None:
            self._pulls = _fitted(rows, rows, start)
        if self._pulls is None:  # The largest spins stand for all, each with its share of the rest.
            sizes = np.linalg.norm(rows, axis=0)
            free = np.sort(np.argsort(-sizes)[: self._size])
            part = problem.held(free, np.zeros(problem.size, np.int8))
            enlarged = replace(part.forms, rows=part.forms.rows * sizes.sum() / sizes[free].sum())
            part = replace(part, forms=enlarged)
        else:
            free = np.sort(np.argsort(np.abs(self._pulls))[: self._size])
            part = problem.held(free, _signs(self._pulls))
        sampler.load(part)
        found = sampler.run(replicas, steps, None, settings)
        if not len(found):
            return np.empty((0, problem.size), np.int8)

        if self._pulls is None:
            points = _signs(_fitted(rows, rows[:, free], found.T).T)
        else:
            points = np.tile(_signs(self._pulls), (len(found), 1))
        points[:, free] = found
        costs, misses = self._context.problem.estimate(self._structure.segments.points(points))
        self._pulls = _fitted(rows, rows, points[np.lexsort((costs, misses.sum(axis=1)))[0]])
        return points


def _fitted(rows: Vector, known: Vector, spins: Spins) -> Vector:
    """The combination of `rows` that comes nearest to `spins` on the `known` columns."""
    pulls: Vector = rows.T @ np.linalg.lstsq(known.T, spins)[0]
    return pulls


def _signs(pulls: Vector) -> Spins:
    return np.where(pulls < 0, -1, 1).astype(np.int8)
