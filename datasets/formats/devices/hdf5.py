"""HDF5: APDM's Opal recordings, and any other whose groups have a time or a rate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stridemark.datasets.formats.devices import apdm, trees
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.signal_tables.table import MOST_WHOLE_BYTES, check_size

NAME = "HDF5"
_LABELS = ("Label 0", "Monitor Label")


def recognises(file: DeviceFile) -> bool:
    """Whether it starts with HDF5's signature."""
    return file.start.startswith(b"\x89HDF\r\n\x1a\n")


def datasets_in(file: DeviceFile, group: Any) -> dict[str, Any]:
    """Every group and array by its path, once they are known to be small and in this file."""
    import h5py

    items: dict[str, Any] = {}
    group.visititems(items.__setitem__)
    arrays = [item for item in items.values() if isinstance(item, h5py.Dataset)]
    groups = [group, *(item for item in items.values() if isinstance(item, h5py.Group))]
    links = (parent.get(name, getlink=True) for parent in groups for name in parent)
    has_outside_data = any(array.external or array.is_virtual for array in arrays)
    if has_outside_data or any(isinstance(link, h5py.ExternalLink) for link in links):
        raise file.error("refers to data in other files. Copy that into it, as h5repack does.")
    size = sum(8 * (array.size or 0) for array in arrays)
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
                parent[name] = {field: item[field] for field in item.dtype.names}
            elif isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu":
                unit = _text(item.attrs.get("Units", item.attrs.get("units", "")))
                if unit and "time" not in name.lower():
                    name = f"{name} [{unit}]"
                parent[name] = item[()]
    return tree


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


def _label(tree: Mapping[str, Any], sensor: trees.Sensor) -> str:
    """What APDM's software calls a sensor."""
    for step in sensor.branch:
        tree = tree[step]
    places = (tree, tree.get("Configuration", {}))
    return next((_text(place[key]) for place in places for key in _LABELS if key in place), "")


def _calibrated(sensor: trees.Sensor, label: str) -> trees.Sensor:
    """An Opal under its label, without its raw counts."""
    arrays = {path[-1:]: array for path, array in sensor.arrays.items() if path[0] != "Raw"}
    return replace(sensor, branch=(label or sensor.branch[-1],), arrays=arrays)


def read(file: DeviceFile) -> list[Trial]:
    """An Opal's stream is named by its label; its raw counts are left out."""
    tree = _tree(file)
    sensors = trees.sensors_in(tree, file.hints.rate_hz)
    labels = {sensor: _label(tree, sensor) for sensor in sensors}
    if is_opal := any(labels.values()):
        sensors = [
            _calibrated(sensor, labels[sensor])
            for sensor in sensors
            if sensor.branch[0] != "Processed"
        ]
        file.note(f"{file.path}: of APDM's file, only the calibrated signals were read.")
    else:
        trees.note_the_rest(file, tree, sensors)
    if not sensors:
        raise file.error("is HDF5, but no group has a time or a rate. Give it with --rate-hz.")
    known_units = apdm.UNITS if is_opal else {}
    device = apdm.NAME if is_opal else ""
    return [
        Trial(trees.streams_in(file, of_a_trial, known_units), name=name, device=device)
        for name, of_a_trial in trees.by_trial(sensors).items()
    ]


def trial_names(file: DeviceFile) -> list[str]:
    """The names of the trials that `read` gives."""
    return list(trees.by_trial(trees.sensors_in(_tree(file), file.hints.rate_hz)))
