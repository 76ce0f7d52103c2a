"""`bifurq ris`: the phases of a reconfigurable intelligent surface."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from bifurq.budget import cut_off_after
from bifurq.cli import options
from bifurq.cli.output import report
from bifurq.cli.scenario import surface_input, surface_summary
from bifurq.cli.solving import exit_status, search_summary, solve_with_progress
from bifurq.result import Result
from bifurq.ris import Performance, System, plot_solution
from bifurq.ris.goals import GOALS

_MOST_PHASES_SHOWN = 64


@click.command("ris")
@surface_input
@options.method
@options.solving
@options.as_json
@options.output
@options.waveform
@options.plot
def command(
    system: System, as_json: bool, output: Path | None, plot: Path | None, **given: Any
) -> int:
    """Choose a surface's phases for SNR or rate, while energy receivers harvest enough.

    CHANNELS is a .npz, .mat or CSV file with h, g and f. Without one, the seed draws channels.
    Where a flag takes A:B, each receiver is drawn uniformly between the two.
    """
    result = _solve(system, given)
    report(system.record(result), _summary(system, result), as_json=as_json, output=output)
    if plot is not None:
        plot_solution(plot, system, result)
    return exit_status(result)


def _solve(system: System, given: dict[str, Any]) -> Result:
    """With a threshold proven out of reach, start from the nearest miss, and do not linger."""
    if not system.shortfalls:
        return solve_with_progress(system.problem, **given)
    worst = max(system.shortfalls, key=lambda short: short.threshold_uw - short.most_uw)
    with cut_off_after(given.pop("time_limit")):
        return solve_with_progress(system.problem, start={system.variables: worst.spins}, **given)


def _summary(system: System, result: Result) -> Iterator[tuple[str, str]]:
    performance = system.measure(result[system.variables])
    yield from surface_summary(system)
    yield from _information(system, performance)
    for place, harvested in enumerate(performance.harvested_uw):
        needed = f"needs {system.thresholds_uw[place]:g} µW; " if system.thresholds_uw else ""
        received = f"receives {performance.received_uw[place]:.6g} µW"
        yield f"energy {place + 1}", f"harvests {harvested:.6g} µW ({needed}{received})"
    for place, dbm in enumerate(performance.protected_dbm):
        cap = f"cap {system.caps_dbm[place]:g} dBm" if system.caps_dbm else "no cap"
        yield f"protected {place + 1}", f"receives {dbm:.2f} dBm ({cap})"
    yield "feasible", _verdict(system, result)
    yield from (("", str(shortfall)) for shortfall in system.shortfalls)
    shown = " ".join(map(str, performance.phases_deg[:_MOST_PHASES_SHOWN]))
    more = " ... (--json has them all)" if system.channels.elements > _MOST_PHASES_SHOWN else ""
    yield "phases (°)", shown + more
    yield from search_summary(result)


def _information(system: System, performance: Performance) -> Iterator[tuple[str, str]]:
    channels, goal = system.channels, GOALS[system.scenario.objective]
    if system.scenario.objective != "snr":
        yield goal.label, f"{getattr(performance, goal.key):.2f} {goal.unit}"
    if system.information.is_one_path:
        yield "SNR", f"{performance.snr_db:.2f} dB (unconstrained: {system.snr_bound_db:.2f} dB)"
    else:
        yield "mean SNR", f"{performance.snr_db:.2f} dB (upper bound: {system.snr_bound_db:.2f} dB)"
    if channels.users > 1:
        each = zip(performance.snr_each_db, performance.rate_each_bps_hz, strict=True)
        for number, (snr, rate) in enumerate(each, 1):
            yield f"user {number}", f"{snr:.2f} dB, {rate:.2f} bit/s/Hz in its turn"
    if channels.antennas > 1:
        yield "beamformer", "matched to the served user's channel (--json has it)"


def _verdict(system: System, result: Result) -> str:
    if result.feasible:
        return "yes"
    if system.shortfalls:
        return "no, and proven out of reach"
    if result.method == "exhaustive" and result.stopped == "done":
        return "no: this is the nearest miss of all"
    return "no: this is the nearest miss, and no proof; a longer --time-limit may find an answer"
