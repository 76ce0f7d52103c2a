"""Messages as frames: a CRC-32 is appended, and zero bytes are stuffed away to serve as delimiters.

Requests are stuffed by COBS. Replies put each count after its run of bytes, not before it, so
that the device has to buffer neither.
"""

import zlib

from cobs import cobs

DELIMITER = b"\0"
# An empty frame. A device that keeps requests waiting answers it at once, and any other ignores it.
NUDGE = DELIMITER + b"\1" + DELIMITER
CRC_BYTES = 4
FULL_RUN = 255  # The count of a run that no zero follows.

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc(message: bytes) -> bytes:
    """CRC-32/BZIP2, which is zlib's with the bits of each byte in the opposite order."""
    mirrored = zlib.crc32(message.translate(_MIRRORED))
    return mirrored.to_bytes(CRC_BYTES, "little").translate(_MIRRORED)


def frame_request(message: bytes) -> bytes:
    return DELIMITER + bytes(cobs.encode(message + crc(message))) + DELIMITER


def unframe_request(frame: bytes) -> bytes:
    """The inverse of `frame_request`."""
    return bytes(cobs.decode(frame.strip(DELIMITER)))[:-CRC_BYTES]


def unframe_reply(frame: bytes) -> bytes | None:
    """The message between two delimiters, or None if it was damaged."""
    runs, end = [], len(frame)
    while end > 0:
        count = frame[end - 1]
        if not 0 < count <= end:
            return None
        runs.append(frame[end - count : end - 1] + (b"" if count == FULL_RUN else b"\0"))
        end -= count
    checked = b"".join(reversed(runs)).removesuffix(b"\0")
    message = checked[:-CRC_BYTES]
    return message if checked[-CRC_BYTES:] == crc(message) else None


def frame_bytes(message_bytes: int) -> int:
    """The most that a request or a reply takes on the wire, with both delimiters."""
    checked = message_bytes + CRC_BYTES
    return checked + checked // (FULL_RUN - 1) + 1 + 2 * len(DELIMITER)
