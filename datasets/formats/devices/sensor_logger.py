"""The app Sensor Logger: a CSV file for each sensor, alone, in a folder or archive, or as JSON."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.devices import archives, events, json_files, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import on_one_clock
from stridemark.datasets.formats.places import stream_name
from stridemark.datasets.formats.signal_tables.reader import read_table
from stridemark.datasets.formats.signal_tables.table import Profile, Table
from stridemark.datasets.formats.signal_tables.text_table import open_text_table
from stridemark.datasets.labels import Label
from stridemark.datasets.signals import Stream

NAME = "Sensor Logger"
_HEADINGS = re.compile(r'\ufeff?"?time"?[,;\t] ?"?seconds_elapsed"?[,;\t]')
_CLOCKS = ("time", "seconds_elapsed")
_UNITS = {"time": "ns", "gyr": "rad/s", "mag": "uT", "pressure": "hPa", "relativeAltitude": "m"}
_MOST_GRAVITY_G = 3
"""Gravity is 1 in g and 9.8 in m/s^2."""
_MOST_AIR_KPA = 200
"""The air's pressure is about 100 in kPa and 1,000 in hPa."""
Row = dict[str, Any]


def _tables(file: DeviceFile) -> dict[str, str]:
    return {
        key: name
        for key, name in archives.members(file).items()
        if re.fullmatch(r"[^/]+\.csv", key)
    }


def _is_json(file: DeviceFile) -> bool:
    keys = ("sensor", *_CLOCKS)
    return json_files.is_json(file) and all(f'"{key}"' in file.opening for key in keys)


def recognises(file: DeviceFile) -> bool:
    """Whether the file, or a member named for a sensor, has the app's headings or keys."""
    inside = (
        name
        for key, name in _tables(file).items()
        if re.fullmatch(r"(total|watch)*(acc|gyr|baro|magn|wrist|head)[a-z]+\.csv", key)
    )
    starts = [file.opening, *(text.decoded(archives.member_start(file, name)) for name in inside)]
    return any(map(_HEADINGS.match, starts)) or _is_json(file)


def _size(table: Table, sample: np.ndarray, headings: list[str]) -> float:
    """The usual length of the vector in some columns; NaN if the table lacks one."""
    if not set(headings) <= set(table.headings):
        return np.nan
    columns = [table.headings.index(heading) for heading in headings]
    return float(np.nanmedian(np.linalg.norm(sample[:, columns], axis=1)))


def _profile(
    file: DeviceFile, is_standardised: bool | None, table: Table, sample: np.ndarray
) -> Profile:
    """A sensor's units, some of which depend on the app's setting "Standardise Units & Frames".

    A watch's gravity is in the unit of its acceleration, and so shows it. Headphones' gravity is
    always in m/s^2. Uncalibrated acceleration shows gravity itself, so it is left to the data.
    """
    name = table.path.name.lower()
    units = dict(_UNITS)
    gravity = _size(table, sample, ["gravityX", "gravityY", "gravityZ"])
    is_headphone = "headphone" in name or "devicelocation" in table.headings
    if gravity > 0 and not is_headphone:
        units["acc"] = "g" if gravity < _MOST_GRAVITY_G else "m/s^2"
    elif "accelerationX" in table.headings:
        units["acc"] = "m/s^2" if is_standardised else "g"
        if is_standardised is None and not file.hints.unit_for("accelerationX", "acceleration"):
            file.note(
                f"{table.path}: its acceleration was read as g, the app's default. If Standardise "
                "Units was on, give --unit acc=m/s^2."
            )
    elif "uncalibrated" not in name:
        units["acc"] = "m/s^2"
    if _size(table, sample, ["pressure"]) < _MOST_AIR_KPA:
        units["pressure"] = "kPa"
    return Profile(NAME, units=units)


def _streams(
    file: DeviceFile, table: Table, name: str, is_standardised: bool | None
) -> list[Stream]:
    profile = partial(_profile, file, is_standardised)
    streams = read_table(table, name, file.hints, file.note, file.scratch, profile).streams
    return [_without_loads(stream) for stream in streams]


def _without_loads(stream: Stream) -> Stream:
    """The only pressure that the app records is the air's."""
    channels = tuple(
        replace(channel, quantity="other") if channel.quantity == "pressure" else channel
        for channel in stream.channels
    )
    return replace(stream, channels=channels)


def _rows(lines: list[str]) -> Iterable[Row]:
    return csv.DictReader((line + "\n" for line in lines), delimiter=text.separator_of(lines[0]))


def _number(row: Row, key: str) -> float | None:
    try:
        return float(str(row.get(key)).replace(",", "."))
    except ValueError:
        return None


def _from_the_start(streams: list[Stream], rows: Iterable[Row]) -> list[Stream]:
    """A sensor's streams on the app's own clock, which its annotations count in too."""
    for row in rows:
        time_ns = _number(row, "time")
        elapsed_s = _number(row, "seconds_elapsed")
        if time_ns is not None and elapsed_s is not None:
            return on_one_clock(streams, time_ns / 1e9 - elapsed_s)
    return streams


def _member(is_standardised: bool | None, file: DeviceFile, stem: str) -> list[Stream]:
    table = open_text_table(file.path, file.note)
    streams = _streams(file, table, stream_name(stem), is_standardised)
    return _from_the_start(streams, _rows(file.opening.split("\n")))


def _annotations(file: DeviceFile, rows: Iterable[Row]) -> list[Label]:
    labels = []
    for row in rows:
        name = str(row.get("text") or "")
        if (time_s := _number(row, "seconds_elapsed")) is None:
            file.note(f"{file.path}: left out the annotation {name!r}, which has no time.")
        else:
            labels.append(events.label("events", time_s, time_s, name))
    return labels


def _is_standardised(metadata: Iterable[Row]) -> bool | None:
    for row in metadata:
        if "standardisation" in row:
            return str(row["standardisation"]).lower() == "true"
    return None


def _in_order(sensors: Iterable[str]) -> list[str]:
    """The acceleration that includes gravity comes first, so that engines take it."""
    return sorted(sensors, key=lambda name: (not name.lower().startswith("total"), name.lower()))


def _trial(streams: list[Stream], labels: list[Label]) -> Trial:
    epoch_s = streams[0].epoch_s if streams else None
    streams = [replace(stream, epoch_s=epoch_s) for stream in streams]
    return Trial(streams, labels, time_column="time")


def _member_rows(file: DeviceFile, name: str | None) -> list[Row]:
    rows: list[Row] = []
    names = [name] if name else []
    for lines in archives.read_each(file, names, lambda member, _: text.lines_of(member)):
        rows += _rows(lines)
    return rows


def _from_tables(file: DeviceFile, inside: dict[str, str]) -> Trial:
    notes = inside.pop("annotation.csv", None)
    about = inside.pop("metadata.csv", None)
    read_member = partial(_member, _is_standardised(_member_rows(file, about)))
    names = [inside[key] for key in _in_order(inside)]
    streams: list[Stream] = []
    for of_a_sensor in archives.read_each(file, names, read_member):
        streams += of_a_sensor
    labels = _annotations(file, _member_rows(file, notes))
    archives.note_others(file, [*names, notes, about])
    return _trial(streams, labels)


def _as_csv(rows: list[Row]) -> bytes:
    """A sensor's readings as the table that the app would have written."""
    headings = dict.fromkeys([*_CLOCKS, *(key for row in rows for key in row)])
    content = io.StringIO()
    writer = csv.DictWriter(content, list(headings), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return content.getvalue().encode()


def _from_json(file: DeviceFile) -> Trial:
    """The file is one list of all sensors' readings, each of which names its sensor."""
    readings: dict[str, list[Row]] = defaultdict(list)
    for row in json_files.document_in(file):
        sensor = str(row.pop("sensor", "sensor"))
        readings[sensor].append(row)
    labels = _annotations(file, readings.pop("Annotation", []))
    is_standardised = _is_standardised(readings.pop("Metadata", []))
    streams = []
    for sensor in _in_order(readings):
        blocks = iter([_as_csv(readings[sensor])])
        try:
            table = open_text_table(file.path / sensor.replace("/", " "), file.note, blocks)
            of_a_sensor = _streams(file, table, stream_name(sensor), is_standardised)
        except StridemarkError as error:
            file.note(archives.skipped(error))
        else:
            streams += _from_the_start(of_a_sensor, readings[sensor])
    return _trial(streams, labels)


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each sensor, and the annotations as events."""
    if _is_json(file):
        return [_from_json(file)]
    if inside := _tables(file):
        return [_from_tables(file, inside)]
    table = open_text_table(file.path, file.note)
    return [Trial(_streams(file, table, file.stream, None), time_column="time")]
