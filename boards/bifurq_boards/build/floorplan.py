"""Pins the block RAMs and multipliers of a large machine to sites near the lanes that they serve.

nextpnr settles these blocks before it has spread the logic. With nearly every RAM in use, many end
far from their lanes, and the wires to them then set the clock and the router's time.

Here each quarter of the update lanes gets a quarter of the die, with its oscillators on the inside
and its part of the matrix on the outside. What they share lies in the middle. So each block has a
home, and a linear assignment finds the sites of least squared distance. nextpnr places the logic.
"""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from bifurq_boards.dies import Die, Point
from bifurq_rtl.spec.machine import MachineConfig

REVISION = "1"  # Part of a build's hash. Raise it when the same netlist would be pinned otherwise.

_SHARED_WEIGHT = 4  # The shared RAMs have no output register, so they choose their sites first.


class _Home(NamedTuple):
    point: Point
    weight: float = 1


def pin_blocks(module: dict[str, Any], config: MachineConfig, die: Die) -> None:
    """Give the RAMs and multipliers of a module in Yosys's JSON the attribute `BEL`.

    A machine with at most half of the RAMs is left alone, as it is better off in one piece. So is
    one that does not fit, which nextpnr will explain.
    """
    cells = module["cells"].items()
    of_kind = {kind: {n: cell for n, cell in cells if cell["type"] == kind} for kind in die.sites}
    if 2 * len(of_kind["DP16KD"]) <= len(die.sites["DP16KD"]):
        return
    for kind, sites in die.sites.items():
        blocks = of_kind[kind]
        if not 0 < len(blocks) <= len(sites):
            continue
        homes = [_home(name, share, config, die) for name, share in _shares(list(blocks)).items()]
        offsets = np.array([home.point for home in homes])[:, None] - np.array([*sites.values()])
        costs = np.array([[home.weight] for home in homes]) * (offsets**2).sum(axis=2)
        bels = list(sites)
        for cell, site in zip(blocks.values(), linear_sum_assignment(costs)[1], strict=True):
            cell["attributes"]["BEL"] = bels[site]


def _shares(names: list[str]) -> dict[str, float]:
    """How far along its memory's word each block lies. Yosys numbers them from the lowest bits."""
    split = {name: name.rpartition(".") for name in names}
    counts = Counter(memory for memory, _, _ in split.values())
    return {
        name: (int(index) + 0.5) / counts[memory] if index.isdigit() else 0.5
        for name, (memory, _, index) in split.items()
    }


def _home(name: str, share: float, config: MachineConfig, die: Die) -> _Home:
    """Where a block is wanted, by the submodule in its name."""
    if found := re.search(r"\.update\.lane(\d+)\.", name):
        return _beside_lane(int(found[1]) + 0.5, 0, config, die)
    if found := re.search(r"\.strip(\d+)\.fields\.", name):
        return _beside_lane((int(found[1]) + share) * config.strip_lanes, 0, config, die)
    if found := re.search(r"\.bank(\d+)\.matrix\.", name):
        group, lane = divmod((int(found[1]) + share) * config.bank_lanes, config.update_lanes)
        return _beside_lane(lane, (group + 0.5) / config.groups_per_block, config, die)
    if found := re.search(r"\.prices\.unit(\d+)\.", name):
        (x, y), place = die.prices, int(found[1]) - (config.price_units - 1) / 2
        return _Home((x + place * die.price_unit_columns, y), _SHARED_WEIGHT)
    return _Home(die.middle, _SHARED_WEIGHT)


def _beside_lane(lane: float, outwards: float, config: MachineConfig, die: Die) -> _Home:
    """In the column of an update lane: at its oscillator, or so far out into the matrix."""
    quarter, along = divmod(4 * lane / config.update_lanes, 1)
    is_lower, is_right = divmod(int(quarter), 2)
    half = die.halves[is_lower]
    offset = _between(die.lane_columns, along)
    row = _between(half.matrix_rows, outwards) if outwards else half.oscillator_row
    return _Home((die.middle[0] + (offset if is_right else -offset), row))


def _between(ends: tuple[float, float], share: float) -> float:
    return ends[0] + share * (ends[1] - ends[0])
