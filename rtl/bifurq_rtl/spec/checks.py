"""What every machine refuses, whether it is the twin or a device."""

from collections.abc import Iterable
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurq_common.errors import InputError
from bifurq_rtl.spec.job import Extent, IntegerForms, IntegerProblem, Job
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import GREATEST_WORD, LEAST_WORD


def check_problem(config: MachineConfig, problem: IntegerProblem) -> None:
    if not 0 < problem.size <= config.capacity:
        raise InputError(f"the problem has {problem.size} spins, the machine {config.capacity}")
    if problem.forms:
        _check_room(config, problem.size, len(problem.forms.entries))
        _check_rows(config, problem.size, problem.forms)
        _check_entries(problem.forms)


def check_job(extent: Extent, job: Job) -> None:
    """`extent` is that of the loaded problem."""
    if len(job.groups) != extent.groups:
        raise InputError(f"the job has {len(job.groups)} groups, the problem {extent.groups}")
    if job.best < 0:
        raise InputError(f"a job cannot return the best {job.best} replicas")
    if extent.forms:
        if not job.schedule.pin_ancilla:
            raise InputError("a job on a problem with forms must pin the ancilla")
        _check_words("group", job.groups)


def signed_bits(values: NDArray[Any]) -> int:
    """The narrowest two's complement that holds them all."""
    return max(int(values.max(initial=0)), ~int(values.min(initial=0))).bit_length() + 1


def _check_room(config: MachineConfig, size: int, count: int) -> None:
    if not count:
        raise InputError("the problem's list of forms is empty: give None instead")
    if count > config.forms:
        raise InputError(f"the problem has {count} forms, the machine {config.forms or 'none'}")
    if size > config.spins_beside_forms:
        raise InputError(
            f"the problem has {size} spins, the machine {config.spins_beside_forms} beside forms"
        )


def _check_rows(config: MachineConfig, size: int, forms: IntegerForms) -> None:
    count = len(forms.entries)
    for name, rows, bits in (
        ("coarse", forms.coarse, config.coupling_bits),
        ("fine", forms.fine, config.fine_bits),
    ):
        if rows.shape != (count, size):
            raise InputError(f"{count} forms of {size} spins have {name} rows of {rows.shape}")
        if signed_bits(rows) > bits:
            raise InputError(f"a form's {name} row does not fit {bits} bits")
        if (reach := np.abs(rows).sum(axis=1).max()) > GREATEST_WORD:
            raise InputError(f"a form's {name} row can add up to {reach}, above {GREATEST_WORD}")


def _check_entries(forms: IntegerForms) -> None:
    groups = [form.group for form in forms.entries]
    if groups[0] != 0 or any(later - earlier not in (0, 1) for earlier, later in pairwise(groups)):
        raise InputError(f"the forms' groups must be numbered in order from 0, not {groups}")
    _check_words("form", forms.entries)


def _check_words(owner: str, records: Iterable[tuple[int, ...]]) -> None:
    for word in chain.from_iterable(records):
        if not LEAST_WORD <= word <= GREATEST_WORD:
            raise InputError(
                f"a {owner}'s words must be from {LEAST_WORD} to {GREATEST_WORD}, not {word}"
            )
