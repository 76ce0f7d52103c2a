"""The files of MATLAB 5 to 7. SciPy's reader is not used: a damaged file crashes its process."""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bifurq import limits
from bifurq.formats.arrays.common import MOST_CELLS, Array, Named, check_bytes, checked_sparse
from bifurq.formats.source import Source

_HEADER_BYTES, _TAG_BYTES = 128, 8
_BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
# The types of data elements.
_DTYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
# The classes of arrays, and their flags.
_CELL, _STRUCT, _SPARSE, _DOUBLE, _OPAQUE = 1, 2, 5, 6, 17
_NUMERIC = range(_DOUBLE, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800


class _Element(NamedTuple):
    kind: int
    content: memoryview


def is_mat(data: bytes) -> bool:
    return data[124:_HEADER_BYTES] in _BYTE_ORDERS


def read_mat(source: Source) -> Named:
    return _MatReader(source).variables()


class _MatReader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.order = _BYTE_ORDERS[source.data[124:_HEADER_BYTES]]
        self.unpacked = 0

    def variables(self) -> Named:
        for element in self._elements(memoryview(self.source.data)[_HEADER_BYTES:]):
            if element.kind == _COMPRESSED:
                (element,) = self._elements(self._inflate(element.content))
            # The one variable with no name holds MATLAB's own state.
            yield from (found for found in self._arrays(element) if found[0])

    def _inflate(self, content: memoryview) -> memoryview:
        inflater = zlib.decompressobj()
        data = inflater.decompress(content, limits.FILE_BYTES.most - self.unpacked + 1)
        self.unpacked += len(data)
        check_bytes(self.source, self.unpacked)
        return memoryview(data)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        offset = 0
        while offset < len(data):
            kind, length = struct.unpack_from(f"{self.order}II", data, offset)
            if kind >> 16:  # Up to four bytes sit in the tag itself.
                yield _Element(kind & 0xFFFF, data[offset + 4 : offset + _TAG_BYTES][: kind >> 16])
                offset += _TAG_BYTES
                continue
            start = offset + _TAG_BYTES
            if start + length > len(data):
                raise ValueError("it ends in the middle of a variable")
            yield _Element(kind, data[start : start + length])
            offset = start + length + (0 if kind == _COMPRESSED else -length % _TAG_BYTES)

    def _arrays(self, element: _Element, name: str = "") -> Named:
        """The arrays of a variable, or of the field or member of one that is called `name`."""
        if element.kind != _MATRIX:
            raise ValueError("it has something else where a variable should be")
        if not element.content:
            yield name, np.zeros((0, 0))
            return
        parts = self._elements(element.content)
        flags = int(self._numbers(parts)[0])
        kind = flags & 0xFF
        shape = () if kind == _OPAQUE else tuple(map(int, self._numbers(parts)))
        own_name = _text(_next(parts).content)
        name, count = name or own_name, math.prod(shape)
        if kind in _NUMERIC:
            check_bytes(self.source, count * (8 if kind == _DOUBLE else 1))
            values = self._values(parts, flags).reshape(shape, order="F")
            # MATLAB stores doubles in a narrower type if they fit it.
            yield (
                name,
                values * np.float64(1) if kind == _DOUBLE and not flags & _COMPLEX else values,
            )
        elif kind == _SPARSE:
            yield name, self._sparse(parts, shape, flags)
        elif kind == _CELL and 0 < count <= MOST_CELLS:
            for place in range(1, count + 1):
                yield from self._arrays(_next(parts), f"{name}{{{place}}}")
        elif kind == _STRUCT and count == 1:
            width, fields = int(self._numbers(parts)[0]), _next(parts).content
            for start in range(0, len(fields), width):
                yield from self._arrays(
                    _next(parts), f"{name}.{_text(fields[start : start + width])}"
                )
        else:
            yield name, None

    def _sparse(self, parts: Iterator[_Element], shape: Any, flags: int) -> Array:
        rows, starts = (self._numbers(parts).astype(np.int64) for _ in range(2))
        count = starts[-1]
        values = (
            np.ones(len(rows)) if flags & _LOGICAL else self._values(parts, flags) * np.float64(1)
        )
        return checked_sparse(sparse.csc_array((values[:count], rows[:count], starts), shape=shape))

    def _values(self, parts: Iterator[_Element], flags: int) -> NDArray[Any]:
        real = self._numbers(parts)
        return real + 1j * self._numbers(parts).reshape(real.shape) if flags & _COMPLEX else real

    def _numbers(self, parts: Iterator[_Element]) -> NDArray[Any]:
        kind, content = _next(parts)
        if kind not in _DTYPES:
            raise ValueError(f"it has data of type {kind} where numbers should be")
        return np.frombuffer(content, self.order + _DTYPES[kind])


def _next(parts: Iterator[_Element]) -> _Element:
    part = next(parts, None)
    if part is None:
        raise ValueError("a variable is incomplete")
    return part


def _text(content: memoryview) -> str:
    return bytes(content).partition(b"\0")[0].decode(errors="replace")
