"""Movesense's JSON: packets of samples, however an app or its data logger wraps them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stridemark.datasets.errors import listing
from stridemark.datasets.formats.devices import json_files
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, columns_of, streams_of

NAME = "Movesense"
UNITS = {"acc": "m/s^2", "gyr": "deg/s", "mag": "uT"}
_ARRAYS = {"arrayacc": "acc", "arraygyro": "gyr", "arraymagn": "mag", "samples": "ecg"}
_STAMPS = ("timestamp", "timestamp_ms")
_VECTORS = re.compile(r'"Array(Acc|Gyro|Magn)"\s*:', re.IGNORECASE)
_ECG = re.compile(r'(?is)"(meas/?)?ecg[^"]*"\s*:.*?"Samples"\s*:')
_SERIAL = re.compile(r"\d{12}")
_CLOCK_MS = 2**32
"""The sensor's clock starts again after this long."""
_LOST = 1.5
"""Packets this many times further apart than usual have lost ones between them."""


class _Packet(NamedTuple):
    """Some samples, and the time of the first."""

    time_ms: float
    samples: list[Any]


def recognises(file: DeviceFile) -> bool:
    """Whether it is JSON with the sensor's names for its arrays."""
    if not json_files.is_json(file) or '"timestamp' not in file.opening.lower():
        return False
    return bool(_VECTORS.search(file.opening) or _ECG.search(file.opening))


def _objects(node: Any, serial: str = "", key: str = "") -> Iterator[tuple[str, str, Any]]:
    """Each object in a document, with the serial number and the key that it is under."""
    if isinstance(node, list):
        for item in node:
            yield from _objects(item, serial, key)
    elif isinstance(node, dict):
        for name, value in node.items():
            if re.search("(?i)uri|seri", name) and (number := _SERIAL.search(str(value))):
                serial = number[0]
        yield serial, key, node
        for name, value in node.items():
            if not name.lower().startswith("array"):
                yield from _objects(value, serial, name)


def _packets(file: DeviceFile) -> dict[tuple[str, str], list[_Packet]]:
    """The packets of each sensor and each thing that it measures."""
    packets = defaultdict(list)
    unread = set()
    untimed_count = 0
    for serial, key, node in _objects(json_files.document_in(file)):
        fields = {name.lower(): value for name, value in node.items()}
        time_ms = next((fields[name] for name in _STAMPS if name in fields), None)
        arrays = {kind: fields[name] for name, kind in _ARRAYS.items() if fields.get(name)}
        if time_ms is None:
            untimed_count += bool(arrays.keys() & UNITS.keys())
        if not arrays and (time_ms is not None or "rrdata" in fields):
            unread.add(key or "others")
        if time_ms is None:
            continue
        for kind, samples in arrays.items():
            if isinstance(samples, dict):  # The logger names its ECG once more.
                samples = next(iter(samples.values()))
            if kind in UNITS:
                samples = [[sample.get(axis) for axis in "xyz"] for sample in samples]
            packets[serial, kind].append(_Packet(float(time_ms), samples))
    if unread:
        file.note(f"{file.path}: left out its packets of {listing(sorted(unread), 5)}.")
    if untimed_count:
        file.note(f"{file.path}: left out {untimed_count:,} of its packets, which have no time.")
    return packets


def _times(file: DeviceFile, packets: list[_Packet]) -> np.ndarray:
    """Each sample's time in seconds.

    A packet's samples are spread up to the next packet. Before a gap, and at the end, they keep
    the usual pace.
    """
    starts_s = np.unwrap([packet.time_ms for packet in packets], period=_CLOCK_MS) / 1000
    counts = np.array([len(packet.samples) for packet in packets])
    steps_s = np.diff(starts_s) / counts[:-1]
    if (steps_s > 0).any():
        usual_s = float(np.median(steps_s[steps_s > 0]))
    elif file.hints.rate_hz:
        usual_s = 1 / file.hints.rate_hz
    else:
        raise file.error("has only one time, which shows no rate. Give it with --rate-hz.")
    is_next = (steps_s > 0) & (steps_s < _LOST * usual_s)
    if is_next.any():
        usual_s = float(steps_s[is_next].mean())
    steps_s = np.append(np.where(is_next, steps_s, usual_s), usual_s)
    place_in_packet = np.concatenate([np.arange(count) for count in counts])
    return np.repeat(starts_s, counts) + place_in_packet * np.repeat(steps_s, counts)


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each sensor and clock. Time counts from the first sample."""
    packets = _packets(file)
    are_several = len({serial for serial, _ in packets}) > 1
    series = []
    for (serial, kind), of_a_kind in packets.items():
        values = np.array([row for packet in of_a_kind for row in packet.samples], dtype=float)
        sensor = f"sensor {serial}" if are_several else ""
        series += columns_of(
            Series(sensor, kind, UNITS.get(kind, ""), _times(file, of_a_kind), values)
        )
    if are_several:
        file.note(f"{file.path}: each sensor has its own clock, and starts at 0 s. Sync them.")
    starts_s: dict[str, float] = {}
    for channel in series:
        starts_s[channel.sensor] = min(channel.times.min(), starts_s.get(channel.sensor, np.inf))
    series = [
        replace(channel, times=(channel.times - starts_s[channel.sensor]).round(6))
        for channel in series
    ]
    return [Trial(streams_of(series), time_column="Timestamp")]
