"""An Ising problem in the form that the dynamics handle best, with the same ground states."""

import math
import sys

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Ising, Vector, is_best_dense
from bifurq.ising.rows import largest_size
from bifurq_common.errors import InputError
from bifurq_common.jit import kernel
from bifurq_common.matrices import stored_entries

# Up to this power of two, sums of the couplings' fourth powers are far from overflow.
_SAFE_EXPONENT = 64


def conditioned(ising: Ising) -> Ising:
    """Clip each bias that decides its spin alone, and bring an extreme scale near 1.

    Such a bias would use up the machine's range, and slow the dynamics of all other spins.
    """
    if is_best_dense(ising.size, len(ising.entries)):
        ising = ising.as_dense()
    matrix = ising.couplings.astype(np.float64, copy=False)
    biases = np.array(ising.biases, np.float64)
    starts, _, values = stored_entries(matrix)
    if not math.isfinite(largest := _clip_biases(starts, values, biases)):
        raise InputError("the Ising problem has a coefficient that is NaN or infinite")
    exponent = max(math.frexp(largest)[1], sys.float_info.min_exp)  # 2¹⁰²⁴ is no float.
    if abs(exponent) <= _SAFE_EXPONENT:
        return Ising(matrix, biases)
    return Ising(matrix * 2.0**-exponent, biases * 2.0**-exponent)


@kernel
def _clip_biases(starts: NDArray[np.int64], values: Vector, biases: Vector) -> float:
    """Hold each bias within twice the sum of its row's sizes.

    Return the size of the largest coupling, or NaN if a bias is not finite.
    """
    largest = largest_size(values)
    for row, bias in enumerate(biases):
        if not math.isfinite(bias):
            return math.nan
        if bias == 0:
            continue
        reach = 0.0
        for k in range(starts[row], starts[row + 1]):
            reach += 2 * abs(values[k])
            if reach >= abs(bias):
                break
        biases[row] = math.copysign(min(abs(bias), reach) if reach else largest or 1.0, bias)
    return largest
