"""Checking the lengths and types in a MATLAB file of versions 5 to 7, before SciPy trusts them.

SciPy sets aside the memory that a variable claims, and crashes on an unknown type of number.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import IO, NamedTuple

from stressml._io import files

HEADER_BYTES = 128
MAX_UNPACKED_BYTES = 2 * files.LARGEST_IN_MEMORY
_CHUNK_BYTES = 2**20
_MATRIX, _COMPRESSED = 14, 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
"""The size of a number or a character, by its type's code."""
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800
_MAX_WITHOUT_DATA = 2**16
"""The most items in an array of blanks or of structs without fields, which take no bytes."""


def _damaged() -> Exception:
    return files.false_length_error("a variable")


def _chunks(stream: IO[bytes], size: int) -> Iterator[bytes]:
    """Yield the next ``size`` bytes, or as many as there are."""
    while size > 0 and (chunk := stream.read(min(size, _CHUNK_BYTES))):
        size -= len(chunk)
        yield chunk


def _inflated(packed: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for chunk in packed:
        yield inflater.decompress(chunk, _CHUNK_BYTES)
        while not inflater.eof and (
            more := inflater.decompress(inflater.unconsumed_tail, _CHUNK_BYTES)
        ):
            yield more


class _Element(NamedTuple):
    """A run of numbers or characters: how many there are, and their first bytes."""

    n_items: int
    start: bytes


class _Variable:
    """Walks through one variable's bytes in the order in which SciPy reads them."""

    def __init__(self, chunks: Iterator[bytes], byte_order: str, n_values: int) -> None:
        self._chunks = chunks
        self._chunk = b""
        self._position = 0
        self._byte_order = byte_order
        self.n_values = n_values
        """How many values the file has had so far."""

    def _take(self, size: int, padding: int = 0) -> bytes:
        """Pass over bytes, and return the first 256. The file may end before the padding."""
        start = b""
        left = size + padding
        while True:
            count = min(left, len(self._chunk) - self._position)
            start += self._chunk[self._position : self._position + min(count, 256 - len(start))]
            self._position += count
            left -= count
            if not left or (chunk := next(self._chunks, None)) is None:
                break
            self._chunk, self._position = chunk, 0
        if left > padding:
            raise _damaged()
        return start[:size]

    def _integers(self, data: bytes) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._byte_order}{len(data) // 4}I", data)

    def _element(self) -> _Element:
        (code,) = self._integers(self._take(4))
        if size := code >> 16:  # Up to four bytes share their tag's eight.
            code, start = code & 0xFFFF, self._take(4)[:size]
        else:
            (size,) = self._integers(self._take(4))
            start = self._take(size, -size % 8)
        if code not in _ITEM_BYTES:
            raise _damaged()
        self.n_values += size // _ITEM_BYTES[code]
        files.check_size(8 * self.n_values, MAX_UNPACKED_BYTES)
        return _Element(size // _ITEM_BYTES[code], start)

    def check_matrix(self) -> None:
        """Check a matrix, from its tag on."""
        code, size = self._integers(self._take(8))
        if code != _MATRIX:
            raise _damaged()
        if size:
            self.check_contents()

    def check_contents(self) -> None:
        """Check a matrix whose tag has been read."""
        flags = self._integers(self._take(16))[2]
        kind = flags & 0xFF
        n_items = 1 if kind == _OPAQUE else math.prod(self._integers(self._element().start))
        n_names = {_OPAQUE: 3, _OBJECT: 2}.get(kind, 1)
        for _ in range(n_names):
            self._element()
        if kind in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE):
            n_matrices = {_CELL: n_items, _FUNCTION: 1, _OPAQUE: 1}.get(kind)
            if n_matrices is None:
                (name_length,) = self._integers(self._element().start)
                n_matrices = n_items * (self._element().n_items // max(name_length, 1))
            if not n_matrices and n_items > _MAX_WITHOUT_DATA:
                raise _damaged()
            for _ in range(n_matrices):
                self.check_matrix()
            return
        n_parts = (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX and kind != _CHAR)
        n_present = min(self._element().n_items for _ in range(n_parts))
        if kind != _SPARSE and n_items > (n_present or _MAX_WITHOUT_DATA):
            raise _damaged()


def check_lengths(stream: IO[bytes]) -> None:
    """Refuse a file that has less than its variables claim, or that is too large unpacked."""
    byte_order = "<" if stream.read(HEADER_BYTES).endswith(b"IM") else ">"
    n_values = 0
    while tag := stream.read(8):
        code, size = struct.unpack(f"{byte_order}2I", tag) if len(tag) == 8 else (0, 0)
        end = stream.tell() + size
        if code == _COMPRESSED:
            variable = _Variable(_inflated(_chunks(stream, size)), byte_order, n_values)
            variable.check_matrix()
        elif code == _MATRIX:
            # Some writers state too small a size for their last variable, which does no harm.
            chunks = _chunks(stream, size), _chunks(stream, files.LARGEST_IN_MEMORY)
            variable = _Variable(chain(*chunks), byte_order, n_values)
            variable.check_contents()
        else:
            raise _damaged()
        n_values = variable.n_values
        stream.seek(end)
