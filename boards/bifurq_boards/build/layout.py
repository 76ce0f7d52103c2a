"""What nextpnr says of one placed and routed design."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bifurq_boards.build.recipe import NAME
from bifurq_boards.parts import Resource
from bifurq_common.errors import ToolError

REPORT = "nextpnr.json"
_RESOURCES = {
    "ICESTORM_LC": Resource.LOGIC_CELLS,
    "TRELLIS_COMB": Resource.LOGIC_CELLS,
    "TRELLIS_FF": Resource.FLIP_FLOPS,
    "ICESTORM_RAM": Resource.BLOCK_RAMS,
    "DP16KD": Resource.BLOCK_RAMS,
    "ICESTORM_SPRAM": Resource.SINGLE_PORT_RAMS,
    "ICESTORM_DSP": Resource.MULTIPLIERS,
    "MULT18X18D": Resource.MULTIPLIERS,
}


@dataclass(frozen=True, kw_only=True)
class RoutedLayout:
    """One run of nextpnr. `utilisation` has `used` and `available` for each resource."""

    folder: Path
    seed: int
    fmax_mhz: float
    critical_path: str
    utilisation: dict[Resource, dict[str, int]]

    @classmethod
    def read(cls, folder: Path, seed: int) -> Self:
        report = json.loads((folder / REPORT).read_text(encoding="utf-8"))
        if not report["fmax"]:
            raise ToolError("nextpnr timed no clock, so the bitstream cannot be trusted")
        clock = min(report["fmax"], key=lambda name: report["fmax"][name]["achieved"])
        cells = report["utilization"]
        return cls(
            folder=folder,
            seed=seed,
            fmax_mhz=report["fmax"][clock]["achieved"],
            critical_path=_ends_of_critical_path(report, clock),
            utilisation={
                resource: {key: cells[cell][key] for key in ("used", "available")}
                for cell, resource in _RESOURCES.items()
                if cells.get(cell, {}).get("available")
            },
        )

    @property
    def log(self) -> Path:
        return self.folder / f"{NAME}.tim"


def find_overflow(log: str) -> str | None:
    """The first resource of which a failed run needed more than there is."""
    for cell, used, available in re.findall(r"Info:\s+(\w+): +(\d+)/ *(\d+)", log):
        if int(used) > int(available):
            name = _RESOURCES[cell].spoken if cell in _RESOURCES else cell
            return f"{int(used):,} {name} of {int(available):,}"
    return None


def _ends_of_critical_path(report: dict[str, Any], clock: str) -> str:
    for path in report.get("critical_paths", ()):
        if path["from"].endswith(clock) and path["to"].endswith(clock):
            first, last = path["path"][0]["to"]["cell"], path["path"][-1]["to"]["cell"]
            return f"{_signal_of(first)} to {_signal_of(last)}"
    return "not reported"


def _signal_of(cell: str) -> str:
    """Yosys names a cell after a signal near it, followed by the cells on the way there."""
    return re.split(r"_(?:SB|TRELLIS|LUT4|CCU2C|PFUMX|L6MUX21|MULT18X18D)_|\$", cell)[0] or cell
