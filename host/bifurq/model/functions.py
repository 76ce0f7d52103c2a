"""Functions of an expression, entry by entry. Given numbers, they give what numpy would."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifurq.model import complexes
from bifurq.model.deferred import deferring
from bifurq.model.expression import Expression
from bifurq.model.operands import content_of, has_variables


@deferring
def abs2(values: Expression | ArrayLike) -> Any:
    """The squared modulus |z|² of each entry, which stays a sum of two squares."""
    if not has_variables(values):
        numbers = np.asarray(values)
        return numbers.real**2 + numbers.imag**2
    return Expression(content_of(values))._map(complexes.squared_modulus)
