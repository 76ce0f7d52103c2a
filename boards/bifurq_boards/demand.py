"""What a machine takes of its part, worked out without any tool.

RAMs and multipliers are counted as Yosys maps them. Logic is an estimate.
"""

import math
from collections import Counter
from typing import NamedTuple

from bifurq_boards.parts import Part, PartFamily, RamShape, Resource
from bifurq_rtl.spec import arithmetic, pricing
from bifurq_rtl.spec.machine import MachineConfig

_SINGLE_PORT_SHAPE = RamShape(16384, 16, 4)
_DISTRIBUTED_SHAPE = RamShape(16, 4, 4)
_DISTRIBUTED_COST = 4
_CELLS_PER_DISTRIBUTED = 8
_CELLS_PER_STORED_BIT = 1.7
_CELLS_PER_PRODUCT_BIT = 3.1
_WORDS_PER_FORM = 16


class Ram(NamedTuple):
    """Some memories of one shape."""

    copies: int
    words: int
    bits: int
    read_ports: int = 1
    is_written_by_bit: bool = False

    def tiles(self, shape: RamShape) -> int:
        """How many of the part's RAMs they take. Narrow words from far apart can share a word."""
        across = self.bits if self.is_written_by_bit else math.ceil(self.bits / shape.grain)
        grains = math.ceil(self.words / shape.words) * across
        return self.copies * math.ceil(grains * shape.grain / shape.bits)


def matrix_rams(config: MachineConfig) -> list[Ram]:
    banks, lanes_left = divmod(config.lanes, config.bank_lanes)
    shapes = [(banks, config.bank_lanes), *[(1, lanes_left)] * bool(lanes_left)]
    words, ports = config.matrix_words, config.rows_per_cycle
    return [Ram(n, words, lanes * config.coupling_bits, ports) for n, lanes in shapes]


def other_rams(config: MachineConfig) -> list[Ram]:
    lanes, groups, slots = config.update_lanes, config.groups, config.replica_slots
    group_bits = (groups - 1).bit_length()
    rows, lists = config.rows_per_cycle, 2 * config.interleave
    return [
        Ram(config.strips, config.interleave * groups, config.strip_lanes * config.field_bits),
        Ram(lanes, config.interleave * groups, 2 * config.state_bits + 1),
        Ram(lanes, groups, config.bias_bits),
        Ram(lanes, groups, arithmetic.GAIN_SHIFT_BITS + arithmetic.GAIN_MANTISSA_BITS),
        Ram(rows, lists << group_bits, group_bits + 2 * lanes),  # Lists of flips,
        Ram(rows - 1, lists, group_bits),  # and their ends.
        Ram(1, config.capacity // rows, rows, is_written_by_bit=True),  # The warm start.
        Ram(1, slots, config.energy_bits + 1),  # Best energies,
        Ram(1, 2 * slots * groups, lanes),  # and their states.
        *(price_rams(config) if config.forms else []),
        *([Ram(2, config.queue_bytes, 8)] if config.queue_bytes else []),
    ]


def price_rams(config: MachineConfig) -> list[Ram]:
    units, lanes, rows = config.price_units, config.update_lanes, config.form_rows
    sum_words = config.form_columns // lanes
    return [
        Ram(3 * units, _WORDS_PER_FORM * config.forms, pricing.WORD_BITS),  # The register file.
        Ram(units * (sum_words > 1), sum_words, lanes * pricing.WORD_BITS),  # The sums.
        Ram(units, rows, rows.bit_length()),  # Memberships.
        Ram(2 * units, rows, pricing.PRICE_BITS),
        Ram(units, rows, (config.forms - 1).bit_length() + pricing.MOVE_BITS),  # Lists of moves.
    ]


def matrix_is_single_port(part: Part, config: MachineConfig) -> bool:
    """Whether the matrix goes in single-port RAM, as it does unless only block RAM will do."""
    if not part.single_port_rams:
        return False
    blocks = sum(_blocks(part.family, ram) for ram in matrix_rams(config))
    return _single_port_rams(config) <= part.single_port_rams or blocks > part.block_rams


def demand(part: Part, config: MachineConfig) -> dict[Resource, int]:
    """The need for each resource that the part has."""
    needs, rams = Counter[Resource](), other_rams(config)
    if matrix_is_single_port(part, config):
        needs[Resource.SINGLE_PORT_RAMS] = _single_port_rams(config)
    else:
        rams += matrix_rams(config)
    for ram in rams:
        needs += _place(part.family, ram)

    costs, oscillators = part.family.logic_costs, config.update_lanes + 1
    units = config.price_units if config.forms else 0
    products = oscillators * _products(config) + units * [(pricing.WORD_BITS, pricing.WORD_BITS)]
    for a, b in products:
        if Resource.MULTIPLIERS in part.supply:
            needs[Resource.MULTIPLIERS] += 1
        else:
            needs[Resource.LOGIC_CELLS] += round(a * b * _CELLS_PER_PRODUCT_BIT)
    needs[Resource.LOGIC_CELLS] += round(
        costs.fixed
        + costs.systolic_stage * config.groups_per_block
        + costs.field_bit * config.lanes * config.sum_bits
        + costs.coupling_bit * config.lanes * config.coupling_bits * config.rows_per_cycle**2
        + costs.oscillator_bit * oscillators * (config.state_bits + config.total_field_bits)
        + costs.interleaving * (config.interleave > 1)
        + costs.price_unit * units
    )
    return {resource: needs[resource] for resource in part.supply}


def _single_port_rams(config: MachineConfig) -> int:
    return sum(ram.tiles(_SINGLE_PORT_SHAPE) for ram in matrix_rams(config))


def _blocks(family: PartFamily, ram: Ram) -> int:
    """The widest shape takes the pins of both ports, so a second reader needs a second copy."""
    widest, *others = family.block_shapes
    return min(ram.read_ports * ram.tiles(widest), *(ram.tiles(shape) for shape in others))


def _place(family: PartFamily, ram: Ram) -> Counter[Resource]:
    """Block RAM or logic, whichever costs less by Yosys's measure."""
    blocks = _blocks(family, ram)
    if family.has_distributed_ram:
        slices = ram.read_ports * ram.tiles(_DISTRIBUTED_SHAPE)
        multiplexers = ram.copies * ram.bits * ((ram.words - 1) // _DISTRIBUTED_SHAPE.words)
        cost = _DISTRIBUTED_COST * slices + multiplexers // 2
        cells = _CELLS_PER_DISTRIBUTED * slices
    else:
        cost = ram.copies * ram.words * ram.bits
        cells = round(_CELLS_PER_STORED_BIT * cost)
    if cost < blocks * family.block_cost:
        return Counter({Resource.LOGIC_CELLS: cells})
    return Counter({Resource.BLOCK_RAMS: blocks})


def _products(config: MachineConfig) -> list[tuple[int, int]]:
    """The widths of the factors of an oscillator's three multiplications."""
    kick_bits = config.state_bits + arithmetic.KICK_INTEGER_BITS + 1
    return [
        (config.state_bits, arithmetic.STIFFNESS_BITS),
        (config.state_bits + 1, arithmetic.DRAG_BITS),
        (kick_bits, arithmetic.GAIN_MANTISSA_BITS),
    ]
