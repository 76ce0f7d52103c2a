"""Refusing a machine that cannot fit, and the advice that comes with it."""

import itertools
import re
from collections import Counter
from contextlib import suppress

import pytest

from bifurq.cli import run
from bifurq_boards.catalog import BOARDS, find_board
from bifurq_boards.demand import demand, matrix_rams, other_rams
from bifurq_boards.parts import Resource
from bifurq_common.errors import InputError
from bifurq_rtl.accelerator import Accelerator
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.toolchain.verilog import emit_rtlil


@pytest.mark.parametrize(
    "config",
    [
        MachineConfig(capacity=40, lanes=8, coupling_bits=3, state_bits=9, replica_slots=4),
        MachineConfig(capacity=24, lanes=4, update_lanes=2, interleave=4, coupling_bits=11),
        MachineConfig(capacity=32, lanes=4, update_lanes=2, interleave=2, forms=4, price_units=2),
        MachineConfig(capacity=64, lanes=32, update_lanes=16, forms=8, rows_per_cycle=2),
    ],
)
def test_the_memories_that_are_counted_are_those_of_the_gateware(config):
    design = emit_rtlil(Accelerator(config, clock_hz=1, build_hash=0), name="top")
    real = Counter(re.findall(r"memory width (\d+) size (\d+)", design))
    rams = matrix_rams(config) + other_rams(config)
    assert real == Counter((str(r.bits), str(r.words)) for r in rams for _ in range(r.copies))


@pytest.mark.parametrize(
    ("name", "shortage", "advice"),
    [
        ("hx8k,spins=256", "137 block RAMs of 32", "spins=96"),
        ("hx8k,update-lanes=8", "logic cells of 7,680", "update-lanes=1"),
        ("icebreaker,spins=512", "8 single-port RAMs of 4", "spins=360 or coupling-bits=4"),
        ("icebreaker,coupling-bits=12", "8 single-port RAMs of 4", "lanes=4"),
        ("ulx3s-25f,update-lanes=16", "51 multipliers of 28", "update-lanes=8"),
        ("ulx3s-25f,price-units=2", "29 multipliers of 28", "price-units=1"),
        ("hx8k,forms=8", "block RAMs of 32", "forms=0"),
        ("ulx3s-85f,spins=1024", "block RAMs of 208", "coupling-bits=2"),
        ("ulx3s-85f,spins=1073741824", "block RAMs of 208", "spins=512"),
        ("hx8k,spins=4096,lanes=2048", "logic cells", "spins=96,lanes=16"),
    ],
)
def test_the_refusal_names_the_shortage_and_what_would_fit(name, shortage, advice):
    with pytest.raises(InputError, match=f"does not fit.*{shortage}.*would fit.*{advice}") as error:
        find_board(name)
    for change in re.findall(r"\S+=\d+", str(error.value).partition(";")[2]):
        find_board(f"{name},{change}")


@pytest.mark.parametrize(
    ("name", "logic_cells", "block_rams"),
    [
        ("icebreaker", 4790, 21),
        ("icebreaker,forms=0", 4219, 12),
        ("icebreaker,lanes=32,coupling-bits=2", 5094, 12),
        ("hx8k", 6887, 32),
        ("ulx3s-25f", 13104, 53),
        ("ulx3s-45f", 15364, 62),
        ("ulx3s-85f", 42160, 200),
        ("ulx3s-85f,spins=1024,coupling-bits=2", 55421, 181),
        ("ulx3s-85f,spins=1024,coupling-bits=2,rows-per-cycle=1", 49890, 179),
    ],
)
def test_the_demand_is_what_nextpnr_counted(name, logic_cells, block_rams):
    board = find_board(name)
    needs = demand(board.part, board.config)
    assert needs[Resource.LOGIC_CELLS] == pytest.approx(logic_cells, rel=0.07)
    assert needs[Resource.BLOCK_RAMS] == block_rams


@pytest.mark.parametrize(
    ("name", "forms", "units"),
    [
        ("icebreaker,interleave=2", 0, 1),  # No logic is left,
        ("icebreaker,spins=360", 4, 1),  # little RAM,
        ("ulx3s-85f,spins=1024,coupling-bits=2", 0, 1),  # or the couplings are too narrow.
        ("icebreaker,spins=16", 4, 1),
        ("ulx3s-85f,interleave=2", 16, 2),
        ("ulx3s-85f,forms=0", 0, 1),
        ("ulx3s-85f,spins=64,coupling-bits=2,forms=4,price-units=2", 4, 2),
    ],
)
def test_forms_that_were_not_asked_for_give_way(name, forms, units):
    board = find_board(name)
    assert (board.config.forms, board.config.price_units) == (forms, units)
    assert find_board(board.name) == board


@pytest.mark.parametrize(
    ("name", "rows", "update_lanes", "interleave"),
    [
        ("ulx3s-85f,spins=256", 2, 32, 8),
        ("ulx3s-85f,spins=1024,coupling-bits=2", 2, 32, 8),
        ("ulx3s-85f,coupling-bits=10", 1, 16, 4),  # Too little RAM is left,
        ("ulx3s-25f,update-lanes=1", 1, 1, 4),  # or one lane would have to take two seeds.
    ],
)
def test_a_second_row_that_was_not_asked_for_gives_way(name, rows, update_lanes, interleave):
    config = (board := find_board(name)).config
    found = config.rows_per_cycle, config.update_lanes, config.interleave
    assert found == (rows, update_lanes, interleave)
    assert find_board(board.name) == board


@pytest.mark.parametrize("model", BOARDS)
def test_forms_keep_no_machine_from_fitting(model):
    def fits(settings):
        with suppress(InputError):
            return bool(find_board(model, settings))

    keys = ("spins", "update-lanes", "interleave", "coupling-bits")
    for values in itertools.product((2, 24, 192, 360, 512), (1, 2, 32), (1, 8), (3, 8, 12)):
        settings = dict(zip(keys, values, strict=True))
        assert fits(settings) == fits(settings | {"forms": 0})


@pytest.mark.parametrize("command", ["build", "flash"])
def test_no_tool_runs_for_a_machine_that_cannot_fit(stand_ins, capsys, command):
    assert run([command, "hx8k", "--spins", "512"]) == 2
    assert "it would fit with spins=96" in capsys.readouterr().err
    assert not stand_ins.calls("yosys")
