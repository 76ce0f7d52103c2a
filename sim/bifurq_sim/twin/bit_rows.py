"""Couplings of −1, 0 and 1 at one or two bits each, whose flipped rows are added bit-sliced.

Ref: Muła, Kurz and Lemire, Faster population counts using AVX2 instructions, The Computer
Journal 61 (2018), for Harley and Seal's tree of carry-save adders.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq_common.jit import bare, bare_kernel
from bifurq_common.matrices import stored_entries
from bifurq_rtl.spec.job import IntegerProblem
from bifurq_sim.twin.arrays import Integers, aligned_zeros, round_up
from bifurq_sim.twin.simd import broadcast, convert, load, store

BLOCK = 256  # Columns that are counted together.
_BYTES = BLOCK // 8
_GROUP = 8  # Rows that go through the tree of adders together.
_MOST_COUNTED = 127


class Levels(NamedTuple):
    """A coupling is `lowest`, plus `step` for each of the `planes` in which its bit is set."""

    lowest: int
    step: int
    planes: int

    @classmethod
    def of(cls, size: int, entries: int, total: int) -> "Levels":
        """For a matrix with so many nonzero `entries`, which add up to `total`."""
        if abs(total) == entries:  # An unweighted graph.
            return cls(-1 if total < 0 else 0, 1, 1)
        return cls(-1, 2, 1) if entries == size * (size - 1) else cls(-1, 1, 2)


class BitRows(NamedTuple):
    """A row has its planes one after another. The last row is all zeros, and fills up a group.

    Within a block, bit k of byte b is column 32·k + b.
    """

    bits: NDArray[np.int8]
    plane_bytes: int
    size: int
    levels: Levels


def bit_rows(problem: IntegerProblem, levels: Levels) -> BitRows:
    assert problem.couplings is not None
    size, plane_bytes = problem.size, round_up(problem.size, BLOCK) // 8
    bits = aligned_zeros((size + 1) * levels.planes * plane_bytes, np.dtype(np.int8))
    planes = bits.reshape(size + 1, levels.planes, plane_bytes)
    _encode(*stored_entries(problem.couplings), levels, planes)
    return BitRows(bits, plane_bytes, size, levels)


@bare_kernel
def _encode(
    starts: Integers, columns: Integers, values: Integers, levels: Levels, planes: Integers
) -> None:
    """Begin with the bits of a zero coupling, and invert those in which an entry differs."""
    for row in range(len(starts) - 1):
        first, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        for plane in range(levels.planes):
            level, bits = levels.lowest + plane * levels.step, planes[row, plane]
            bits[:] = -1 if level < 0 else 0
            if len(columns):
                for k in range(first, end):
                    byte, bit = _place(columns[k])
                    bits[byte] ^= ((values[k] > level) != (level < 0)) << bit
                continue
            for column in range(0, end - first, _BYTES):  # The same in runs, which vectorise.
                (byte, bit), run = _place(column), values[first:end][column : column + _BYTES]
                for k in range(np.uint64(len(run))):
                    bits[byte + k] ^= ((run[k] > level) != (level < 0)) << bit


@bare
def _place(column: Any) -> tuple[np.uint64, int]:
    return np.uint64(column // BLOCK * _BYTES + column % _BYTES), column % BLOCK // _BYTES


def flip_bits(rows: Any, rising: Any, risen: Any, falling: Any, fallen: Any, fields: Any) -> None:
    """`add_flips` for `BitRows`."""
    lowest, step, planes = rows.levels
    for k in range(_GROUP):
        rising[risen + k] = falling[fallen + k] = rows.size
    most = _MOST_COUNTED // planes // _GROUP * _GROUP
    for first in range(0, max(risen, fallen), most):
        ups, downs = min(max(risen - first, 0), most), min(max(fallen - first, 0), most)
        for byte in range(0, rows.plane_bytes, _BYTES):
            zero = broadcast(0, rows.bits, _BYTES)
            count = (zero, zero, zero, zero, zero, zero, zero, zero)
            # In two's complement, ~(~a + b) = a − b.
            count = _inverted(_add_rows(rows, rising, first, ups, byte, count))
            count = _inverted(_add_rows(rows, falling, first, downs, byte, count))
            for k, sums in enumerate(_transposed(count)):
                column = 8 * byte + k * _BYTES
                change = convert(sums, fields) * (2 * step) + 2 * lowest * (ups - downs)
                store(fields, column, load(fields, column, change) + change)
    if step == 2:
        # One bit tells −1 from 1, so the zeros of the diagonal and of the padding went in as 1.
        for k in range(risen):
            fields[rising[k]] -= 2
        for k in range(fallen):
            fields[falling[k]] += 2
        for i in range(rows.size, 8 * rows.plane_bytes):
            fields[np.uint64(i)] = 0


@bare
def _add_rows(rows: Any, listed: Any, first: int, length: int, byte: int, count: Any) -> Any:
    """Add a block of some listed rows to `count`, whose pack k has bit k of each column's sum."""
    ones, twos, fours, eights, sixteens, thirty_twos, sixty_fours, signs = count
    for plane in range(rows.levels.planes):
        offset = plane * rows.plane_bytes + byte
        for k in range(first, first + length, _GROUP):
            ones, twos, early = _add_four(rows, listed, k, offset, ones, twos)
            ones, twos, late = _add_four(rows, listed, k + 4, offset, ones, twos)
            fours, carry = _full_adder(fours, early, late)
            eights, carry = eights ^ carry, eights & carry
            sixteens, carry = sixteens ^ carry, sixteens & carry
            thirty_twos, carry = thirty_twos ^ carry, thirty_twos & carry
            sixty_fours, signs = sixty_fours ^ carry, signs ^ (sixty_fours & carry)
    return ones, twos, fours, eights, sixteens, thirty_twos, sixty_fours, signs


@bare
def _add_four(rows: Any, listed: Any, k: int, offset: int, ones: Any, twos: Any) -> Any:
    """The new ones and twos, and the carry to the fours."""
    ones, early = _full_adder(
        ones, _row(rows, listed, k, offset), _row(rows, listed, k + 1, offset)
    )
    ones, late = _full_adder(
        ones, _row(rows, listed, k + 2, offset), _row(rows, listed, k + 3, offset)
    )
    twos, carry = _full_adder(twos, early, late)
    return ones, twos, carry


@bare
def _row(rows: Any, listed: Any, k: int, offset: int) -> Any:
    stride = rows.levels.planes * rows.plane_bytes
    return load(rows.bits, listed[np.uint64(k)] * stride + offset, _BYTES)


@bare
def _full_adder(a: Any, b: Any, c: Any) -> Any:
    odd = b ^ c
    return a ^ odd, (b & c) ^ (a & odd)


@bare
def _inverted(packs: Any) -> Any:
    a, b, c, d, e, f, g, h = packs
    return a ^ -1, b ^ -1, c ^ -1, d ^ -1, e ^ -1, f ^ -1, g ^ -1, h ^ -1


@bare
def _transposed(packs: Any) -> Any:
    """In each byte, bit j of pack k becomes bit k of pack j. Ref: Warren, Hacker's Delight, 7–3."""
    a, b, c, d, e, f, g, h = packs
    (a, e), (b, f) = _swapped(a, e, 4, 0x0F), _swapped(b, f, 4, 0x0F)
    (c, g), (d, h) = _swapped(c, g, 4, 0x0F), _swapped(d, h, 4, 0x0F)
    (a, c), (b, d) = _swapped(a, c, 2, 0x33), _swapped(b, d, 2, 0x33)
    (e, g), (f, h) = _swapped(e, g, 2, 0x33), _swapped(f, h, 2, 0x33)
    (a, b), (c, d) = _swapped(a, b, 1, 0x55), _swapped(c, d, 1, 0x55)
    (e, f), (g, h) = _swapped(e, f, 1, 0x55), _swapped(g, h, 1, 0x55)
    return a, b, c, d, e, f, g, h


@bare
def _swapped(low: Any, high: Any, shift: int, mask: int) -> Any:
    """Exchange the bits of `high` under `mask` with those of `low` that are `shift` further up."""
    differing = ((low >> shift) ^ high) & mask
    return low ^ (differing << shift), high ^ differing
