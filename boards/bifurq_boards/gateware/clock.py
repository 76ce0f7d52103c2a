"""The `sync` domain: the PLL, and a reset that lasts until the chip is ready."""

from bisect import bisect_right
from typing import Any

from amaranth import ClockDomain, ClockSignal, Const, Elaboratable, Instance, Module, Signal
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer, ResetSynchronizer

from bifurq_boards.board import Board
from bifurq_boards.parts import ICE40
from bifurq_boards.pll import MHZ

# An iCE40's block RAMs read as zero for some 3 µs after configuration.
_SETTLING_SECONDS = 15e-6
# The detector frequencies at which icepll moves to the next loop filter.
_ICE40_FILTER_STEPS_MHZ = (17, 26, 44, 66, 101)


class ClockAndReset(Elaboratable):
    """Drives `domain` at the board's clock.

    Reset is held while the PLL is out of lock or the platform's `default_rst` is asserted, and
    for a settling time afterwards.
    """

    def __init__(self, board: Board, domain: ClockDomain) -> None:
        self._board, self._domain = board, domain

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        oscillator = platform.request(platform.default_clk, dir="-")
        locked = Signal()
        pll = self._ice40_pll if self._board.part.family is ICE40 else self._ecp5_pll
        m.submodules.pll = pll(m, oscillator, locked)

        unready = ~locked
        if platform.default_rst is not None:
            unready |= _input(m, platform.request(platform.default_rst, dir="-"))
        m.domains.settling = ClockDomain(local=True)
        m.d.comb += ClockSignal("settling").eq(self._domain.clk)
        m.submodules.synchronizer = ResetSynchronizer(unready, domain="settling")

        waited = Signal(round(_SETTLING_SECONDS * self._board.clock_hz).bit_length() + 1)
        in_reset = Signal(init=1)
        with m.If(waited[-1]):
            m.d.settling += in_reset.eq(0)
        with m.Else():
            m.d.settling += waited.eq(waited + 1)
        # The counter lies near the PLL, in a corner. These stages carry its reset into the die.
        m.submodules.relay = FFSynchronizer(in_reset, self._domain.rst, o_domain="settling", init=1)
        return m

    def _ice40_pll(self, m: Module, oscillator: Any, locked: Signal) -> Instance:
        setting = self._board.pll_setting
        if oscillator.io.metadata[0].name == self._board.part.pll_pad:
            cell, reference = "SB_PLL40_PAD", ("i", "PACKAGEPIN", oscillator.io)
        else:
            cell, reference = "SB_PLL40_CORE", ("i", "REFERENCECLK", _input(m, oscillator))
        filter_range = 1 + bisect_right(_ICE40_FILTER_STEPS_MHZ, setting.detector_hz / MHZ)
        return Instance(
            cell,
            reference,
            p_FEEDBACK_PATH="SIMPLE",
            p_DIVR=Const(setting.input_divider - 1, 4),
            p_DIVF=Const(setting.feedback_divider - 1, 7),
            p_DIVQ=Const(setting.output_divider.bit_length() - 1, 3),
            p_FILTER_RANGE=Const(filter_range, 3),
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=self._domain.clk,
            o_LOCK=locked,
        )

    def _ecp5_pll(self, m: Module, oscillator: Any, locked: Signal) -> Instance:
        """The loop filter's values and the unused inputs are those that ecppll writes.

        CLKOP is always fed back. Where it is not the clock, CLKOS is, as in `ecppll --highres`.
        """
        setting, clock = self._board.pll_setting, self._domain.clk
        fed_back, divider, second_output = clock, setting.output_divider, {}
        if setting.loop_divider:
            fed_back, divider = Signal(name="feedback"), setting.loop_divider
            second_output = {
                "p_CLKOS_DIV": setting.output_divider,
                "p_CLKOS_CPHASE": setting.output_divider // 2,
                "p_CLKOS_ENABLE": "ENABLED",
                "p_OUTDIVIDER_MUXB": "DIVB",
                "o_CLKOS": clock,
            }
        return Instance(
            "EHXPLLL",
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=setting.input_divider,
            p_CLKFB_DIV=setting.feedback_divider,
            p_CLKOP_DIV=divider,
            p_CLKOP_CPHASE=divider // 2,
            p_CLKOP_ENABLE="ENABLED",
            p_FEEDBK_PATH="CLKOP",
            p_OUTDIVIDER_MUXA="DIVA",
            i_CLKI=_input(m, oscillator),
            i_CLKFB=fed_back,
            o_CLKOP=fed_back,
            o_LOCK=locked,
            **{f"i_{port}": 1 for port in ("PHASEDIR", "PHASESTEP", "PHASELOADREG")},
            **{f"i_{port}": 0 for port in ("PHASESEL0", "PHASESEL1", "PLLWAKESYNC", "ENCLKOP")},
            i_RST=0,
            i_STDBY=0,
            **second_output,
        )


def _input(m: Module, port: Any) -> Any:
    buffer = io.Buffer("i", port)
    m.submodules += buffer
    return buffer.i
