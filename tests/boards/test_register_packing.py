"""Which flip-flops may move into a hard block. `tests/gate_level` runs one where they did."""

import pytest

from bifurq_boards.build.register_packing import pack_registers

CLOCK, WORD, HELD, OTHER = 2, 10, 20, 30


def cell(kind, parameters, outputs, **inputs):
    return {
        "type": kind,
        "parameters": parameters,
        "port_directions": dict.fromkeys(inputs, "input") | dict.fromkeys(outputs, "output"),
        "connections": {port: [net] for port, net in (inputs | outputs).items()},
    }


def flip_flop(bit, lsr="0", **changes):
    parameters = {"CEMUX": "1 ", "CLKMUX": "CLK", "REGSET": "RESET"} | changes
    return cell("TRELLIS_FF", parameters, {"Q": HELD + bit}, CLK=CLOCK, DI=WORD + bit, LSR=lsr)


def block_ram(width, **changes):
    inputs = {"CEA": "1", "CEB": "1", "RSTA": "0", "RSTB": "0", "OCEA": "0"} | changes
    parameters = {"DATA_WIDTH_A": f"{width:032b}", "REGMODE_A": "NOREG", "REGMODE_B": "NOREG"}
    return cell("DP16KD", parameters, {"DOA0": WORD, "DOB0": WORD + 1}, **inputs)


def multiplier():
    return cell("MULT18X18D", {}, {"P0": WORD, "P1": WORD + 1, "P2": WORD + 2})


def packed(block, pins=(), **others):
    """The names of the cells that are left beside the block."""
    cells = {"block": block, "first": flip_flop(0), "second": flip_flop(1), **others}
    pack_registers({"cells": cells, "ports": {"pins": {"bits": list(pins)}}})
    return set(cells) - {"block"}


def test_a_multiplier_takes_the_place_of_its_flip_flops():
    block = multiplier()
    assert not packed(block)
    assert block["parameters"] == {"REG_OUTPUT_CLK": "CLK0"}
    ports = [block["connections"][port] for port in ("P0", "P1", "CLK0", "CE0", "RST0")]
    assert ports == [[HELD], [HELD + 1], [CLOCK], ["1"], ["0"]]


@pytest.mark.parametrize(
    "obstacle",
    [
        {"second": flip_flop(1, CEMUX="CE")},
        {"second": flip_flop(1, CLKMUX="INV")},
        {"second": flip_flop(1, REGSET="SET")},
        {"second": flip_flop(1, lsr=OTHER)},
        {"early": cell("LUT4", {}, {"Z": OTHER}, A=WORD + 1)},
        {"early": cell("LUT4", {}, {"Z": OTHER}, A=WORD + 2)},
        {"pins": [WORD + 2]},
    ],
)
def test_one_bit_that_cannot_move_keeps_all_in_place(obstacle):
    assert packed(block := multiplier(), **obstacle) >= {"first", "second"}
    assert block == multiplier()


@pytest.mark.parametrize(
    ("width", "inputs", "left", "modes"),
    [
        (18, {}, set(), ("OUTREG", "OUTREG")),
        (18, {"CEA": OTHER}, {"first"}, ("NOREG", "OUTREG")),
        (18, {"RSTB": OTHER}, {"second"}, ("OUTREG", "NOREG")),
        (36, {"CEA": OTHER}, set(), ("OUTREG", "OUTREG")),
        (36, {"CEB": OTHER}, {"first", "second"}, ("NOREG", "NOREG")),
    ],
)
def test_a_ram_registers_each_port_that_always_reads(width, inputs, left, modes):
    assert packed(block := block_ram(width, **inputs)) == left
    assert (block["parameters"]["REGMODE_A"], block["parameters"]["REGMODE_B"]) == modes
    assert block["connections"]["OCEA"] == ["1" if modes[0] == "OUTREG" else "0"]
