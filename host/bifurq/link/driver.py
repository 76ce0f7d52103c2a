"""A device as a `Machine`: batches, recovery, and a check of every result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, takewhile

import numpy as np

from bifurq.link import packing, parsing
from bifurq.link.delivery import RunResults
from bifurq.link.meter import ROUND_TRIP_SECONDS, Completed, Speeds, traffic_of
from bifurq.link.packing import Request
from bifurq.link.pipe import LinkError, Pipe, SimulatedPipe
from bifurq.link.plan import CheckedProblem, LoadPlan, Planner
from bifurq.link.session import LinkSession, StalledError, StoppedError
from bifurq_common.errors import DeviceError
from bifurq_rtl.spec.batches import ReplicaBatch, batches_of, joined
from bifurq_rtl.spec.checks import check_job
from bifurq_rtl.spec.job import IntegerProblem, Job, Machine, Readout, Traffic
from bifurq_rtl.spec.reference import scores

# The device is given up after this many attempts in a row without results. Within one attempt,
# damaged frames are sent again until the timeout.
_ATTEMPTS = 4


class MiscomputedError(LinkError):
    """Results came intact, and are wrong."""


@dataclass
class _BatchTask:
    """A batch of the job with this `number` in its queue, and its results once they have come."""

    number: int
    checked: CheckedProblem
    job: Job
    batch: ReplicaBatch
    readout: Readout | None = None
    busy_seconds: float = 0.0


class Driver(Machine):
    """The host's end of the protocol. It owns the pipe, and closes it.

    `traffic` is what `meter` counts, plus what faults add. Its times are at `speeds` if those are
    given, and otherwise at the device's own clock and baud rate.

    Attributes:
        config, clock_hz, build_hash, simulated: What the device says of itself.
        baud: The rate in use on a serial port, or else None.
        wrong_results: Batches that came intact with wrong energies, and were run again.
        notes: The faults that cost a batch, for the user.
    """

    def __init__(self, pipe: Pipe, speeds: Speeds | None = None) -> None:
        self._pipe, self._session = pipe, LinkSession(pipe)
        try:
            self._identity = identity = self._session.connect(stop=lambda: False)
        except BaseException as error:
            pipe.close()
            if isinstance(error, LinkError):
                raise self._fatal(error) from error
            raise
        self.config, self.clock_hz = identity.config, identity.clock_hz
        self.build_hash, self.simulated = identity.build_hash, identity.simulated
        self.baud: int | None = getattr(pipe, "baud", None)
        self.wrong_results = 0
        self.notes: list[str] = []
        self._speeds = speeds or Speeds(self.clock_hz, pipe.byte_seconds)
        self._checked: CheckedProblem
        self._planner = Planner()
        self._connected = True  # Until a conversation breaks off.
        self._unreported: DeviceError | None = None

    @property
    def retries(self) -> int:
        """How often frames had to be sent again."""
        return self._session.retries

    def load(self, problem: IntegerProblem) -> None:
        """The problem travels with the next job, which saves a round trip."""
        self._checked = CheckedProblem(self.config, problem)

    def run(self, job: Job, stop: Callable[[], bool]) -> Readout:
        """If the device is lost after some batches, give those; the next `run` or `close` fails."""
        if readouts := self._run_all([(self._checked, job)], stop):
            return readouts[0]
        spins = np.empty((0, self._checked.extent.size), np.int8)
        return Readout(spins=spins, energies=np.empty(0, np.int64), steps=0, cycles=0)

    def run_queue(
        self, pairs: Sequence[tuple[IntegerProblem, Job]], stop: Callable[[], bool]
    ) -> list[Readout]:
        jobs = [(CheckedProblem(self.config, problem), job) for problem, job in pairs]
        if jobs:
            self._checked = jobs[-1][0]
        return self._run_all(jobs, stop)

    def close(self) -> None:
        self._pipe.close()
        self._report_loss()

    def _report_loss(self) -> None:
        error, self._unreported = self._unreported, None
        if error:
            raise error

    def _run_all(
        self, jobs: Sequence[tuple[CheckedProblem, Job]], stop: Callable[[], bool]
    ) -> list[Readout]:
        self._report_loss()
        tasks = []
        for number, (checked, job) in enumerate(jobs):
            check_job(checked.extent, job)
            batches = batches_of(self.config, job) or [ReplicaBatch(0, 0)]
            tasks += [_BatchTask(number, checked, job, batch) for batch in batches]
        began = self._pipe.now()
        try:
            self._run_with_retries(tasks, stop)
        except StoppedError:
            pass
        except DeviceError as error:
            self._unreported = self._fatal(error) if isinstance(error, LinkError) else error
            if not tasks[0].readout:
                self._report_loss()
        except KeyboardInterrupt:
            self._session.abandon()
            raise
        if not isinstance(self._pipe, SimulatedPipe):  # A simulator's streams are no link.
            computing = sum(task.busy_seconds for task in tasks)
            self.traffic += Traffic(waited=max(0, self._pipe.now() - began - computing))
        done = groupby(takewhile(lambda task: task.readout, tasks), lambda task: task.number)
        return [joined([task.readout for task in job if task.readout]) for _, job in done]

    def _run_with_retries(self, tasks: list[_BatchTask], stop: Callable[[], bool]) -> None:
        """Attempt the tasks, and after a fault reconnect and attempt those that lack results."""
        failures = 0
        try:
            while tasks and (failures or not stop()):
                if not self._connected:
                    self._reconnect(stop)
                fault = LinkError("loses results: the line is too noisy")
                try:
                    self._attempt(tasks, stop)
                    if stop() or all(task.readout for task in tasks):
                        return
                except StalledError:
                    raise
                except LinkError as error:
                    fault = error
                if (note := f"a batch was lost: {self._fatal(fault)}") not in self.notes:
                    self.notes.append(note)
                missing = [task for task in tasks if not task.readout]
                failures, tasks = (failures if len(missing) == len(tasks) else 0) + 1, missing
                if failures == _ATTEMPTS:
                    raise fault
        except StoppedError:
            self._session.confirm_alive()
            raise

    def _attempt(self, tasks: list[_BatchTask], stop: Callable[[], bool]) -> None:
        plans: dict[int, LoadPlan] = {}
        before = self._session.observed
        kinds = {(task.checked.extent, task.batch._replace(first=0)) for task in tasks}
        reply_bytes = max(parsing.result_frame_bytes(self.config, *kind) for kind in kinds)
        try:
            self._connected = False
            for results in self._session.perform(self._requests(tasks, plans), reply_bytes, stop):
                self._accept(tasks[results.number], results, stop)
            self._connected = True
            last = max(plans)
            if stop() and not any(task.readout for task in tasks if task.number == last):
                self._planner.forget()
        finally:
            self._count(tasks, plans, self._session.observed - before)

    def _requests(self, tasks: list[_BatchTask], plans: dict[int, LoadPlan]) -> Iterator[Request]:
        """Each job is planned and packed when its turn comes, while earlier ones are under way."""
        for task in tasks:
            if task.number not in plans:
                plans[task.number] = self._planner.plan(task.checked, task.job)
                yield from plans[task.number].requests()
            yield packing.run_request(self.config, task.job, task.batch)

    def _accept(self, task: _BatchTask, results: RunResults, stop: Callable[[], bool]) -> None:
        """Take in a batch's results, after checking its energies against its spins."""
        config, checked, batch = self.config, task.checked, task.batch
        readout, ran = parsing.parse_results(results.body, config, checked.extent, batch)
        if ran > batch.replicas or (ran < batch.replicas and not stop()):
            raise LinkError(f"ran {ran} replicas of {batch.replicas}")
        true_scores = scores(config, checked.problem, task.job, readout.spins)
        if not np.array_equal(readout.energies, true_scores):
            self.wrong_results += 1
            raise MiscomputedError("returns energies that its spins do not have: lower its clock")
        task.readout, task.batch = readout, batch._replace(replicas=ran)
        # A virtual board is far slower than its clock says, which is not the link's doing.
        task.busy_seconds = max(
            readout.cycles / self.clock_hz, self.simulated * results.busy_seconds
        )

    def _count(
        self, tasks: list[_BatchTask], plans: dict[int, LoadPlan], observed: Traffic
    ) -> None:
        completed = []
        for number, job in groupby(tasks, lambda task: task.number):
            if done := [(task.batch, task.readout.cycles) for task in job if task.readout]:
                batches, cycles = zip(*done, strict=True)
                completed.append(Completed(plans[number], batches, sum(cycles)))
        planned = traffic_of(self.config, self._speeds, completed)
        # Only a fault or a stop adds to the planned traffic.
        extra = replace(
            observed,
            sent=max(0, observed.sent - planned.sent),
            round_trips=observed.round_trips + (not completed),
        )
        seconds = extra.bytes * self._speeds.byte_seconds + extra.round_trips * ROUND_TRIP_SECONDS
        self.traffic += planned + replace(extra, seconds=seconds)

    def _reconnect(self, stop: Callable[[], bool]) -> None:
        self._planner.forget()
        if self._session.connect(stop) != self._identity:
            raise DeviceError(f"{self._pipe.name} came back with other gateware")

    def _fatal(self, error: LinkError) -> DeviceError:
        return type(error)(f"{self._pipe.name} {error}")
