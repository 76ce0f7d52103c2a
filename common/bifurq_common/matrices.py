"""A dense or a sparse matrix, in one form that kernels take."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

_NO_COLUMNS = np.empty(0, np.uint32)


def stored_entries(
    matrix: "NDArray[Any] | sparse.csr_array[Any]",
) -> tuple[NDArray[np.int64], NDArray[np.uint32], NDArray[Any]]:
    """Row starts, columns and values of a square matrix. A dense one lists no columns."""
    if isinstance(matrix, np.ndarray):
        return _dense_starts(len(matrix)), _NO_COLUMNS, matrix.ravel()
    columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return matrix.indptr.astype(np.int64), columns, matrix.data


@lru_cache(maxsize=16)
def _dense_starts(size: int) -> NDArray[np.int64]:
    return np.arange(size + 1) * size
