"""One solver's run on one instance, and the file that keeps the runs of a sitting."""

import json
from pathlib import Path
from typing import NamedTuple, TypeAlias

FORMAT_VERSION = 1

History: TypeAlias = list[tuple[float, float]]  # The time and objective of each better answer.


class NotApplicableError(Exception):
    """The solver has no way to take this kind of problem."""


class Answer(NamedTuple):
    solution: dict[str, float] | None
    seconds: float
    history: History


class ScoredRun(NamedTuple):
    """`objective` is the independent evaluator's, and None if the answer is not feasible."""

    instance: str
    solver: str
    limit: float
    seed: int
    objective: float | None
    seconds: float
    applies: bool = True
    history: History | None = None
    threads: int = 1

    def objective_at(self, seconds: float) -> float | None:
        earlier = [objective for time, objective in self.history or () if time <= seconds]
        return earlier[-1] if earlier and self.objective is not None else None


def load_runs(path: Path | None) -> list[ScoredRun]:
    records = map(json.loads, path.read_text().splitlines()) if path and path.exists() else []
    return [
        ScoredRun(**record) for record in records if record.pop("format_version") == FORMAT_VERSION
    ]


def store_run(path: Path, run: ScoredRun) -> None:
    with path.open("a") as results:
        print(json.dumps({"format_version": FORMAT_VERSION, **run._asdict()}), file=results)
