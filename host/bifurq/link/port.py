"""The pipe to a board: a serial port, or anything else that pyserial opens."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from bifurq.link.pipe import LinkError
from bifurq_common.errors import DeviceError, InputError
from bifurq_rtl.spec.protocol import BAUD_RATES, BITS_PER_BYTE

_READ_SECONDS = 0.005
_PIECE_SECONDS = 0.02  # A write blocks until it is nearly sent, so it is kept this short.
_WRITE_SECONDS = 2.0
_ADVICE = {
    errno.ENOENT: "there is no such port; `python -m serial.tools.list_ports` lists them",
    errno.EACCES: "permission denied; on Debian, join the group dialout",
    errno.EBUSY: "another program is using it",
    errno.EAGAIN: "another program is using it",
}

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)


class SerialPipe:
    """A port that is opened again when its cable comes back, and tries each rate in turn."""

    # A USB bridge holds a short reply back for up to 16 ms, and the system adds its own delays.
    latency = 0.05

    def __init__(self, url: str, baud: int | None = None) -> None:
        self.name = f"the board on {url}"
        self._rates = list(dict.fromkeys([baud or BAUD_RATES[0], *BAUD_RATES]))
        try:
            self._port = serial.serial_for_url(
                url,
                do_not_open=True,
                baudrate=BAUD_RATES[-1],
                timeout=_READ_SECONDS,
                exclusive=True,
            )
            # The socket of RFC 2217 has a limit of its own, and allows no other.
            if not url.lower().startswith("rfc2217:"):
                self._port.write_timeout = _WRITE_SECONDS
            self._open()
        except _PORT_ERRORS as error:
            raise DeviceError(f"cannot open {url}: {_cause(error)}") from error
        except (ValueError, LookupError, TypeError) as error:  # What pyserial's URL parsers raise.
            raise InputError(f"{url} is neither a port nor a pyserial URL: {error}") from error

    @property
    def baud(self) -> int:
        return self._rates[0]

    @property
    def byte_seconds(self) -> float:
        return BITS_PER_BYTE / self.baud

    def now(self) -> float:
        return time.monotonic()

    def exchange(self, data: bytes) -> tuple[int, bytes]:
        piece = data[: 1 + int(_PIECE_SECONDS / self.byte_seconds)]
        with self._closing_on_error():
            if piece:
                self._port.write(piece)
            waiting = self._port.in_waiting
            return len(piece), self._port.read(waiting if piece else max(waiting, 1))

    def prepare(self, attempt: int) -> None:
        if attempt:
            self._rates.append(self._rates.pop(0))
        with self._closing_on_error():
            if not self._port.is_open:
                time.sleep(self.latency)
                self._open()
            self._set_rate()
            self._port.reset_input_buffer()

    def close(self) -> None:
        with suppress(*_PORT_ERRORS):
            self._port.close()

    def _open(self) -> None:
        self._port.open()
        # On Linux this cuts an FTDI bridge's 16 ms to 1 ms. Other ports refuse it or lack it.
        with suppress(AttributeError, NotImplementedError, ValueError):
            self._port.set_low_latency_mode(True)

    def _set_rate(self) -> None:
        """Go on to the first rate that the bridge accepts."""
        for _ in self._rates[1:]:
            with suppress(ValueError, NotImplementedError, *_PORT_ERRORS):
                self._port.baudrate = self._rates[0]
                return
            self._rates.append(self._rates.pop(0))
        self._port.baudrate = self._rates[0]

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, *_PORT_ERRORS) as error:
            self.close()  # Or else the board would come back under another name.
            raise LinkError("is out of reach: check its cable") from error


def _cause(error: Exception) -> str:
    number = error.args[0] if error.args else None
    if isinstance(number, int):
        return _ADVICE.get(number, os.strerror(number))
    return "it is not a serial port" if "configure" in str(error) else str(error)
