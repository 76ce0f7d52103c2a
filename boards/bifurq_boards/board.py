"""A board, and the machine that it carries."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from bifurq_boards.bridge import Bridge
from bifurq_boards.parts import Part
from bifurq_boards.pll import MHZ, PllSetting
from bifurq_boards.programmer import Programmer
from bifurq_common.errors import InputError
from bifurq_rtl.spec.machine import COLUMNS_PER_FORM, MachineConfig
from bifurq_rtl.spec.pricing import FINE_BITS
from bifurq_rtl.spec.protocol import BAUD_RATES

SETTINGS = {
    "spins": "The most variables: a multiple of the lanes.",
    "lanes": "Fields that take a flip in one cycle: a power of two.",
    "update-lanes": "Spins that advance in one cycle: a power of two.",
    "interleave": "Replicas that take turns in the pipeline: a power of two.",
    "rows-per-cycle": "Flips that the lanes take at once: 1, or 2 on an ECP5.",
    "coupling-bits": "Width of a coupling.",
    "state-bits": "Width of a position.",
    "forms": "The most forms in a problem: a power of two, or 0.",
    "price-units": "Replicas of a problem with forms that take turns: a power of two.",
    "clock-mhz": "The clock that the PLL makes.",
    "baud": "The serial port's rate.",
}
MIN_CLOCKS_PER_BIT = 8
_LONGEST_SWEEP = 32  # In cycles. Lanes that grow with narrow couplings would idle in a longer one.
_UPDATE_LANES_FOR_ONE_ROW, _INTERLEAVE_FOR_ONE_ROW = 16, 4  # More would gain little, and take RAM.


@dataclass(frozen=True, kw_only=True)
class Board:
    """Everything that a build, or a model of one, needs to know.

    Attributes:
        model: A name from the catalog, or `module:Class`.
        platform: The Amaranth platform, as `module:Class`.
        reference_hz: The frequency of the board's oscillator.
        cautious_clock_hz: What a changed machine gets in place of `clock_hz`, if that has been met
            only by this very machine.
        variant_clocks: Other machines that have been built, and the faster clocks that they met.
        bridge: The chip between the serial port and USB, if it is known.
        bridge_baud: The fastest rate to ask of it.
        held_high: Pins to drive high, as the subsignals of each resource.
        overrides: The settings that the user changed.
    """

    model: str
    platform: str
    part: Part
    config: MachineConfig
    reference_hz: int
    clock_hz: int
    cautious_clock_hz: int | None = None
    variant_clocks: Mapping[MachineConfig, int] = field(default_factory=dict, compare=False)
    bridge: Bridge | None
    bridge_baud: int
    programmer: Programmer | None
    held_high: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    overrides: Mapping[str, float] = field(default_factory=dict, compare=False)

    @property
    def name(self) -> str:
        """What `find_board` and `--board` take to give this board, overrides included."""
        changed = [f"{key}={self.overrides[key]:.10g}" for key in SETTINGS if key in self.overrides]
        return ",".join([self.model, *changed])

    @property
    def baud(self) -> int:
        """The fastest rate that both the bridge and the UART hold."""
        limit = min(self.bridge_baud, self.clock_hz // MIN_CLOCKS_PER_BIT)
        return max(rate for rate in (self.bridge_baud, *BAUD_RATES) if rate <= limit)

    @property
    def pll_setting(self) -> PllSetting:
        return self.part.family.pll.settings(self.reference_hz)[self.clock_hz]

    def describe(self) -> dict[str, Any]:
        """The facts that hold before a build, under their keys in JSON output."""
        machine = machine_settings(self.config)
        return {
            "board": self.name,
            "part": self.part.name,
            **{key.replace("-", "_"): value for key, value in machine.items()},
            "clock_mhz": self.clock_hz / MHZ,
            "baud": self.baud,
        }

    def with_settings(self, settings: Mapping[str, float]) -> Self:
        """Change some of SETTINGS. Lanes and forms that are not given change to suit the rest."""
        given = checked_settings(settings)
        config = self._with_forms(self._plain_machine(given), given)
        met = {**self.variant_clocks, self.config: self.clock_hz}
        clock_hz = met.get(config, self.cautious_clock_hz)
        if "clock-mhz" in given:
            clock_hz = self._clock(given["clock-mhz"])
        board = replace(
            self,
            config=config,
            clock_hz=clock_hz or self.clock_hz,
            bridge_baud=int(given.get("baud", self.bridge_baud)),
            overrides={**self.overrides, **given},
        )
        if board.bridge:
            board.bridge.require(board.bridge_baud)
        if board.baud != board.overrides.get("baud", board.baud):
            raise InputError(
                f"{board.bridge_baud} baud leaves fewer than {MIN_CLOCKS_PER_BIT} clocks a bit at "
                f"{board.clock_hz / MHZ:g} MHz: {board.baud} would do"
            )
        return board

    def _plain_machine(self, given: Mapping[str, float]) -> MachineConfig:
        capacity = int(given.get("spins", self.config.capacity))
        coupling_bits = int(given.get("coupling-bits", self.config.coupling_bits))
        widest = max(self.config.lanes, self.part.row_bits >> (coupling_bits - 1).bit_length())
        lanes = int(given.get("lanes", math.gcd(widest, capacity)))
        suits_two_rows = given.get("update-lanes", lanes) > 1
        rows = int(given.get("rows-per-cycle", self.config.rows_per_cycle if suits_two_rows else 1))
        if rows > 1 and not self.part.family.has_dual_port_ram:
            raise InputError(f"the RAMs of an {self.part.name} give only one row per cycle")
        update_lanes, interleave = self.config.update_lanes, self.config.interleave
        if rows < self.config.rows_per_cycle:
            update_lanes = min(update_lanes, _UPDATE_LANES_FOR_ONE_ROW)
            interleave = min(interleave, _INTERLEAVE_FOR_ONE_ROW)
        update_lanes = max(update_lanes, min(widest, lanes) // _LONGEST_SWEEP)
        return replace(
            self.config,
            capacity=capacity,
            lanes=lanes,
            update_lanes=int(given.get("update-lanes", min(update_lanes, lanes))),
            interleave=int(given.get("interleave", interleave)),
            rows_per_cycle=rows,
            coupling_bits=coupling_bits,
            state_bits=int(given.get("state-bits", self.config.state_bits)),
            forms=0,
            price_units=1,
        )

    def _with_forms(self, plain: MachineConfig, given: Mapping[str, float]) -> MachineConfig:
        """Unasked, forms take at most half of the matrix, and need couplings of some width."""
        usual = self.config.forms if given.get("coupling-bits", FINE_BITS) >= FINE_BITS else 0
        while usual and 2 * max(COLUMNS_PER_FORM * usual, plain.update_lanes) > plain.capacity:
            usual //= 2
        forms = int(given.get("forms", usual))
        units = int(given.get("price-units", min(self.config.price_units, plain.interleave)))
        if not forms and given.get("price-units", 1) != 1:
            raise InputError("price-units needs a machine with forms")
        return replace(plain, forms=forms, price_units=units if forms else 1)

    def _clock(self, mhz: float) -> int:
        possible = self.part.family.pll.settings(self.reference_hz)
        nearest = sorted(possible, key=lambda hz: abs(hz / MHZ - mhz))[:2]
        if math.isclose(nearest[0] / MHZ, mhz, rel_tol=1e-5):
            return nearest[0]
        raise InputError(
            f"the PLL cannot make {mhz:g} MHz from {self.reference_hz / MHZ:g} MHz: the nearest "
            f"are {min(nearest) / MHZ:g} and {max(nearest) / MHZ:g}"
        )


def machine_settings(config: MachineConfig) -> dict[str, int]:
    """Those of SETTINGS that a device reports of its machine."""
    return {
        "spins": config.capacity,
        "lanes": config.lanes,
        "update-lanes": config.update_lanes,
        "interleave": config.interleave,
        "coupling-bits": config.coupling_bits,
        "state-bits": config.state_bits,
        "forms": config.forms,
        "price-units": config.price_units,
        "rows-per-cycle": config.rows_per_cycle,
    }


def checked_settings(settings: Mapping[str, float]) -> dict[str, float]:
    checked = {}
    for spelling, value in settings.items():
        key = str(spelling).replace("_", "-")
        if key not in SETTINGS:
            raise InputError(f"a board has no setting {spelling!r}: it has {', '.join(SETTINGS)}")
        is_none = key == "forms" and value == 0
        if not isinstance(value, int | float) or not (is_none or 0 < value < 2**31):
            raise InputError(f"{key} must be a positive number below 2^31, not {value!r}")
        if key != "clock-mhz" and value != int(value):
            raise InputError(f"{key} must be a whole number, not {value:g}")
        checked[key] = value
    return checked
