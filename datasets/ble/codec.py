"""Packets to samples, and back."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stridemark.datasets.ble.profile import Field, Profile

_LONGEST_LINE = 2000
_FLOATS = {"f32": "<f", "f64": "<d"}


@dataclass(frozen=True)
class Packet:
    """`values[sample, channel]`, and the counter or clock at its first sample, as sent."""

    values: np.ndarray
    tick: float | None


def _size(fields: Sequence[Field]) -> int:
    """The whole bytes that some fields take."""
    return math.ceil(sum(field.bits for field in fields) / 8)


def _shifts(fields: Sequence[Field], order: str) -> Iterator[tuple[Field, int]]:
    """Little-endian fields start from the lowest bit, and big-endian ones from the highest."""
    used = 0
    whole = 8 * _size(fields)
    for field in fields:
        yield field, used if order == "little" else whole - used - field.bits
        used += field.bits


def _unpack(data: bytes, fields: Sequence[Field], order: str) -> list[float]:
    whole = int.from_bytes(data, "little" if order == "little" else "big")
    numbers: list[float] = []
    for field, shift in _shifts(fields, order):
        mask = (1 << field.bits) - 1
        raw = (whole >> shift) & mask
        if field.type in _FLOATS:
            raw = struct.unpack(_FLOATS[field.type], raw.to_bytes(field.bits // 8, "little"))[0]
        elif field.type[0] == "i" and raw >> (field.bits - 1):
            raw -= 1 << field.bits
        numbers.append(raw)
    return numbers


class Decoder:
    """Decodes one connection's notifications, and counts those that are malformed."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._rest = b""
        self.malformed = 0

    @property
    def expected(self) -> str:
        """What a packet should be, for a message."""
        profile = self._profile
        if profile.encoding == "text":
            return f"lines of {len(profile.fields)} numbers"
        size = _size(profile.header) + _size(profile.fields) * max(1, profile.samples_per_packet)
        return f"{size} bytes"

    def restart(self) -> None:
        """Forget half a line, when the link has dropped."""
        self._rest = b""

    def decode(self, data: bytes) -> list[Packet]:
        """The packet in a notification, or one for each line that it completes."""
        if self._profile.encoding == "text":
            *lines, rest = re.split(rb"[\r\n]", self._rest + data)
            self._rest = rest[-_LONGEST_LINE:]
            if len(rest) > _LONGEST_LINE:
                self.malformed += 1
            packets = [self._line(line) for line in lines if line.strip()]
        else:
            packets = [self._binary(data)]
        self.malformed += sum(packet is None for packet in packets)
        return [packet for packet in packets if packet is not None]

    def _line(self, line: bytes) -> Packet | None:
        try:
            cells = re.split(rb"\s*[,;]\s*|\s+", line.strip(b" \t,;\0"))
            pairs = zip(self._profile.fields, cells, strict=True)
            row = [float(cell) if field.name or field.role else 0 for field, cell in pairs]
            return self._packet([], [row])
        except ValueError:
            return None

    def _binary(self, data: bytes) -> Packet | None:
        profile = self._profile
        header_bytes = _size(profile.header)
        sample_bytes = _size(profile.fields)
        count, spare = divmod(len(data) - header_bytes, sample_bytes)
        if spare or count < 1 or profile.samples_per_packet not in (0, count):
            return None
        samples = (
            data[start : start + sample_bytes]
            for start in range(header_bytes, len(data), sample_bytes)
        )
        rows = [_unpack(sample, profile.fields, profile.byte_order) for sample in samples]
        return self._packet(_unpack(data[:header_bytes], profile.header, profile.byte_order), rows)

    def _packet(self, header: list[float], rows: list[list[float]]) -> Packet | None:
        fields, values = self._profile.fields, []
        for row in rows:
            pairs = list(zip(fields, row, strict=True))
            negative = {field.name for field, raw in pairs if field.type == "sign" and raw}
            channels = []
            for field, raw in pairs:
                if field.is_channel:
                    signed = -raw if field.name in negative else raw
                    channels.append(signed * field.scale + field.offset)
            values.append(channels)
        first = zip((*self._profile.header, *fields), (*header, *rows[0]), strict=True)
        tick = next((raw for field, raw in first if field.role), None)
        numbers = np.array(values, dtype=float)
        if np.isfinite(numbers).all() and math.isfinite(tick or 0):
            return Packet(numbers, tick)
        return None


def encode(profile: Profile, values: np.ndarray, tick: int = 0) -> bytes:
    """What a device would send for some samples; values beyond a field's range are clipped."""
    names = [channel.name for channel in profile.channels]
    samples = [dict(zip(names, row, strict=True)) for row in values.tolist()]
    if profile.encoding == "text":
        rows = (
            [
                tick if field.role else (sample.get(field.name, 0) - field.offset) / field.scale
                for field in profile.fields
            ]
            for sample in samples
        )
        return "".join(",".join(map(repr, row)) + "\n" for row in rows).encode()
    parts = [(profile.header, {}), *((profile.fields, sample) for sample in samples)]
    return b"".join(_pack(fields, profile.byte_order, sample, tick) for fields, sample in parts)


def _pack(fields: Sequence[Field], order: str, sample: dict[str, float], tick: int) -> bytes:
    exact = {
        field.name: (sample[field.name] - field.offset) / field.scale
        for field in fields
        if field.is_channel and sample
    }
    signed = {field.name for field in fields if field.type == "sign"}
    whole = 0
    for field, shift in _shifts(fields, order):
        value = tick if field.role else exact.get(field.name, 0)
        top = 1 << field.bits
        if field.type in _FLOATS:
            raw = int.from_bytes(struct.pack(_FLOATS[field.type], value), "little")
        elif field.type == "sign" or field.role:
            raw = tick if field.role else int(value < 0)
        elif field.type[0] == "i":
            raw = min(max(round(value), -top // 2), top // 2 - 1)
        else:
            magnitude = abs(value) if field.name in signed else value
            raw = min(max(round(magnitude), 0), top - 1)
        whole |= (raw % top) << shift
    return whole.to_bytes(_size(fields), "little" if order == "little" else "big")
