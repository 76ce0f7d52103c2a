"""Requests on their way to a device: a sliding window, with go-back-N after a refusal."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bifurq.link.messages import SEQUENCES, Reply, Request
from bifurq.link.pipe import LinkError
from bifurq_rtl.spec.protocol import Command


class Finish(NamedTuple):
    """The results of the run with this `number`, and how long the device was seen to work on it."""

    number: int
    body: bytes
    busy_seconds: float


class _Run(NamedTuple):
    """Its number among the runs, the sequence number after its own, and the bytes up to its end."""

    number: int
    following: int
    offset: int


class Delivery:
    """Numbers requests from `first`, and follows them by the device's replies.

    At most `room` bytes are released beyond a run whose results have not come, since the device
    has to keep them waiting. Results that were lost are passed over, and never given.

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
        self._runs: deque[_Run] = deque()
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
                runs.append(_Run(self._released_runs, following, self._offset))
                self._released_runs += 1
            self._next = next(self._frames, None)
        return frames

    def note(self, reply: Reply) -> tuple[bool, Finish | None]:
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
        return True, Finish(number, reply.body, reply.time - self._started)
