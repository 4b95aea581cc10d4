"""Empatica E4: a file for each sensor, with its start and its rate in the first two rows."""

import re
from datetime import UTC, datetime

import numpy as np

from stridemark.datasets.formats.devices import archives, events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, columns_of, on_one_clock, streams_of
from stridemark.datasets.signals import Stream

NAME = "Empatica E4"
_UNITS = {"acc": "1/64 g", "eda": "uS", "bvp": "", "temp": "°C", "hr": "1/min", "ibi": "s"}
_MOMENT = r"(\d{10}\.\d+|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d[.\d]*)"
_OPENING = re.compile(rf"\ufeff?{_MOMENT}(?:, ?\1, ?\1)?\r?\n(\d\d?\.0+)(?:, ?\2, ?\2)?\r?\n")


def recognises(file: DeviceFile) -> bool:
    """Whether it is one such file, or a folder or archive with them."""
    inside = [name for key, name in archives.members(file).items() if key[:-4] in _UNITS]
    starts = [file.opening, *(text.decoded(archives.member_start(file, name)) for name in inside)]
    return any(map(_OPENING.match, starts))


def _moment(cell: str) -> float:
    if "-" in cell:
        return datetime.fromisoformat(cell.strip()).replace(tzinfo=UTC).timestamp()
    return float(cell)


def _streams(file: DeviceFile, stem: str) -> list[Stream]:
    lines = text.lines_of(file)
    first = text.cells_in(lines[0], ",")
    name = (
        "acc"
        if len(first) == 3
        else next((sensor for sensor in _UNITS if sensor in stem.lower()), "value")
    )
    values = text.numbers(file, lines, range(1, len(lines)), ",", [name] * len(first))
    if len(values) < 3:
        raise file.error("holds no samples. Export it again.")
    if name == "ibi":
        times, values = values[:, 0], values[:, 1:]
    else:
        times = np.arange(len(values) - 1) / values[0, 0]
        values = values[1:]
    series = Series(name, name, _UNITS.get(name, ""), times, values)
    return streams_of(columns_of(series), _moment(first[0]))


def read(file: DeviceFile) -> list[Trial]:
    """The presses of its button are events."""
    inside = archives.members(file)
    if not inside:
        return [Trial(_streams(file, file.path.stem))]
    names = [inside[f"{sensor}.csv"] for sensor in _UNITS if f"{sensor}.csv" in inside]
    streams: list[Stream] = []
    for of_a_sensor in archives.read_each(file, names, _streams):
        streams += of_a_sensor
    epoch_s = min((stream.epoch_s or 0 for stream in streams), default=0)
    tag_files = [inside["tags.csv"]] if "tags.csv" in inside else []
    tags_s: list[float] = []
    for lines in archives.read_each(file, tag_files, lambda member, _: text.lines_of(member)):
        tags_s += [_moment(line) - epoch_s for line in lines if line.strip()]
    archives.note_others(file, [*names, *tag_files, inside.get("info.txt")])
    labels = [events.label("events", time_s, time_s, "tag") for time_s in tags_s]
    return [Trial(on_one_clock(streams, epoch_s), labels)]
