"""One state with the best regions of two, for problems whose spins have few neighbours.

Two good states of such a problem agree, or mirror each other, over whole regions. Every bond on a
region's border is satisfied in just one of them, so the other gains by flipping that region.
Small regions go first.
Ref: Möbius, Freisleben, Merz and Schreiber, Combinatorial optimization by iterative partial
transcription, Physical Review E 59 (1999).
"""

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Spins, Vector
from bifurq.ising.rows import Rows
from bifurq_common.jit import inline, kernel

# The largest region of the first pass, and its growth from pass to pass. Both were chosen by hand.
_FIRST_LIMIT, _GROWTH = 8, 8


@kernel
def cross_all(rows: Rows, states: Spins, energies: Vector) -> None:
    """Cross `states` in pairs, then the offspring, and leave the last of them in the first row.

    `rows` must be sparse.
    """
    marks, region = np.empty(len(rows.border), np.int32), np.empty(len(rows.border), np.uint32)
    stride = 1
    while stride < len(states):
        for k in range(0, len(states) - stride, 2 * stride):
            one, other = states[k], states[k + stride]
            energy, others = energies[k], energies[k + stride]
            limit = _FIRST_LIMIT
            while limit < _GROWTH * len(one):
                gain, others_gain = _transcribe(rows, one, other, limit, marks, region)
                energy, others, limit = energy - gain, others - others_gain, limit * _GROWTH
            if others < energy:
                for i in range(len(one)):
                    one[i] = other[i]
            energies[k] = min(energy, others)
        stride *= 2


@inline
def _transcribe(
    rows: Rows,
    one: Spins,
    other: Spins,
    limit: int,
    marks: NDArray[np.int32],
    region: NDArray[np.uint32],
) -> tuple[float, float]:
    """Flip each region of up to `limit` spins in the state that gains by it. Return both gains."""
    gain = others_gain = 0.0
    marks.fill(-1)
    for seed in range(len(one)):
        if marks[seed] >= 0:
            continue
        kind, is_whole = one[seed] * other[seed], True
        marks[seed], region[0], size, done = seed, seed, 1, 0
        border = bias = 0.0
        while done < size:
            i, done = region[done], done + 1
            bias += one[i] * rows.border[i]
            for k in range(np.uint64(rows.starts[i]), np.uint64(rows.starts[i + 1])):
                j = rows.columns[k]
                if one[j] * other[j] != kind:
                    border += rows.values[k] * one[i] * one[j]
                elif marks[j] < 0:
                    marks[j], region[size], size = seed, j, size + 1
                elif marks[j] != seed:  # An earlier flip has joined it to other regions.
                    is_whole = False
        change, others_change = 2 * (border + bias), 2 * (kind * bias - border)
        if is_whole and size <= limit and min(change, others_change) <= 0:
            if change < others_change:
                state, gain = one, gain - change
            else:
                state, others_gain = other, others_gain - others_change
            for i in region[:size]:
                state[i] = -state[i]
    return gain, others_gain
