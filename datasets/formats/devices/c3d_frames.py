"""A C3D file's parameters as numbers and texts, and its frames as arrays.

The header and the parameters each say how a frame is laid out. Some programs write one of them
wrongly, and then the length of the file decides.
"""

from collections.abc import Iterator
from itertools import count, product
from typing import NamedTuple

import numpy as np

from stridemark.datasets.formats.c3d_events.parameters import (
    BLOCK_BYTES,
    BYTE,
    FLOAT,
    INTEGER,
    Parameters,
    Processor,
    Record,
)
from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile

_POINTS_AT = 2
_ANALOG_VALUES_AT = 4
_FIRST_FRAME_AT = 6
_LAST_FRAME_AT = 8
_SCALE_AT = 12
_DATA_START_AT = 16
_SUBFRAMES_AT = 18
_RATE_AT = 20
"""Places in the header."""
_WORD_RANGE = 1 << 16
_VALUES_A_POINT = 4
"""x, y, z, and a residual that is negative where the point was not seen."""
_ROUNDING = 1e-6
"""Two rates that differ by less than this share are one, stored in 32 bits."""


class Layout(NamedTuple):
    """What one frame holds: its points, and then each subframe's analog channels."""

    points: int
    channels: int
    subframes: int
    value_bytes: int

    @property
    def frame_bytes(self) -> int:
        """The length of a frame."""
        return self.value_bytes * (_VALUES_A_POINT * self.points + self.channels * self.subframes)


class Frames(NamedTuple):
    """The samples. `points` is by point, frame and axis, and `analog` by channel and sample."""

    point_times: np.ndarray
    points: np.ndarray
    analog_times: np.ndarray
    analog: np.ndarray


class Contents:
    """A C3D file in memory. A parameter's key is like `POINT:RATE`."""

    def __init__(self, file: DeviceFile) -> None:
        self.file = file
        self.content = file.path.read_bytes()
        self._parameters = Parameters(self.content)
        self.processor: Processor = self._parameters.processor

    def word_at(self, place: int) -> int:
        """An integer of the header."""
        return self.processor.word_at(self.content, place)

    def float_at(self, place: int) -> float:
        """A float of the header."""
        return self.processor.float_of(self.content[place : place + FLOAT])

    def _parts(self, key: str) -> Iterator[Record]:
        """A list of more than 255 goes on under the same name with a 2, a 3 and so on."""
        group, name = key.split(":")
        for number in count(1):
            part_name = name if number == 1 else f"{name}{number}"
            record = self._parameters.get(group, part_name)
            if record is None:
                return
            versions = {twin.data for twin in self._parameters.every(group, part_name)}
            if len(versions - {b""}) > 1:
                self.file.note(
                    f"{self.file.path} gives {group}:{part_name} more than once, with different "
                    "values. The first was used."
                )
            yield record

    def texts(self, key: str, at_least: int = 0) -> list[str]:
        """A parameter's texts, with empty ones added up to `at_least`."""
        texts: list[str] = []
        for record in self._parts(key):
            if data := record.data:
                width = record.dimensions[0] if record.dimensions else 1
                cells = (data[start : start + width] for start in range(0, len(data), width))
                texts += [text.decoded(cell).strip("\0 ") for cell in cells]
        return texts + [""] * (at_least - len(texts))

    def first_dimension(self, key: str) -> int:
        """The length of a table's rows; zero for a parameter that is no table."""
        for record in self._parts(key):
            if len(record.dimensions) > 1:
                return record.dimensions[0]
        return 0

    def decoded(self, data: bytes | memoryview, kind: int, signed: bool = True) -> np.ndarray:
        """The numbers of one type in a row of bytes."""
        data = data[: len(data) - len(data) % abs(kind)]
        if kind == FLOAT:
            return self.processor.floats_of(data)
        if kind == INTEGER:
            order = ">" if self.processor.byte_order == "big" else "<"
            return np.frombuffer(data, order + ("i2" if signed else "u2"))
        return np.frombuffer(data, np.uint8)

    def numbers(self, key: str, signed: bool = True) -> np.ndarray:
        """A parameter's numbers; none if the file lacks it."""
        parts = [
            self.decoded(record.data, record.kind, signed)
            for record in self._parts(key)
            if record.kind in (BYTE, INTEGER, FLOAT)
        ]
        return np.concatenate([np.empty(0), *parts])

    def number(self, key: str, otherwise: float) -> float:
        """A parameter that is one count, rate or scale."""
        numbers = self.numbers(key, signed=False)
        if len(numbers) and np.isfinite(numbers[0]):
            return float(numbers[0])
        return otherwise


def _point_rate_hz(contents: Contents) -> float:
    in_header_hz = contents.float_at(_RATE_AT)
    for rate_hz in (contents.number("POINT:RATE", 0), in_header_hz):
        if 0 < rate_hz < np.inf:
            return rate_hz
    raise contents.file.error("is C3D, but states no frame rate. Export it again.")


def _point_scale(contents: Contents) -> float:
    """The length of one count. It is negative in a file of floats."""
    return contents.number("POINT:SCALE", 0) or contents.float_at(_SCALE_AT)


def _frame_number(contents: Contents, key: str) -> int | None:
    """A frame's number that is stored as two words, the low one first."""
    words = contents.numbers(key, signed=False)
    if not len(words):
        return None
    return int(words[0] + _WORD_RANGE * words[1:2].sum())


def _first_and_count(contents: Contents) -> tuple[int, int | None]:
    """The first frame's number, and how many there are; None for more than the file can say."""
    first = _frame_number(contents, "TRIAL:ACTUAL_START_FIELD")
    if first is None:
        first = contents.word_at(_FIRST_FRAME_AT)
    last = contents.word_at(_LAST_FRAME_AT)
    actual_last = _frame_number(contents, "TRIAL:ACTUAL_END_FIELD") or 0
    if actual_last >= max(first, last):
        return first, actual_last - first + 1
    listed = int(contents.number("POINT:LONG_FRAMES", contents.number("POINT:FRAMES", 0)))
    if listed >= _WORD_RANGE or last < first:
        return first, listed
    if last == _WORD_RANGE - 1:
        return first, None
    if first == 1:
        return first, max(last, listed)
    return first, last - first + 1


def _analog_shapes(contents: Contents) -> list[tuple[int, int]]:
    """Each count of channels and of subframes that the file's statements allow."""
    values = contents.word_at(_ANALOG_VALUES_AT)
    subframes = contents.word_at(_SUBFRAMES_AT)
    channels = int(contents.number("ANALOG:USED", values // max(1, subframes)))
    if channels > 0 and channels * subframes == values > 0:
        return [(channels, subframes)]
    by_the_rates = round(contents.number("ANALOG:RATE", 0) / _point_rate_hz(contents))
    shapes = [(channels, by_the_rates), (channels, subframes)]
    if channels > 0 and values % channels == 0:
        shapes.append((channels, values // channels))
    for divisor in (subframes, by_the_rates):
        if divisor > 0 and values % divisor == 0:
            shapes.append((values // divisor, divisor))
    shapes = [shape for shape in shapes if min(shape) > 0]
    if not (channels and values):
        shapes.append((0, 0))
    return shapes


def _layouts(contents: Contents) -> list[Layout]:
    """Each layout that the file's statements allow, with that of the parameters first."""
    in_header = contents.word_at(_POINTS_AT)
    point_counts = (max(0, int(contents.number("POINT:USED", in_header))), in_header)
    scales = (_point_scale(contents), contents.float_at(_SCALE_AT))
    sizes = [FLOAT if scale < 0 else INTEGER for scale in scales if scale] or [INTEGER]
    layouts = [
        Layout(points, *shape, size)
        for points, shape, size in product(point_counts, _analog_shapes(contents), sizes)
    ]
    return list(dict.fromkeys(layouts))


def _layout(contents: Contents, frame_count: int | None, data_bytes: int) -> Layout:
    """The one layout, or else the one whose frames come nearest to filling the file."""
    layouts = _layouts(contents)
    stated_values = contents.word_at(_ANALOG_VALUES_AT)
    if len(layouts) == 1 and layouts[0].channels * layouts[0].subframes == stated_values:
        return layouts[0]
    disagreement = "has a header and parameters that disagree on what a frame holds"
    spare_blocks = {}
    for layout in layouts:
        spare_bytes = data_bytes - (frame_count or 0) * layout.frame_bytes
        if spare_bytes >= -layout.frame_bytes:  # Some programs count one frame too many.
            spare_blocks[layout] = abs(spare_bytes) // BLOCK_BYTES
    if not spare_blocks:
        raise contents.file.error(f"{disagreement}, and is too short for either. Export it again.")
    best = min(spare_blocks, key=spare_blocks.__getitem__)
    contents.file.note(
        f"{contents.file.path} {disagreement}. It was read with {best.points} points and "
        f"{best.channels} analog channels, which best fit its length. Check its signals."
    )
    return best


def _data(contents: Contents) -> memoryview:
    """The file from its first frame on."""
    block = contents.word_at(_DATA_START_AT) or int(contents.number("POINT:DATA_START", 0))
    if block < 2:
        raise contents.file.error("is C3D, but does not say where its frames are. Export it again.")
    return memoryview(contents.content)[BLOCK_BYTES * (block - 1) :]


def _frames_present(
    contents: Contents, data: memoryview, layout: Layout, stated: int | None
) -> int:
    """How many frames to read. Zeros that fill the last block are none."""
    file = contents.file
    if not layout.frame_bytes:
        return 0
    room = len(data) // layout.frame_bytes
    last_block = bytes(data[-BLOCK_BYTES:])
    filled_bytes = len(data) - len(last_block) + len(last_block.rstrip(b"\0"))
    if stated is None:
        return min(room, -(-filled_bytes // layout.frame_bytes))
    if stated > room:
        file.note(f"{file.path} is cut short: it has {room:,} of its {stated:,} frames.")
        return room
    if any(data[stated * layout.frame_bytes + BLOCK_BYTES :]):
        file.note(f"{file.path}: left out what follows the {stated:,} frames that it states.")
    return stated


def _points(contents: Contents, values: np.ndarray, layout: Layout) -> np.ndarray:
    stored = values[:, : _VALUES_A_POINT * layout.points]
    stored = stored.reshape(len(values), layout.points, _VALUES_A_POINT).astype(np.float32)
    positions = stored[..., :3]
    if layout.value_bytes == INTEGER:
        positions *= abs(_point_scale(contents))
    is_unseen = (stored[..., 3] < 0) | ~np.isfinite(stored).all(axis=2)
    positions[is_unseen] = np.nan
    return positions.swapaxes(0, 1)


def _for_each_channel(
    contents: Contents, key: str, channels: int, usual: float, signed: bool = True
) -> np.ndarray:
    """A parameter that has a number for each analog channel, filled up with the `usual` one."""
    numbers = contents.numbers(key, signed)[:channels]
    if missing := channels - len(numbers):
        contents.file.note(
            f"{contents.file.path} has no {key} for {missing} of its analog channels; "
            f"{usual} was used."
        )
    return np.append(numbers, np.full(missing, usual))


def _analog(contents: Contents, values: np.ndarray, layout: Layout) -> np.ndarray:
    if not layout.channels:
        return np.empty((0, 0))
    stored = values[:, _VALUES_A_POINT * layout.points :].reshape(-1, layout.channels)
    signed = contents.texts("ANALOG:FORMAT", 1)[0].upper() != "UNSIGNED"
    if layout.value_bytes == INTEGER and not signed:
        stored = stored.astype(np.uint16)
    offsets = _for_each_channel(contents, "ANALOG:OFFSET", layout.channels, 0, signed)
    scales = _for_each_channel(contents, "ANALOG:SCALE", layout.channels, 1)
    scales *= contents.number("ANALOG:GEN_SCALE", 1)
    return ((stored - offsets) * scales).T


def frames_of(contents: Contents) -> Frames:
    """Frame 1 is at zero. Analog samples keep in step with the frames that hold them."""
    data = _data(contents)
    first, stated_count = _first_and_count(contents)
    layout = _layout(contents, stated_count, len(data))
    frame_count = _frames_present(contents, data, layout, stated_count)
    values = contents.decoded(data[: frame_count * layout.frame_bytes], layout.value_bytes)
    values = values.reshape(frame_count, layout.frame_bytes // layout.value_bytes)
    analog = _analog(contents, values, layout)

    rate_hz = _point_rate_hz(contents)
    first_s = (first - 1) / rate_hz
    point_times = first_s + np.arange(frame_count) / rate_hz
    contents.file.states_rate(contents.float_at(_RATE_AT), point_times, "header")
    analog_hz = rate_hz * max(1, layout.subframes)
    stated_analog_hz = contents.number("ANALOG:RATE", analog_hz)
    if abs(stated_analog_hz / analog_hz - 1) < _ROUNDING:
        analog_hz = stated_analog_hz
    analog_times = first_s + np.arange(analog.shape[1]) / analog_hz
    contents.file.states_rate(stated_analog_hz, analog_times, "analog channels")
    return Frames(point_times, _points(contents, values, layout), analog_times, analog)
