"""The FPGAs that Bifurq builds for: what each holds, and how to synthesise for it."""

import enum
from dataclasses import dataclass, replace
from typing import NamedTuple

from bifurq_boards.dies import ECP5_85F_DIE, Die
from bifurq_boards.pll import ECP5_PLL, ICE40_PLL, MHZ, Pll
from bifurq_rtl.spec.machine import MachineConfig


class Resource(enum.StrEnum):
    """What a design can run out of, as a build's report names it."""

    LOGIC_CELLS = "logic_cells"
    FLIP_FLOPS = "flip_flops"
    BLOCK_RAMS = "block_rams"
    SINGLE_PORT_RAMS = "single_port_rams"
    MULTIPLIERS = "multipliers"

    @property
    def spoken(self) -> str:
        hyphenated = self.replace("flip_", "flip-").replace("single_", "single-")
        return hyphenated.replace("_", " ").replace("rams", "RAMs")


class RamShape(NamedTuple):
    """One way to use a RAM. `grain` is the fewest bits of a word that can be written alone."""

    words: int
    bits: int
    grain: int


class LogicCosts(NamedTuple):
    """Logic cells, fitted to builds: a fixed number, and so many for each of the rest."""

    fixed: float
    systolic_stage: float
    field_bit: float
    coupling_bit: float
    oscillator_bit: float
    interleaving: float
    price_unit: float


@dataclass(frozen=True, kw_only=True)
class PartFamily:
    """What parts with one tool flow share.

    Attributes:
        block_cost: What Yosys charges for a block RAM, where a flip-flop costs one.
        after_lut_mapping: The passes with which Yosys's script ends its step `map_luts`.
    """

    name: str
    pll: Pll
    layout_suffix: str
    bitstream_suffix: str
    block_shapes: tuple[RamShape, ...]
    block_cost: int
    has_distributed_ram: bool
    has_dual_port_ram: bool
    logic_costs: LogicCosts
    after_lut_mapping: tuple[str, ...] = ()


ICE40 = PartFamily(
    name="iCE40",
    pll=ICE40_PLL,
    layout_suffix=".asc",
    bitstream_suffix=".bin",
    block_shapes=(
        RamShape(256, 16, 1),
        *(RamShape(4096 // bits, bits, bits) for bits in (8, 4, 2)),
    ),
    block_cost=64,
    has_distributed_ram=False,
    has_dual_port_ram=False,
    logic_costs=LogicCosts(2135, 28, 2.5, 4, 23, 225, 630),
    after_lut_mapping=("ice40_wrapcarry -unwrap", "opt_lut -tech ice40"),
)
ECP5 = PartFamily(
    name="ECP5",
    pll=ECP5_PLL,
    layout_suffix=".config",
    bitstream_suffix=".bit",
    block_shapes=(
        *(RamShape(18432 // bits, bits, 9) for bits in (36, 18, 9)),
        *(RamShape(16384 // bits, bits, bits) for bits in (4, 2, 1)),
    ),
    block_cost=128,
    has_distributed_ram=True,
    has_dual_port_ram=True,
    logic_costs=LogicCosts(2050, 0, 2.4, 0.6, 18, 0, 450),
)


@dataclass(frozen=True, kw_only=True)
class Part:
    """One FPGA, with the machine and clock that a board gets unless it asks for others.

    Attributes:
        pll_pad: The pin whose input path the PLL takes over, so that a clock on it must reach the
            PLL directly.
        row_bits: Where the part has logic to spare, narrower couplings get more lanes, until these
            take so many bits of the matrix in a cycle.
        die: Given where a full machine needs a floorplan.
    """

    name: str
    family: PartFamily
    logic_cells: int
    block_rams: int
    single_port_rams: int = 0
    multipliers: int = 0
    pll_pad: str | None = None
    row_bits: int = 0
    synthesis_options: str = ""
    die: Die | None = None
    config: MachineConfig
    clock_hz: int

    @property
    def supply(self) -> dict[Resource, int]:
        """What it has of each resource that a machine can run out of first."""
        counts = {
            Resource.LOGIC_CELLS: self.logic_cells,
            Resource.BLOCK_RAMS: self.block_rams,
            Resource.SINGLE_PORT_RAMS: self.single_port_rams,
            Resource.MULTIPLIERS: self.multipliers,
        }
        return {resource: count for resource, count in counts.items() if count}


UP5K = Part(
    name="iCE40 UP5K",
    family=ICE40,
    logic_cells=5280,
    block_rams=30,
    single_port_rams=4,
    multipliers=8,
    pll_pad="35",
    synthesis_options="-device u -dsp -spram",
    config=MachineConfig(capacity=256, lanes=8, forms=8),
    clock_hz=24 * MHZ,
)
HX8K = Part(
    name="iCE40 HX8K",
    family=ICE40,
    logic_cells=7680,
    block_rams=32,
    config=MachineConfig(capacity=96, lanes=16, replica_slots=4),
    clock_hz=48 * MHZ,
)
ECP5_25F = Part(
    name="ECP5-25F",
    family=ECP5,
    logic_cells=24288,
    block_rams=56,
    multipliers=28,
    synthesis_options="-nowidelut",  # Wide LUTs only add cells.
    config=MachineConfig(
        capacity=256,
        lanes=64,
        update_lanes=8,
        interleave=4,
        forms=16,
        queue_bytes=2048,
        rows_per_cycle=2,
    ),
    clock_hz=75 * MHZ,
)
ECP5_45F = replace(
    ECP5_25F,
    name="ECP5-45F",
    logic_cells=43848,
    block_rams=108,
    multipliers=72,
    config=replace(ECP5_25F.config, price_units=4),
)
ECP5_85F = replace(
    ECP5_25F,
    name="ECP5-85F",
    logic_cells=83640,
    block_rams=208,
    multipliers=156,
    config=replace(ECP5_45F.config, capacity=512, lanes=256, update_lanes=32, interleave=8),
    row_bits=2048,
    die=ECP5_85F_DIE,
)

# By the `device` of an Amaranth platform. nextpnr treats the HX4K as an HX8K, and the 12F as a 25F.
PARTS = {
    "iCE40UP5K": UP5K,
    "iCE40HX8K": HX8K,
    "iCE40HX4K": replace(HX8K, name="iCE40 HX4K"),
    "iCE40LP8K": replace(
        HX8K, name="iCE40 LP8K", synthesis_options="-device lp", clock_hz=32 * MHZ
    ),
    "LFE5U-12F": replace(ECP5_25F, name="ECP5-12F"),
    **{
        f"{series}-{size}": part
        for series in ("LFE5U", "LFE5UM", "LFE5UM5G")
        for size, part in (("25F", ECP5_25F), ("45F", ECP5_45F), ("85F", ECP5_85F))
    },
}
