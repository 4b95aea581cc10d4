"""The app Sensor Logger: a CSV file for each sensor, alone or in a folder or archive."""

import csv
import re
from dataclasses import replace

from stridemark.datasets.formats.devices import archives, events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import on_one_clock
from stridemark.datasets.formats.places import stream_name
from stridemark.datasets.formats.signal_tables.reader import read_table
from stridemark.datasets.formats.signal_tables.table import Profile
from stridemark.datasets.formats.signal_tables.text_table import open_text_table
from stridemark.datasets.labels import Label
from stridemark.datasets.signals import Stream

NAME = "Sensor Logger"
_HEADINGS = re.compile(rb"(?:\xef\xbb\xbf)?time,seconds_elapsed,")
_UNITS = {"time": "ns", "gyr": "rad/s", "mag": "uT", "pressure": "hPa", "relativeAltitude": "m"}


def _tables(file: DeviceFile) -> dict[str, str]:
    return {
        key: name
        for key, name in archives.members(file).items()
        if re.fullmatch(r"[^/]+\.csv", key)
    }


def recognises(file: DeviceFile) -> bool:
    """Whether the file, or a member named for a phone's sensor, has the app's headings."""
    inside = (
        name
        for key, name in _tables(file).items()
        if re.fullmatch(r"(total|wrist|watch)?(acc|gyr|baro|magn)[a-z]+\.csv", key)
    )
    starts = [file.start, *(archives.member_start(file, name) for name in inside)]
    return any(map(_HEADINGS.match, starts))


def _streams(file: DeviceFile, name: str) -> list[Stream]:
    """Uncalibrated acceleration is in g on some phones, so its unit is left to the data."""
    known = _UNITS if "uncalibrated" in file.path.name.lower() else _UNITS | {"acc": "m/s^2"}
    table = open_text_table(file.path, file.note)
    return read_table(
        table, name, file.hints, file.note, file.scratch, Profile(NAME, units=known)
    ).streams


def _from_the_start(file: DeviceFile, stem: str) -> list[Stream]:
    """A file's streams on the app's own clock, which its annotations count in too."""
    streams = _streams(file, stream_name(stem))
    elapsed_s = float(file.opening.split("\n")[1].split(",")[1])
    return [on_one_clock([s], (s.epoch_s or 0) - elapsed_s)[0] for s in streams]


def _annotations(file: DeviceFile, _: str) -> list[Label]:
    rows = csv.DictReader(line + "\n" for line in text.lines_of(file))
    timed = ((float(row["seconds_elapsed"]), row["text"] or "") for row in rows)
    return [events.label("events", time_s, time_s, name) for time_s, name in timed]


def read(file: DeviceFile) -> list[Trial]:
    """The acceleration that includes gravity comes first, so that engines take it."""
    inside = _tables(file)
    if not inside:
        return [Trial(_streams(file, file.stream), time_column="time")]
    notes = inside.pop("annotation.csv", None)
    about = inside.pop("metadata.csv", None)
    names = [
        inside[key] for key in sorted(inside, key=lambda key: (not key.startswith("total"), key))
    ]
    streams: list[Stream] = []
    for of_a_sensor in archives.read_each(file, names, _from_the_start):
        streams += of_a_sensor
    labels: list[Label] = []
    for annotations in archives.read_each(file, [notes] if notes else [], _annotations):
        labels += annotations
    archives.note_others(file, [*names, notes, about])
    epoch_s = streams[0].epoch_s if streams else None
    return [Trial([replace(s, epoch_s=epoch_s) for s in streams], labels, time_column="time")]
