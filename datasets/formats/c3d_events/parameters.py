"""A C3D file's parameter section, as records that can be replaced without touching the others.

A file is made of blocks of 512 bytes, counted from 1: a header, the parameters, and the samples.
The parameters are a chain of records. Each has a name, its group's number, the distance to the
next record, and a body. A group's own record has the negative of that number.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

import numpy as np

BLOCK_BYTES = 512
MOST_IN_A_DIMENSION = 255
TEXT, BYTE, INTEGER, FLOAT = -1, 1, 2, 4
"""The types of a parameter's elements. Without its sign, each is an element's size in bytes."""
_PREAMBLE_BYTES = 4
_BLOCK_COUNT_AT = 2
_PROCESSOR_AT = 3
_MOST_BLOCKS = 255
_MOST_GROUPS = 127
_LONGEST_RECORD_BYTES = 32767
_END_OF_CHAIN = bytes(2)
_DATA_START_AT = 16
_RANGES_KEY_AT = 294
_RANGES_START_AT = 296
_HAS_RANGES = 12345
"""In the header: where the samples' first block is given, and that of an optional section."""
_DEC_FACTOR = 4
"""DEC's float has the bits of IEEE's for four times the number, with its two words swapped."""


class Processor(IntEnum):
    """How a file writes its numbers."""

    INTEL = 84
    DEC = 85
    MIPS = 86

    @property
    def byte_order(self) -> Literal["big", "little"]:
        """That of its integers."""
        return "big" if self is Processor.MIPS else "little"

    def word(self, number: int) -> bytes:
        """The two bytes of an integer with no sign."""
        return number.to_bytes(2, self.byte_order)

    def word_at(self, content: bytes | bytearray, place: int) -> int:
        """The integer with no sign in two bytes."""
        return int.from_bytes(content[place : place + 2], self.byte_order)

    def float_bytes(self, number: float) -> bytes:
        """The four bytes of a float."""
        if self is Processor.DEC:
            bits = struct.pack("<f", number * _DEC_FACTOR)
            return bits[2:] + bits[:2]
        return struct.pack(">f" if self is Processor.MIPS else "<f", number)

    def float_of(self, bits: bytes) -> float:
        """The float in four bytes."""
        if self is Processor.DEC:
            return struct.unpack("<f", bits[2:] + bits[:2])[0] / _DEC_FACTOR
        return struct.unpack(">f" if self is Processor.MIPS else "<f", bits)[0]

    def floats_of(self, data: bytes | memoryview) -> np.ndarray:
        """The floats in a row of bytes."""
        if self is Processor.DEC:
            swapped = np.frombuffer(data, "<u2").reshape(-1, 2)[:, ::-1]
            return swapped.flatten().view("<f4") / _DEC_FACTOR
        return np.frombuffer(data, ">f4" if self is Processor.MIPS else "<f4")


@dataclass(frozen=True)
class Record:
    """A group or a parameter. A parameter's body is its type, dimensions, data and description."""

    group: int
    raw_name: bytes
    body: bytes
    is_locked: bool = False

    @property
    def name(self) -> str:
        """Its name in capitals."""
        return self.raw_name.decode("latin-1").strip("\0 ").upper()

    @property
    def kind(self) -> int:
        """The type of a parameter's elements."""
        return int.from_bytes(self.body[:1], signed=True)

    @property
    def dimensions(self) -> bytes:
        """A parameter's length along each dimension. The first of a text is its width."""
        return self.body[2 : 2 + int.from_bytes(self.body[1:2])]

    @property
    def _data_place(self) -> slice:
        start = 2 + len(self.dimensions)
        return slice(start, start + abs(self.kind) * math.prod(self.dimensions))

    @property
    def data(self) -> bytes:
        """A parameter's elements, end to end."""
        return self.body[self._data_place]

    @property
    def description(self) -> bytes:
        """The description, after the byte that gives its length."""
        start = 0 if self.group < 0 else self._data_place.stop
        length = int.from_bytes(self.body[start : start + 1])
        return self.body[start : start + 1 + length] or b"\0"

    def trimmed(self) -> "Record":
        """The record without whatever follows its description."""
        start = 0 if self.group < 0 else self._data_place.stop
        return replace(self, body=self.body[:start] + self.description)

    def holding(self, kind: int, dimensions: Sequence[int], data: bytes) -> "Record":
        """The parameter with other data, and the same description."""
        shape = struct.pack("bB", kind, len(dimensions)) + bytes(dimensions)
        description = self.description if self.body else b"\0"
        return replace(self, body=shape + data + description)


class Parameters:
    """The records of a file. What cannot be read or written raises a `ValueError`."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._start = BLOCK_BYTES * (content[0] - 1)
        self.processor = Processor(content[self._start + _PROCESSOR_AT])
        data_start = BLOCK_BYTES * (self.processor.word_at(content, _DATA_START_AT) - 1)
        limit = data_start if data_start > self._start else len(content)
        stated_end = self._start + BLOCK_BYTES * content[self._start + _BLOCK_COUNT_AT]
        self.records: list[Record] = []
        chain_end = self._read_chain(limit)
        self._end = min(limit, max(stated_end, BLOCK_BYTES * math.ceil(chain_end / BLOCK_BYTES)))

    def _read_chain(self, limit: int) -> int:
        """Read the records, and return the place after the last."""
        content = self._content
        place = self._start + _PREAMBLE_BYTES
        while place + len(_END_OF_CHAIN) <= limit:
            name_length, group = struct.unpack_from("bb", content, place)
            if not name_length or not group:
                break
            name_end = place + 2 + abs(name_length)
            distance = self.processor.word_at(content, name_end)
            body_start = name_end + 2
            is_last = not distance or name_end + distance > limit
            body = content[body_start : limit if is_last else name_end + distance]
            record = Record(group, content[place + 2 : name_end], body, name_length < 0)
            if is_last:
                self.records.append(record.trimmed())
                return body_start + len(self.records[-1].body)
            self.records.append(record)
            place = name_end + distance
        return place

    def _group_number(self, name: str) -> int | None:
        groups = (record for record in self.records if record.group < 0 and record.name == name)
        return next((-group.group for group in groups), None)

    def _added_group(self, name: str) -> int:
        taken = {abs(record.group) for record in self.records}
        number = max(taken, default=0) + 1
        if number > _MOST_GROUPS:
            raise ValueError("it has no room for another group of parameters")
        self.records.append(Record(-number, name.encode(), b"\0"))
        return number

    def every(self, group: str, name: str) -> list[Record]:
        """Each record of a parameter. Some programs write one twice, or its whole group."""
        groups = [record for record in self.records if record.group < 0]
        numbers = {-record.group for record in groups if record.name == group}
        return [
            record for record in self.records if record.group in numbers and record.name == name
        ]

    def get(self, group: str, name: str) -> Record | None:
        """A parameter, if the file has it: the first of its records that holds something."""
        records = self.every(group, name)
        filled = [record for record in records if record.data]
        return next(iter(filled or records), None)

    def put(self, group: str, name: str, kind: int, dimensions: Sequence[int], data: bytes) -> None:
        """Set a parameter in its place, and only there, or add it and its group."""
        if records := self.every(group, name):
            place = self.records.index(records[0])
            self.remove(group, name)
            self.records.insert(place, records[0].holding(kind, dimensions, data))
            return
        number = self._group_number(group) or self._added_group(group)
        self.records.append(Record(number, name.encode(), b"").holding(kind, dimensions, data))

    def remove(self, group: str, name: str) -> None:
        """Take a parameter out."""
        for record in self.every(group, name):
            self.records.remove(record)

    def _chain(self, records: Sequence[Record]) -> bytes:
        chain = bytearray()
        for record in records:
            distance = 2 + len(record.body)
            if distance > _LONGEST_RECORD_BYTES:
                raise ValueError(f"its parameter {record.name} would be too long for C3D")
            name_length = -len(record.raw_name) if record.is_locked else len(record.raw_name)
            chain += struct.pack("bb", name_length, record.group) + record.raw_name
            chain += self.processor.word(distance) + record.body
        return bytes(chain + _END_OF_CHAIN)

    def _moved(self, block: int, added_blocks: int) -> int:
        """A block's number after the parameter section has grown."""
        return block + added_blocks if block > self._end // BLOCK_BYTES else block

    def _pointing_further(self, record: Record, added_blocks: int) -> Record:
        """Points and rotations each give their first block in a parameter `DATA_START`."""
        if not added_blocks or record.group < 0 or record.name != "DATA_START":
            return record
        if record.kind == INTEGER and record.data:
            block = self._moved(self.processor.word_at(record.data, 0), added_blocks)
            data = self.processor.word(block) + record.data[INTEGER:]
        elif record.kind == FLOAT and record.data:
            block = self._moved(round(self.processor.float_of(record.data[:FLOAT])), added_blocks)
            data = self.processor.float_bytes(block) + record.data[FLOAT:]
        else:
            return record
        return record.holding(record.kind, record.dimensions, data)

    def file_with(self, header: bytes) -> bytes:
        """The whole file with these records and a header. Samples move back if they must."""
        had_blocks = (self._end - self._start) // BLOCK_BYTES
        needed_bytes = _PREAMBLE_BYTES + len(self._chain(self.records))
        blocks = max(had_blocks, math.ceil(needed_bytes / BLOCK_BYTES))
        if blocks > _MOST_BLOCKS:
            raise ValueError(f"its parameters would need more than C3D's {_MOST_BLOCKS} blocks")
        added_blocks = blocks - had_blocks
        records = [self._pointing_further(record, added_blocks) for record in self.records]

        opening = bytearray(header + self._content[BLOCK_BYTES : self._start + _PREAMBLE_BYTES])
        opening[self._start + _BLOCK_COUNT_AT] = blocks
        pointers = [_DATA_START_AT]
        if self.processor.word_at(header, _RANGES_KEY_AT) == _HAS_RANGES:
            pointers.append(_RANGES_START_AT)
        for place in pointers:
            block = self._moved(self.processor.word_at(header, place), added_blocks)
            opening[place : place + 2] = self.processor.word(block)
        chain = self._chain(records).ljust(blocks * BLOCK_BYTES - _PREAMBLE_BYTES, b"\0")
        return b"".join([opening, chain, memoryview(self._content)[self._end :]])
