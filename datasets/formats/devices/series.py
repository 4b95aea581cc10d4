"""Putting a file's channels together into streams."""

import re
from collections.abc import Iterable, Sequence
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
        """Its heading."""
        return Channel(
            self.name, self.quantity or units.quantity_of(self.name, self.unit), self.unit
        )


def endings(count: int) -> list[str]:
    """For the names of an array's columns: x, y and z, or numbers."""
    return {1: [""], 3: ["_x", "_y", "_z"]}.get(count) or [f"_{i + 1}" for i in range(count)]


def columns_of(first: Series) -> list[Series]:
    """One series for each column of one whose values are a table."""
    if first.values.ndim == 1:
        return [first]
    pairs = zip(endings(first.values.shape[1]), first.values.T, strict=True)
    return [replace(first, name=first.name + ending, values=values) for ending, values in pairs]


def plate_name(text: str) -> str:
    """`plate_2` for a force plate that is only known by its maker and number."""
    number = re.search(r"#\s*(\d+)|(?:plate|\bfp)\D{0,2}(\d+)", text, re.IGNORECASE)
    return (
        f"plate {number[1] or number[2]}"
        if number and not re.search("(?i)left|right", text)
        else text
    )


def distinct(names: Iterable[str]) -> list[str]:
    """The same names, with a number after those that were there before."""
    taken: dict[str, None] = {}
    for name in names:
        numbered = (f"{name}_{number}" for number in range(2, len(taken) + 3))
        taken[
            next(own for own in (name, *numbered) if own not in taken) if name in taken else name
        ] = None
    return list(taken)


def _stream(name: str, own: Sequence[Series], epoch_s: float | None) -> Stream:
    times, values = own[0].times, np.column_stack([each.values for each in own]).astype(float)
    values[np.isinf(values)] = np.nan
    kept = np.isfinite(times)
    names = distinct(each.name for each in own)
    channels = tuple(replace(each.channel, name=new) for each, new in zip(own, names, strict=True))
    return Stream(name, times[kept].astype(float), values[kept], channels, epoch_s=epoch_s)


def streams_of(found: Iterable[Series], epoch_s: float | None = None) -> list[Stream]:
    """A stream for each sensor and each of its clocks. Those with an IMU or a load come first."""
    groups: list[list[Series]] = []
    for series in found:
        alike = (g for g in groups if g[0].sensor == series.sensor)
        same = (
            g
            for g in alike
            if g[0].times is series.times
            or np.array_equal(g[0].times, series.times, equal_nan=True)
        )
        if (group := next(same, None)) is None:
            groups.append(group := [])
        group.append(series)
    named = []
    for group in sorted(groups, key=lambda own: all(x.channel.quantity == "other" for x in own)):
        for sensor, columns in by_sensor(
            {i: x.name for i, x in enumerate(group) if x.quantity != "other"}, len(group)
        ).items():
            own = [
                replace(group[i], name=text or group[i].name, quantity=group[i].channel.quantity)
                for i, text in columns.items()
            ]
            named.append((stream_name(sensor or group[0].sensor or UNNAMED), own))
    firsts = dict(reversed(named))
    names = distinct(
        name if firsts[name] is own else f"{name}_{''.join(words_in(own[0].name)[:1])}"
        for name, own in named
    )
    return [_stream(name, own, epoch_s) for name, (_, own) in zip(names, named, strict=True)]


def on_one_clock(streams: Sequence[Stream], epoch_s: float) -> list[Stream]:
    """Streams that each have an epoch of their own, counted from one."""
    return [
        replace(
            s,
            timestamps=(s.timestamps + ((s.epoch_s or epoch_s) - epoch_s)).round(6),
            epoch_s=epoch_s,
        )
        for s in streams
    ]
