"""The values of a polynomial at a block of consecutive points, as one product of two matrices.

Point number n has bit i of n as variable i. Each term is a monomial of the low bits times one of
the high bits, and terms that share either monomial share a column. A quadratic of 24 variables
thus costs about 13 multiplications a point, and not 300.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bifurq.ising.model import Vector
from bifurq.model.circuit import Circuit
from bifurq.model.terms import Indices, starts_of

_LOW_BITS = 10


class ValueTable:
    """`node` must have only variables as factors. A block holds 2 ** `block_bits` points."""

    def __init__(self, circuit: Circuit, node: int, block_bits: int) -> None:
        terms = circuit.terms_of(np.array([node]))
        masks = np.diff(starts_of(1 << terms.factors)[terms.starts])
        low_count = 1 << min(block_bits, _LOW_BITS)
        low, high = masks % low_count, masks - masks % low_count
        shares_low = np.bitwise_count(low) <= np.bitwise_count(high)
        if len(np.unique(high[~shares_low])) > low_count:
            shares_low[:] = True
        keys = np.where(shares_low, low, ~high)
        _, leaders, columns = np.unique(keys, return_index=True, return_inverse=True)
        is_leader = np.isin(np.arange(len(terms)), leaders)
        weights = terms.coefficients.astype(np.float64)
        spin_mask = int((1 << np.flatnonzero(circuit.is_spin)).sum())
        self._high = _Columns(high, columns, np.where(shares_low, weights, is_leader), spin_mask)
        lows = _Columns(low, columns, np.where(shares_low, is_leader, weights), spin_mask)
        self._low_values = lows.at(np.arange(low_count))
        self._row_numbers = np.arange(0, 1 << block_bits, low_count)
        self._values = np.empty((len(self._row_numbers), low_count))

    def block(self, first: int, sign: int = 1) -> Vector:
        """The values from point number `first` on, valid until the next call."""
        high_values = sign * self._high.at(first + self._row_numbers)
        return np.matmul(high_values.T, self._low_values, out=self._values).ravel()


class _Columns:
    """Polynomials, each a sum of weighted monomials that are given as masks of their variables."""

    def __init__(self, masks: Indices, columns: Indices, weights: Vector, spin_mask: int) -> None:
        distinct, monomials = np.unique(masks, return_inverse=True)
        shape = (columns.max(initial=-1) + 1, len(distinct))
        self._weights = sparse.csr_array((weights, (columns, monomials)), shape=shape)
        self._masks, self._spin_mask = distinct[:, None], spin_mask

    def at(self, numbers: Indices) -> NDArray[np.float64]:
        """The value of each polynomial (row) at each point (column)."""
        zeros = self._masks & ~numbers
        signs = 1.0 - 2.0 * (np.bitwise_count(zeros) & 1)
        values: NDArray[np.float64] = self._weights @ (signs * (zeros & ~self._spin_mask == 0))
        return values
