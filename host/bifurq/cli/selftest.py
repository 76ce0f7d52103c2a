"""`bifurq selftest`: an engine against the twin."""

from typing import TYPE_CHECKING, Any

import click

from bifurq.budget import Budget
from bifurq.cli import options
from bifurq.cli.output import ExitStatus, report, say, warn
from bifurq.terminal import progress
from bifurq_common.errors import InputError

if TYPE_CHECKING:
    from bifurq.link.selftest import Verdict
    from bifurq_rtl.spec.job import Machine

_FORMAT_VERSION = 1


@click.command()
@click.option(
    "--engine",
    default="rtl",
    metavar="E",
    help="What to check: rtl (default), cocotb, serial:PORT, or twin against the plain reference.",
)
@options.board
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="S", help="Draws other problems."
)
@options.as_json
def command(engine: str, board: str | None, seed: int, as_json: bool) -> ExitStatus:
    """Check that an engine's spins, energies and cycles equal the twin's, bit for bit."""
    from bifurq.engines import open_engine
    from bifurq.engines.fixed import FixedPointEngine
    from bifurq.link import Driver
    from bifurq.link.selftest import checks_for, self_test

    with open_engine(engine, board=board, threads=1, budget=Budget()) as opened:
        if not isinstance(opened, FixedPointEngine):
            raise InputError(f"{engine} is not fixed point: check rtl, cocotb, serial:PORT or twin")
        machine = opened.machine_for(1, forms=min(1, opened.room.forms))
        verdicts = []
        with progress("Checking", total=len(checks_for(machine.config))) as update:
            for verdict in self_test(machine, seed):
                verdicts.append(verdict)
                update(len(verdicts))

    passed = not any(verdict.differences for verdict in verdicts)
    device = _describe(machine)
    retries = machine.retries if isinstance(machine, Driver) else 0
    checks = [_record(verdict) for verdict in verdicts]
    record = {"format_version": _FORMAT_VERSION, "engine": engine, "seed": seed, "passed": passed}
    record |= {"retries": retries, "device": device, "checks": checks}
    if not as_json:
        say(f"{engine}: {_in_words(device)}")
    rows = [("check", "spins", "forms", "replicas", "cycles", "result"), *map(_row, checks)]
    report(record, rows, as_json=as_json)
    if not as_json:
        model = "reference" if engine == "twin" else "twin"
        say(f"passed: every bit equals the {model}'s" if passed else f"FAILED: not as the {model}")
    for note in opened.notes:
        warn(note)
    if retries:
        warn(f"frames had to be sent again {retries} times: try another cable, or a lower --baud")
    return ExitStatus.SUCCESS if passed else ExitStatus.NOT_FOUND


def _describe(machine: "Machine") -> dict[str, Any]:
    from bifurq.link import Driver

    config = machine.config
    device: dict[str, Any] = {
        "spins": config.capacity,
        "lanes": config.lanes,
        "coupling_bits": config.coupling_bits,
        "forms": config.forms,
        "clock_mhz": None,
        "build": None,
    }
    if isinstance(machine, Driver) and not machine.simulated:
        device |= {"clock_mhz": machine.clock_hz / 1e6, "build": f"{machine.build_hash:016x}"}
    return device


def _in_words(device: dict[str, Any]) -> str:
    machine = "{spins} spins, {lanes} lanes, {coupling_bits}-bit couplings, "
    machine += "{forms} forms, " if device["forms"] else ""
    where = "{clock_mhz:g} MHz, build {build}" if device["build"] else "simulated"
    return (machine + where).format(**device)


def _record(verdict: "Verdict") -> dict[str, Any]:
    check = verdict.check
    return {
        "name": check.name,
        "spins": check.size,
        "forms": check.forms,
        "replicas": check.replicas,
        "cycles": verdict.cycles,
        "differences": verdict.differences,
    }


def _row(record: dict[str, Any]) -> list[object]:
    *facts, differences = record.values()
    return [*facts, f"wrong {', '.join(differences)}" if differences else "equal"]
