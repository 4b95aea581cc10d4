"""C3D from motion capture: force plates, other analog channels, markers and events."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stridemark.datasets.formats.c3d_events.event_lists import header_events
from stridemark.datasets.formats.devices import events
from stridemark.datasets.formats.devices.c3d_frames import Contents, frames_of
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
_MATRIX_SIZE = 6 * 6
_SPELLINGS = {"newton": "N", "newtons": "N", "mete": "m", "meter": "m", "meters": "m"}
"""Units that programs write out, or cut to four letters."""


def recognises(file: DeviceFile) -> bool:
    """Whether its second byte is C3D's, and its parameters name a known processor."""
    start = file.start
    if len(start) <= 2 * _BLOCK_BYTES or start[1] != _SIGNATURE:
        return False
    processor_at = _BLOCK_BYTES * (start[0] - 1) + 3
    if not _BLOCK_BYTES < processor_at < len(start):
        return False
    return start[processor_at] in _PROCESSORS and b"\0" in start[:_BLOCK_BYTES]


def _count_in_use(contents: Contents, group: str, listed: int) -> int:
    """How many of a group's entries are in use: all that are listed, unless it says."""
    return int(contents.number(f"{group}:USED", listed))


def _unit(written: str) -> str:
    return _SPELLINGS.get(written.lower(), written)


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


def _plates(file: DeviceFile, contents: Contents, analog: list[Series]) -> Iterator[_Plate]:
    """The force plates that can be understood, each with its three forces first."""
    kinds = contents.numbers("FORCE_PLATFORM:TYPE").astype(int)
    used = _count_in_use(contents, "FORCE_PLATFORM", len(kinds))
    channels = contents.numbers("FORCE_PLATFORM:CHANNEL").astype(int)
    matrices = contents.numbers("FORCE_PLATFORM:CAL_MATRIX")
    listed = contents.first_dimension("FORCE_PLATFORM:CHANNEL") or len(channels) // max(
        1, len(kinds)
    )
    for number, kind in enumerate(kinds[:used]):
        width = 8 if kind == _KISTLER else 6
        indices = channels[number * listed : (number + 1) * listed][:width] - 1
        matrix = matrices[number * _MATRIX_SIZE : (number + 1) * _MATRIX_SIZE]
        lacks_matrix = kind == _CALIBRATED and len(matrix) < _MATRIX_SIZE
        all_exist = ((indices >= 0) & (indices < len(analog))).all()
        if lacks_matrix or not (1 <= kind <= _CALIBRATED and len(indices) >= 6 and all_exist):
            file.note(
                f"{file.path}: force plate {number + 1}, of type {kind}, was kept as raw channels."
            )
            continue
        values = np.column_stack([analog[i].values for i in indices])
        names = [analog[i].name for i in indices]
        units = [analog[i].unit for i in indices]
        if kind == _CALIBRATED:
            values = values @ matrix.reshape(6, 6)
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


def _analog(contents: Contents, times: np.ndarray, values: np.ndarray) -> Iterator[Series]:
    """Vicon describes a channel as `device::output [number of the device, of the channel]`."""
    columns = (
        contents.texts(f"ANALOG:{key}", len(values)) for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    for index, (name, unit, about, column) in enumerate(zip(*columns, values, strict=False)):
        device = re.fullmatch(r"(.+?)[ \d.]*::.*\[(\d+),\d+\]", about)
        sensor = f"{device[1]} {device[2]}" if device else "analog"
        quantity = "other" if name.startswith("HighG") else ""
        yield Series(sensor, name or f"analog {index + 1}", _unit(unit), times, column, quantity)


def _markers(contents: Contents, times: np.ndarray, points: np.ndarray) -> Iterator[Series]:
    """A model's outputs are stored as points too, in units of their own."""
    units = {
        name: contents.texts(f"POINT:{kind}_UNITS", 1)[0]
        for kind in ("ANGLE", "FORCE", "MOMENT", "POWER", "SCALAR")
        for name in contents.texts(f"POINT:{kind}S")
    }
    usual = _unit(contents.texts("POINT:UNITS", 1)[0])
    for name, point in zip(contents.texts("POINT:LABELS", len(points)), points, strict=False):
        for axis, values in zip("xyz", point.T, strict=False):
            yield Series(
                "markers", f"{name} {axis}", units.get(name, usual), times, values, "other"
            )


def _events(contents: Contents) -> Iterator[tuple[str, str, float]]:
    stored = contents.numbers("EVENT:TIMES")
    times = stored[: len(stored) // 2 * 2].reshape(-1, 2) @ _EVENT_TIME_UNITS_S
    times = times[: _count_in_use(contents, "EVENT", len(times))]
    contexts = contents.texts("EVENT:CONTEXTS", len(times))
    names = contents.texts("EVENT:LABELS", len(times))
    yield from zip(contexts, names, times.round(5).tolist(), strict=False)
    for name, time_s in header_events(contents.content, contents.processor):
        yield "", name, round(time_s, 5)


def read(file: DeviceFile) -> list[Trial]:
    """Frame 1 is at zero, as it is for the events."""
    check_size(file.path, "bytes", file.path.stat().st_size, MOST_WHOLE_BYTES)
    contents = Contents(file)
    frames = frames_of(contents)
    if not len(frames.point_times):
        return []
    all_series = []
    if len(frames.analog):
        analog = list(_analog(contents, frames.analog_times, frames.analog))
        plates = list(_plates(file, contents, analog))
        taken = {index for plate in plates for index in plate.analog_indices}
        all_series += [series for plate in plates for series in plate.series]
        all_series += [series for index, series in enumerate(analog) if index not in taken]
    all_series += _markers(contents, frames.point_times, frames.points)
    return [Trial(streams_of(all_series), events.gait_labels(file, _events(contents)))]
