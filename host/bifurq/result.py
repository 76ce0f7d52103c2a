"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

from bifurq.ising.model import Spins
from bifurq.model.deferred import Deferred
from bifurq.model.exact import Number
from bifurq.model.expression import Expression
from bifurq.model.parameters import Values, value_of
from bifurq.model.problem import Problem, Score, Sense
from bifurq_common.errors import DeviceError

FORMAT_VERSION = 1

Stop: TypeAlias = Literal["done", "target", "time limit", "callback", "interrupted", "device lost"]
Trace: TypeAlias = list[dict[str, Any]]


class Improvement(NamedTuple):
    """A moment at which the best answer changed. `violation` is 0 once it is feasible."""

    seconds: float
    steps: int
    objective: float
    violation: float

    @property
    def feasible(self) -> bool:
        return self.violation == 0


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """One point, scored exactly on the user's problem. `solution[x]` evaluates any expression."""

    problem: Problem
    point: Spins
    _values: Values = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        verdict = "feasible" if self.feasible else f"infeasible by {self.violation:g}"
        return f"<{type(self).__name__}: objective {self.objective}, {verdict}>"

    def __getitem__(self, key: str | Expression) -> Any:
        if isinstance(key, Deferred):
            return value_of(key, self._values, self.__getitem__)
        return self.solution[key] if isinstance(key, str) else key.evaluate(self.solution)

    @property
    def objective(self) -> Number:
        """In the problem's own sense, units and constant."""
        return self._score.objective

    @property
    def feasible(self) -> bool:
        return self._score.feasible

    @property
    def violation(self) -> float:
        """The sum of the amounts by which constraints are missed."""
        return self._score.violation

    @cached_property
    def solution(self) -> dict[str, Any]:
        """The value of each variable, by name: an `int`, or a `float` if it is continuous."""
        return self.problem.decode(self.point)

    @cached_property
    def slacks(self) -> dict[str, float]:
        """Each constraint's distance to its nearer bound, by name; negative if it is broken."""
        return dict(zip(self.problem.constraint_names, self._score.slacks.tolist(), strict=True))

    @cached_property
    def _score(self) -> Score:
        return self.problem.score(self.point)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Account:
    """How a search went, for one problem or for a batch.

    Attributes:
        notes: What the user should know about how the problem was solved.
        stopped: Why the search ended.
        error: The fault, if `stopped` is "device lost".
        seconds: Time spent solving, without start-up.
        compute_seconds: The part of it in which the engine computed.
        link_seconds: The part of it spent on the link to a device.
        steps: dSB steps over all replicas and calls.
        cycles: Device cycles, where the engine counts them.
        link_bytes: Bytes sent and received, where a board is used or modelled.
        round_trips: Times that the host waited for such a board's reply.
        board_seconds: What that board and its link would take: cycles over its clock, bytes at its
            baud rate, and 1 ms a round trip, less what overlaps.
    """

    notes: tuple[str, ...]
    stopped: Stop
    error: DeviceError | None
    method: str
    engine: str
    seed: int
    seconds: float
    compute_seconds: float
    link_seconds: float
    steps: int
    cycles: int | None
    link_bytes: int | None = None
    round_trips: int | None = None
    board_seconds: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Solution, Account):
    """The best answer found, or the least violated one, and how it was reached.

    Attributes:
        solutions: The best distinct solutions, this one first.
        history: Each improvement of the best answer.
        trace: What a method records of each of its iterations, such as multipliers.
        bound: A proven limit on the objective, where the method gives one.
    """

    solutions: tuple[Solution, ...]
    history: tuple[Improvement, ...]
    trace: Trace
    bound: float | None

    @property
    def sense(self) -> Sense:
        return self.problem.sense

    @property
    def gap(self) -> float | None:
        """The distance from a feasible objective to `bound`, as a share of the larger in size."""
        if self.bound is None or not self.feasible:
            return None
        return abs(self.objective - self.bound) / (max(abs(self.objective), abs(self.bound)) or 1)

    def record(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "feasible": self.feasible,
            "objective": self.objective,
            "sense": self.sense,
            "solution": self.solution,
            "violation": self.violation,
            "bound": self.bound,
            "gap": self.gap,
            "method": self.method,
            "engine": self.engine,
            "seed": self.seed,
            "stopped": self.stopped,
            "seconds": self.seconds,
            "compute_seconds": self.compute_seconds,
            "link_seconds": self.link_seconds,
            "steps": self.steps,
            "cycles": self.cycles,
            "link_bytes": self.link_bytes,
            "round_trips": self.round_trips,
            "board_seconds": self.board_seconds,
            "notes": list(self.notes),
        }
