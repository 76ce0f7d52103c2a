"""A finished study as rows: one for each trial, and one for each setting and method."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bifurq.estimates import Estimate, mean, share
from bifurq.ris.goals import Goal
from bifurq.ris.scenario import PARAMETERS
from bifurq.study.definition import Method, Setting, Study, StudyRow
from bifurq.study.tidy import interval_columns
from bifurq.study.trial import Outcome


@dataclass(frozen=True)
class Summary:
    """One method in one setting. Goals and harvest are means over its feasible draws."""

    setting: Setting
    method: Method
    outcomes: list[Outcome]
    goals: Sequence[Goal]

    @property
    def feasible(self) -> Estimate | None:
        return share(outcome.feasible for outcome in self.outcomes)

    def reached(self, goal: Goal) -> Estimate | None:
        values = (getattr(outcome, goal.key) for outcome in self.outcomes if outcome.feasible)
        return mean(value for value in values if value is not None)

    @property
    def harvested_uw(self) -> Estimate | None:
        """Of the energy receiver that harvests least."""
        return mean(min(o.harvested_uw) for o in self.outcomes if o.feasible and o.harvested_uw)

    @property
    def seconds(self) -> Estimate | None:
        return mean(outcome.seconds for outcome in self.outcomes if not outcome.out_of_reach)

    def row(self) -> dict[str, Any]:
        reached = [interval_columns(goal.key, self.reached(goal)) for goal in self.goals]
        return {
            **_setting_columns(self.setting),
            "name": self.method.name,
            "draws": len(self.outcomes),
            "out_of_reach": sum(outcome.out_of_reach for outcome in self.outcomes),
            **interval_columns("feasible", self.feasible),
            **{name: value for columns in reached for name, value in columns.items()},
            **interval_columns("harvested_uw", self.harvested_uw),
            **interval_columns("seconds", self.seconds),
        }


def summarise(study: Study, outcomes: Mapping[str, Outcome]) -> list[Summary]:
    summaries: dict[tuple[object, ...], Summary] = {}
    for run in study.runs:
        group = (*run.setting.values.values(), run.method.name)
        summary = summaries.setdefault(group, Summary(run.setting, run.method, [], study.goals))
        summary.outcomes.append(outcomes[run.trial.key])
    return list(summaries.values())


def result_rows(study: Study, outcomes: Mapping[str, Outcome]) -> list[dict[str, Any]]:
    return [_row(study, run, outcomes[run.trial.key]) for run in study.runs]


def plain(name: str, value: Any) -> float | str:
    """A parameter's value in one cell: a number if it is one, or else as a flag would spell it."""
    if not isinstance(value, tuple):
        return value if isinstance(value, str) else _tidy(value)
    is_span = PARAMETERS[name].kind == "span"
    if len(value) == 1 or (is_span and value[0] == value[1]):
        return _tidy(value[0])
    return f"[{', '.join(str(_tidy(number)) for number in value)}]"


def _tidy(number: float) -> float:
    return int(number) if float(number).is_integer() else number


def _setting_columns(setting: Setting) -> dict[str, float | str]:
    return {name: plain(name, value) for name, value in setting.values.items()}


def _row(study: Study, run: StudyRow, outcome: Outcome) -> dict[str, Any]:
    channels = run.trial.channels
    return {
        "study": study.name,
        **_setting_columns(run.setting),
        "name": run.method.name,
        "method": run.method.solver.method,
        "engine": run.method.solver.keywords.get("engine"),
        "draw": run.draw,
        "seed": run.trial.seed,
        **({"channels": channels.origin} if channels else {}),
        "feasible": outcome.feasible,
        "out_of_reach": outcome.out_of_reach,
        "objective_uw": outcome.objective,
        **{goal.key: getattr(outcome, goal.key) for goal in study.goals},
        "harvested_uw": min(outcome.harvested_uw, default=None),
        "violation": outcome.violation,
        "phases_deg": " ".join(map(str, outcome.phases_deg)),
        "stopped": outcome.stopped,
        "seconds": outcome.seconds,
        "steps": outcome.steps,
        "cycles": outcome.cycles,
        **dict(_numbered("harvested_{}_uw", outcome.harvested_uw, least=2)),
        **dict(_numbered("protected_{}_dbm", outcome.protected_dbm, least=1)),
        "bifurq_version": outcome.bifurq_version,
    }


def _numbered(pattern: str, values: Sequence[float], least: int) -> Iterable[tuple[str, float]]:
    if len(values) < least:
        return ()
    return ((pattern.format(number), value) for number, value in enumerate(values, 1))
