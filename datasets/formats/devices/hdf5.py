"""HDF5: APDM's Opal recordings, and any other whose groups have a time or a rate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stridemark.datasets.errors import listing
from stridemark.datasets.formats.devices import apdm, events, trees
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.signal_tables.table import MOST_WHOLE_BYTES, check_size
from stridemark.datasets.labels import Label
from stridemark.datasets.signals import Stream

NAME = "HDF5"
_LABELS = ("Label 0", "Monitor Label")
_NUMBER_BYTES = 8
_ANNOTATIONS = "Annotations"
"""APDM's table of what was marked, with its times in microseconds since 1970."""
_NEAR_S = 60.0
"""An annotation further than this from the samples is not of this recording."""


def recognises(file: DeviceFile) -> bool:
    """Whether it starts with HDF5's signature."""
    return file.start.startswith(b"\x89HDF\r\n\x1a\n")


def _element_bytes(kind: np.dtype) -> int:
    """What an element takes once its numbers are floats. It may be a record, or an array."""
    if kind.names:
        return max(kind.itemsize, sum(_element_bytes(kind[name]) for name in kind.names))
    if kind.shape:
        return math.prod(kind.shape) * _element_bytes(kind.base)
    return max(_NUMBER_BYTES, kind.itemsize)


def datasets_in(file: DeviceFile, group: Any) -> dict[str, Any]:
    """Every group and array by its path, once they are known to be small and in this file."""
    import h5py

    items: dict[str, Any] = {}

    def add(path: str, item: Any) -> None:
        trees.check_nesting(file.path, path.count("/"))
        items[path] = item

    group.visititems(add)
    arrays = [item for item in items.values() if isinstance(item, h5py.Dataset)]
    groups = [group, *(item for item in items.values() if isinstance(item, h5py.Group))]
    links = (parent.get(name, getlink=True) for parent in groups for name in parent)
    has_outside_data = any(array.external or array.is_virtual for array in arrays)
    if has_outside_data or any(isinstance(link, h5py.ExternalLink) for link in links):
        raise file.error("refers to data in other files. Copy that into it, as h5repack does.")
    size = sum(_element_bytes(array.dtype) * (array.size or 0) for array in arrays)
    check_size(file.path, "bytes once unpacked", size, MOST_WHOLE_BYTES)
    return items


def _tree(file: DeviceFile) -> dict[str, Any]:
    """The file as nested dictionaries, with a group's attributes among its members."""
    import h5py

    with h5py.File(file.path, "r") as root:
        tree = dict(root.attrs)
        for path, item in datasets_in(file, root).items():
            *above, name = path.split("/")
            parent = tree
            for step in above:
                parent = parent[step]
            if "pandas_type" in item.attrs:
                raise file.error("holds tables of pandas. Save them with to_parquet or to_csv.")
            if isinstance(item, h5py.Group):
                parent[name] = dict(item.attrs)
            elif isinstance(item, h5py.Dataset) and item.dtype.names and item.ndim == 1:
                rows = item[()]
                parent[name] = {field: rows[field] for field in item.dtype.names}
            elif isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu":
                unit = _text(item.attrs.get("Units", item.attrs.get("units", "")))
                if unit and "time" not in name.lower():
                    name = f"{name} [{unit}]"
                parent[name] = item[()]
    return tree


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


def _settings(tree: Mapping[str, Any], sensor: trees.Sensor) -> Mapping[str, Any]:
    """An Opal's settings, which are on its group or in one within it."""
    for step in sensor.branch:
        tree = tree[step]
    inner = tree.get("Configuration")
    return {**inner, **tree} if isinstance(inner, Mapping) else tree


def _label(settings: Mapping[str, Any]) -> str:
    """What APDM's software calls a sensor."""
    return next((_text(settings[key]) for key in _LABELS if key in settings), "")


def _calibrated(sensor: trees.Sensor, settings: Mapping[str, Any]) -> trees.Sensor:
    """An Opal under its label, without its raw counts."""
    arrays = {path[-1:]: array for path, array in sensor.arrays.items() if path[0] != "Raw"}
    name = _label(settings) or sensor.branch[-1]
    rate_hz = trees.stated_rate_hz(settings) or sensor.rate_hz
    return replace(sensor, branch=(name,), arrays=arrays, rate_hz=rate_hz)


def _take_annotations(tree: dict[str, Any]) -> list[tuple[float, str]]:
    """Take APDM's annotations out of the tree: each one's Unix time and text."""
    table = tree.get(_ANNOTATIONS)
    if not (isinstance(table, Mapping) and {"Time", "Annotation"} <= table.keys()):
        return []
    del tree[_ANNOTATIONS]
    rows = zip(table["Time"], table["Annotation"], strict=True)
    return [(float(time_us) / 1e6, _text(text).partition("\0")[0]) for time_us, text in rows]


class _Contents(NamedTuple):
    """A file's sensors by trial and name, and what else it holds."""

    trials: dict[str, dict[str, trees.Sensor]]
    is_opal: bool
    annotations: list[tuple[float, str]]
    left_out: list[str]


@lru_cache(maxsize=1)  # Each of its trials is imported by itself.
def _contents(path: Path, rate_hz: float | None, _version: tuple[int, ...]) -> _Contents:
    tree = _tree(DeviceFile(path))
    annotations = _take_annotations(tree)
    sensors = trees.sensors_in(tree, rate_hz)
    settings = {sensor: _settings(tree, sensor) for sensor in sensors}
    if not any(map(_label, settings.values())):
        return _Contents(trees.by_trial(sensors), False, annotations, trees.left_out(tree, sensors))
    opals = [
        _calibrated(sensor, settings[sensor])
        for sensor in sensors
        if sensor.branch[0] != "Processed"
    ]
    return _Contents(trees.by_trial(opals), True, annotations, [])


def _events(
    file: DeviceFile, annotations: list[tuple[float, str]], streams: Sequence[Stream]
) -> list[Label]:
    """The annotations on the streams' clock."""
    epoch_s = streams[0].epoch_s or 0
    last_s = max(stream.timestamps.max(initial=0) for stream in streams)
    labels = []
    far_off = []
    for unix_s, text in annotations:
        time_s = unix_s - epoch_s
        if -_NEAR_S <= time_s <= last_s + _NEAR_S:
            labels.append(events.label("events", time_s, time_s, text))
        else:
            far_off.append(repr(text))
    if far_off:
        file.note(f"{file.path}: left out annotations far from its samples: {listing(far_off, 4)}.")
    return labels


def read(file: DeviceFile) -> Iterator[Trial]:
    """An Opal's stream is named by its label; its raw counts are left out."""
    contents = _contents(file.path, file.hints.rate_hz, trees.version_of(file.path))
    if all(map(file.wants, list(contents.trials)[-1:])):  # The last trial frees the memory.
        _contents.cache_clear()
    if contents.is_opal:
        file.note(f"{file.path}: of APDM's signals, only the calibrated ones were read.")
    trees.note_left_out(file, contents.left_out)
    if not contents.trials:
        raise file.error("is HDF5, but no group has a time or a rate. Give it with --rate-hz.")
    known_units = apdm.UNITS if contents.is_opal else {}
    device = apdm.NAME if contents.is_opal else ""
    for name, sensors in contents.trials.items():
        if file.wants(name):
            streams = trees.streams_in(file, sensors, known_units)
            labels = _events(file, contents.annotations, streams) if streams else []
            yield Trial(streams, labels, name, device=device)


def trial_names(file: DeviceFile) -> list[str]:
    """The names of the trials that `read` gives."""
    return list(_contents(file.path, file.hints.rate_hz, trees.version_of(file.path)).trials)
