"""The PLL settings, against the data sheets' ranges and IceStorm's calculator."""

import re

import pytest

from bifurq_boards.catalog import BOARDS
from bifurq_boards.pll import ECP5_PLL, ICE40_PLL, MHZ
from bifurq_rtl.toolchain.process import Executable


@pytest.mark.parametrize("reference_mhz", [12, 16, 25, 100])
def test_icepll_makes_the_same_clocks(reference_mhz):
    icepll = Executable.on_path("icepll", advice="install fpga-icestorm")
    settings = ICE40_PLL.settings(reference_mhz * MHZ)
    for wanted_mhz in (24, 33, 48):
        said = icepll.run("-i", str(reference_mhz), "-o", str(wanted_mhz), seconds=30)
        divr, divf, divq = (int(re.search(rf"DIV{name}: +(\d+)", said)[1]) for name in "RFQ")
        theirs = reference_mhz * MHZ * (divf + 1) / (divr + 1) / 2**divq
        ours = min(settings, key=lambda hz: abs(hz - wanted_mhz * MHZ))
        assert abs(ours - wanted_mhz * MHZ) == pytest.approx(abs(theirs - wanted_mhz * MHZ), abs=1)


@pytest.mark.parametrize("reference_mhz", [12, 25, 48, 100])
def test_every_ecp5_setting_is_within_the_data_sheet(reference_mhz):
    settings = ECP5_PLL.settings(reference_mhz * MHZ)
    assert settings
    for hz, setting in settings.items():
        detector_mhz = reference_mhz / setting.input_divider
        assert detector_mhz >= 10
        fed_back = setting.loop_divider or setting.output_divider
        vco_mhz = detector_mhz * setting.feedback_divider * fed_back
        assert hz / MHZ == pytest.approx(vco_mhz / setting.output_divider)
        assert 400 <= round(vco_mhz, 3) <= 800


def test_a_second_output_serves_only_clocks_that_need_it():
    settings = ECP5_PLL.settings(25 * MHZ)
    assert (settings[80 * MHZ].vco_hz, settings[80 * MHZ].loop_divider) == (800 * MHZ, 32)
    assert all(bool(each.loop_divider) == bool(hz % 12_500_000) for hz, each in settings.items())


def test_the_boards_have_the_dividers_that_the_manual_states():
    settings = [board.pll_setting for board in BOARDS.values()]
    assert [(s.input_divider, s.feedback_divider, s.output_divider) for s in settings] == [
        (1, 48, 16),
        (1, 48, 8),
        (1, 48, 16),
        *[(1, 1, 5)] * 2,
        (1, 4, 6),
        (2, 9, 5),
    ]


def test_a_reference_out_of_range_makes_nothing():
    assert not ICE40_PLL.settings(8 * MHZ)
