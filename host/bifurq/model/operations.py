"""What a node of a circuit does with its terms. Most nodes add them up.

Each term of any other node is one earlier node, with the coefficient 1.
"""

import math
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifurq_common.errors import InputError

Operations: TypeAlias = NDArray[np.int8]

# Plain integers, since compiled kernels read them too.
SUM, MIN, MAX, ABS, LOG, RECIPROCAL = range(6)

NAMES = {
    MIN: "a minimum",
    MAX: "a maximum",
    ABS: "abs()",
    LOG: "a logarithm",
    RECIPROCAL: "a ratio",
}


def sums(count: int) -> Operations:
    return np.zeros(count, np.int8)


def apply(operation: int, terms: NDArray[Any], first_terms: NDArray[np.int64]) -> Any:
    """The nodes whose terms have these values: floats, Python's numbers or `Decimal`s."""
    if operation == ABS:
        return np.abs(terms)
    if operation == RECIPROCAL:
        if (terms == 0).any():
            raise InputError("a ratio is not defined at this solution: its denominator is 0")
        return 1 / terms
    if operation == LOG:
        if (terms <= 0).any():
            raise InputError(f"a logarithm is not defined at this solution: it is of {terms.min()}")
        return np.frompyfunc(_log, 1, 1)(terms) if terms.dtype == object else np.log(terms)
    return (np.add, np.minimum, np.maximum)[operation].reduceat(terms, first_terms)


def _log(value: Any) -> Any:
    return value.ln() if isinstance(value, Decimal) else math.log(value)
