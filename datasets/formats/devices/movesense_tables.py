"""The CSV files of Movesense's apps and data logger: a table for each thing that is measured."""

import re

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.formats.devices import movesense
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.signal_tables.reader import read_table
from stridemark.datasets.formats.signal_tables.table import Profile, Table
from stridemark.datasets.formats.signal_tables.text_table import open_text_table

NAME = movesense.NAME
_MARKS = re.compile(
    r'(?im)^"?(# ?device\W+movesense|timestamp_ms\b.*\brelativetime\b|.*\bX: \(.*\bY: \()'
)
_FILE_NAME = re.compile(r"(?i)movesense|(acc|gyro|magn|ecg|imu\d?)_stream|meas_?(acc|gyr|mag|imu)")
_HEADINGS = re.compile(r'(?im)^"?timestamp[^,;\t\n]*[,;\t] ?"?(x|acc|gyr|sample|ecg)')
_KINDS = {"acceleration": "acc", "angular_velocity": "gyr", "magnetic_field": "mag"}
_PREAMBLE_CHARACTERS = 2000
_CLOCK_MS = 2**32
_STEPS_MS = (0.5, 1000)
"""The range of the sensor's periods. A time that counts in smaller steps is in seconds."""


def recognises(file: DeviceFile) -> bool:
    """Whether it has headings that only Movesense writes, or plain ones and a name like its own."""
    opening = file.opening[:_PREAMBLE_CHARACTERS]
    if _MARKS.search(opening):
        return True
    is_named = _FILE_NAME.search(file.path.name) or "movesense" in opening.lower()
    return bool(is_named and _HEADINGS.search(opening))


def _kind_named(text: str) -> str:
    """What the last word for a sensor in a text stands for, as in `log_MeasIMU6_Gyro.csv`."""
    kinds = re.findall(r"(?:(?<![A-Za-z])(?i:acc|gyr|magn)|Acc|Gyr|Magn|Angular)", text)
    return kinds[-1].lower().replace("angular", "gyr")[:3] if kinds else ""


def _name_columns(table: Table) -> None:
    """Give the columns the units of the line `#unit`, and bare axes the name of their sensor."""
    if stated := re.search(r"(?m)^#unit (.*?)[,;\s]*$", table.preamble):
        for column, unit in zip(table.columns, stated[1].split(), strict=False):
            column.unit = column.unit or unit
    named_kind = _kind_named(table.path.name) or _kind_named(table.preamble)
    for index, column in enumerate(table.columns):
        if column.name == "RelativeTime":  # The logger's starting time follows, among the headings.
            for note_column in table.columns[index:]:
                note_column.holds = "ignored"
        kind = _KINDS.get(units.quantity_of_unit(column.unit) or "", named_kind)
        if kind and re.fullmatch(r"(?i)[xyz]:?", column.name):
            column.name = f"{kind}_{column.name[0].lower()}"


def _profile(table: Table, sample: np.ndarray) -> Profile:
    """The sensor's own clock counts milliseconds; some apps write Unix time or seconds instead."""
    times = sample[np.isfinite(sample[:, 0]), 0]
    steps = np.diff(times)
    step = np.median(steps[steps > 0]) if (steps > 0).any() else np.nan
    if _STEPS_MS[0] < step < _STEPS_MS[1] and times[0] < _CLOCK_MS:
        return Profile(NAME, movesense.UNITS | {"time": "ms"})
    return Profile(NAME, movesense.UNITS)


def read(file: DeviceFile) -> list[Trial]:
    """One stream."""
    table = open_text_table(file.path, file.note)
    _name_columns(table)
    signal_file = read_table(table, file.stream, file.hints, file.note, file.scratch, _profile)
    return [Trial(signal_file.streams, time_column=signal_file.time_column)]
