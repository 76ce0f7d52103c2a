"""The protocol's layouts as Amaranth's."""

from amaranth.lib import data

from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.protocol import BATCH, CODE_BITS, RUN, Command, Layout


def struct(layout: Layout) -> data.StructLayout:
    """The shape of a register into which a message's fields were shifted, the first on top."""
    return data.StructLayout(dict(reversed(list(layout.items()))))


def command_bits(config: MachineConfig) -> int:
    """As many as tell a machine's commands apart."""
    if config.queue_bytes:
        return Command.BIASES.bit_length()
    return Command.GROUPS.bit_length() if config.forms else CODE_BITS


def run_layout(config: MachineConfig) -> Layout:
    """That of the longest request to run. A RUN fills its last fields."""
    return BATCH if config.queue_bytes else RUN
