"""Numeric arrays from NumPy and MATLAB files. Nothing in a file is ever unpickled or run."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurq.formats.arrays.common import Array
from bifurq.formats.arrays.hdf5 import read_hdf5
from bifurq.formats.arrays.matlab import is_mat, read_mat
from bifurq.formats.arrays.numpy_files import read_npy, read_npz
from bifurq.formats.source import Source
from bifurq_common.errors import BifurqError

_HDF5 = b"\x89HDF\r\n\x1a\n"


def is_array_file(source: Source) -> bool:
    return _kind(source) is not None


def read_arrays(source: Source) -> dict[str, NDArray[Any]]:
    """The dense arrays of a file by name.

    Field `h` of a MATLAB struct `s` is named "s.h",
    and the first member of a cell array `f` is "f{1}".
    """
    arrays = read_dense_and_sparse(source)
    return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}


def read_dense_and_sparse(source: Source) -> dict[str, Array]:
    kind = _kind(source)
    if kind is None:
        raise source.error("this is not a .npy, .npz or .mat file (of MATLAB 5 or later)")
    reader = {"npy": read_npy, "npz": read_npz, "mat": read_mat, "HDF5": read_hdf5}[kind]
    try:
        with warnings.catch_warnings(action="ignore"):
            found = dict(reader(source))
    except BifurqError:
        raise
    except Exception as error:  # On damaged files the libraries raise errors of every class.
        raise source.error(f"this {kind} file is damaged: {error}") from error
    arrays = {name: array for name, array in found.items() if array is not None}
    if not arrays:
        raise source.error("it holds no array of numbers (pickled objects are never loaded)")
    if others := [name for name in found if name not in arrays]:
        source.notes.append(f"not arrays of numbers, and left out: {', '.join(others)}")
    return arrays


def _kind(source: Source) -> str | None:
    data = source.data
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"PK\x03\x04") and b".npy" in data[:1024]:
        return "npz"
    if data.startswith(_HDF5) or data.startswith(_HDF5, 512):
        return "HDF5"
    return "mat" if is_mat(data) else None
