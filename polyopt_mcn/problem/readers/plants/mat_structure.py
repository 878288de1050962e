"""A first pass over a .mat file of version 5 to 7, which unpacks it within the limits and checks its structure.

scipy.io trusts the sizes and types that a file states: a damaged one can exhaust the memory or crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from ....errors import InputError
from ...bounds import MAX_MAT_ARRAYS, MAX_MAT_VALUES, MAX_NESTING, MAX_UNPACKED_BYTES
from ..unpacking import too_large

HEADER_BYTES = 128

# The format's codes for the types of elements, and for the classes of arrays.
_UINT32, _ARRAY, _COMPRESSED = 6, 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800
_MOST_FIELDS = 4096
"""SciPy compares each field's name with every other."""

Element = tuple[int, memoryview]
"""Its type and its bytes."""
_LONGEST_NAME, _MOST_DIMENSIONS = 100, 32
"""Above what MATLAB writes for a name, and what NumPy is sure to take for an array."""


def checked(data: bytes, file: str) -> tuple[bytes, list[str]]:
    """The file unpacked and without its objects, and their names. Raises InputError, or else for a damaged file."""
    walk = _Walk(file, "<" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">")
    kept: list[bytes | memoryview] = [data[:HEADER_BYTES]]
    objects, room = [], MAX_UNPACKED_BYTES
    for kind, body in walk.elements(memoryview(data)[HEADER_BYTES:]):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise too_large(file, MAX_UNPACKED_BYTES, unpacked=True)
            [(kind, body)] = walk.elements(memoryview(unpacked))
        _require(kind == _ARRAY and len(body) > 0)
        name, array_class = walk.array(body, 0)
        if array_class in (_OBJECT, _OPAQUE):
            objects.append(name)
        elif name and array_class != _FUNCTION:
            kept += [struct.pack(f"{walk.order}II", _ARRAY, len(body)), body]
    return b"".join(kept), objects


class _Walk:
    def __init__(self, file: str, order: str) -> None:
        self.file, self.order, self.arrays, self.values = file, order, 0, 0

    def elements(self, data: memoryview) -> Iterator[Element]:
        offset = 0
        while offset < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, offset)
            start, step = offset + 8, 8 + size + (0 if kind in (_ARRAY, _COMPRESSED) else -size % 8)
            if kind >> 16:
                kind, size, start, step = kind & 0xFFFF, kind >> 16, offset + 4, 8
                _require(size <= 4 and kind in _PLAIN_TYPES)
            _require(start + size <= len(data))
            yield kind, data[start : start + size]
            offset += step

    def array(self, data: memoryview, depth: int) -> tuple[str, int]:
        """Its name and its class, once it is known to hold just the elements that its class asks for."""
        self.arrays += 1
        self._limit(self.arrays, MAX_MAT_ARRAYS, "arrays")
        self._limit(depth, MAX_NESTING, "levels of nesting")
        if not data:
            return "", 0
        elements = self.elements(data)
        flags, _ = struct.unpack(f"{self.order}II", self._plain(elements))
        _require(struct.unpack_from(f"{self.order}II", data) == (_UINT32, 8))
        array_class, parts = flags & 0xFF, 2 if flags & _COMPLEX_FLAG else 1
        size = 1 if array_class == _OPAQUE else self._size(self._plain(elements), array_class)
        name = bytes(self._plain(elements)[:_LONGEST_NAME]).decode("latin-1")
        counts = {_CELL: 0, _STRUCT: 2, _OBJECT: 3, _CHAR: 1, _SPARSE: 2 + parts, _FUNCTION: 0, _OPAQUE: 2}
        plain = [self._plain(elements) for _ in range(parts if array_class in _NUMERIC else counts[array_class])]
        inner = {_CELL: size, _FUNCTION: 1, _OPAQUE: 1}.get(array_class, 0)
        if array_class in (_STRUCT, _OBJECT):
            (name_length,) = struct.unpack(f"{self.order}i", plain[-2])
            _require(name_length > 0)
            fields = len(plain[-1]) // name_length
            self._limit(fields, _MOST_FIELDS, "fields in one struct")
            inner = size * fields
        for kind, body in elements:
            _require(kind == _ARRAY)
            self.array(body, depth + 1)
            inner -= 1
        _require(inner == 0 and len(data) % 8 == 0)
        return name, array_class

    def _plain(self, elements: Iterator[Element]) -> memoryview:
        kind, body = next(elements)
        _require(kind in _PLAIN_TYPES)
        return body

    def _size(self, data: memoryview, array_class: int) -> int:
        _require(len(data) <= _MOST_DIMENSIONS * 4)
        shape = struct.unpack(f"{self.order}{len(data) // 4}I", data)
        # A sparse array takes room for its columns alone, and an empty one may still have a huge side.
        self.values += max(shape) if array_class == _SPARSE else math.prod(max(side, 1) for side in shape)
        self._limit(self.values, MAX_MAT_VALUES, "values")
        return int(math.prod(shape))

    def _limit(self, count: int, most: int, what: str) -> None:
        if count > most:
            raise InputError(f"{self.file}: the file is over the limit of {most:,} {what}; save the model alone")


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("the file is damaged")
