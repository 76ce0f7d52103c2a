"""On random mixed models the optimum survives each reduction, and answers come back feasible."""

import os
from collections import Counter

import numpy as np
import pytest

import bifurq as bq
from bifurq.budget import Budget
from bifurq.methods import exact_mixed
from bifurq.model.terms import Terms
from bifurq.presolve.extraction import point_of, program_of
from bifurq.presolve.program import COST
from bifurq.presolve.relaxation import bound_by_relaxation
from bifurq.presolve.rounds import REDUCTIONS
from tests.host.formats.samples import parsed
from tests.host.presolve.mixed_models import random_case

CASES = int(os.environ.get("BIFURQ_PRESOLVE_CASES", 120))


def solvable(seeds):
    return ((seed, case) for seed in seeds if (case := random_case(seed)).optimum is not None)


def carried_back(problem, program):
    """The score of SCIP's optimum of `program`, which may be off by SCIP's tolerance."""
    found = []
    if exact_mixed.solve(program, 0, found.append) != "optimal":
        return None
    return problem.with_tolerance(1e-4).score(point_of(problem, program.postsolved(found[-1][0])))


def with_other_costs(program, rng):
    columns = np.flatnonzero(program.is_active & np.isfinite(program.bounds).all(axis=1))
    costs = Terms.uniform(rng.integers(-3, 4, len(columns)), columns[:, None], COST)
    rows = program.terms.take(np.flatnonzero(program.terms.owners != COST))
    return program.with_terms(costs, rows)


def test_the_optimum_survives_each_reduction():
    applied, rng = Counter(), np.random.default_rng(0)
    steps = [*REDUCTIONS, lambda program: bound_by_relaxation(program, Budget())]
    for seed, case in solvable(range(CASES)):
        problem = parsed(case.text, "f.lp")
        program = program_of(problem)
        for step in [*rng.permutation(len(steps)), *range(len(steps))]:
            before, program = program, steps[step](program)
            if program is not before:
                applied[step] += 1
                best = carried_back(problem, program)
                assert best is not None, (seed, step)
                assert best.feasible, (seed, step)
                assert best.objective == pytest.approx(case.optimum, abs=1e-3), (seed, step)
        assert carried_back(problem, with_other_costs(program, rng)).feasible, seed
    assert len(applied) == len(steps)


def test_auto_reaches_the_optimum_and_never_passes_it():
    for seed, case in solvable(range(CASES, CASES + CASES // 3)):
        problem = parsed(case.text, "f.lp")
        result = bq.solve(problem, seed=seed, threads=1, target=case.optimum + problem.sign * 1e-4)
        assert result.feasible, seed
        assert result.objective == pytest.approx(case.optimum, abs=1e-3), seed
        assert result.bound in (None, pytest.approx(case.optimum, abs=1e-3)), seed
