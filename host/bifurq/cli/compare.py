"""`bifurq compare`: fixed point beside floating point."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bifurq.cli import options
from bifurq.cli.output import ExitStatus, number, report, warn
from bifurq.cli.problems import problem_file, problem_summary
from bifurq.cli.scenario import surface_input, surface_summary
from bifurq.cli.verbosity import VERBOSE
from bifurq.terminal import progress
from bifurq_common.errors import InputError

if TYPE_CHECKING:
    from bifurq.compare.findings import Findings, Tally, WidthSweep
    from bifurq.model.problem import Problem
    from bifurq.ris import System

_RIS = "--ris"
_HELP = """Run fixed point beside floating point from the same starts, and sweep the widths.

--replicas is the number of paired runs. Their length is chosen so that about half succeed, and
none is polished. `compare --ris` takes a surface in place of FILE, as `bifurq ris` does.
"""


def _shared_options(command: Callable[..., int]) -> Callable[..., int]:
    for option in (options.plot, options.output, options.as_json, options.solving):
        command = option(command)
    return command


@click.command("compare", help=_HELP, params=[VERBOSE])
@click.option(_RIS, is_flag=True, expose_value=False, help="Compare on a surface's phases.")
@_shared_options
@surface_input
def _on_surface(system: "System", **given: Any) -> int:
    if system.shortfalls:
        raise InputError(f"no run can succeed: {system.shortfalls[0]}")
    return _compare(system.problem, surface_summary(system), **given)


class _FileOrSurface(click.Command):
    """The two inputs have flags of their own, so `--ris` selects another parser."""

    def make_context(
        self, info_name: str | None, args: list[str], parent: Any = None, **extra: Any
    ) -> click.Context:
        if _RIS in args:
            return _on_surface.make_context(info_name, args, parent, **extra)
        return super().make_context(info_name, args, parent, **extra)


@click.command("compare", cls=_FileOrSurface, help=_HELP)
@problem_file
@_shared_options
def command(problem: "Problem", **given: Any) -> int:
    from bifurq.presolve.derived_bounds import in_bits

    problem = in_bits(problem, "to compare methods")
    return _compare(problem, problem_summary(problem), **given)


def _compare(
    problem: "Problem",
    heading: Iterable[tuple[str, str]],
    *,
    seed: int | None,
    as_json: bool,
    output: Path | None,
    plot: Path | None,
    **given: Any,
) -> int:
    from bifurq.compare.comparison import compare
    from bifurq.compare.plot import plot_findings

    del given["polish"]
    with progress("comparing") as update:
        findings = compare(
            problem,
            seed=secrets.randbits(31) if seed is None else seed,
            traced=plot is not None,
            announce=lambda stage: update(note=stage),
            **given,
        )
    report(findings.record(), [*heading, *_summary(findings)], as_json=as_json, output=output)
    for note in findings.notes:
        warn(note)
    if plot is not None:
        plot_findings(findings, plot)
    return ExitStatus.INTERRUPTED if findings.stopped == "interrupted" else ExitStatus.SUCCESS


def _summary(findings: "Findings") -> Iterator[tuple[str, str]]:
    record, length = findings.record(), findings.length
    each = f"{length:,} {findings.unit}{'s' * (length > 1)}"
    yield "runs", f"{len(findings.floating.costs):,} pairs of {each}, seed {findings.seed}"
    if record["goal"] is not None:
        yield "success", f"reaching {number(record['goal'])}, {findings.goal_reason}"
    yield f"fixed ({findings.engine})", _described(findings.fixed.tally, findings.sign)
    yield "float", _described(findings.floating, findings.sign)
    error = findings.fixed.coupling_error
    yield "couplings", f"rounding changes them by {error:.2g} of their norm" if error else "exact"
    for name, sweep in (("coupling_bits", findings.couplings), ("state_bits", findings.states)):
        if sweep.trials:
            yield name.replace("_", " "), _rates(sweep, name)
    first, *others = findings.verdict.replace(". ", ".\n").splitlines()
    yield "verdict", first
    yield from (("", sentence) for sentence in others)


def _described(tally: "Tally", sign: int) -> str:
    record = tally.record(sign)
    if not record["feasible_runs"]:
        return "no run ended feasible"
    text = (
        f"success {tally.rate.spelled(3)}, best {number(record['best'])}, mean {record['mean']:.7g}"
    )
    infeasible = record["runs"] - record["feasible_runs"]
    return f"{text}, {infeasible:,} infeasible" if infeasible else text


def _rates(sweep: "WidthSweep", name: str) -> str:
    rates = (f"{getattr(t.config, name)}: {t.tally.rate.value:.2f}" for t in sweep.trials)
    return "success on the twin at " + ", ".join(rates)
