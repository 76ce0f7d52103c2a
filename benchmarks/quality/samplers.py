"""Annealers and a tabu search, each on one thread for a number of CPU seconds.

Only a solver's own calls are on the clock: stating the problem for it, and scoring what it
returns, are free.
"""

import math
import time
from collections.abc import Callable
from itertools import count
from typing import Any

import dimod
import numpy as np

from benchmarks.quality.instances import PublicInstance
from benchmarks.quality.runs import Answer, History, NotApplicableError
from bifurq import Problem
from bifurq.formats.writers.flat import Flat

# Penalty weights, as multiples of the objective's largest coefficient. dimod's default is 10.
PENALTIES = (10, 1, 0.1, 0.01)
FIRST_SWEEPS = 100


def annealing(instance: PublicInstance, problem: Problem, seconds: float, seed: int) -> Answer:
    from dwave.samplers.sa.sampler import SimulatedAnnealingSampler, default_beta_range

    def sample(prepared: Any, sweeps: int, call: int) -> Any:
        model, betas = prepared
        return SimulatedAnnealingSampler().sample(
            model, beta_range=betas, num_sweeps=sweeps, num_reads=2, seed=seed + call
        )

    models = [model.change_vartype("SPIN", inplace=False) for model in _quadratic_models(problem)]
    return _repeat(instance, problem, seconds, sample, [(m, default_beta_range(m)) for m in models])


def tabu(instance: PublicInstance, problem: Problem, seconds: float, seed: int) -> Answer:
    from dwave.samplers import TabuSampler

    def sample(model: Any, sweeps: int, call: int) -> Any:
        milliseconds = max(sweeps // 5, problem.size // 4)
        return TabuSampler().sample(model, timeout=milliseconds, seed=seed + call)

    return _repeat(instance, problem, seconds, sample, _quadratic_models(problem))


def openjij(instance: PublicInstance, problem: Problem, seconds: float, seed: int) -> Answer:
    import openjij as oj

    def sample(model: Any, sweeps: int, call: int) -> Any:
        if isinstance(model, dict):
            vartype = "SPIN" if problem.circuit.is_spin.any() else "BINARY"
            return oj.SASampler().sample_hubo(model, vartype, num_sweeps=sweeps, seed=seed + call)
        return oj.SASampler().sample(model, num_sweeps=sweeps, seed=seed + call)

    expanded = problem.expanded()
    terms = expanded.circuit.terms_of(expanded.roots)
    if len(problem.bounds) or terms.degrees.max() <= 2:
        models = [
            oj.BinaryQuadraticModel(
                dict(model.linear), dict(model.quadratic), "BINARY", sparse=True
            )
            for model in _quadratic_models(problem)
        ]
    else:
        products = map(tuple, terms.factor_lists())
        models = [dict(zip(products, problem.sign * terms.coefficients, strict=True))]
    return _repeat(instance, problem, seconds, sample, models)


def _repeat(
    instance: PublicInstance,
    problem: Problem,
    seconds: float,
    sample: Callable[..., Any],
    models: list[Any],
) -> Answer:
    """Take the models in turn, in ever longer runs, until the time is up or the best is found."""
    best, best_cost, spent, sweeps = None, math.inf, 0.0, FIRST_SWEEPS
    history: History = []
    for call in count():
        started = time.process_time()
        samples = sample(models[call % len(models)], sweeps, call)
        taken = time.process_time() - started
        spent += taken
        points = np.array(
            [
                [1 if row.get(bit, 0) > 0 else -1 for bit in range(problem.size)]
                for row in map(dict, samples.samples())
            ],
            np.int8,
        )
        costs, misses = problem.estimate(points)
        costs[misses.any(axis=1)] = math.inf
        if costs.min() < best_cost:
            best, best_cost = problem.decode(points[costs.argmin()]), costs.min()
            history.append((spent, problem.sign * best_cost))
        if spent >= seconds or (best is not None and instance.is_best(problem.sign * best_cost)):
            return Answer(best, spent, history)
        if (call + 1) % len(models) == 0 and 3 * taken * len(models) < seconds - spent:
            sweeps *= 2
    raise AssertionError


def _quadratic_models(problem: Problem) -> list[Any]:
    """The problem as dimod's own tools state it, with each of a few penalty weights."""
    objective, *rows = Flat.of(problem, kept=()).sums()
    if any(len(factors) > 1 for row in rows for _, factors in row.terms):
        raise NotApplicableError
    polynomial = {tuple(factors): problem.sign * value for value, factors in objective.terms}
    largest = max(map(abs, polynomial.values()), default=1)
    if max(map(len, polynomial), default=0) > 2:
        costs = [dimod.make_quadratic(polynomial, weight * largest, "BINARY") for weight in (5, 1)]
    else:
        costs = [
            dimod.BQM.from_qubo({(key[0], key[-1]): value for key, value in polynomial.items()})
        ]
    if not rows:
        return costs
    penalty = dimod.BQM("BINARY")
    for place, row in enumerate(rows):
        lower, upper = problem.bounds[place] - row.constant
        terms = [(factors[0], value) for value, factors in row.terms]
        if lower == upper:
            penalty.add_linear_equality_constraint(terms, 1, -lower)
        elif [value for _, value in terms] == [1, 1] and lower <= 0 and upper == 1:
            penalty.add_quadratic(terms[0][0], terms[1][0], 1)  # Needs no slack variable.
        else:
            reach = sum(abs(value) for _, value in terms)
            penalty.add_linear_inequality_constraint(
                terms, 1, f"row{place}", lb=int(max(lower, -reach)), ub=int(min(upper, reach))
            )
    models = [costs[0] + weight * largest * penalty for weight in PENALTIES]
    added = [label for label in models[0].variables if isinstance(label, str)]
    numbers = dict(zip(added, count(problem.size)))  # OpenJij sorts the labels.
    return [model.relabel_variables(numbers) for model in models]
