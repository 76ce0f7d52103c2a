"""Every solver's time to solution on each instance."""

import math
from pathlib import Path

from benchmarks.speed.measure import RaceResult
from bifurq.plots.style import COLOURS, MARKERS, figure

_SPREAD = 0.13


def plot_races(races: dict[str, dict[str, RaceResult]], path: Path) -> None:
    with figure(path, inches=(9.0, 4.4)) as drawing:
        axes = drawing.subplots()
        for place, outcomes in enumerate(races.values()):
            for k, (solver, outcome) in enumerate(outcomes.items()):
                value, low, high = outcome.seconds
                x, style = place + (k - 2) * _SPREAD, {"color": COLOURS[k], "marker": MARKERS[k]}
                if place == 0:
                    axes.plot([], [], linestyle="", label=solver, **style)
                if math.isinf(value):
                    axes.plot(x, low, fillstyle="none", **style)
                else:
                    axes.errorbar(
                        x, value, [[value - low], [min(high, 10 * value) - value]], **style
                    )
        axes.set_xticks(range(len(races)), list(races), rotation=30, ha="right")
        axes.set(yscale="log", ylabel="TTS99 on one thread (s), with 95% interval")
        axes.set_title("Lower is better. Hollow: never reached, so at least this.", size="medium")
        axes.legend(ncols=2)
