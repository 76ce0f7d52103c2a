"""The two sets of trajectories side by side, above the success rate at each width."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bifurq.compare.findings import Findings, WidthSweep
from bifurq.plots.style import COLOURS, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SPINS_DRAWN = 24


def plot_findings(findings: Findings, path: Path) -> None:
    assert findings.trajectories is not None
    config, narrow = findings.fixed.config, findings.couplings.narrowest
    titles = (
        f"Fixed point: {config.coupling_bits}-bit couplings, {config.state_bits}-bit states",
        "Floating point, from the same start",
    )
    with figure(path, inches=(9.0, 6.0)) as drawing:
        above, below = drawing.subplots(2, 2, sharey="row")
        for axes, positions, title in zip(above, findings.trajectories, titles, strict=True):
            _draw_trajectories(axes, positions, title)
        _draw_sweep(
            below[0], findings, findings.couplings, "coupling_bits", "Coupling width (bits)"
        )
        held = f", at {narrow.coupling_bits}-bit couplings" if narrow else ""
        _draw_sweep(below[1], findings, findings.states, "state_bits", f"State width (bits){held}")
        above[0].set_ylabel("Position x")
        below[0].set_ylabel("Success rate, with 95% interval")
        below[0].legend()


def _draw_trajectories(axes: "Axes", positions: NDArray[np.float64], title: str) -> None:
    steps = np.arange(1, len(positions) + 1)
    for path in positions[:, :-1].T[:_SPINS_DRAWN]:
        axes.plot(steps, path, color=COLOURS[int(path[-1] < 0)], linewidth=0.8, alpha=0.8)
    axes.set_title(title, fontsize="medium")
    axes.set_xlabel("Step")


def _draw_sweep(axes: "Axes", findings: Findings, sweep: WidthSweep, name: str, label: str) -> None:
    reference = findings.floating.rate
    axes.axhline(reference.value, color=COLOURS[-1], linestyle="--", label="floating point")
    if reference.interval:
        axes.axhspan(*reference.interval, color=COLOURS[-1], alpha=0.12, linewidth=0)
    widths = [getattr(trial.config, name) for trial in sweep.trials]
    rates = [trial.tally.rate for trial in sweep.trials]
    values = np.array([rate.value for rate in rates])
    ends = np.array([rate.interval for rate in rates]).reshape(-1, 2).T
    axes.errorbar(widths, values, abs(ends - values), marker="o", capsize=3, label="fixed point")
    if sweep.narrowest:
        narrowest = getattr(sweep.narrowest, name)
        axes.axvline(narrowest, color=COLOURS[2], linestyle=":", label="narrowest that keeps up")
    axes.set(xlabel=label, xticks=widths, ylim=(-0.02, 1.02))
