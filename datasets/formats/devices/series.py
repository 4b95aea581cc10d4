"""Putting a file's channels together into streams."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.formats.places import UNNAMED, stream_name, words_in
from stridemark.datasets.formats.signal_tables.sensors import by_sensor
from stridemark.datasets.signals import Channel, Stream


@dataclass(frozen=True, eq=False)
class Series:
    """One channel of a `sensor`, as the file calls that. Its name tells its quantity by default."""

    sensor: str
    name: str
    unit: str
    times: np.ndarray
    values: np.ndarray
    quantity: str = ""

    @property
    def channel(self) -> Channel:
        """The channel that describes it, with the quantity worked out if none is stated."""
        return Channel(
            self.name, self.quantity or units.quantity_of(self.name, self.unit), self.unit
        )


def endings(count: int) -> list[str]:
    """The endings for the names of an array's columns: none, x, y and z, or numbers."""
    if count == 1:
        return [""]
    if count == 3:
        return ["_x", "_y", "_z"]
    return [f"_{number}" for number in range(1, count + 1)]


def columns_of(series: Series) -> list[Series]:
    """One series for each column of one whose values are a table."""
    if series.values.ndim == 1:
        return [series]
    pairs = zip(endings(series.values.shape[1]), series.values.T, strict=True)
    return [replace(series, name=series.name + ending, values=values) for ending, values in pairs]


def plate_name(text: str) -> str:
    """`plate_2` for a force plate that is only known by its maker and number."""
    number = re.search(r"#\s*(\d+)|(?:plate|\bfp)\D{0,2}(\d+)", text, re.IGNORECASE)
    if number and not re.search("(?i)left|right", text):
        return f"plate {number[1] or number[2]}"
    return text


def distinct(names: Iterable[str]) -> list[str]:
    """The same names, where one that is already taken gets the lowest free number from 2."""
    taken: dict[str, None] = {}
    for name in names:
        candidate = name
        number = 1
        while candidate in taken:
            number += 1
            candidate = f"{name}_{number}"
        taken[candidate] = None
    return list(taken)


def _stream(name: str, members: Sequence[Series], epoch_s: float | None) -> Stream:
    times = members[0].times
    values = np.column_stack([series.values for series in members]).astype(float)
    values[np.isinf(values)] = np.nan
    is_timed = np.isfinite(times)
    names = distinct(series.name for series in members)
    channels = tuple(
        replace(series.channel, name=distinct_name)
        for series, distinct_name in zip(members, names, strict=True)
    )
    return Stream(name, times[is_timed].astype(float), values[is_timed], channels, epoch_s=epoch_s)


def _share_a_clock(first: Series, second: Series) -> bool:
    return first.times is second.times or np.array_equal(first.times, second.times, equal_nan=True)


def _by_sensor_and_clock(all_series: Iterable[Series]) -> list[list[Series]]:
    groups: list[list[Series]] = []
    for series in all_series:
        for group in groups:
            if group[0].sensor == series.sensor and _share_a_clock(group[0], series):
                group.append(series)
                break
        else:
            groups.append([series])
    return groups


def _has_no_known_quantity(group: list[Series]) -> bool:
    return all(series.channel.quantity == "other" for series in group)


def _split_by_headings(group: list[Series]) -> Iterator[tuple[str, list[Series]]]:
    """A stream's name and its series, for each sensor that a group's headings tell apart."""
    headings = {i: series.name for i, series in enumerate(group) if series.quantity != "other"}
    for sensor, columns in by_sensor(headings, len(group)).items():
        members = []
        for index, short_name in columns.items():
            series = group[index]
            quantity = series.channel.quantity
            members.append(replace(series, name=short_name or series.name, quantity=quantity))
        yield stream_name(sensor or group[0].sensor or UNNAMED), members


def streams_of(all_series: Iterable[Series], epoch_s: float | None = None) -> list[Stream]:
    """A stream for each sensor and each of its clocks. Those with an IMU or a load come first.

    A sensor's further streams are also named after the first word of their first channel.
    """
    names = []
    contents = []
    sensors_seen = set()
    for group in sorted(_by_sensor_and_clock(all_series), key=_has_no_known_quantity):
        for sensor, members in _split_by_headings(group):
            if sensor in sensors_seen:
                first_word = next(iter(words_in(members[0].name)), "")
                names.append(f"{sensor}_{first_word}")
            else:
                names.append(sensor)
            sensors_seen.add(sensor)
            contents.append(members)
    named = zip(distinct(names), contents, strict=True)
    return [_stream(name, members, epoch_s) for name, members in named]


def on_one_clock(streams: Sequence[Stream], epoch_s: float) -> list[Stream]:
    """Count the times of streams that each have an epoch of their own from one epoch."""
    shifted = []
    for stream in streams:
        shift_s = (stream.epoch_s or epoch_s) - epoch_s
        timestamps = (stream.timestamps + shift_s).round(6)
        shifted.append(replace(stream, timestamps=timestamps, epoch_s=epoch_s))
    return shifted
