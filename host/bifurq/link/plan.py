"""Which tables a job has to send: only those that differ from what the device holds."""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifurq.link import packing
from bifurq.link.packing import ProblemShape, Request
from bifurq_common.errors import InputError
from bifurq_rtl.spec.checks import check_problem, signed_bits
from bifurq_rtl.spec.job import IntegerProblem, Job
from bifurq_rtl.spec.machine import MachineConfig


class CheckedProblem:
    """A problem that fits a machine. Its frames are made only if they have to be sent.

    Attributes:
        structure: A key that is equal for problems with the same couplings and forms.
        biases: A key that is equal for problems with the same biases.
    """

    def __init__(self, config: MachineConfig, problem: IntegerProblem) -> None:
        check_problem(config, problem)
        self.config, self.problem, self.shape = config, problem, ProblemShape.of(problem)
        self.extent = extent = self.shape.extent
        is_too_wide = extent.coupled and self.shape.bits > config.coupling_bits
        if is_too_wide or signed_bits(problem.biases) > config.bias_bits:
            raise InputError(f"the problem does not fit {config.coupling_bits}-bit couplings")
        couplings, forms = extent.coupled and problem.dense_couplings().tobytes(), problem.forms
        border = forms and (forms.coarse.tobytes(), forms.fine.tobytes(), forms.entries)
        self.structure: Hashable = extent, couplings, border
        self.biases = problem.biases.tobytes()

    @cached_property
    def requests(self) -> list[Request]:
        return packing.problem_requests(self.config, self.problem, self.shape)


class LoadPlan(NamedTuple):
    """Which tables go before a `job`'s first batch. `whole` is the problem with all of them."""

    checked: CheckedProblem
    job: Job
    whole: bool
    biases: bool
    tuning: bool
    groups: bool

    def requests(self) -> list[Request]:
        checked = self.checked
        requests = list(checked.requests) if self.whole else []
        if self.biases:
            requests.append(packing.biases_request(checked.config, checked.problem))
        if self.tuning:
            requests.append(packing.tune_request(self.job, checked.extent.size))
        if self.groups:
            requests.append(packing.groups_request(self.job.groups))
        return requests

    def frame_bytes(self) -> list[int]:
        """The most that each of `requests` takes on the wire."""
        config, extent = self.checked.config, self.checked.extent
        frames = list(packing.problem_frame_bytes(config, self.checked.shape) if self.whole else ())
        if self.biases:
            frames.append(packing.biases_frame_bytes(config, extent.size))
        if self.tuning:
            frames.append(packing.tune_frame_bytes(extent.size))
        if self.groups:
            frames.append(packing.groups_frame_bytes(extent.groups))
        return frames


class Planner:
    """Knows what a device holds once every plan so far has been carried out."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """The device has been reset, or a plan was broken off."""
        self._held: tuple[CheckedProblem, Hashable, Hashable] | None = None

    def plan(self, checked: CheckedProblem, job: Job) -> LoadPlan:
        tuning, groups = _tuning_of(job), tuple(job.groups)
        held, self._held = self._held, (checked, tuning, groups)
        if held and held[0].structure == checked.structure:
            biases = held[0].biases != checked.biases
            if checked.config.queue_bytes or not biases:
                return LoadPlan(checked, job, False, biases, held[1] != tuning, held[2] != groups)
        return LoadPlan(checked, job, whole=True, biases=False, tuning=True, groups=bool(groups))


def _tuning_of(job: Job) -> tuple[bytes, ...]:
    """A key that is equal for jobs with the same TUNE request, and is far quicker to make."""
    negative = b"" if job.start is None else np.flatnonzero(job.start < 0).tobytes()
    return job.schedule.gain_shifts.tobytes(), job.schedule.gain_mantissas.tobytes(), negative
