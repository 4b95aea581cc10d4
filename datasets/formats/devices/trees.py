"""Signals in nested groups of arrays, as HDF5 and MAT files hold them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.errors import listing
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.devices.series import Series, columns_of, streams_of
from stridemark.datasets.formats.signal_tables import timebase
from stridemark.datasets.formats.signal_tables.cells import column_headed
from stridemark.datasets.formats.signal_tables.table import MOST_COLUMNS, Table
from stridemark.datasets.signals import Stream

Tree = Mapping[str, Any]
Branch = tuple[str, ...]
_TIME = re.compile(r"t|ts|(unix[ _]?)?time[ _]?(stamps?)?([ _][mun]?s)?", re.IGNORECASE)
_RATE = re.compile(r"fs|rate(_hz)?|sampl\w*[ _]?(rate|freq\w*)(_hz)?", re.IGNORECASE)
_TRIAL = re.compile(r"(trial|test|recording|session|run|walk|subject)s?[ _-]?\d+", re.IGNORECASE)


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
            yield (
                (*above, name),
                array.T if array.ndim == 2 and len(array) < array.shape[1] else array,
            )


def _named(tree: Tree, pattern: re.Pattern[str]) -> str | None:
    return next((name for name in tree if pattern.fullmatch(name)), None)


def _rate_hz(tree: Tree) -> float | None:
    value = tree.get(_named(tree, _RATE) or "", ())
    return (
        float(np.ravel(value)[0])
        if np.size(value) == 1 and np.asarray(value).dtype.kind in "fiu"
        else None
    )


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


def sensors_in(tree: Tree, rate_hz: float | None = None, branch: Branch = ()) -> list[Sensor]:
    """A group's arrays go by the nearest time above them; without one, by the nearest rate."""
    rate_hz, time_name = _rate_hz(tree) or rate_hz, _named(tree, _TIME)
    groups = {name: own for name, own in tree.items() if isinstance(own, Mapping)}
    arrays = {
        path: x
        for path, x in arrays_in(tree)
        if x.ndim and len(x) > 1 and x.size <= len(x) * MOST_COLUMNS
    }
    stamps = arrays.pop((time_name or "",), None)
    inner = [
        x
        for name, own in groups.items()
        for x in sensors_in(own, None if stamps is not None else rate_hz, (*branch, name))
    ]
    taken = {
        (*x.branch, *path)[len(branch) :] for x in inner for path in (*x.arrays, (x.time_name,))
    }
    arrays = {
        path: x
        for path, x in arrays.items()
        if path not in taken and (stamps is not None or len(path) == 1)
    }
    length = len(stamps) if stamps is not None else max(map(len, arrays.values()), default=0)
    arrays = {path: x for path, x in arrays.items() if len(x) == length}
    is_sensor = arrays and (stamps is not None or rate_hz)
    return [Sensor(branch, stamps, time_name or "", rate_hz, arrays)] * bool(is_sensor) + inner


def note_the_rest(file: DeviceFile, tree: Tree, sensors: list[Sensor]) -> None:
    """Say which arrays belong to no sensor."""
    taken = {(*x.branch, *path) for x in sensors for path in (*x.arrays, (x.time_name,))}
    if rest := ["/".join(path) for path, x in arrays_in(tree) if x.size > 9 and path not in taken]:
        file.note(f"{file.path}: left out {listing(rest, 4)}, which have no time of their own.")


def _times(file: DeviceFile, sensor: Sensor) -> timebase.Timebase:
    column, rate_hz = column_headed(sensor.time_name), file.hints.rate_hz or sensor.rate_hz
    table = Table(file.path, [column], iter(()))
    if sensor.stamps is None:
        return timebase.evenly(table, len(next(iter(sensor.arrays.values()))), rate_hz)
    unit = file.hints.units.get("time") or column.unit
    return timebase.from_column(
        table, 0, sensor.stamps.astype(float).ravel(), unit, rate_hz, file.note
    )


def streams_in(
    file: DeviceFile, sensors: Mapping[str, Sensor], known: Mapping[str, str]
) -> list[Stream]:
    """A stream for each named sensor, on one clock. `known` has a unit for some quantities."""
    bases = {name: _times(file, sensor) for name, sensor in sensors.items()}
    epoch_s = min((base.epoch_s for base in bases.values() if base.epoch_s), default=None)
    found = []
    for name, sensor in sensors.items():
        own_s = bases[name].epoch_s
        times = (bases[name].seconds + (own_s - epoch_s if own_s and epoch_s else 0)).round(6)
        for path, values in sensor.arrays.items():
            column = column_headed(" ".join(path))
            unit = column.unit or known.get(units.quantity_of(column.name, ""), "")
            found += columns_of(Series(name, column.name, unit, times, values))
    return streams_of(found, epoch_s)


def by_trial(sensors: list[Sensor]) -> dict[str, dict[str, Sensor]]:
    """Each trial's sensors by their names. Only what tells the trials apart names them."""
    trials = list(dict.fromkeys(sensor.trial for sensor in sensors))
    shared = 0
    while all(len(own) > shared and own[shared] == trials[0][shared] for own in trials) and trials:
        shared += 1
    found: dict[str, dict[str, Sensor]] = {}
    for sensor in sensors:
        own = found.setdefault("-".join(sensor.trial[shared:]), {})
        inner = sensor.branch[len(sensor.trial) :]
        short = " ".join(inner[-1:])
        is_twin = (
            sum(x.trial == sensor.trial and x.branch[-1:] == sensor.branch[-1:] for x in sensors)
            > 1
        )
        own[" ".join(inner) if is_twin else short] = sensor
    return found
