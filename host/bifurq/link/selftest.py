"""Holding a machine against the twin, bit for bit."""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, fields, replace

import numpy as np

from bifurq.link.driver import Driver, MiscomputedError
from bifurq_rtl.spec.arithmetic import STEP_BITS
from bifurq_rtl.spec.batches import picked
from bifurq_rtl.spec.job import IntegerProblem, Job, Machine, Readout
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.reference import run_job
from bifurq_sim.trials import random_job, random_problem, with_random_forms
from bifurq_sim.twin import Twin

_SIMULATED_STEPS = 12
_HARDWARE_STEPS = 2000  # Silicon is quick, and its timing faults take longer to show.
_ABORT_SECONDS = 0.2


@dataclass(frozen=True)
class Check:
    """A kind of problem and job, which the seed fills in."""

    name: str
    size: int
    replicas: int = 2
    extreme: bool = False
    narrow: bool = False
    warm: bool = False
    after_abort: bool = False
    forms: int = 0
    coupled: bool = True
    after_other_groups: bool = False
    after_other_biases: bool = False
    best: int = 0


@dataclass(frozen=True)
class Verdict:
    """`differences` names what was not as it should be."""

    check: Check
    cycles: int
    differences: list[str]


def checks_for(config: MachineConfig) -> list[Check]:
    small, ragged = min(5, config.capacity), min(config.lanes + 3, max(1, config.capacity - 1))
    return [
        Check("one spin", 1),
        Check("a part of the lanes unused", ragged),
        Check("narrow couplings", ragged, narrow=True),
        Check("warm start, pinned ancilla", ragged, warm=True),
        Check("more replicas than slots", small, replicas=config.replica_slots + 1),
        Check("after an abort", small, after_abort=True),
        Check("every spin", config.capacity, replicas=config.interleave),
        Check("extreme couplings", config.capacity, replicas=1, extreme=True),
        *(_checks_of_forms(config) if config.forms else ()),
        *(_checks_of_the_queue(config, ragged) if config.queue_bytes else ()),
    ]


def _checks_of_the_queue(config: MachineConfig, size: int) -> list[Check]:
    return [
        Check("the best of queued batches", min(size, 9), 2 * config.replica_slots + 3, best=2),
        Check("new biases", size, after_other_biases=True),
    ]


def _checks_of_forms(config: MachineConfig) -> list[Check]:
    most, few = config.spins_beside_forms, min(3, config.forms)
    small, ragged = min(5, most), min(config.lanes + 3, max(1, most - 1))
    batches = config.replica_slots + 1
    return [
        Check("forms beside couplings", ragged, forms=few),
        Check("forms alone, warm start", ragged, forms=few, coupled=False, warm=True),
        Check("forms in two batches", small, forms=few, replicas=batches),
        Check("forms with new groups", small, forms=few, after_other_groups=True),
        Check("forms after an abort", small, forms=few, after_abort=True),
        Check("every form", most, forms=config.forms, replicas=config.interleave),
        Check("extreme forms", most, forms=config.forms, replicas=1, extreme=True),
        Check("couplings after forms", ragged),
    ]


def self_test(machine: Machine, seed: int) -> Iterator[Verdict]:
    """Run each check. The twin itself is held against the plain reference."""
    config, rng = machine.config, np.random.default_rng(seed)
    hardware = isinstance(machine, Driver) and not machine.simulated
    for check in checks_for(config):
        problem, job = _draw(rng, config, check, _HARDWARE_STEPS if hardware else _SIMULATED_STEPS)
        if isinstance(machine, Driver):
            expected = by_twin(config, problem, job)
        else:
            expected = picked(config, job, run_job(config, problem, job))
        wrong_before = _wrong_results(machine)
        try:
            if check.after_other_biases:
                machine.run_queue([(replace(problem, biases=~problem.biases), job)], lambda: False)
            machine.load(problem)
            if check.after_abort:
                _abort_a_long_run(machine, job)
            if check.after_other_groups:
                machine.run(replace(job, groups=random_job(rng, problem).groups), lambda: False)
            wrong = differences(machine.run(job, stop=lambda: False), expected)
        except MiscomputedError:
            wrong = ["energies"]
        # The driver runs such a batch again, which would hide a fault that comes and goes.
        if _wrong_results(machine) > wrong_before:
            wrong = wrong or ["energies"]
        yield Verdict(check, expected.cycles, wrong)


def differences(one: Readout, other: Readout) -> list[str]:
    names = [field.name for field in fields(Readout)]
    return [name for name in names if not np.array_equal(getattr(one, name), getattr(other, name))]


def _wrong_results(machine: Machine) -> int:
    return machine.wrong_results if isinstance(machine, Driver) else 0


def _draw(
    rng: np.random.Generator, config: MachineConfig, check: Check, steps: int
) -> tuple[IntegerProblem, Job]:
    widths = replace(config, coupling_bits=2) if check.narrow else config
    problem = random_problem(rng, widths, check.size, extreme=check.extreme)
    if check.forms:
        problem = with_random_forms(
            rng, config, problem, check.forms, coupled=check.coupled, extreme=check.extreme
        )
    job = random_job(rng, problem, steps=steps, replicas=check.replicas)
    start = rng.choice([-1, 1], check.size).astype(np.int8) if check.warm else None
    schedule = replace(job.schedule, pin_ancilla=check.warm or bool(check.forms))
    scored = config.replica_slots if check.best else 0
    return problem, replace(job, start=start, schedule=schedule, best=check.best, scored=scored)


def _abort_a_long_run(machine: Machine, job: Job) -> None:
    endless = replace(job, schedule=replace(job.schedule, steps=(1 << STEP_BITS) - 1))
    deadline = time.monotonic() + _ABORT_SECONDS
    machine.run(endless, stop=lambda: time.monotonic() > deadline)


def by_twin(config: MachineConfig, problem: IntegerProblem, job: Job) -> Readout:
    with closing(Twin(config)) as twin:
        twin.load(problem)
        return picked(config, job, twin.run(job, stop=lambda: False))
