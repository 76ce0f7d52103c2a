"""A picture of a solved surface: its phases, what they achieve, and how they were found."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import bifurq as bq
from bifurq.plots.style import COLOURS, figure
from bifurq.ris.goals import GOALS
from bifurq.ris.system import Performance, System

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurq.methods.auto.history import PriceHistory

_RANDOM_SETTINGS = 2000
_MOST_RECEIVERS_DRAWN = 6
_RANDOM_PRODUCTS = 10**8  # Many antennas and subcarriers get fewer settings.
_HIDDEN_SHARE = 0.1  # The deep fades would squeeze all else against the top.


def plot_solution(path: Path, system: System, result: bq.Result) -> None:
    """Save the picture as PNG, SVG or PDF, by the name of `path`."""
    from bifurq.methods.auto.history import price_history

    performance, goal = system.measure(result[system.variables]), GOALS[system.scenario.objective]
    reached = getattr(performance, goal.key)
    title = f"{system.channels.elements:,} elements: {goal.label} {reached:.1f} {goal.unit}"
    if performance.harvested_uw:
        title += f", {min(performance.harvested_uw):.0f} µW harvested"
    history = price_history(system.problem, result.seed) if result.method == "auto" else None
    with figure(path, inches=(7.2, 4.6)) as drawing:
        drawing.suptitle(title + ("" if result.feasible else " (infeasible)"))
        right = "LW" if history else "CC"
        rows = ["PP", *(("T" if system.energy else panel) + panel for panel in right)]
        panels = drawing.subplot_mosaic(";".join(rows), height_ratios=[1, 1.75, 1.75])
        _draw_phases(panels["P"], performance.phases_deg, system.scenario.phase_bits)
        if system.energy:
            _draw_trade_off(panels["T"], system, performance)
        if history:
            _draw_prices(panels["L"], panels["W"], history)
        else:
            _draw_convergence(panels["C"], system, result)


def _draw_phases(axes: "Axes", phases_deg: tuple[float, ...], bits: int) -> None:
    edges = np.arange(len(phases_deg) + 1) + 0.5
    spacing = 360 / 2**bits
    axes.stairs(phases_deg, edges, baseline=-spacing / 4, fill=True, color=COLOURS[0])
    axes.set(xlabel="Element", ylabel="Phase (°)", xlim=edges[[0, -1]])
    axes.set_yticks(np.arange(0, 360, max(spacing, 90)))
    axes.locator_params("x", integer=True)
    axes.grid(False)


def _draw_trade_off(axes: "Axes", system: System, answer: Performance) -> None:
    """The answer among random settings, for the energy receiver with the least to spare."""
    thresholds = system.thresholds_uw or (0.0,) * len(system.energy)
    tightest = int(np.argmin(np.subtract(answer.harvested_uw, thresholds)))
    receiver, harvest = system.energy[tightest], system.scenario.curve.harvest

    goal, noise, users = (
        GOALS[system.scenario.objective],
        system.scenario.noise_uw,
        system.information,
    )

    def places(settings: NDArray[Any]) -> tuple[list[float], list[float]]:
        harvests = [harvest(receiver.power_at(values)) for values in settings]
        return harvests, [goal.shown(goal.value(users.powers(s), noise), noise) for s in settings]

    count = min(_RANDOM_SETTINGS, _RANDOM_PRODUCTS // users.weights.size)
    turns = np.random.default_rng(0).integers(users.phases, size=(count, users.weights.shape[-1]))
    harvests, values = places(np.exp(2j * np.pi * turns / users.phases))
    axes.plot(harvests, values, ".", color="0.65", markersize=2, label="random phases")
    found = answer.harvested_uw[tightest], getattr(answer, goal.key)
    highest = max(found[1], *values)
    if users.is_one_path:
        best = places(users.strongest[None])
        axes.plot(*best, "s", color=COLOURS[2], markerfacecolor="none", label="best SNR alone")
        (highest,) = best[1]
    axes.plot(*found, "*", color=COLOURS[0], markersize=11, label="answer")
    axes.axvline(thresholds[tightest], color=COLOURS[1], linestyle="--", label="threshold")
    floor = min(found[1], sorted(values)[int(_HIDDEN_SHARE * count)])
    if np.isfinite(floor):
        axes.set_ylim(bottom=floor - 1, top=highest + 2)
    whose = f" by receiver {tightest + 1}" if len(system.energy) > 1 else ""
    axes.set(xlabel=f"Power harvested{whose} (µW)", ylabel=goal.axis_label)
    _legend_above(axes)


def _draw_prices(levels: "Axes", prices: "Axes", history: "PriceHistory") -> None:
    """A receiver's price rises while its power misses its bound, and pulls the phases its way."""
    steps = np.arange(1, len(history.levels) + 1)
    for k, name in enumerate(history.names[:_MOST_RECEIVERS_DRAWN]):
        levels.plot(steps, history.levels[:, k], color=COLOURS[k], linewidth=0.8, label=name)
        prices.plot(steps, history.pulls[:, k], color=COLOURS[k], linewidth=0.8)
    levels.axhline(1, color="grey", linewidth=0.7, linestyle="--")
    levels.set(ylabel="Power / bound", xlim=steps[[0, -1]], ylim=(0, 2.2), xticklabels=[])
    prices.set(xlabel="Step of one replica, in floating point", ylabel="Price", xlim=steps[[0, -1]])
    _legend_above(levels, columns=3)


def _draw_convergence(axes: "Axes", system: System, result: bq.Result) -> None:
    goal, noise = GOALS[system.scenario.objective], system.scenario.noise_uw

    def course(feasible: bool) -> tuple[list[float], list[float]]:
        steps = [step for step in result.history if step.feasible == feasible]
        return [1e3 * s.seconds for s in steps], [goal.shown(s.objective, noise) for s in steps]

    if system.information.is_one_path:
        best = goal.shown(goal.value(np.full((1, 1), system.information.most_power), noise), noise)
        axes.axhline(best, color="grey", linewidth=0.7, label="with no constraint")
    times, values = course(feasible=False)
    if times:
        axes.plot(times, values, "x", color=COLOURS[1], label="infeasible")
    times, values = course(feasible=True)
    if times:
        held = [*times, max(times[-1], 1e3 * result.seconds)], [*values, values[-1]]
        axes.step(*held, "o-", where="post", markevery=slice(-1), markersize=4, label="feasible")
    axes.set(xlabel="Time (ms)", ylabel=f"Best {goal.label} so far ({goal.unit})", xlim=(0, None))
    _legend_above(axes)


def _legend_above(axes: "Axes", columns: int = 2) -> None:
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, fontsize="small", borderpad=0
    )
