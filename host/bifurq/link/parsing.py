"""The protocol's replies as Python values, and its frames as lines of the log."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifurq.link.packing import layout_bytes
from bifurq.link.pipe import LinkError
from bifurq_common.errors import DeviceError
from bifurq_rtl.spec import protocol
from bifurq_rtl.spec.batches import ReplicaBatch
from bifurq_rtl.spec.framing import NUDGE, frame_bytes, unframe_request
from bifurq_rtl.spec.job import Extent, Readout
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.protocol import Command, Layout, width

STATUS_FRAME_BYTES = frame_bytes(width(protocol.STATUS) // 8)


@dataclass(frozen=True)
class Reply:
    """The fields of `protocol.STATUS`, what follows them, and when the frame began to arrive."""

    answers: int
    connected: int
    ready: int
    busy: int
    advanced: int
    finished: int
    expected: int
    body: bytes
    time: float

    @classmethod
    def parse(cls, message: bytes, time: float) -> Self | None:
        if len(message) < layout_bytes(protocol.STATUS):
            return None
        status, body = _decode(protocol.STATUS, message)
        return cls(**status, body=body, time=time)

    def __str__(self) -> str:
        flags = [name for name, bits in protocol.STATUS.items() if bits == 1 and vars(self)[name]]
        words = [Command(self.answers).name, *flags, f"expects {self.expected}", self.body.hex()]
        return " ".join(words).rstrip()


def describe_request(frame: bytes) -> str:
    if frame == NUDGE:
        return "nudge"
    header, payload = _decode(protocol.REQUEST, unframe_request(frame))
    return f"{Command(header['command']).name} {header['sequence']} {payload.hex()}".rstrip()


def parse_identity(body: bytes, name: str) -> dict[str, int]:
    if (version := int.from_bytes(body[:1])) != protocol.VERSION:
        raise DeviceError(
            f"{name} speaks protocol {version}, and this Bifurq {protocol.VERSION}: "
            "upgrade Bifurq, or run `bifurq flash` again"
        )
    if len(body) < layout_bytes(protocol.IDENTITY):
        raise DeviceError(f"{name} describes only a part of itself: run `bifurq flash` again")
    return _decode(protocol.IDENTITY, body)[0]


def parse_extensions(body: bytes) -> dict[str, int]:
    """The fields that both the device and this release know."""
    layout = dict(protocol.EXTENSIONS)
    while width(layout) > 8 * len(body):
        layout.popitem()
    return protocol.unpack(layout, int.from_bytes(body) >> 8 * len(body) - width(layout))


def parse_results(
    body: bytes, config: MachineConfig, extent: Extent, batch: ReplicaBatch
) -> tuple[Readout, int]:
    """What came back of a batch, and the number of its replicas that ran."""
    totals, rest = _decode(protocol.TOTALS, body)
    ran = batch._replace(replicas=totals["replicas"])
    if len(body) != _result_bytes(config, extent, ran):
        raise LinkError("sent results of the wrong length")
    score_bits = protocol.score_bits(config, priced=extent.forms > 0)
    (listed, kept), record_bits = _counts(ran), score_bits + extent.size
    bits = np.unpackbits(np.frombuffer(rest, np.uint8)).view(np.int8)
    scores = bits[: listed * score_bits].reshape(listed, score_bits)
    records = bits[scores.size :][: kept * record_bits].reshape(kept, record_bits)
    weights = 1 << np.arange(score_bits - 1, -1, -1)
    weights[0] *= -1
    energies = records[:, :score_bits] @ weights
    readout = Readout(
        spins=1 - 2 * records[:, score_bits:],
        energies=energies,
        steps=totals["steps"],
        cycles=totals["cycles"],
        scores=energies if batch.scored and not batch.best else scores @ weights,
    )
    return readout, ran.replicas


def result_frame_bytes(config: MachineConfig, extent: Extent, batch: ReplicaBatch) -> int:
    return frame_bytes(layout_bytes(protocol.STATUS) + _result_bytes(config, extent, batch))


def _counts(batch: ReplicaBatch) -> tuple[int, int]:
    """How many bare scores a reply lists, and how many records follow them."""
    if not batch.best:
        return 0, batch.replicas
    return batch.scored * batch.replicas, min(batch.best, batch.replicas)


def _result_bytes(config: MachineConfig, extent: Extent, batch: ReplicaBatch) -> int:
    listed, kept = _counts(batch)
    score_bits = (listed + kept) * protocol.score_bits(config, priced=extent.forms > 0)
    return layout_bytes(protocol.TOTALS) + -(-(score_bits + kept * extent.size) // 8)


def _decode(layout: Layout, data: bytes) -> tuple[dict[str, int], bytes]:
    """The fields of a layout of whole bytes, and the bytes after them."""
    length = layout_bytes(layout)
    return protocol.unpack(layout, int.from_bytes(data[:length])), data[length:]
