"""Problems and jobs as the protocol's requests, and the length of each on the wire."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bifurq_common.errors import InputError
from bifurq_rtl.spec import protocol
from bifurq_rtl.spec.arithmetic import replica_seed
from bifurq_rtl.spec.batches import ReplicaBatch
from bifurq_rtl.spec.checks import signed_bits
from bifurq_rtl.spec.framing import frame_bytes, frame_request
from bifurq_rtl.spec.job import Extent, IntegerForms, IntegerProblem, Job
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.pricing import WORD_BITS, Group
from bifurq_rtl.spec.protocol import Command, Layout, width

SEQUENCES = 1 << protocol.REQUEST["sequence"]


def _request_frame_bytes(payload_bits: int) -> int:
    return frame_bytes(-(-(width(protocol.REQUEST) + payload_bits) // 8))


class Request(NamedTuple):
    command: Command
    payload: bytes = b""

    def frame(self, sequence: int) -> bytes:
        header = {"command": self.command, "sequence": sequence % SEQUENCES}
        return frame_request(_encode(protocol.REQUEST, header) + self.payload)


class ProblemShape(NamedTuple):
    """All that the lengths of a problem's frames depend on.

    Attributes:
        bits: The narrowest width that holds its couplings, or its biases if it has no couplings.
    """

    extent: Extent
    bits: int

    @classmethod
    def of(cls, problem: IntegerProblem) -> Self:
        extent, couplings = problem.extent, problem.couplings
        if couplings is None:
            bits = 0 if extent.coupled else signed_bits(problem.biases)
        else:
            bits = signed_bits(couplings if isinstance(couplings, np.ndarray) else couplings.data)
        return cls(extent, max(bits, protocol.NARROWEST_COUPLING_BITS))


def problem_requests(
    config: MachineConfig, problem: IntegerProblem, shape: ProblemShape | None = None
) -> list[Request]:
    shape = shape or ProblemShape.of(problem)
    requests = [_header_request(shape)]
    if shape.extent.coupled:
        requests += _rows_requests(config, problem, shape.bits)
    else:
        requests.append(_request(Command.ROWS, [_to_bits(problem.biases, shape.bits)]))
    if problem.forms:
        requests += _forms_requests(config, problem.forms)
    return requests


@functools.lru_cache(maxsize=256)
def problem_frame_bytes(config: MachineConfig, shape: ProblemShape) -> tuple[int, ...]:
    """The most that each of `problem_requests` takes on the wire."""
    size, forms, _, coupled = shape.extent
    payloads = [width(protocol.PRICED if forms else protocol.PROBLEM)]
    if coupled:
        blocks = _blocks(size, protocol.ROWS_PER_FRAME)
        payloads += [sum(rows) * shape.bits + len(rows) * config.bias_bits for rows in blocks]
    else:
        payloads.append(size * shape.bits)
    form_bits = size * (config.coupling_bits + config.fine_bits) + width(protocol.FORM)
    payloads += [len(block) * form_bits for block in _blocks(forms, protocol.FORMS_PER_FRAME)]
    return tuple(map(_request_frame_bytes, payloads))


def biases_request(config: MachineConfig, problem: IntegerProblem) -> Request:
    return _request(Command.BIASES, [_to_bits(problem.biases, config.bias_bits)])


def biases_frame_bytes(config: MachineConfig, size: int) -> int:
    return _request_frame_bytes(size * config.bias_bits)


def tune_request(job: Job, size: int) -> Request:
    schedule = job.schedule
    columns = {
        "shift": schedule.gain_shifts,
        "mantissa": schedule.gain_mantissas,
        "starts_negative": np.append(np.zeros(size) if job.start is None else job.start < 0, 0),
    }
    for name, column in columns.items():
        if len(column) != size + 1 or column.max() >= 1 << protocol.TUNING[name]:
            raise InputError(f"the job's {name} does not suit {size} spins and their ancilla")
    table = np.hstack([_to_bits(columns[name], bits) for name, bits in protocol.TUNING.items()])
    return _request(Command.TUNE, [table])


def tune_frame_bytes(size: int) -> int:
    return _request_frame_bytes((size + 1) * width(protocol.TUNING))


def groups_request(groups: Sequence[Group]) -> Request:
    return _request(Command.GROUPS, [_to_bits(np.array(groups), WORD_BITS)])


def groups_frame_bytes(groups: int) -> int:
    return _request_frame_bytes(groups * width(protocol.GROUP))


def run_request(config: MachineConfig, job: Job, batch: ReplicaBatch) -> Request:
    schedule = job.schedule
    values = {
        "best": batch.best,
        "scored": batch.scored,
        "replicas": batch.replicas,
        "steps": schedule.steps,
        "seed": replica_seed(job.seed, batch.first),
        "pump_start": schedule.pump_start,
        "pump_decrement": schedule.pump_decrement,
        "drag": schedule.drag % (1 << protocol.RUN["drag"]),
        "pin_ancilla": schedule.pin_ancilla,
        "warm": job.start is not None,
    }
    if config.queue_bytes:
        return Request(Command.BATCH, _encode(protocol.BATCH, values))
    return Request(Command.RUN, _encode(protocol.RUN, values))


def run_frame_bytes(config: MachineConfig) -> int:
    return _request_frame_bytes(width(protocol.BATCH if config.queue_bytes else protocol.RUN))


def _header_request(shape: ProblemShape) -> Request:
    size, forms, groups, coupled = shape.extent
    # Only biases can have 32 bits, which the field gives as 0.
    values = {"size": size, "coupling_bits": shape.bits % (1 << protocol.PROBLEM["coupling_bits"])}
    if not forms:
        return Request(Command.PROBLEM, _encode(protocol.PROBLEM, values))
    values |= {"forms": forms, "groups": groups, "uncoupled": not coupled}
    return Request(Command.PRICED, _encode(protocol.PRICED, values))


def _rows_requests(config: MachineConfig, problem: IntegerProblem, bits: int) -> Iterator[Request]:
    """The lower triangle, with the biases on its diagonal."""
    couplings, biases = problem.dense_couplings(), _to_bits(problem.biases, config.bias_bits)
    for rows in _blocks(problem.size, protocol.ROWS_PER_FRAME):
        block = zip(rows, _to_bits(couplings[rows], bits), strict=True)
        yield _request(Command.ROWS, [part for i, row in block for part in (row[:i], biases[i])])


def _forms_requests(config: MachineConfig, forms: IntegerForms) -> Iterator[Request]:
    words = [(f.scale, f.fine_scale, f.offset, f.group << 1 | f.linear) for f in forms.entries]
    parts = (
        _to_bits(forms.coarse, config.coupling_bits),
        _to_bits(forms.fine, config.fine_bits),
        _to_bits(np.array(words), WORD_BITS),
    )
    for block in _blocks(len(words), protocol.FORMS_PER_FRAME):
        yield _request(Command.FORMS, [part[m] for m in block for part in parts])


def _blocks(count: int, length: int) -> list[range]:
    return [range(first, min(first + length, count)) for first in range(0, count, length)]


def layout_bytes(layout: Layout) -> int:
    return -(-width(layout) // 8)


def _encode(layout: Layout, values: Mapping[str, int]) -> bytes:
    padding = -width(layout) % 8
    return (protocol.pack(layout, values) << padding).to_bytes(layout_bytes(layout))


def _request(command: Command, parts: Sequence[NDArray[np.uint8]]) -> Request:
    """The bits of all `parts`, in order."""
    return Request(command, np.packbits(np.concatenate(parts, axis=None)).tobytes())


def _to_bits(values: NDArray[Any], bits: int) -> NDArray[np.uint8]:
    """Two's complement, top bit first, along a new last axis."""
    octets = values.astype(">i4")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1)[..., -bits:]
