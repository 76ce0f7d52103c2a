"""The conversation with a device: greeting, delivery in order, retries and abort."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from bifurq.link.delivery import Delivery, Finish
from bifurq.link.line import FrameLine
from bifurq.link.messages import SEQUENCES, Reply, Request, parse_extensions, parse_identity
from bifurq.link.pipe import LinkError, Pipe
from bifurq_rtl.spec.framing import NUDGE
from bifurq_rtl.spec.job import Traffic
from bifurq_rtl.spec.protocol import Command, Identity

# Bounds on waits, in units of the pipe's latency.
_PATIENCE = 100  # Without progress.
_LAST_PATIENCE = 20  # The same once the caller has stopped, to tell a slow device from a dead one.
_ABORT_PATIENCE = 3  # For the results of an aborted run,
_FIRST_ABORT_PATIENCE = 15  # and for those of the first, without which there is no answer at all.
_SIMULATED_BYTE = 1 / 25  # A virtual board takes bytes far more slowly than its port passes them.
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
        self._abort_patience = _FIRST_ABORT_PATIENCE

    @property
    def observed(self) -> Traffic:
        """Requests in sequence as they really went out, damaged replies, and retries."""
        return Traffic(self._line.sent, self._line.dropped, round_trips=self.retries)

    def connect(self, stop: Callable[[], bool]) -> Identity:
        """Reset the device, whatever an earlier host left it doing, and ask what it is."""
        return self._connect(stop, _PATIENCE)

    def confirm_alive(self) -> None:
        """After a stop that gave no results, when the device may have frozen unnoticed."""
        self._connect(lambda: False, _LAST_PATIENCE)

    def perform(
        self, requests: Iterable[Request], reply_bytes: int, stop: Callable[[], bool]
    ) -> Iterator[Finish]:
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
                has_progressed, finish = self._note(delivery, reply)
                if finish:
                    yield finish
                if has_progressed:
                    progressed = pipe.now()
                self._retry_if_needed(delivery, reply)
            if line.idle and not delivery.is_settled:
                self._poll(delivery)
            # A round trip may take several tries of its longest frame beyond the patience.
            allowance = 8 * max(reply_bytes, delivery.longest) * self._byte_seconds
            overdue = (pipe.now() - progressed - allowance) / pipe.latency
            if overdue > _PATIENCE:
                raise LinkError(_SILENT)
        try:
            yield from self._abort(delivery, reply_bytes)
        except StoppedError:
            if overdue > _LAST_PATIENCE:
                raise StalledError(_SILENT) from None
            raise

    def abandon(self) -> None:
        """Tell the device to stop, without waiting for its answer."""
        deadline = self._pipe.now() + self._pipe.latency
        self._line.send(self._unordered(Command.ABORT))
        with suppress(LinkError):
            while self._line.sending and self._pipe.now() < deadline:
                self._line.pump()

    def _connect(self, stop: Callable[[], bool], patience: int) -> Identity:
        pipe, attempt = self._pipe, 0
        deadline = pipe.now() + patience * pipe.latency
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
        # A number of our own tells the answer from those that an earlier host never read.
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

    def _note(self, delivery: Delivery, reply: Reply) -> tuple[bool, Finish | None]:
        has_progressed, finish = delivery.note(reply)
        self._sequence, self._seen_busy = delivery.expected % SEQUENCES, bool(reply.busy)
        self._polled &= bool(delivery.unaccepted)
        if finish:
            self._abort_patience = _ABORT_PATIENCE
        return has_progressed, finish

    def _retry_if_needed(self, delivery: Delivery, reply: Reply) -> None:
        """After a refusal, let the line drain behind a poll, and go back to where that says."""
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
        """A POLL would wait in the queue of a busy device, where a nudge is answered at once."""
        frames = [NUDGE] if self._room else []
        if not (self._room and self._seen_busy):
            frames.append(self._unordered(Command.POLL))
            self._polled = bool(delivery.unaccepted)
        self._seen_busy = False
        self._line.send(*frames)

    def _abort(self, delivery: Delivery, reply_bytes: int) -> Iterator[Finish]:
        """End the run under way, if any. The device refuses whatever waits behind it."""
        pipe, line = self._pipe, self._line
        if delivery.is_settled:
            return
        if not delivery.is_running:
            self.abandon()
            raise StoppedError
        waiting = sum(map(len, delivery.unaccepted))
        seconds = (reply_bytes + self._room) * pipe.byte_seconds + waiting * self._byte_seconds
        deadline = pipe.now() + self._abort_patience * pipe.latency + seconds
        line.send(self._unordered(Command.ABORT))
        has_results = is_idle = False
        while pipe.now() < deadline and not is_idle:
            for reply in line.pump():
                if finish := self._note(delivery, reply)[1]:
                    has_results = True
                    yield finish
                is_idle |= delivery.is_settled or (
                    reply.answers == Command.ABORT and not reply.busy
                )
            if line.idle:
                line.send(self._unordered(Command.ABORT))
        if not (has_results and is_idle):
            raise StoppedError

    def _unordered(self, command: Command) -> bytes:
        # A number far from the expected one, so that no damage to the command makes it a load.
        return Request(command).frame(self._sequence + SEQUENCES // 2)
