"""Frames over a pipe. The logger `bifurq.link` shows each of them at the level DEBUG."""

import logging
from collections.abc import Iterable

from bifurq.link.parsing import Reply, describe_request
from bifurq.link.pipe import Pipe
from bifurq_rtl.spec.framing import DELIMITER, unframe_reply

_MOST_OFFERED = 1 << 15
_LOG = logging.getLogger("bifurq.link")


class FrameLine:
    """Sends what is queued and gathers replies, a moment at a time. Damaged ones are dropped.

    Attributes:
        sent: Bytes of metered frames that have gone out.
        dropped: Bytes of damaged replies.
    """

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe
        self._outgoing, self._incoming = bytearray(), b""
        self._last_moved = self._frame_began = pipe.now()
        self._metered, self.sent, self.dropped = False, 0, 0

    @property
    def sending(self) -> bool:
        return bool(self._outgoing)

    @property
    def idle(self) -> bool:
        """Whether no byte has moved either way for so long that a reply would be overdue."""
        return not self.sending and self._pipe.now() - self._last_moved > self._pipe.latency

    def send(self, *frames: bytes, metered: bool = False) -> None:
        """Queue frames in place of any that wait. The device refuses one that is cut short."""
        self._outgoing, self._metered = bytearray().join(frames), metered
        _log_requests(frames)

    def append(self, *frames: bytes) -> None:
        """Queue metered frames behind any that wait."""
        if frames:
            self._outgoing += b"".join(frames)
            self._metered = True
            _log_requests(frames)

    def pump(self) -> list[Reply]:
        taken, received = self._pipe.exchange(bytes(self._outgoing[:_MOST_OFFERED]))
        now = self._pipe.now()
        del self._outgoing[:taken]
        if self._metered:
            self.sent += taken
        if taken or received:
            self._last_moved = now

        *frames, self._incoming = (self._incoming + received).split(DELIMITER)
        replies = []
        for frame in frames:
            message = unframe_reply(frame)
            if message and (reply := Reply.parse(message, self._frame_began)):
                replies.append(reply)
                _LOG.debug("< %s", reply)
            elif frame:
                self.dropped += len(frame)
                _LOG.debug("< damaged: %s", frame.hex())
            self._frame_began = now
        return replies


def _log_requests(frames: Iterable[bytes]) -> None:
    if _LOG.isEnabledFor(logging.DEBUG):
        for frame in frames:
            _LOG.debug("> %s", describe_request(frame))
