"""Requests on their way to a device: a sliding window, with go-back-N after a refusal.

Ref: Tanenbaum and Wetherall, Computer Networks, on sliding-window protocols.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bifurq.link.packing import SEQUENCES, Request
from bifurq.link.parsing import Reply
from bifurq.link.pipe import LinkError
from bifurq_rtl.spec.protocol import Command


class RunResults(NamedTuple):
    """The results of the run with this `number`, and how long the device was seen to work on it."""

    number: int
    body: bytes
    busy_seconds: float


class _PendingRun(NamedTuple):
    """A run that was released, and whose results have not come.

    Attributes:
        number: Its place among the runs.
        following: The sequence number after its own.
        offset: The bytes that were released up to its end.
    """

    number: int
    following: int
    offset: int


class Delivery:
    """Numbers the requests from `first`, and tracks them by the device's replies.

    At most `room` bytes are released beyond a run whose results have not come, since the device has
    to queue them. If a run's results are lost, it is skipped, and the caller has to repeat it.

    Attributes:
        expected: The sequence number of the first of the `unaccepted` frames.
        longest: The length of the longest frame so far.
    """

    def __init__(self, requests: Iterable[Request], first: int, room: int) -> None:
        self.expected, self.longest = first, 0
        self.unaccepted: deque[bytes] = deque()
        self._frames: Iterator[tuple[Command, bytes]] = (
            (request.command, request.frame(number))
            for number, request in enumerate(requests, first)
        )
        self._next = next(self._frames, None)
        self._runs: deque[_PendingRun] = deque()
        self._room, self._offset, self._released_runs, self._started = room, 0, 0, 0.0

    @property
    def is_settled(self) -> bool:
        """Whether all that was released has been accepted, and has run."""
        return not self.unaccepted and not self._runs

    @property
    def is_complete(self) -> bool:
        return self.is_settled and self._next is None

    @property
    def is_running(self) -> bool:
        """Whether the last request that the device accepted is a run that has yet to end."""
        return bool(self._runs) and self._runs[0].following == self.expected

    @property
    def run_is_next(self) -> bool:
        return bool(self._runs) and self._runs[0].following == self.expected + 1

    def release(self) -> list[bytes]:
        """The further frames that may go now."""
        frames, runs = [], self._runs
        while self._next:
            command, frame = self._next
            if runs and self._offset + len(frame) - runs[0].offset > self._room:
                break
            frames.append(frame)
            self.unaccepted.append(frame)
            self._offset, self.longest = self._offset + len(frame), max(self.longest, len(frame))
            if command.code == Command.RUN:
                following = self.expected + len(self.unaccepted)
                runs.append(_PendingRun(self._released_runs, following, self._offset))
                self._released_runs += 1
            self._next = next(self._frames, None)
        return frames

    def note(self, reply: Reply) -> tuple[bool, RunResults | None]:
        """Take in a reply. Say whether it shows progress, and give the results that it brings."""
        if not reply.connected:
            raise LinkError("keeps resetting: check its power")
        accepted = (reply.expected - self.expected) % SEQUENCES
        if accepted > len(self.unaccepted):
            return False, None
        for _ in range(accepted):
            self.unaccepted.popleft()
        if accepted:
            self.expected, self._started = self.expected + accepted, reply.time
        while self._runs and self._runs[0].following < self.expected:
            self._runs.popleft()
        if not self.is_running or reply.busy:
            return bool(accepted or (self.is_running and reply.advanced)), None
        number = self._runs.popleft().number
        if not reply.finished:
            return bool(accepted), None
        return True, RunResults(number, reply.body, reply.time - self._started)
