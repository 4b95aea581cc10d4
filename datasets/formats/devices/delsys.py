"""The CSV exports of Delsys EMGworks and Trigno Discover, whose channels each have a rate."""

import re
from collections.abc import Iterator

import numpy as np

from stridemark.datasets.formats.devices import events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series
from stridemark.datasets.formats.signal_tables.cells import column_headed, kind_of
from stridemark.datasets.formats.signal_tables.layout import filled_width
from stridemark.datasets.formats.signal_tables.table import MOST_COLUMNS
from stridemark.datasets.labels import Label

NAME = "Delsys Trigno"
_EMGWORKS = re.compile(r'(?m)^"?X ?\[s\]"?[,;\t]')
_LINES_UNDER_RATES = 3


def recognises(file: DeviceFile) -> bool:
    """Whether it has EMGworks's time columns, or Discover's first line."""
    return bool(_EMGWORKS.search(file.opening) or re.match('"?Application:.*Trigno', file.opening))


def _emgworks(file: DeviceFile, lines: list[str]) -> Iterator[Series]:
    """Headings such as `Sensor 1: ACC.X 1`. The units are in the lines above, if anywhere."""
    heading_line = next(i for i, line in enumerate(lines) if _EMGWORKS.match(line))
    separator = text.separator_of(lines[heading_line])
    preamble = "\n".join(lines[:heading_line])
    stated = dict(re.findall(r"Label: (.*?) Sampling frequency:.*? Unit: (.*?) Domain", preamble))
    rates = dict(re.findall(r"Label: (.*?) Sampling frequency: *(\S+)", preamble))
    headings = text.headings_in(lines[heading_line], separator)
    values = text.numbers(file, lines, range(heading_line + 1, len(lines)), separator, headings)
    times = values[:, 0]
    is_padding = np.zeros(len(times), dtype=bool)
    for heading, column in zip(headings, values.T, strict=True):
        if re.fullmatch(r"X ?\[s\]", heading):
            latest = np.fmax.accumulate(column)  # A slower channel's tail may be filled with zeros.
            is_padding = column <= np.r_[np.nan, latest[:-1]]
            times = np.where(is_padding, np.nan, column)
            continue
        sensor, _, rest = heading.rpartition(": ")
        channel = column_headed(rest)
        unit = stated.get(heading) or ("" if channel.unit == "IM" else channel.unit)
        name = re.sub(r" \d+( \(IM\))?$", "", channel.name)
        file.states_rate(text.number_in("^", rates.get(heading, "")), times, sensor)
        yield Series(sensor, name, unit, times, np.where(is_padding, np.nan, column))


def _rate_line(lines: list[str]) -> int:
    return next(
        i for i, line in enumerate(lines) if re.search(r"\d Hz", line) and "mode" not in line
    )


def _marker_headings(lines: list[str]) -> tuple[int, dict[str, int]]:
    """The line that heads Discover's markers, which stand beside the samples, and their columns."""
    for number, line in enumerate(lines[: _rate_line(lines) + _LINES_UNDER_RATES + 1]):
        cells = text.cells_in(line.lower(), text.separator_of(line))
        if "type" in cells and "time (s)" in cells[cells.index("type") :]:
            first = cells.index("type")
            columns = list(enumerate(cells))[first:]
            return number, {cell: index for index, cell in reversed(columns)}
    return 0, {}


def _markers(file: DeviceFile, lines: list[str]) -> list[Label]:
    """Each marker is an event, named by its label or else by its name."""
    heading_line, columns = _marker_headings(lines)
    if not columns:
        return []
    separator = text.separator_of(lines[heading_line])
    marked = []
    for line in lines[heading_line + 1 :]:
        if line.count(separator) < columns["type"]:
            continue
        cells = text.cells_in(line, separator, max(columns.values()) + 1)
        names = [cells[columns[key]] for key in ("label", "name", "type") if key in columns]
        name = next(filter(None, names), "")
        time_s = text.number_in("^", cells[columns["time (s)"]])
        if time_s is not None:
            marked.append(("", name, time_s))
        elif name:
            file.note(f"{file.path}: left out the marker {name!r}, which has no time.")
    return events.gait_labels(file, marked)


def _discover(file: DeviceFile, lines: list[str]) -> Iterator[Series]:
    """Rows of sensors, their modes, the channels and their rates."""
    rate_line = _rate_line(lines)
    heading_line = rate_line - 1
    sensor_line = heading_line - 1
    if "mode" in lines[sensor_line]:
        sensor_line -= 1
    separator = text.separator_of(lines[heading_line])
    headings = text.headings_in(lines[heading_line], separator)
    _, marker_columns = _marker_headings(lines)
    headings = headings[: marker_columns.get("type")]
    headings = headings[: filled_width(headings)]
    sensors = text.cells_in(lines[sensor_line], separator, len(headings))
    rates = text.cells_in(lines[rate_line], separator, len(headings))
    first = next(
        i
        for i in range(rate_line + 1, len(lines))
        if "text" not in map(kind_of, text.cells_in(lines[i], separator)[: len(headings)])
    )
    names: list[str | None] = [*headings]
    if marker_columns:
        width = max(line.count(separator) for line in lines[first:]) + 1
        names += [None] * (min(width, MOST_COLUMNS) - len(headings))
    values = text.numbers(file, lines, range(first, len(lines)), separator, names)
    stamped = None
    for sensor, heading, rate, column in zip(
        text.filled_on(sensors), headings, rates, values.T, strict=False
    ):
        if "Time Series" in heading:
            stamped = column
            continue
        sensor = re.sub(r"\s*\(\d+\)$", "", sensor)
        rate_hz = text.number_in("^", rate)
        times = np.arange(len(column)) / (rate_hz or np.nan)
        last_filled = np.flatnonzero(np.isfinite(column)).max(initial=-1)
        times[last_filled + 1 :] = np.nan
        if stamped is not None:
            times = stamped
            file.states_rate(rate_hz, times, sensor)
        channel = column_headed(heading)
        stamped = None
        yield Series(sensor, channel.name, channel.unit, times, column)


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each sensor and rate."""
    lines = text.lines_of(file)
    if _EMGWORKS.search(file.opening):
        return [Trial(text.timed_streams(file, _emgworks(file, lines)), time_column="X")]
    return [Trial(text.timed_streams(file, _discover(file, lines)), _markers(file, lines))]
