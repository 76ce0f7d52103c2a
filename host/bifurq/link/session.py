"""The conversation with a device: greeting, delivery in order, retries and abort."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from bifurq.link.delivery import Delivery, RunResults
from bifurq.link.line import FrameLine
from bifurq.link.packing import SEQUENCES, Request
from bifurq.link.parsing import Reply, parse_extensions, parse_identity
from bifurq.link.pipe import LinkError, Pipe
from bifurq_rtl.spec.framing import NUDGE
from bifurq_rtl.spec.job import Traffic
from bifurq_rtl.spec.protocol import Command, Identity

# Timeouts, in units of the pipe's latency. They were chosen by hand.
_TIMEOUT = 100  # A device that makes no progress for this long is lost.
# Once the caller has stopped, a shorter wait tells a slow device from a dead one.
_TIMEOUT_AFTER_STOP = 20
# The wait for the results of an aborted run. The first run gets longer, since without its results
# there is no answer at all.
_ABORT_TIMEOUT, _FIRST_ABORT_TIMEOUT = 3, 15
# The time that a virtual board may take over a byte, which is far more than its port does.
_SIMULATED_BYTE = 1 / 25
_SILENT = "has stopped answering, or the line is too noisy"


class StoppedError(Exception):
    """The caller's `stop` came true, and there are no results to show."""


class StalledError(LinkError):
    """The caller's `stop` came true when the device had long ceased to make progress."""


class LinkSession:
    """Raises LinkError when retries do not help; `connect` then starts afresh.

    Attributes:
        retries: How often frames had to be sent again.
    """

    def __init__(self, pipe: Pipe) -> None:
        self._pipe, self._line = pipe, FrameLine(pipe)
        self._identity: Identity | None = None
        self._sequence = self.retries = self._room = 0
        self._polled = self._seen_busy = False
        self._abort_timeout = _FIRST_ABORT_TIMEOUT

    @property
    def observed(self) -> Traffic:
        """The traffic so far: ordered requests as they went out, damaged replies, and retries."""
        return Traffic(self._line.sent, self._line.dropped, round_trips=self.retries)

    def connect(self, stop: Callable[[], bool]) -> Identity:
        """Reset the device, whatever an earlier host left it doing, and ask what it is."""
        return self._connect(stop, _TIMEOUT)

    def confirm_alive(self) -> None:
        """Reconnect after a stop without results, since the device may have frozen unnoticed."""
        self._connect(lambda: False, _TIMEOUT_AFTER_STOP)

    def perform(
        self, requests: Iterable[Request], reply_bytes: int, stop: Callable[[], bool]
    ) -> Iterator[RunResults]:
        """Deliver requests that end with a run, and give the results of each run as they come."""
        pipe, line = self._pipe, self._line
        delivery = Delivery(requests, self._sequence, self._room)
        self._polled = self._seen_busy = False
        line.send(*delivery.release(), metered=True)
        progressed, overdue = pipe.now(), 0.0
        while not delivery.is_complete and not stop():
            if not self._polled:
                line.append(*delivery.release())
            for reply in line.pump():
                has_progressed, results = self._note(delivery, reply)
                if results:
                    yield results
                if has_progressed:
                    progressed = pipe.now()
                self._retry_if_needed(delivery, reply)
            if line.idle and not delivery.is_settled:
                self._poll(delivery)
            # On a slow line, several tries of the longest frame add to the timeout.
            allowance = 8 * max(reply_bytes, delivery.longest) * self._byte_seconds
            overdue = (pipe.now() - progressed - allowance) / pipe.latency
            if overdue > _TIMEOUT:
                raise LinkError(_SILENT)
        try:
            yield from self._abort(delivery, reply_bytes)
        except StoppedError:
            if overdue > _TIMEOUT_AFTER_STOP:
                raise StalledError(_SILENT) from None
            raise

    def abandon(self) -> None:
        """Tell the device to stop, without waiting for its answer."""
        deadline = self._pipe.now() + self._pipe.latency
        self._line.send(self._unordered(Command.ABORT))
        with suppress(LinkError):
            while self._line.sending and self._pipe.now() < deadline:
                self._line.pump()

    def _connect(self, stop: Callable[[], bool], timeout: int) -> Identity:
        pipe, attempt = self._pipe, 0
        deadline = pipe.now() + timeout * pipe.latency
        while True:
            if stop():
                raise StoppedError
            try:
                pipe.prepare(0 if self._identity else attempt)  # Keep a rate that has worked.
                if identity := self._greet(pipe.latency * (1 + attempt / 4), deadline, stop):
                    self._identity, self._room = identity, identity.config.queue_bytes
                    return identity
                attempt += 1
                advice = "its power" if self._identity else "the port, and run `bifurq flash`"
                fault = LinkError(f"does not answer: check {advice}")
            except LinkError as error:
                fault = error
            if pipe.now() > deadline:
                raise fault

    @property
    def _byte_seconds(self) -> float:
        pipe, simulated = self._pipe, self._identity is not None and self._identity.simulated
        return max(pipe.byte_seconds, simulated * _SIMULATED_BYTE * pipe.latency)

    def _greet(self, seconds: float, deadline: float, stop: Callable[[], bool]) -> Identity | None:
        # A random sequence number tells our answer from those that an earlier host never read.
        tag = secrets.randbelow(SEQUENCES)
        self._sequence = (tag + 1) % SEQUENCES
        self._line.send(Request(Command.HELLO).frame(tag))
        facts: dict[str, int] = {}
        end = self._pipe.now() + seconds
        while self._pipe.now() < end and not stop():
            for reply in self._line.pump():
                is_ours = reply.connected and reply.expected == self._sequence
                if is_ours and reply.answers == Command.HELLO:
                    facts = parse_identity(reply.body, self._pipe.name)
                    if not reply.advanced:
                        return Identity.from_fields(facts)
                    self._line.send(self._unordered(Command.POLL))
                elif is_ours and reply.answers == Command.POLL and facts:
                    return Identity.from_fields(facts | parse_extensions(reply.body))
                # Any sound frame shows that the rate is right, and the device merely behind.
                end = min(self._pipe.now() + 4 * seconds, max(end, deadline))
        return None

    def _note(self, delivery: Delivery, reply: Reply) -> tuple[bool, RunResults | None]:
        has_progressed, results = delivery.note(reply)
        self._sequence, self._seen_busy = delivery.expected % SEQUENCES, bool(reply.busy)
        self._polled &= bool(delivery.unaccepted)
        if results:
            self._abort_timeout = _ABORT_TIMEOUT
        return has_progressed, results

    def _retry_if_needed(self, delivery: Delivery, reply: Reply) -> None:
        """After a refusal, send a poll. Its answer says from which frame on to send again."""
        if not delivery.unaccepted:
            return
        if reply.answers == Command.REFUSED and not self._polled:
            self._seen_busy = False
            self._poll(delivery)
        elif reply.answers == Command.POLL and self._polled:
            if delivery.run_is_next and not reply.ready:
                raise LinkError("keeps losing its problem: the line is too noisy")
            self._polled = False
            self.retries += 1
            self._line.send(*delivery.unaccepted, metered=True)

    def _poll(self, delivery: Delivery) -> None:
        """Ask for the device's status.

        A POLL would wait in the queue of a busy device, whereas a nudge is answered at once.
        """
        frames = [NUDGE] if self._room else []
        if not (self._room and self._seen_busy):
            frames.append(self._unordered(Command.POLL))
            self._polled = bool(delivery.unaccepted)
        self._seen_busy = False
        self._line.send(*frames)

    def _abort(self, delivery: Delivery, reply_bytes: int) -> Iterator[RunResults]:
        """End the run under way, if any. The device refuses whatever waits behind it."""
        pipe, line = self._pipe, self._line
        if delivery.is_settled:
            return
        if not delivery.is_running:
            self.abandon()
            raise StoppedError
        waiting = sum(map(len, delivery.unaccepted))
        seconds = (reply_bytes + self._room) * pipe.byte_seconds + waiting * self._byte_seconds
        deadline = pipe.now() + self._abort_timeout * pipe.latency + seconds
        line.send(self._unordered(Command.ABORT))
        has_results = is_idle = False
        while pipe.now() < deadline and not is_idle:
            for reply in line.pump():
                if results := self._note(delivery, reply)[1]:
                    has_results = True
                    yield results
                is_idle |= delivery.is_settled or (
                    reply.answers == Command.ABORT and not reply.busy
                )
            if line.idle:
                line.send(self._unordered(Command.ABORT))
        if not (has_results and is_idle):
            raise StoppedError

    def _unordered(self, command: Command) -> bytes:
        """The frame of a command that the device obeys out of sequence."""
        # The sequence number is far from the expected one, so that the device refuses the frame if
        # noise turns its command into a load.
        return Request(command).frame(self._sequence + SEQUENCES // 2)
