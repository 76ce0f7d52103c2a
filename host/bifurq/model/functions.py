"""Functions of an expression, entry by entry. Given numbers, they give what numpy would."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifurq.model import complexes, nonlinear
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


@deferring
def log(values: Expression | ArrayLike) -> Any:
    """The natural logarithm of each entry. In a problem, no point may make an entry 0 or less."""
    if not has_variables(values):
        return np.log(values)
    return Expression(content_of(values))._map(nonlinear.log)


@deferring
def log2(values: Expression | ArrayLike) -> Any:
    """Like `log`, to base 2."""
    return log(values) / math.log(2) if has_variables(values) else np.log2(values)
