"""Where a die's hard blocks lie, and how a floorplan divides it, in nextpnr's columns and rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

Point = tuple[float, float]


class Half(NamedTuple):
    """The upper or the lower half. Its `matrix_rows` are the innermost and the outermost."""

    oscillator_row: float
    matrix_rows: tuple[float, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Die:
    """A die that is large enough to need a floorplan.

    Attributes:
        sites: For each type of cell, where each of nextpnr's bels lies.
        middle: The home of the control logic.
        prices: The home of the price units, which lie side by side, `price_unit_columns` apart.
        lane_columns: How far from the middle a quarter's first and last lanes lie.
    """

    sites: Mapping[str, Mapping[str, Point]]
    middle: Point
    prices: Point
    price_unit_columns: float
    lane_columns: tuple[float, float]
    halves: tuple[Half, Half]


def _sites_of_85f(rows: tuple[int, ...], offsets: Mapping[str, int]) -> dict[str, Point]:
    """The blocks come in fours, every nine columns, with a gap for the central clock spine."""
    return {
        f"X{column + offset}/Y{row}/{bel}": (column + offset, row)
        for row in rows
        for column in (*range(4, 59, 9), *range(69, 115, 9))
        for bel, offset in offsets.items()
    }


# The sites are those of nextpnr's chip database. The homes were chosen by hand, so that each row of
# sites is wanted by about as many blocks as it holds.
ECP5_85F_DIE = Die(
    sites={
        "DP16KD": _sites_of_85f((22, 46, 70, 82), {f"EBR{k}": 2 * k for k in range(4)}),
        "MULT18X18D": _sites_of_85f((10, 34, 58), {f"MULT18_{k}": k for k in (0, 1, 4, 5)}),
    },
    middle=(62, 44),
    prices=(62, 68),
    price_unit_columns=7,
    lane_columns=(7, 58),
    halves=(Half(40, matrix_rows=(40, 14)), Half(62, matrix_rows=(72, 88))),
)
