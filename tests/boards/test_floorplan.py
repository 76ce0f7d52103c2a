"""Where the 85F's hard blocks are pinned. Only a build shows that nextpnr knows the sites."""

import re

import pytest

from bifurq_boards.build.floorplan import pin_blocks
from bifurq_boards.parts import ECP5_85F

CONFIG, DIE = ECP5_85F.config, ECP5_85F.die


def netlist(banks=32):
    """The hard blocks of the 85F's machine, as Yosys names them."""
    rams = [
        *(f"fields.bank{bank}.matrix.0.{k}" for bank in range(banks) for k in range(4)),
        *(f"update.strip{strip}.fields.0.{k}" for strip in range(4) for k in range(5)),
        *(f"update.lane{lane}.states.0.0" for lane in range(32)),
        *(f"prices.unit{unit}.file_{port}.0.0" for unit in range(4) for port in "abc"),
        *(f"lists.lists{reader}.0.{k}" for reader in range(2) for k in range(4)),
    ]
    multipliers = [
        *(f"update.lane{lane}.oscillator.{name}" for lane in range(32) for name in "abc"),
        *(f"prices.unit{unit}.product" for unit in range(4)),
    ]
    kinds = dict.fromkeys(rams, "DP16KD") | dict.fromkeys(multipliers, "MULT18X18D")
    kinds["update.lane0.field"] = "TRELLIS_FF"
    return {f"accelerator.core.{name}": {"type": kinds[name], "attributes": {}} for name in kinds}


def pinned(cells):
    pin_blocks({"cells": cells}, CONFIG, DIE)
    return {
        name.removeprefix("accelerator.core."): cell["attributes"]["BEL"]
        for name, cell in cells.items()
        if cell["attributes"]
    }


@pytest.fixture(scope="module")
def places():
    bels = pinned(netlist())
    assert len(set(bels.values())) == len(bels) == 200 + 100
    return {name: [int(n) for n in re.findall(r"[XY](\d+)", bel)] for name, bel in bels.items()}


def test_the_die_has_a_site_for_each_of_the_parts_blocks():
    assert len(DIE.sites["DP16KD"]) == ECP5_85F.block_rams
    assert len(DIE.sites["MULT18X18D"]) == ECP5_85F.multipliers


def test_a_lane_has_its_multipliers_beside_its_states(places):
    for lane in range(32):
        x, y = places[f"update.lane{lane}.states.0.0"]
        for name in "abc":
            column, row = places[f"update.lane{lane}.oscillator.{name}"]
            assert abs(column - x) + abs(row - y) <= 30  # About 2.5 ns.


def test_the_matrix_lies_in_the_columns_of_the_lanes_that_it_feeds(places):
    for bank in range(32):
        for k in range(4):
            x, y = places[f"update.lane{8 * (bank % 4) + 2 * k}.states.0.0"]
            column, row = places[f"fields.bank{bank}.matrix.0.{k}"]
            assert abs(column - x) <= 16
            assert abs(row - y) <= 24


def test_a_price_units_memories_are_neighbours(places):
    for unit in range(4):
        columns, rows = zip(
            *(places[f"prices.unit{unit}.file_{p}.0.0"] for p in "abc"), strict=True
        )
        assert len(set(rows)) == 1
        assert max(columns) - min(columns) <= 8


def test_a_small_machine_is_left_to_nextpnr():
    assert not pinned(netlist(banks=8))


def test_rams_that_do_not_fit_are_left_for_nextpnr_to_refuse():
    assert not any("matrix" in name for name in pinned(netlist(banks=40)))
