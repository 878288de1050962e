"""The arrays in a .mat file of version 5 to 7, taken apart so that each can be read without the others.

scipy.io reads whole variables and trusts the sizes that a file states: one that it cannot read ends the reading, and
a damaged one can exhaust the memory or crash the process. So it is given one checked array at a time.
Damage raises ValueError, StopIteration, struct.error or zlib.error.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from ....errors import InputError
from ...bounds import MAX_MAT_ELEMENTS, MAX_UNPACKED_BYTES, MAX_VALUES
from ..unpacking import too_large

HEADER_BYTES = 128

# The format's codes for the types of elements, and for the classes of arrays.
_INT8, _UINT32, _ARRAY, _COMPRESSED = 1, 6, 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_CONTAINERS = (_CELL, _STRUCT, _OBJECT)
_NUMERIC = range(6, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
_SPARSE_ELEMENTS = 3
"""Row indices, the columns' starts, and values."""
_HEAD_BYTES = 1024
"""An array's class, shape and name lie within its first bytes."""
_MOST_DIMENSIONS = 32
"""What NumPy is sure to take."""


class NoNumbersError(ValueError):
    """The array holds something else, or too many. The message follows its name."""


class Array(NamedTuple):
    """An array of which only the head has been read."""

    name: str
    flags: int
    shape: tuple[int, ...]
    data: memoryview
    unpacked_size: int | None = None
    """Given if the data are still compressed."""

    @property
    def array_class(self) -> int:
        return self.flags & 0xFF

    @property
    def is_object(self) -> bool:
        return self.array_class in (_OBJECT, _OPAQUE, _FUNCTION)

    @property
    def is_struct(self) -> bool:
        return self.array_class == _STRUCT and math.prod(self.shape) == 1


class MatFile:
    """The limits count all that is read of one file."""

    def __init__(self, data: bytes, file: str) -> None:
        self.data, self.file = data, file
        self.order = "<" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
        self.is_from_octave = b"Octave" in data[:HEADER_BYTES]
        self.elements = self.unpacked = 0

    def variables(self) -> Iterator[Array]:
        for kind, body in self._elements(memoryview(self.data)[HEADER_BYTES:]):
            if kind == _COMPRESSED:
                head = memoryview(zlib.decompressobj().decompress(body, _HEAD_BYTES))
                kind, size = struct.unpack_from(f"{self.order}II", head)
                yield self._array(kind, head[8:])._replace(data=body, unpacked_size=size)
            elif kind or body:
                yield self._array(kind, body)

    def fields(self, array: Array) -> Iterator[Array]:
        """The fields of a single struct."""
        _, _, _, (_, length), (_, names), *fields = self._elements(self._body(array))
        (width,) = struct.unpack(f"{self.order}i", length)
        for start, (kind, body) in zip(range(0, len(names), width), fields, strict=True):
            yield self._array(kind, body)._replace(name=_text(names[start : start + width]))

    def alone(self, array: Array) -> bytes:
        """A file in which this matrix, or cell array of matrices, is the only variable, and is called x."""
        return self.data[:HEADER_BYTES] + self._checked(array, may_be_cell=True)

    def _checked(self, array: Array, may_be_cell: bool) -> bytes:
        """The array written anew, once it is known to hold just the elements that its class asks for."""
        is_cell = array.array_class == _CELL and may_be_cell
        if not (is_cell or array.array_class == _SPARSE or array.array_class in _NUMERIC):
            raise NoNumbersError("must hold numbers; convert it with double()")
        require_few_values(array.shape)
        body = self._body(array)
        if not body:
            return self._element(_ARRAY, b"")
        flags, shape, _, *contents = self._elements(body)
        _require(flags[0] == _UINT32 and len(flags[1]) == 8)
        if is_cell:
            _require(len(contents) == math.prod(array.shape))
            written = [self._checked(self._array(*cell), may_be_cell=False) for cell in contents]
        else:
            # Octave gives a sparse logical matrix the class of a dense one.
            is_sparse = array.array_class == _SPARSE or (array.flags & _LOGICAL_FLAG and len(contents) > 1)
            if is_sparse:
                flags = _UINT32, memoryview(struct.pack(f"{self.order}I", array.flags & ~0xFF | _SPARSE) + flags[1][4:])
            _require(len(contents) == (_SPARSE_ELEMENTS if is_sparse else 1) + bool(array.flags & _COMPLEX_FLAG))
            _require(all(kind in _PLAIN_TYPES for kind, _ in contents))
            written = [self._element(*element) for element in contents]
        head = [self._element(*element) for element in (flags, shape, (_INT8, b"x"))]
        return self._element(_ARRAY, b"".join([*head, *written]))

    def _array(self, kind: int, body: memoryview) -> Array:
        _require(kind == _ARRAY)
        if not body:
            return Array("", _NUMERIC[0], (0, 0), body)
        elements = self._elements(body)
        (flags,) = struct.unpack_from(f"{self.order}I", next(elements)[1])
        sizes = b"" if flags & 0xFF == _OPAQUE else next(elements)[1]
        _require(len(sizes) <= 4 * _MOST_DIMENSIONS)
        return Array(_text(next(elements)[1]), flags, struct.unpack(f"{self.order}{len(sizes) // 4}I", sizes), body)

    def _body(self, array: Array) -> memoryview:
        if array.unpacked_size is None:
            return array.data
        if self.unpacked + array.unpacked_size > MAX_UNPACKED_BYTES:
            raise too_large(self.file, MAX_UNPACKED_BYTES, unpacked=True)
        self.unpacked += array.unpacked_size
        # Room for one more byte lets zlib reach its checksum.
        body = memoryview(zlib.decompressobj().decompress(array.data, 8 + array.unpacked_size + 1))
        return body[8 : 8 + array.unpacked_size]

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Each element's type and bytes."""
        offset = 0
        while offset < len(data):
            self.elements += 1
            if self.elements > MAX_MAT_ELEMENTS:
                limit = f"{MAX_MAT_ELEMENTS:,} elements"
                raise InputError(f"{self.file}: the file is over the limit of {limit}; save the model alone")
            kind, size = struct.unpack_from(f"{self.order}II", data, offset)
            if kind == _ARRAY:
                size = self._true_size(data[offset:], size) if self.is_from_octave else size - size % 8
            start, step = offset + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:
                kind, size, start, step = kind & 0xFFFF, kind >> 16, offset + 4, 8
                _require(size <= 4 and kind in _PLAIN_TYPES)
            _require(start + size <= len(data))
            yield kind, data[start : start + size]
            offset += step

    def _true_size(self, data: memoryview, size: int) -> int:
        """Octave adds 4 to the size of some short texts, and for each of them to that of every array round it."""
        offset = 0
        while offset < 8 + size and offset + 8 <= len(data):
            kind, length = struct.unpack_from(f"{self.order}II", data, offset)
            offset += 8
            if kind != _ARRAY:
                offset += 0 if kind >> 16 else length + -length % 8
            elif length and struct.unpack_from(f"{self.order}I", data, offset + 8)[0] & 0xFF not in _CONTAINERS:
                size -= length % 8
                offset += length - length % 8
        _require(size >= 0)
        return size

    def _element(self, kind: int, body: bytes | memoryview) -> bytes:
        return b"".join([struct.pack(f"{self.order}II", kind, len(body)), body, bytes(-len(body) % 8)])


def require_few_values(shape: tuple[int, ...]) -> None:
    """An empty array may still have a huge number of rows or columns."""
    if math.prod(max(length, 1) for length in shape) > MAX_VALUES:
        raise NoNumbersError(f"is over the limit of {MAX_VALUES:,} values")


def _text(name: memoryview) -> str:
    return bytes(name[:_HEAD_BYTES]).partition(b"\0")[0].decode("latin-1")


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("the file is damaged")
