"""C3D from motion capture: force plates, other analog channels, markers and events."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stridemark.datasets.formats.devices import events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of
from stridemark.datasets.formats.signal_tables.table import MOST_WHOLE_BYTES, check_size

NAME = "C3D"
_BLOCK_BYTES = 512
_SIGNATURE = 0x50
_PROCESSORS = (84, 85, 86)
_EVENT_TIME_UNITS_S = (60, 1)
"""An event's time is stored as minutes and seconds."""
_KISTLER, _CALIBRATED = 3, 4
"""Types of force plate. Types 1 and 2 have the three forces as their first channels."""


def recognises(file: DeviceFile) -> bool:
    """Whether its second byte is C3D's, and its parameters name a known processor."""
    start = file.start
    if len(start) <= 2 * _BLOCK_BYTES or start[1] != _SIGNATURE:
        return False
    processor_at = _BLOCK_BYTES * (start[0] - 1) + 3
    if not _BLOCK_BYTES < processor_at < len(start):
        return False
    return start[processor_at] in _PROCESSORS and b"\0" in start[:_BLOCK_BYTES]


def _part_keys(reader: Any, key: str) -> Iterator[str]:
    """A list of more than 255 goes on under the same name with a 2, a 3 and so on."""
    yield key
    number = 2
    while reader.get(f"{key}{number}"):
        yield f"{key}{number}"
        number += 1


def _texts(reader: Any, key: str, count: int = 0) -> list[str]:
    """A parameter's texts, with empty ones added up to `count`."""
    texts: list[str] = []
    for part_key in _part_keys(reader, key):
        if (parameter := reader.get(part_key)) and parameter.bytes:
            width = parameter.dimensions[0] if parameter.dimensions else 1
            cells = (parameter.bytes[i : i + width] for i in range(0, len(parameter.bytes), width))
            texts += [text.decoded(cell).strip("\0 ") for cell in cells]
    return texts + [""] * (count - len(texts))


def _numbers(reader: Any, key: str) -> np.ndarray:
    parameter = reader.get(key)
    if not (parameter and parameter.bytes):
        return np.empty(0)
    kind = {4: "float", 2: "int16", 1: "uint8"}[parameter.bytes_per_element]
    return np.ravel(
        getattr(parameter, f"{kind}_array" if parameter.dimensions else f"{kind}_value")
    )


def _count_in_use(reader: Any, group: str, listed: int) -> int:
    """How many of a group's entries are in use: all that are listed, unless it says."""
    stated = _numbers(reader, f"{group}:USED")
    return int(stated[0]) if len(stated) else listed


def _kistler_forces(raw: np.ndarray) -> np.ndarray:
    """Fx, Fy and Fz, as sums of a Kistler plate's two x, two y and four z channels."""
    along_x = raw[:, :2].sum(axis=1)
    along_y = raw[:, 2:4].sum(axis=1)
    along_z = raw[:, 4:].sum(axis=1)
    return np.column_stack([along_x, along_y, along_z])


class _Plate(NamedTuple):
    """A force plate's places among the analog channels, and what it measured."""

    analog_indices: list[int]
    series: list[Series]


def _plates(file: DeviceFile, reader: Any, analog: list[Series]) -> Iterator[_Plate]:
    """The force plates that can be understood, each with its three forces first."""
    kinds = _numbers(reader, "FORCE_PLATFORM:TYPE").astype(int)
    used = _count_in_use(reader, "FORCE_PLATFORM", len(kinds))
    channels = _numbers(reader, "FORCE_PLATFORM:CHANNEL").astype(int)
    matrices = _numbers(reader, "FORCE_PLATFORM:CAL_MATRIX")
    for number, kind in enumerate(kinds[:used]):
        width = 8 if kind == _KISTLER else 6
        indices = channels.reshape(len(kinds), -1)[number][:width] - 1
        all_exist = ((indices >= 0) & (indices < len(analog))).all()
        if not (1 <= kind <= _CALIBRATED and len(indices) >= 6 and all_exist):
            file.note(
                f"{file.path}: force plate {number + 1}, of type {kind}, was kept as raw channels."
            )
            continue
        values = np.column_stack([analog[i].values for i in indices])
        names = [analog[i].name for i in indices]
        units = [analog[i].unit for i in indices]
        if kind == _CALIBRATED:
            values = values @ matrices.reshape(len(kinds), 6, 6)[number]
        elif kind == _KISTLER:
            values = np.column_stack([_kistler_forces(values), values])
            names = ["Fx", "Fy", "Fz", *names]
            units = units[:3] + units
        if units[0] != "N":
            file.note(
                f"{file.path}: its force plates say {units[0]!r}; C3D scales them to newtons."
            )
            units = ["N"] * 3 + [""] * (len(units) - 3)
        sensor = f"plate {number + 1}"
        series = []
        for place, (name, unit, column) in enumerate(zip(names, units, values.T, strict=True)):
            quantity = "force" if place < 3 else "other"
            series.append(Series(sensor, name, unit, analog[0].times, column, quantity))
        yield _Plate(indices.tolist(), series)


def _analog(reader: Any, times: np.ndarray, values: np.ndarray) -> Iterator[Series]:
    """Vicon describes a channel as `device::output [number of the device, of the channel]`."""
    columns = (
        _texts(reader, f"ANALOG:{key}", len(values)) for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    for index, (name, unit, about, column) in enumerate(zip(*columns, values, strict=False)):
        device = re.fullmatch(r"(.+?)[ \d.]*::.*\[(\d+),\d+\]", about)
        sensor = f"{device[1]} {device[2]}" if device else "analog"
        quantity = "other" if name.startswith("HighG") else ""
        yield Series(sensor, name or f"analog {index + 1}", unit, times, column, quantity)


def _markers(reader: Any, times: np.ndarray, points: np.ndarray) -> Iterator[Series]:
    """A model's outputs are stored as points too, in units of their own."""
    units = {
        name: _texts(reader, f"POINT:{kind}_UNITS", 1)[0]
        for kind in ("ANGLE", "FORCE", "MOMENT", "POWER", "SCALAR")
        for name in _texts(reader, f"POINT:{kind}S")
    }
    usual = _texts(reader, "POINT:UNITS", 1)[0]
    for name, point in zip(_texts(reader, "POINT:LABELS", len(points)), points, strict=False):
        for axis, values in zip("xyz", point.T, strict=False):
            seen = np.where(point[:, 3] < 0, np.nan, values)
            yield Series("markers", f"{name} {axis}", units.get(name, usual), times, seen, "other")


def _events(reader: Any) -> Iterator[tuple[str, str, float]]:
    parts = [_numbers(reader, key) for key in _part_keys(reader, "EVENT:TIMES")]
    times = np.concatenate(parts).reshape(-1, 2) @ _EVENT_TIME_UNITS_S
    times = times[: _count_in_use(reader, "EVENT", len(times))]
    contexts = _texts(reader, "EVENT:CONTEXTS", len(times))
    names = _texts(reader, "EVENT:LABELS", len(times))
    yield from zip(contexts, names, times.round(5).tolist(), strict=False)
    header = reader.header
    for name, time_s in zip(header.event_labels, header.event_timings, strict=False):
        yield "", str(name).strip("\0 "), round(float(time_s), 5)


def read(file: DeviceFile) -> list[Trial]:
    """Frame 1 is at zero, as it is for the events."""
    import c3d

    check_size(file.path, "bytes", file.path.stat().st_size, MOST_WHOLE_BYTES)
    with file.path.open("rb") as handle:
        reader = c3d.Reader(handle)
        frames = [(points.copy(), analog.copy()) for _, points, analog in reader.read_frames()]
    if (stated := reader.last_frame - reader.first_frame + 1) > len(frames):
        file.note(f"{file.path} is cut short: it has {len(frames):,} of its {stated:,} frames.")
    if not frames:
        return []
    first_s = (int(reader.first_frame) - 1) / float(reader.point_rate)
    all_series = []
    if reader.analog_used:
        values = np.concatenate([analog for _, analog in frames], axis=1)
        times = first_s + np.arange(values.shape[1]) / float(reader.analog_rate)
        analog = list(_analog(reader, times, values))
        plates = list(_plates(file, reader, analog))
        taken = {index for plate in plates for index in plate.analog_indices}
        all_series += [series for plate in plates for series in plate.series]
        all_series += [series for index, series in enumerate(analog) if index not in taken]
    times = first_s + np.arange(len(frames)) / float(reader.point_rate)
    all_series += _markers(reader, times, np.stack([points for points, _ in frames], axis=1))
    return [Trial(streams_of(all_series), events.gait_labels(file, _events(reader)))]
