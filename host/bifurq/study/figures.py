"""The plots of a user's study."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from bifurq.estimates import Estimate
from bifurq.ris.goals import Goal
from bifurq.ris.scenario import PARAMETERS
from bifurq.study.charts import Curve, Panel, save_chart
from bifurq.study.definition import Study
from bifurq.study.results import Summary, plain

_THRESHOLD = "min_energy_uw"
_PANELS_A_SHEET = 9


def plot_study(folder: Path, study: Study, summaries: Sequence[Summary]) -> list[Path]:
    """Each goal against harvested energy, then the goals and feasibility against each axis."""
    paths = []
    for name, panels in _charts(study, summaries):
        for start in range(0, len(panels), _PANELS_A_SHEET):
            sheet = f"-{start // _PANELS_A_SHEET + 1}" if start else ""
            paths += save_chart(
                folder / f"{name}{sheet}", study.name, panels[start : start + _PANELS_A_SHEET]
            )
    return paths


def _charts(study: Study, summaries: Sequence[Summary]) -> Iterator[tuple[str, list[Panel]]]:
    names = {goal: goal.label.lower().replace(" ", "-") for goal in study.goals}
    if any(summary.harvested_uw for summary in summaries):
        for goal, name in names.items():
            yield f"{name}-vs-energy", _against_harvest(study, summaries, goal)
    for axis in (name for name, values in study.grid.items() if len(values) > 1):
        for goal, name in names.items():
            reached, label = partial(Summary.reached, goal=goal), _mean_label(goal)
            yield f"{name}-vs-{axis}", _against_axis(study, summaries, axis, reached, label)
        shares = _against_axis(study, summaries, axis, lambda s: s.feasible, "Feasible share")
        yield f"feasibility-vs-{axis}", shares


def _mean_label(goal: Goal) -> str:
    return f"Mean {goal.label} ({goal.unit})"


def _against_axis(
    study: Study,
    summaries: Sequence[Summary],
    axis: str,
    quantity: Callable[[Summary], Estimate | None],
    label: str,
) -> list[Panel]:
    is_numeric = not any(isinstance(plain(axis, value), str) for value in study.grid[axis])

    def points(series: list[Summary]) -> list[tuple[float | str, Estimate | None]]:
        pairs = [(plain(axis, s.setting.values[axis]), quantity(s)) for s in series]
        return sorted(pairs, key=lambda p: p[0]) if is_numeric else [(str(x), y) for x, y in pairs]

    parameter = PARAMETERS[axis]
    x_label = f"{parameter.label} ({parameter.unit})" if parameter.unit else parameter.label
    return [
        Panel(title, x_label, label, _curves(study, group, points))
        for title, group in _panel_groups(summaries, axis).items()
    ]


def _against_harvest(study: Study, summaries: Sequence[Summary], goal: Goal) -> list[Panel]:
    """The means as the threshold rises; or, with one threshold, each feasible draw."""
    swept = len(study.grid.get(_THRESHOLD, ())) > 1

    def means(series: list[Summary]) -> list[tuple[float | str, Estimate | None]]:
        rising = sorted(series, key=lambda summary: summary.setting.values[_THRESHOLD])
        return [(s.harvested_uw.value, s.reached(goal)) for s in rising if s.harvested_uw]

    def draws(series: list[Summary]) -> list[tuple[float | str, Estimate | None]]:
        found = [o for s in series for o in s.outcomes if o.feasible and o.harvested_uw]
        pairs = [(min(o.harvested_uw), getattr(o, goal.key)) for o in found]
        return [(harvest, Estimate(value)) for harvest, value in pairs if value is not None]

    labels = (
        ("Mean harvested power (µW)", _mean_label(goal))
        if swept
        else ("Harvested power (µW)", goal.axis_label)
    )
    return [
        Panel(title, *labels, _curves(study, group, means if swept else draws, joined=swept))
        for title, group in _panel_groups(summaries, _THRESHOLD).items()
    ]


def _panel_groups(summaries: Sequence[Summary], axis: str) -> dict[str, list[Summary]]:
    """By the values of the other axes, spelled as a title."""
    groups: dict[str, list[Summary]] = {}
    for summary in summaries:
        title = "\n".join(
            f"{PARAMETERS[name].label}: {plain(name, value)} {PARAMETERS[name].unit}".rstrip()
            for name, value in summary.setting.values.items()
            if name != axis
        )
        groups.setdefault(title, []).append(summary)
    return groups


def _curves(
    study: Study,
    group: list[Summary],
    points: Callable[[list[Summary]], list[tuple[float | str, Estimate | None]]],
    *,
    joined: bool = True,
) -> list[Curve]:
    curves = []
    for look, method in enumerate(study.methods):
        if pairs := points([summary for summary in group if summary.method == method]):
            x, y = zip(*pairs, strict=True)
            curves.append(Curve(method.name, look, x, y, joined=joined))
    return curves
