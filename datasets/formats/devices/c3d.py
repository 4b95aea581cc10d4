"""C3D from motion capture: force plates, other analog channels, markers and events."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from stridemark.datasets.formats.devices import events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of
from stridemark.datasets.formats.signal_tables.table import MOST_WHOLE_BYTES, check_size

NAME = "C3D"
_KISTLER, _CALIBRATED = 3, 4
"""Types of force plate. Types 1 and 2 have the three forces as their first channels."""


def recognises(file: DeviceFile) -> bool:
    """By its second byte, and the processor that its parameters name."""
    start = file.start
    at = 512 * (start[0] - 1) + 3 if len(start) > 1024 and start[1] == 0x50 else -1
    return 512 < at < len(start) and start[at] in (84, 85, 86) and b"\0" in start[:512]


def _texts(reader: Any, key: str, count: int = 0) -> list[str]:
    """A list of more than 255 goes on under the same name with a 2."""
    found: list[str] = []
    for ending in ("", "2", "3", "4"):
        if (own := reader.get(key + ending)) and own.bytes:
            width = own.dimensions[0] if own.dimensions else 1
            cells = (own.bytes[i : i + width] for i in range(0, len(own.bytes), width))
            found += [text.decoded(cell).strip("\0 ") for cell in cells]
    return found + [""] * (count - len(found))


def _numbers(reader: Any, key: str) -> np.ndarray:
    own = reader.get(key)
    if not (own and own.bytes):
        return np.empty(0)
    kind = {4: "float", 2: "int16", 1: "uint8"}[own.bytes_per_element]
    return np.ravel(getattr(own, f"{kind}_array" if own.dimensions else f"{kind}_value"))


def _plates(
    file: DeviceFile, reader: Any, analog: list[Series]
) -> Iterator[tuple[list[int], list[Series]]]:
    """Each one's channels among the analog ones, and what it measured."""
    kinds = _numbers(reader, "FORCE_PLATFORM:TYPE").astype(int)
    used = [*_numbers(reader, "FORCE_PLATFORM:USED"), len(kinds)][0]
    channels = _numbers(reader, "FORCE_PLATFORM:CHANNEL").astype(int)
    matrices = _numbers(reader, "FORCE_PLATFORM:CAL_MATRIX")
    for number, kind in enumerate(kinds[: int(used)]):
        own = channels.reshape(len(kinds), -1)[number][: 8 if kind == _KISTLER else 6] - 1
        if not (
            1 <= kind <= _CALIBRATED and len(own) >= 6 and ((own >= 0) & (own < len(analog))).all()
        ):
            file.note(
                f"{file.path}: force plate {number + 1}, of type {kind}, was kept as raw channels."
            )
            continue
        values = np.column_stack([analog[i].values for i in own])
        names, stated = [analog[i].name for i in own], [analog[i].unit for i in own]
        if kind == _CALIBRATED:
            values = values @ matrices.reshape(len(kinds), 6, 6)[number]
        elif kind == _KISTLER:
            sums = [part.sum(axis=1) for part in np.split(values, [2, 4], axis=1)]
            values, names = np.column_stack([*sums, values]), ["Fx", "Fy", "Fz", *names]
            stated = stated[:3] + stated
        if stated[0] != "N":
            file.note(
                f"{file.path}: its force plates say {stated[0]!r}; C3D scales them to newtons."
            )
            stated = ["N"] * 3 + [""] * (len(stated) - 3)
        yield (
            own.tolist(),
            [
                Series(
                    f"plate {number + 1}",
                    name,
                    unit,
                    analog[0].times,
                    column,
                    "force" if i < 3 else "other",
                )
                for i, (name, unit, column) in enumerate(zip(names, stated, values.T, strict=True))
            ],
        )


def _analog(reader: Any, times: np.ndarray, values: np.ndarray) -> Iterator[Series]:
    """Vicon describes a channel as `device::output [number of the device, of the channel]`."""
    columns = (
        _texts(reader, f"ANALOG:{key}", len(values)) for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    for index, (name, unit, about, column) in enumerate(zip(*columns, values, strict=False)):
        device = re.fullmatch(r"(.+?)[ \d.]*::.*\[(\d+),\d+\]", about)
        sensor = f"{device[1]} {device[2]}" if device else "analog"
        yield Series(
            sensor,
            name or f"analog {index + 1}",
            unit,
            times,
            column,
            "other" * name.startswith("HighG"),
        )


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
    times = _numbers(reader, "EVENT:TIMES").reshape(-1, 2) @ [60, 1]
    times = times[: int([*_numbers(reader, "EVENT:USED"), len(times)][0])]
    columns = (_texts(reader, f"EVENT:{key}", len(times)) for key in ("CONTEXTS", "LABELS"))
    yield from zip(*columns, times.round(5).tolist(), strict=False)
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
    first_s, found = (int(reader.first_frame) - 1) / float(reader.point_rate), []
    if reader.analog_used:
        values = np.concatenate([analog for _, analog in frames], axis=1)
        times = first_s + np.arange(values.shape[1]) / float(reader.analog_rate)
        analog = list(_analog(reader, times, values))
        plates = list(_plates(file, reader, analog))
        taken = {index for own, _ in plates for index in own}
        found += [series for _, own in plates for series in own]
        found += [series for index, series in enumerate(analog) if index not in taken]
    times = first_s + np.arange(len(frames)) / float(reader.point_rate)
    found += _markers(reader, times, np.stack([points for points, _ in frames], axis=1))
    return [Trial(streams_of(found), events.gait_labels(file, _events(reader)))]
