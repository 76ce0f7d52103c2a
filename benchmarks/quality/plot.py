"""Each solver's gap against time."""

from pathlib import Path

import numpy as np

from benchmarks.quality.tables import Outcomes, gap_of
from bifurq.plots.style import figure

# A geometric mean, so that no one instance decides it. The shift lets it take gaps of 0.
_SHIFT, _WORST = 1e-4, 1.0


def plot_gaps(medians: dict[str, Outcomes], seconds: float, path: Path) -> None:
    """On the instances that every solver has run. No feasible answer counts as a gap of 100%."""
    shared = set.intersection(*({one for one, _ in outcomes} for outcomes in medians.values()))
    times = np.geomspace(seconds / 200, seconds, 120)
    with figure(path, inches=(9.0, 3.6)) as drawing:
        gap_axes, count_axes = drawing.subplots(1, 2)
        for solver, outcomes in medians.items():
            gaps = np.array(
                [
                    [min(gap_of(one, run.objective_at(time)), _WORST) for time in times]
                    for one, run in outcomes
                    if one in shared
                ]
            )
            gap_axes.plot(times, 100 * (np.exp(np.log(gaps + _SHIFT).mean(axis=0)) - _SHIFT))
            count_axes.plot(times, (gaps == 0).sum(axis=0), label=solver)
        gap_axes.set(xscale="log", yscale="log", xlabel="seconds")
        gap_axes.set_ylabel("gap in %, shifted geometric mean")
        count_axes.set(xscale="log", xlabel="seconds", ylim=(0, len(shared)))
        count_axes.set_ylabel(f"at the best known value, of {len(shared)}")
        drawing.legend(loc="outside right center")
