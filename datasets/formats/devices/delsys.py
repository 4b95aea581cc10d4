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
    """By EMGworks's time columns, or Discover's first line."""
    return bool(_EMGWORKS.search(file.opening) or re.match('"?Application:.*Trigno', file.opening))


def _emgworks(file: DeviceFile, lines: list[str]) -> Iterator[Series]:
    """Headings such as `Sensor 1: ACC.X 1`. The units are in the lines above, if anywhere."""
    at = next(i for i, line in enumerate(lines) if _EMGWORKS.match(line))
    separator = text.separator_of(lines[at])
    stated = dict(
        re.findall(r"Label: (.*?) Sampling frequency:.*? Unit: (.*?) Domain", "\n".join(lines[:at]))
    )
    headings = text.headings_in(lines[at], separator)
    values = text.numbers(file, lines, range(at + 1, len(lines)), separator, headings)
    times = values[:, 0]
    for heading, column in zip(headings, values.T, strict=True):
        if re.fullmatch(r"X ?\[s\]", heading):
            latest = np.fmax.accumulate(column)  # A slower channel's tail may be filled with zeros.
            times = np.where(np.r_[True, column[1:] > latest[:-1]], column, np.nan)
            continue
        sensor, _, rest = heading.rpartition(": ")
        own = column_headed(rest)
        unit = stated.get(heading) or ("" if own.unit == "IM" else own.unit)
        yield Series(sensor, re.sub(r" \d+( \(IM\))?$", "", own.name), unit, times, column)


def _discover(file: DeviceFile, lines: list[str]) -> Iterator[Series]:
    """Rows of sensors, their modes, the channels and their rates."""
    at = (
        next(i for i, line in enumerate(lines) if re.search(r"\d Hz", line) and "mode" not in line)
        - 1
    )
    separator = text.separator_of(lines[at])
    headings = text.headings_in(lines[at], separator)
    above = at - 1 - ("mode" in lines[at - 1])
    sensors, rates = (text.cells_in(lines[i], separator, len(headings)) for i in (above, at + 1))
    first = next(
        i
        for i in range(at + 2, len(lines))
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
        times[1 + np.flatnonzero(np.isfinite(column)).max(initial=-1) :] = np.nan
        times = times if stamped is None else stamped
        own, stamped = column_headed(heading), None
        yield Series(re.sub(r"\s*\(\d+\)$", "", sensor), own.name, own.unit, times, column)


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each sensor and rate."""
    is_emgworks = _EMGWORKS.search(file.opening)
    found = (_emgworks if is_emgworks else _discover)(file, text.lines_of(file))
    return [Trial(streams_of(found), time_column="X" if is_emgworks else None)]
