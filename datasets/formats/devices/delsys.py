"""The CSV exports of Delsys EMGworks and Trigno Discover, whose channels each have a rate."""

import re
from collections.abc import Iterator

import numpy as np

from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of
from stridemark.datasets.formats.signal_tables.cells import column_headed, kind_of

NAME = "Delsys Trigno"
_EMGWORKS = re.compile(r'(?m)^"?X ?\[s\]"?[,;\t]')


def recognises(file: DeviceFile) -> bool:
    """Whether it has EMGworks's time columns, or Discover's first line."""
    return bool(_EMGWORKS.search(file.opening) or re.match('"?Application:.*Trigno', file.opening))


def _emgworks(file: DeviceFile, lines: list[str]) -> Iterator[Series]:
    """Headings such as `Sensor 1: ACC.X 1`. The units are in the lines above, if anywhere."""
    heading_line = next(i for i, line in enumerate(lines) if _EMGWORKS.match(line))
    separator = text.separator_of(lines[heading_line])
    stated = dict(
        re.findall(
            r"Label: (.*?) Sampling frequency:.*? Unit: (.*?) Domain",
            "\n".join(lines[:heading_line]),
        )
    )
    headings = text.headings_in(lines[heading_line], separator)
    values = text.numbers(file, lines, range(heading_line + 1, len(lines)), separator, headings)
    times = values[:, 0]
    for heading, column in zip(headings, values.T, strict=True):
        if re.fullmatch(r"X ?\[s\]", heading):
            latest = np.fmax.accumulate(column)  # A slower channel's tail may be filled with zeros.
            times = np.where(np.r_[True, column[1:] > latest[:-1]], column, np.nan)
            continue
        sensor, _, rest = heading.rpartition(": ")
        channel = column_headed(rest)
        unit = stated.get(heading) or ("" if channel.unit == "IM" else channel.unit)
        yield Series(sensor, re.sub(r" \d+( \(IM\))?$", "", channel.name), unit, times, column)


def _discover(file: DeviceFile, lines: list[str]) -> Iterator[Series]:
    """Rows of sensors, their modes, the channels and their rates."""
    rate_line = next(
        i for i, line in enumerate(lines) if re.search(r"\d Hz", line) and "mode" not in line
    )
    heading_line = rate_line - 1
    sensor_line = heading_line - 1
    if "mode" in lines[sensor_line]:
        sensor_line -= 1
    separator = text.separator_of(lines[heading_line])
    headings = text.headings_in(lines[heading_line], separator)
    sensors = text.cells_in(lines[sensor_line], separator, len(headings))
    rates = text.cells_in(lines[rate_line], separator, len(headings))
    first = next(
        i
        for i in range(rate_line + 1, len(lines))
        if "text" not in map(kind_of, text.cells_in(lines[i], separator))
    )
    values = text.numbers(file, lines, range(first, len(lines)), separator, headings)
    stamped = None
    for sensor, heading, rate, column in zip(
        text.filled_on(sensors), headings, rates, values.T, strict=False
    ):
        if "Time Series" in heading:
            stamped = column
            continue
        times = np.arange(len(column)) / (text.number_in("^", rate) or np.nan)
        last_filled = np.flatnonzero(np.isfinite(column)).max(initial=-1)
        times[last_filled + 1 :] = np.nan
        if stamped is not None:
            times = stamped
        channel = column_headed(heading)
        stamped = None
        yield Series(re.sub(r"\s*\(\d+\)$", "", sensor), channel.name, channel.unit, times, column)


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each sensor and rate."""
    lines = text.lines_of(file)
    if _EMGWORKS.search(file.opening):
        return [Trial(streams_of(_emgworks(file, lines)), time_column="X")]
    return [Trial(streams_of(_discover(file, lines)))]
