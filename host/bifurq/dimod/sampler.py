"""The sampler."""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import dimod
import numpy as np

from bifurq.dimod import models, starts
from bifurq.dimod.reads import Reads, read
from bifurq.methods import METHODS
from bifurq.model.problem import Problem
from bifurq.solver import solve
from bifurq_common.errors import InputError

_OF_SOLVE = [
    name for name in inspect.signature(solve).parameters if name not in ("problem", "start")
]
_PARAMETERS = (*starts.PARAMETERS, "label", *_OF_SOLVE)


class BifurqSampler(dimod.Sampler, dimod.PolySampler):
    """Samples on any engine. Keywords given here are the defaults of every call.

    The keywords are those of `bifurq.solve`, and:
        num_reads: Return this many separate reads, which share any time limit. The first is a whole
            search. For a quadratic model each other read is one replica on the engine, and
            otherwise it is a search too. If left out, return one search's best distinct solutions.
        initial_state: A warm start, as a value for each label.
        initial_states: Samples, from each of which one read is a whole search. `num_reads` is
            their number if left out.
        initial_states_generator: For the reads beyond those samples: "random" starts them afresh,
            "tile" uses the samples again, and "none" refuses them.
        label: Comes back as `info["problem_label"]`.
    """

    def __init__(self, **defaults: Any) -> None:
        self._defaults = _checked(defaults)

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: ["methods"] if name == "method" else [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, Any]:
        return {"methods": list(METHODS)}

    def sample(self, bqm: Any, **options: Any) -> Any:
        """Minimise a `BinaryQuadraticModel`."""
        _require_type(bqm, dimod.BinaryQuadraticModel, "sample")
        problem, labels = models.from_bqm(bqm), list(bqm.variables)
        reads = self._read(problem, labels, options, vartype=bqm.vartype, bqm=bqm)
        samples = reads.values(problem, len(labels)).astype(np.int8), labels
        return dimod.SampleSet.from_samples_bqm(samples, bqm, info=reads.info)

    def sample_poly(self, polynomial: Any, **options: Any) -> Any:
        """Minimise a `BinaryPolynomial` as it is, with no auxiliary variables."""
        _require_type(polynomial, dimod.BinaryPolynomial, "sample_poly")
        labels = models.polynomial_labels(polynomial)
        problem = models.from_polynomial(polynomial, labels)
        reads = self._read(problem, labels, options, vartype=polynomial.vartype)
        samples = reads.values(problem, len(labels)).astype(np.int8), labels
        energies = [float(problem.score(point).objective) for point in reads.points]
        return dimod.SampleSet.from_samples(samples, polynomial.vartype, energies, reads.info)

    def sample_cqm(self, cqm: Any, **options: Any) -> Any:
        """Minimise a `ConstrainedQuadraticModel`. `is_feasible` is exact, with no tolerance."""
        _require_type(cqm, dimod.ConstrainedQuadraticModel, "sample_cqm")
        problem, labels = models.from_cqm(cqm), list(cqm.variables)
        violations = [0] * (len(problem.variables.names) - len(labels))  # Of soft constraints.
        reads = self._read(problem, labels, options, encode=lambda state: [*state, *violations])
        samples = dimod.SampleSet.from_samples_cqm(
            (reads.values(problem, len(labels)), labels), cqm
        )
        samples.info.update(reads.info)
        hard = models.hard_labels(cqm)
        holds = np.array([problem.score(point).slacks[: len(hard)] >= 0 for point in reads.points])
        places = {label: k for k, label in enumerate(samples.info["constraint_labels"])}
        samples.record.is_satisfied[:, [places[label] for label in hard]] = holds
        samples.record.is_feasible[:] = holds.all(axis=1)
        return samples

    def sample_dqm(self, dqm: Any, **options: Any) -> Any:
        """Minimise a `DiscreteQuadraticModel`. A sample has the number of each variable's case."""
        _require_type(dqm, dimod.DiscreteQuadraticModel, "sample_dqm")
        problem, labels = models.from_dqm(dqm), list(dqm.variables)
        reads = self._read(problem, labels, options, encode=partial(models.bits_of_cases, dqm))
        cases = models.cases_of_bits(dqm, reads.values(problem, problem.size))
        if reads.are_distinct:  # Points that break the choice of one case may have become equal.
            cases = cases[np.sort(np.unique(cases, axis=0, return_index=True)[1])]
        energies = dqm.energies((cases, labels))
        return dimod.SampleSet.from_samples((cases, labels), "DISCRETE", energies, reads.info)

    def _read(
        self,
        problem: Problem,
        labels: Sequence[Hashable],
        given: Mapping[str, Any],
        *,
        vartype: Any = None,
        encode: Callable[[starts.State], starts.State] = list,
        bqm: Any = None,
    ) -> Reads:
        options = self._defaults | _checked(given)
        plan = starts.plan_reads(options, labels, vartype, encode)
        for state in plan.states:
            problem.encode(state)  # Refuse a bad one before the searches from the others.
        of_solve = {name: options[name] for name in _OF_SOLVE if name in options}
        reads = read(problem, plan, of_solve, bqm)
        if options.get("label") is not None:
            reads.info["problem_label"] = options["label"]
        return reads


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    for name in options:
        if name not in _PARAMETERS:
            raise InputError(
                f"there is no parameter {name!r}: choose from {', '.join(_PARAMETERS)}"
            )
    return dict(options)


def _require_type(model: object, expected: type, method: str) -> None:
    if not isinstance(model, expected):
        raise InputError(f"{method} takes a {expected.__name__}, not {type(model).__name__}")
