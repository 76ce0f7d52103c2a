"""What a method works with."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bifurq.budget import Budget
from bifurq.ising.model import Spins
from bifurq.model.problem import Problem
from bifurq.result import Trace
from bifurq.search.answers import Answers

if TYPE_CHECKING:
    from bifurq.engines import Sampler
    from bifurq.model.compiled import Compiled


@dataclass(eq=False, kw_only=True)
class Context:
    """One solve. A method offers points to `answers` until it is done or `budget.spent()`.

    `replicas` and `steps` are the user's overrides, which `sampler` already obeys. A method that
    uses no engine has no `sampler`. `notes` and `trace` pass into the result. A problem
    `is_restricted` if presolve has put it in a box or on a grid.
    """

    compiled: Compiled
    budget: Budget
    answers: Answers
    seed: int
    polish: bool = True
    start: Spins | None = None
    replicas: int | None = None
    steps: int | None = None
    threads: int = 1
    is_restricted: bool = False
    sampler: Sampler = field(init=False, repr=False)
    notes: list[str] = field(default_factory=list)
    trace: Trace = field(default_factory=list)

    @property
    def problem(self) -> Problem:
        return self.compiled.problem

    @cached_property
    def rng(self) -> np.random.Generator:
        """Made on first use, since that takes a fifteenth of a small solve."""
        return np.random.default_rng(self.seed)

    def note_infeasible(self, proof: str) -> None:
        """Report a proof of infeasibility, unless it holds only for a restricted problem."""
        self.notes += [proof] * (not self.is_restricted)

    def first_point(self) -> Spins:
        """The warm start, or else a random point."""
        return self.random_point() if self.start is None else self.start

    def random_point(self) -> Spins:
        return 2 * self.rng.integers(2, size=self.problem.size, dtype=np.int8) - 1
