"""The files of MATLAB 7.3."""

import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bifurq.formats.arrays.common import (
    MOST_CELLS,
    NUMERIC_KINDS,
    Array,
    Named,
    check_bytes,
    checked_sparse,
)
from bifurq.formats.source import Source
from bifurq_common.errors import import_extra


def read_hdf5(source: Source) -> Named:
    """MATLAB 7.3 files are HDF5, with each array transposed."""
    h5py = import_extra("h5py", extra="matlab")
    with h5py.File(io.BytesIO(source.data), "r") as file:
        paths: list[str] = []
        file.visit(paths.append)  # Follows no link to another file.
        items = {path: file[path] for path in paths if not path.startswith("#")}
        for path, item in list(items.items()):
            if item.attrs.get("MATLAB_class") == b"cell" and "MATLAB_empty" not in item.attrs:
                items |= _hdf5_members(source, path, items.pop(path))
        datasets = {path: item for path, item in items.items() if isinstance(item, h5py.Dataset)}
        _check_datasets(source, list(datasets.values()))
        for path, item in items.items():
            if "MATLAB_sparse" in item.attrs:
                yield path.replace("/", "."), _hdf5_sparse(item)
            elif path in datasets and "MATLAB_sparse" not in item.parent.attrs:
                yield path.replace("/", "."), _hdf5_dense(item)


def _check_datasets(source: Source, datasets: list[Any]) -> None:
    if any(dataset.external or dataset.is_virtual for dataset in datasets):
        raise source.error("it refers to data in other files, which are never opened")
    check_bytes(source, sum(map(_bytes_to_read, datasets)))


def _hdf5_members(source: Source, path: str, cell: Any) -> dict[str, Any]:
    """A cell array holds references to its members. Sparse ones are not followed."""
    _check_datasets(source, [cell])
    members = (
        [cell.file[reference] for reference in cell[()].flat] if cell.size <= MOST_CELLS else []
    )
    if not members or not all(hasattr(member, "dtype") for member in members):
        return {path: cell}
    return {f"{path}{{{place}}}": member for place, member in enumerate(members, start=1)}


def _bytes_to_read(dataset: Any) -> int:
    cells = max(math.prod(dataset.shape or ()), math.prod(dataset.chunks or ()))
    return int(cells * dataset.dtype.itemsize)


def _hdf5_dense(dataset: Any) -> NDArray[Any] | None:
    if dataset.attrs.get("MATLAB_class") in (b"char", b"string") or "MATLAB_empty" in dataset.attrs:
        return None
    if dataset.dtype.names == ("real", "imag"):
        parts = dataset[()]
        return np.asarray(parts["real"] + 1j * parts["imag"]).T
    return np.asarray(dataset[()]).T if dataset.dtype.kind in NUMERIC_KINDS else None


def _hdf5_sparse(group: Any) -> Array:
    if not all(type(group.get(part, getlink=True)).__name__ == "HardLink" for part in group):
        raise ValueError("a sparse matrix refers to data elsewhere")
    pointers = group["jc"][()].astype(np.int64)
    rows = group["ir"][()].astype(np.int64) if "ir" in group else np.zeros(0, np.int64)
    values: Any = _hdf5_dense(group["data"]) if "data" in group else np.zeros(0)
    shape = (int(group.attrs["MATLAB_sparse"]), len(pointers) - 1)
    return checked_sparse(sparse.csc_array((values, rows, pointers), shape=shape))
