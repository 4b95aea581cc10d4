"""Signals in nested groups of arrays, as HDF5 and MAT files hold them."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.errors import listing
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.devices.series import Series, columns_of, streams_of
from stridemark.datasets.formats.signal_tables import timebase
from stridemark.datasets.formats.signal_tables.cells import column_headed
from stridemark.datasets.formats.signal_tables.table import MOST_COLUMNS, Table, check_size
from stridemark.datasets.signals import Stream

Tree = Mapping[str, Any]
Branch = tuple[str, ...]
_TIME = re.compile(r"t|ts|(unix[ _]?)?time[ _]?(stamps?)?([ _][mun]?s)?", re.IGNORECASE)
_RATE = re.compile(r"fs|rate(_hz)?|sampl\w*[ _]?(rate|freq\w*)(_hz)?", re.IGNORECASE)
_TRIAL = re.compile(r"(trial|test|recording|session|run|walk|subject)s?[ _-]?\d+", re.IGNORECASE)
_MOST_LEVELS = 100


def check_nesting(path: Path, levels: int) -> None:
    """Refuse a file whose groups lie too deep within each other."""
    check_size(path, "levels of nesting", levels, _MOST_LEVELS)


def version_of(path: Path) -> tuple[int, ...]:
    """What changes when a file does, so that its trials can share one reading of it."""
    status = path.stat()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


def groups_in(tree: Tree) -> dict[str, Tree]:
    """The members of a group that are groups themselves."""
    return {name: member for name, member in tree.items() if isinstance(member, Mapping)}


def arrays_in(tree: Tree, above: Branch = ()) -> Iterator[tuple[Branch, np.ndarray]]:
    """Each array of numbers with its path, its longest side first."""
    for name, value in tree.items():
        if isinstance(value, Mapping):
            yield from arrays_in(value, (*above, name))
        elif (
            isinstance(value, np.ndarray | float | int | np.number)
            and np.asarray(value).dtype.kind in "fiu"
            and np.ndim(value) <= 2
        ):
            array = np.squeeze(value)
            if array.ndim == 2 and len(array) < array.shape[1]:
                array = array.T
            yield (*above, name), array


def _named(tree: Tree, pattern: re.Pattern[str]) -> str | None:
    return next((name for name in tree if pattern.fullmatch(name)), None)


def stated_rate_hz(tree: Tree) -> float | None:
    """The rate that a group itself gives."""
    value = tree.get(_named(tree, _RATE) or "", ())
    if np.size(value) == 1 and np.asarray(value).dtype.kind in "fiu":
        return float(np.ravel(value)[0])
    return None


@dataclass(frozen=True, eq=False)
class Sensor:
    """A group with a time or a rate, and the arrays of its length that it holds."""

    branch: Branch
    stamps: np.ndarray | None
    time_name: str
    rate_hz: float | None
    arrays: dict[Branch, np.ndarray]

    @property
    def trial(self) -> Branch:
        """Its path, up to the last group that is numbered like a trial."""
        ends = [i + 1 for i, name in enumerate(self.branch) if _TRIAL.fullmatch(name)]
        return self.branch[: max(ends, default=0)]


def _paths_taken(sensors: list[Sensor]) -> set[Branch]:
    """The whole paths of some sensors' arrays and times."""
    taken = set()
    for sensor in sensors:
        for path in (*sensor.arrays, (sensor.time_name,)):
            taken.add((*sensor.branch, *path))
    return taken


def sensors_in(tree: Tree, rate_hz: float | None = None, branch: Branch = ()) -> list[Sensor]:
    """A group's arrays go by the nearest time above them; without one, by the nearest rate."""
    rate_hz = stated_rate_hz(tree) or rate_hz
    time_name = _named(tree, _TIME)
    arrays = {
        path: array
        for path, array in arrays_in(tree)
        if array.ndim and len(array) > 1 and array.size <= len(array) * MOST_COLUMNS
    }
    stamps = arrays.pop((time_name or "",), None)
    inherited_hz = rate_hz if stamps is None else None
    inner: list[Sensor] = []
    for name, group in groups_in(tree).items():
        inner += sensors_in(group, inherited_hz, (*branch, name))
    taken = _paths_taken(inner)
    arrays = {path: array for path, array in arrays.items() if (*branch, *path) not in taken}
    if stamps is None:
        arrays = {path: array for path, array in arrays.items() if len(path) == 1}
    length = len(stamps) if stamps is not None else max(map(len, arrays.values()), default=0)
    arrays = {path: array for path, array in arrays.items() if len(array) == length}
    if arrays and (stamps is not None or rate_hz):
        return [Sensor(branch, stamps, time_name or "", rate_hz, arrays), *inner]
    return inner


def left_out(tree: Tree, sensors: list[Sensor]) -> list[str]:
    """The arrays that belong to no sensor."""
    taken = _paths_taken(sensors)
    return [
        "/".join(path) for path, array in arrays_in(tree) if array.size > 9 and path not in taken
    ]


def note_left_out(file: DeviceFile, paths: list[str]) -> None:
    """Say which arrays belong to no sensor."""
    if paths:
        file.note(f"{file.path}: left out {listing(paths, 4)}, which have no time of their own.")


def _times(file: DeviceFile, sensor: Sensor) -> timebase.Timebase:
    column = column_headed(sensor.time_name)
    rate_hz = file.hints.rate_hz or sensor.rate_hz
    table = Table(file.path, [column], iter(()))
    if sensor.stamps is None:
        return timebase.evenly(table, len(next(iter(sensor.arrays.values()))), rate_hz)
    unit = file.hints.units.get("time") or column.unit
    stamps = sensor.stamps.astype(float).ravel()
    return timebase.from_column(table, 0, stamps, unit, rate_hz, file.note)


def streams_in(
    file: DeviceFile, sensors: Mapping[str, Sensor], known: Mapping[str, str]
) -> list[Stream]:
    """A stream for each named sensor, on one clock. `known` has a unit for some quantities."""
    bases = {name: _times(file, sensor) for name, sensor in sensors.items()}
    epoch_s = min((base.epoch_s for base in bases.values() if base.epoch_s), default=None)
    series = []
    for name, sensor in sensors.items():
        base = bases[name]
        shift_s = base.epoch_s - epoch_s if base.epoch_s and epoch_s else 0
        times = (base.seconds + shift_s).round(6)
        if sensor.rate_hz != file.hints.rate_hz:
            file.states_rate(sensor.rate_hz, times, name)
        for path, values in sensor.arrays.items():
            column = column_headed(" ".join(path))
            unit = column.unit or known.get(units.quantity_of(column.name, ""), "")
            series += columns_of(Series(name, column.name, unit, times, values))
    return streams_of(series, epoch_s)


def by_trial(sensors: list[Sensor]) -> dict[str, dict[str, Sensor]]:
    """Each trial's sensors by their names. Only what tells the trials apart names them."""
    trials = list(dict.fromkeys(sensor.trial for sensor in sensors))
    shared = 0
    while (
        all(len(path) > shared and path[shared] == trials[0][shared] for path in trials) and trials
    ):
        shared += 1
    grouped: dict[str, dict[str, Sensor]] = {}
    last_names = Counter((sensor.trial, sensor.branch[-1:]) for sensor in sensors)
    for sensor in sensors:
        within_trial = sensor.branch[len(sensor.trial) :]
        is_twin = last_names[sensor.trial, sensor.branch[-1:]] > 1
        name = " ".join(within_trial if is_twin else within_trial[-1:])
        trial_name = "-".join(sensor.trial[shared:])
        grouped.setdefault(trial_name, {})[name] = sensor
    return grouped
