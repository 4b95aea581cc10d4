"""The app phyphox: a table for each sensor, in an archive, a folder or a workbook."""

import re
from dataclasses import replace

from stridemark.datasets.formats.devices import archives, workbooks
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.places import stream_name
from stridemark.datasets.formats.signal_tables.other_tables import workbook_sheets
from stridemark.datasets.formats.signal_tables.reader import read_table
from stridemark.datasets.formats.signal_tables.table import Profile
from stridemark.datasets.formats.signal_tables.text_table import open_text_table
from stridemark.datasets.signals import Stream

NAME = "phyphox"
_PROFILE = Profile(NAME, units={"time": "s", "acc": "m/s^2", "gyr": "rad/s", "pressure": "hPa"})
_HEADINGS = re.compile(rb'"Time \(s\)"[,;\t]"')


def recognises(file: DeviceFile) -> bool:
    """Whether it has the app's notes on the device, or the headings of older exports."""
    if workbooks.recognises(file):
        return "Metadata Device" in workbook_sheets(file.path, 1)
    inside = archives.members(file)
    starts = (
        archives.member_start(file, name) for key, name in inside.items() if key.endswith(".csv")
    )
    return "meta/device.csv" in inside or (
        archives.is_zip(file) and any(map(_HEADINGS.match, starts))
    )


def _streams(file: DeviceFile, stem: str) -> list[Stream]:
    table = open_text_table(file.path, file.note)
    return read_table(
        table, stream_name(stem), file.hints, file.note, file.scratch, _PROFILE
    ).streams


def _from_the_start(stream: Stream) -> Stream:
    """All tables count from the start of the experiment, however late their first row is."""
    return replace(stream, timestamps=stream.timestamps + (stream.epoch_s or 0), epoch_s=None)


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each table."""
    if workbooks.recognises(file):
        streams = workbooks.streams_in(file, _PROFILE, skipping="Metadata ")
    else:
        inside = archives.members(file)
        names = [name for key, name in inside.items() if re.fullmatch(r"[^/]+\.csv", key)]
        streams = []
        for of_a_table in archives.read_each(file, names, _streams):
            streams += of_a_table
        metadata = [name for key, name in inside.items() if key.startswith("meta/")]
        archives.note_others(file, [*names, *metadata])
    return [Trial([*map(_from_the_start, streams)], time_column="time")]
