"""What a MAT file of version 5 holds once it is unpacked, measured without keeping any of it.

The file is a row of elements, each a type, a length and its bytes. A matrix is an element made
of others: its flags, its dimensions, its name, and its numbers or the matrices within it.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from stridemark.datasets.formats.devices.trees import check_nesting
from stridemark.datasets.formats.signal_tables.table import MOST_WORKBOOK_BYTES, check_size

_HEADER_BYTES = 128
_TAG_BYTES = 8
_INT32, _MATRIX, _COMPRESSED = 5, 14, 15
"""Types of element."""
_SPARSE = 5
"""The class of a matrix whose dimensions say nothing of its size."""
_NUMBER_BYTES = 8
_MATRIX_BYTES = 100
"""About what an empty array takes in memory."""
_PIECE_BYTES = 1 << 14
"""zlib unpacks to about a thousand times as much at most."""
_KEPT_BYTES = 256


class _Unpacked:
    """One variable's bytes, which are read forwards."""

    def __init__(self, file: BinaryIO, length: int, is_compressed: bool) -> None:
        self._file = file
        self._left = length
        self._unpacker = zlib.decompressobj() if is_compressed else None
        self._piece = memoryview(b"")
        self.place = 0

    def take(self, length: int) -> bytes:
        """Go on by `length`, and return the first few of those bytes; `EOFError` at the end."""
        kept = b""
        end = self.place + length
        while self.place < end:
            if not self._piece:
                self._read_piece()
            part = self._piece[: end - self.place]
            self._piece = self._piece[len(part) :]
            kept += part[: _KEPT_BYTES - len(kept)]
            self.place += len(part)
        return kept

    def _read_piece(self) -> None:
        piece = self._file.read(min(self._left, _PIECE_BYTES))
        if not piece:
            raise EOFError
        self._left -= len(piece)
        self._piece = memoryview(self._unpacker.decompress(piece) if self._unpacker else piece)


def _variables(file: BinaryIO, order: str) -> Iterator[_Unpacked]:
    start = file.tell()
    while len(tag := file.read(_TAG_BYTES)) == _TAG_BYTES:
        kind, length = struct.unpack(f"{order}II", tag)
        if kind == _COMPRESSED:
            yield _Unpacked(file, length, is_compressed=True)
        else:
            file.seek(start)
            yield _Unpacked(file, _TAG_BYTES + length, is_compressed=False)
        start = file.seek(start + _TAG_BYTES + length)


def _sizes(path: Path, variable: _Unpacked, order: str) -> Iterator[int]:
    """The bytes that each part of a variable adds, before that part is unpacked."""
    matrix_ends: list[int] = []
    place_in_matrix = 0
    matrix_class = 0
    counted_bytes = 0
    while True:
        kind, length = struct.unpack(f"{order}II", variable.take(_TAG_BYTES))
        place_in_matrix += 1
        if kind >> 16:  # A small element has its bytes within its tag.
            continue
        if kind == _MATRIX:
            while matrix_ends and matrix_ends[-1] < variable.place:
                matrix_ends.pop()
            matrix_ends.append(variable.place + length)
            check_nesting(path, len(matrix_ends))
            place_in_matrix = 0
            counted_bytes = 0
            yield _MATRIX_BYTES
            continue
        yield max(0, length - counted_bytes)
        counted_bytes = max(0, counted_bytes - length)
        data = variable.take(length + -length % _TAG_BYTES)[:length]
        numbers = struct.unpack_from(f"{order}{len(data) // 4}I", data)
        if place_in_matrix == 1 and numbers:
            matrix_class = numbers[0] & 0xFF
        elif place_in_matrix == 2 and kind == _INT32 and matrix_class != _SPARSE:
            counted_bytes = _NUMBER_BYTES * math.prod(numbers)
            yield counted_bytes


def check(path: Path) -> None:
    """Refuse a file that is too large or too deeply nested. Damage is left for loading to name."""
    check_size(path, "bytes", path.stat().st_size, MOST_WORKBOOK_BYTES)
    total = 0
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        for variable in _variables(file, order):
            try:
                for size in _sizes(path, variable, order):
                    total += size
                    check_size(path, "bytes once unpacked", total, MOST_WORKBOOK_BYTES)
            except (EOFError, zlib.error):
                continue
