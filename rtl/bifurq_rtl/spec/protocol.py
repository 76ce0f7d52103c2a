"""The messages between host and device. Gateware, driver and docs/protocol.md follow this.

A message is a string of fields, each with its most significant bit first and no gap after it,
padded with zeros to a whole byte. A layout gives each field's name and width, in order.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from enum import IntEnum
from typing import Self

from bifurq_common.errors import DeviceError, InputError
from bifurq_rtl.spec import arithmetic, pricing
from bifurq_rtl.spec.machine import COLUMNS_PER_FORM, MOST_FORMS, MachineConfig

Layout = Mapping[str, int]

VERSION = 1
ROWS_PER_FRAME = 8
FORMS_PER_FRAME = ROWS_PER_FRAME // COLUMNS_PER_FORM
NARROWEST_COUPLING_BITS = 2
BITS_PER_BYTE = 10  # With the start and stop bits.
# There is no flow control: the device takes every byte within this many clocks.
CLOCKS_PER_BYTE = 80
# The host tries these in turn. FTDI bridges make the first six exactly.
BAUD_RATES = (
    *(12_000_000, 6_000_000, 4_000_000, 3_000_000, 2_000_000, 1_000_000),
    *(921_600, 460_800, 230_400, 115_200),
)
SIMULATED_BUILD = 0  # The build hash of gateware that runs in a simulator.
CODE_BITS = 3  # Of a command. The bits above them are its escape.


class Command(IntEnum):
    """From PROBLEM on, a request is taken only in sequence, and only while the core is idle.

    The codes have run out, so a later command is an escape on top of the code that it resembles.
    """

    REFUSED = 0  # Never sent: a status gives this in answer to a frame that was not accepted.
    HELLO = 1
    POLL = 2
    ABORT = 3
    PROBLEM = 4
    ROWS = 5
    TUNE = 6
    RUN = 7
    PRICED = 1 << CODE_BITS | PROBLEM
    FORMS = 1 << CODE_BITS | ROWS
    GROUPS = 1 << CODE_BITS | TUNE
    BATCH = 1 << CODE_BITS | RUN  # This and the next need a machine with a queue.
    BIASES = 2 << CODE_BITS | TUNE

    @property
    def code(self) -> int:
        """What a status gives in answer to it."""
        return self % (1 << CODE_BITS)


# HELLO, these two layouts and the place of the version stay the same in every version.
REQUEST: Layout = {"command": 8, "sequence": 16}
STATUS: Layout = {
    "answers": CODE_BITS,
    "connected": 1,
    "ready": 1,
    "busy": 1,
    "advanced": 1,
    "finished": 1,
    "expected": REQUEST["sequence"],
}

IDENTITY: Layout = {
    "version": 8,
    "capacity": 16,
    "lanes": 16,
    "update_lanes": 16,
    "interleave": 16,
    "coupling_bits": 8,
    "state_bits": 8,
    "replica_slots": 16,
    "clock_hz": 32,
    "build_hash": 64,
}
# A host of 0.1.0 refuses a longer IDENTITY. So a device with more to say sets `advanced` in its
# answer to HELLO, and adds this to its answer to a POLL until it is `ready`. Its end may grow.
EXTENSIONS: Layout = {"forms": 8, "price_units": 8, "queue_bytes": 16, "rows_per_cycle": 8}

PROBLEM: Layout = {"size": IDENTITY["capacity"], "coupling_bits": 5}
# With zeros in front, a PROBLEM reads as one of these that has no forms.
PRICED: Layout = {
    "forms": MOST_FORMS.bit_length(),
    "groups": MOST_FORMS.bit_length(),
    "uncoupled": 1,
    **PROBLEM,
}
FORM: Layout = {
    **dict.fromkeys(("scale", "fine_scale", "offset"), pricing.WORD_BITS),
    "group": pricing.WORD_BITS - 1,
    "linear": 1,
}
GROUP: Layout = dict.fromkeys(pricing.Group._fields, pricing.WORD_BITS)
TUNING: Layout = {
    "starts_negative": 1,
    "mantissa": arithmetic.GAIN_MANTISSA_BITS,
    "shift": arithmetic.GAIN_SHIFT_BITS,
}
RUN: Layout = {
    "replicas": IDENTITY["replica_slots"],
    "steps": arithmetic.STEP_BITS,
    "seed": arithmetic.SEED_BITS,
    "pump_start": arithmetic.PUMP_BITS,
    "pump_decrement": arithmetic.PUMP_BITS,
    "drag": arithmetic.DRAG_BITS,
    "pin_ancilla": 1,
    "warm": 1,
}
BATCH: Layout = {"best": 8, "scored": 1, **RUN}
TOTALS: Layout = {"replicas": RUN["replicas"], "steps": 40, "cycles": 48}


@dataclass(frozen=True)
class Identity:
    """What a device says that it is."""

    config: MachineConfig
    clock_hz: int
    build_hash: int

    @property
    def simulated(self) -> bool:
        return self.build_hash == SIMULATED_BUILD

    def to_fields(self) -> dict[str, int]:
        build = {"clock_hz": self.clock_hz, "build_hash": self.build_hash}
        return {"version": VERSION, **asdict(self.config), **build}

    @classmethod
    def from_fields(cls, values: Mapping[str, int]) -> Self:
        """From those of IDENTITY and any of EXTENSIONS. The rest keep their defaults."""
        stated = {f.name: values[f.name] for f in fields(MachineConfig) if f.name in values}
        try:
            config = MachineConfig(**stated)
        except InputError as error:
            raise DeviceError(f"the device describes an impossible machine: {error}") from None
        if not values["clock_hz"]:
            raise DeviceError("the device describes an impossible machine: it has no clock")
        return cls(config, values["clock_hz"], values["build_hash"])


def score_bits(config: MachineConfig, *, priced: bool) -> int:
    """The width of a score in a reply. That of a problem without forms is the same as in 0.1.0."""
    if priced:
        return config.energy_bits
    field_bits = max(config.coupling_bits + (config.capacity - 1).bit_length(), config.bias_bits)
    return field_bits + 1 + config.capacity.bit_length()


def width(layout: Layout) -> int:
    return sum(layout.values())


def pack(layout: Layout, values: Mapping[str, int]) -> int:
    """The unsigned fields of a layout as one number, with the first field on top."""
    word = 0
    for name, bits in layout.items():
        value = int(values[name])
        if not 0 <= value < 1 << bits:
            words = name.replace("_", " ")
            raise InputError(f"the device takes {words} from 0 to {(1 << bits) - 1}, not {value}")
        word = word << bits | value
    return word


def unpack(layout: Layout, word: int) -> dict[str, int]:
    values, below = {}, width(layout)
    for name, bits in layout.items():
        below -= bits
        values[name] = word >> below & (1 << bits) - 1
    return values
