"""The parameters of one machine, and the widths that follow from them."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from bifurq_common.errors import InputError
from bifurq_rtl.spec import pricing

COUPLING_BITS = range(2, 25)
STATE_BITS = range(4, 17)
MOST_UPDATE_LANES = 64  # The next flip of a group is found within one cycle.
BANK_BITS = 16  # The word of an iCE40's RAMs. A narrower bank of the matrix would waste them.
STRIP_LANES = 8  # On an ECP5-85F, so many update lanes and their columns fill a quarter of the die.
SHALLOWEST_RAM = 16  # Yosys would make flip-flops of fewer words, where an iCE40 has RAMs to spare.
MOST_FORMS = 64
QUEUE_BYTES = (0, *(1 << bits for bits in range(7, 16)))
COLUMNS_PER_FORM = 2  # The coarse row of a form and its fine row each take the place of a spin.
# A QUBO's linear terms are sums along rows of its matrix, so they outgrow the couplings.
BIAS_EXTRA_BITS = 8
_LARGEST_PRODUCT = 1 << 2 * (pricing.WORD_BITS - 1) - pricing.FRACTION_BITS


@dataclass(frozen=True, kw_only=True)
class MachineConfig:
    """What is fixed when the gateware is built.

    The spins depend on `coupling_bits` and `state_bits` alone. The other parameters set what fits,
    and the cycle count.

    Attributes:
        capacity: The most variables. The ancilla spin comes on top.
        lanes: Fields that take a flip's coupling in one cycle.
        update_lanes: Spins whose position and velocity advance in one cycle.
        interleave: Replicas that take turns, so that one's flips are added while another's spins
            are in the pipeline. Four keep the lanes busy; one takes the least memory.
        coupling_bits: Width of a signed coupling.
        state_bits: Width of a signed position. A velocity has one bit more.
        replica_slots: Results held on chip. A job with more replicas runs in batches.
        forms: The most forms in a problem, or 0 for a machine without prices. They border the
            couplings in the matrix, so a problem with forms has fewer spins.
        price_units: Replicas of a problem with forms that take turns. Each has a multiplier.
        queue_bytes: Size of each of the link's two buffers, in which requests wait for a run to end
            and results wait for the line. With 0 the link takes one run at a time.
        rows_per_cycle: Flips that the lanes take at once: 1, or 2 from RAMs with two read ports.
            With 2 the pipeline is also two stages deeper, for a faster clock.
    """

    capacity: int
    lanes: int
    update_lanes: int = 1
    interleave: int = 1
    coupling_bits: int = 8
    state_bits: int = 12
    replica_slots: int = 16
    forms: int = 0
    price_units: int = 1
    queue_bytes: int = 0
    rows_per_cycle: int = 1

    def __post_init__(self) -> None:
        if self.capacity < 1:
            raise InputError(f"a machine needs at least one spin, not {self.capacity}")
        for name in ("lanes", "update_lanes", "interleave", "replica_slots", "price_units"):
            value = getattr(self, name)
            if value < 1 or value.bit_count() != 1:
                raise InputError(f"{name.replace('_', ' ')} must be a power of two, not {value}")
        if self.capacity % self.lanes:
            raise InputError(f"{self.capacity} spins are no multiple of {self.lanes} lanes")
        if self.update_lanes > self.lanes:
            raise InputError(f"{self.update_lanes} update lanes exceed the {self.lanes} lanes")
        if self.update_lanes > MOST_UPDATE_LANES:
            raise InputError(f"{self.update_lanes} update lanes exceed {MOST_UPDATE_LANES}")
        if self.rows_per_cycle not in (1, 2):
            raise InputError(f"rows per cycle must be 1 or 2, not {self.rows_per_cycle}")
        if self.rows_per_cycle > self.update_lanes:  # Each lane takes one seed at a time.
            raise InputError("2 rows per cycle need at least 2 update lanes")
        if self.interleave > self.replica_slots:
            raise InputError(
                f"{self.interleave} interleaved replicas exceed the {self.replica_slots} slots"
            )
        for name, allowed in (("coupling_bits", COUPLING_BITS), ("state_bits", STATE_BITS)):
            if getattr(self, name) not in allowed:
                raise InputError(
                    f"{name.replace('_', ' ')} must be from {allowed[0]} to {allowed[-1]}, "
                    f"not {getattr(self, name)}"
                )
        if self.queue_bytes not in QUEUE_BYTES:
            raise InputError(
                f"queue bytes must be 0 or a power of two from {QUEUE_BYTES[1]} "
                f"to {QUEUE_BYTES[-1]}, not {self.queue_bytes}"
            )
        self._check_forms()

    def _check_forms(self) -> None:
        if not 0 <= self.forms <= MOST_FORMS or self.forms.bit_count() > 1:
            raise InputError(
                f"forms must be 0 or a power of two up to {MOST_FORMS}, not {self.forms}"
            )
        if self.forms and self.spins_beside_forms < 1:
            raise InputError(f"{self.forms} forms leave none of the {self.capacity} spins")
        if self.price_units > self.interleave:
            raise InputError(
                f"{self.price_units} price units exceed the {self.interleave} interleaved replicas"
            )

    @classmethod
    @lru_cache(maxsize=64)
    def sized_for(cls, size: int, forms: int = 0) -> Self:
        """The machine that `twin`, `rtl` and `cocotb` all model when no board is named."""
        forms = forms and max(8, 1 << (forms - 1).bit_length())
        capacity = max(32, 1 << (size + COLUMNS_PER_FORM * forms - 1).bit_length())
        return cls(
            capacity=capacity, lanes=16, update_lanes=2, interleave=4, coupling_bits=16, forms=forms
        )

    @property
    def form_columns(self) -> int:
        """The places in the matrix that a problem's forms take, from a multiple of this number."""
        return max(COLUMNS_PER_FORM * self.forms, self.update_lanes)

    @property
    def spins_beside_forms(self) -> int:
        """The most variables in a problem with forms."""
        return (self.capacity // self.form_columns - 1) * self.form_columns if self.forms else 0

    def first_form_column(self, size: int) -> int:
        """Form m of a problem of `size` spins has its coarse row 2m places further on."""
        return -(-size // self.form_columns) * self.form_columns

    @property
    def fine_bits(self) -> int:
        return min(pricing.FINE_BITS, self.coupling_bits)

    @property
    def groups(self) -> int:
        """Spins that each update lane serves."""
        return self.capacity // self.update_lanes

    @property
    def blocks(self) -> int:
        """Words of `lanes` couplings in a row of the matrix."""
        return self.capacity // self.lanes

    @property
    def groups_per_block(self) -> int:
        return self.lanes // self.update_lanes

    @property
    def matrix_words(self) -> int:
        """Depth of each bank of the matrix."""
        return self.capacity * self.blocks

    @property
    def strip_lanes(self) -> int:
        """Update lanes that, with the lanes that feed them, share a copy of the control signals."""
        return min(self.update_lanes, STRIP_LANES)

    @property
    def strips(self) -> int:
        return self.update_lanes // self.strip_lanes

    @property
    def bank_lanes(self) -> int:
        """Lanes whose couplings share one memory: a strip's part of one group, or of several."""
        groups = max(1, BANK_BITS // (self.strip_lanes * self.coupling_bits))
        return min(self.lanes, groups * self.strip_lanes)

    @property
    def fraction_bits(self) -> int:
        return self.state_bits - 1

    @property
    def wall(self) -> int:
        """The largest position: one unit in the last place below 1."""
        return (1 << self.fraction_bits) - 1

    @property
    def bias_bits(self) -> int:
        return self.coupling_bits + BIAS_EXTRA_BITS

    @property
    def form_rows(self) -> int:
        """Depth of a memory with a word for each form."""
        return max(self.forms, SHALLOWEST_RAM)

    @property
    def most_moves(self) -> int:
        """Units in the longest move of every price."""
        return self.forms << pricing.MOVE_BITS - 1

    @property
    def most_rows(self) -> int:
        """The most that one pass adds."""
        return max(self.capacity, self.most_moves)

    @property
    def sum_bits(self) -> int:
        """Width of the sum of a pass. The diagonal is zero, so one spin's row adds nothing."""
        return self.coupling_bits + max(self.capacity - 1, self.most_moves).bit_length()

    @property
    def field_bits(self) -> int:
        """Width of Σⱼ Jᵢⱼsⱼ − 2·Σₘ pₘaₘᵢ."""
        rows = self.capacity - 1 + (self.forms << pricing.PRICE_BITS)
        return self.coupling_bits + rows.bit_length()

    @property
    def total_field_bits(self) -> int:
        """Width of that field ± hᵢ."""
        return max(self.field_bits, self.bias_bits) + 1

    @property
    def ancilla_field_bits(self) -> int:
        """Width of Σᵢ hᵢsᵢ, which has `capacity` terms."""
        return self.bias_bits + self.capacity.bit_length()

    @property
    def charge_bits(self) -> int:
        """Width of a sum of two products of words for each form: its price's, and its group's."""
        return (2 * self.forms * _LARGEST_PRODUCT).bit_length() + 1

    @property
    def violation_bits(self) -> int:
        """Width of the sum of a positive word for each bound of each group."""
        return pricing.WORD_BITS + (self.forms - 1).bit_length()

    @property
    def energy_bits(self) -> int:
        """Width of a score."""
        if not self.forms:
            return self.total_field_bits + self.capacity.bit_length()
        pairs = math.comb(self.capacity, 2) << self.coupling_bits - 1
        feasible = pairs + (self.capacity << self.bias_bits - 1) + self.forms * _LARGEST_PRODUCT
        return (feasible + (1 << self.violation_bits)).bit_length() + 1

    @property
    def infeasible_score(self) -> int:
        """Above the score of every feasible state. Any other scores this plus its violation."""
        if not self.forms:
            return 1 << self.energy_bits - 1
        return (1 << self.energy_bits - 1) - (1 << self.violation_bits)
