"""Forms on more spins than the machine has. It runs on a core of them, and the rest are fixed."""

from dataclasses import replace

import numpy as np

from bifurq.ising.bordered import Bordered, Goals
from bifurq.ising.model import Spins, Vector
from bifurq.ising.priced_dynamics import PricedSettings
from bifurq.methods.auto.options import FORMS
from bifurq.model.structure import Structure
from bifurq.search.context import Context


def splits_into_cores(problem: Bordered) -> bool:
    """Whether the problem has only forms, and those so dense that each reaches into any core."""
    fills = np.count_nonzero(problem.forms.rows, axis=1) / problem.size
    return problem.is_all_forms and bool(fills.min() > FORMS.least_fill)


class CoreSampler:
    """Stands in for the sampler, and runs on the spins with the weakest fields.

    In a good answer each spin has the sign of its field, which is a combination of the forms' rows.
    Least squares recovers that combination from the last answer.
    """

    def __init__(self, context: Context, structure: Structure, size: int) -> None:
        self._context, self._structure, self._size = context, structure, size
        self._problem = problem = structure.bordered
        self._fields: Vector | None = None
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
            self._fields = _fitted(rows, rows, start)
        if self._fields is None:
            # With no answer yet, the weightiest spins are scaled up to stand for all.
            sizes = np.linalg.norm(rows, axis=0)
            free = np.sort(np.argsort(-sizes)[: self._size])
            part = problem.held(free, np.zeros(problem.size, np.int8))
            enlarged = replace(part.forms, rows=part.forms.rows * sizes.sum() / sizes[free].sum())
            part = replace(part, forms=enlarged)
        else:
            free = np.sort(np.argsort(np.abs(self._fields))[: self._size])
            part = problem.held(free, _signs(self._fields))
        sampler.load(part)
        found = sampler.run(replicas, steps, None, settings)
        if not len(found):
            return np.empty((0, problem.size), np.int8)

        if self._fields is None:
            points = _signs(_fitted(rows, rows[:, free], found.T).T)
        else:
            points = np.tile(_signs(self._fields), (len(found), 1))
        points[:, free] = found
        costs, violations = self._context.problem.estimate(self._structure.segments.points(points))
        self._fields = _fitted(rows, rows, points[np.lexsort((costs, violations.sum(axis=1)))[0]])
        return points


def _fitted(rows: Vector, known: Vector, spins: Spins) -> Vector:
    """The combination of `rows` that comes nearest to `spins` on the `known` columns."""
    fields: Vector = rows.T @ np.linalg.lstsq(known.T, spins)[0]
    return fields


def _signs(fields: Vector) -> Spins:
    return np.where(fields < 0, -1, 1).astype(np.int8)
