"""TRC: the paths of markers as text, from OpenSim, OpenCap and motion capture software."""

import re
from itertools import pairwise, zip_longest

import numpy as np

from stridemark.datasets.errors import listing
from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, distinct, streams_of
from stridemark.datasets.formats.places import MARKERS
from stridemark.datasets.formats.signal_tables.rates import check_rate

NAME = "TRC"
_SETTINGS = re.compile(r'\s*"?DataRate\b', re.IGNORECASE)
_HEADINGS = re.compile(r'\s*"?Frame ?#?"?([\t;, ]) *"?Time\b', re.IGNORECASE)
_AXES = re.compile(r'[\s;,"]*X\d*\b', re.IGNORECASE)
_FIRST_MARKER = 2
"""The markers' columns come after those of the frame and the time."""
_ROUNDINGS_S = (1e-2, 1e-3, 1e-4, 1e-5)
"""The steps to which a file's times may have been rounded."""
_SAME_RATE = 0.005
"""A stated rate may itself be rounded, by up to this share."""


def recognises(file: DeviceFile) -> bool:
    """Whether it starts with `PathFileType`, or has TRC's settings and headings."""
    if file.opening.lstrip('\n\t ,;"').startswith("PathFileType"):
        return True
    lines = file.opening.split("\n")[:20]
    return any(map(_SETTINGS.match, lines)) and any(map(_HEADINGS.match, lines))


def _settings(lines: list[str], separator: str) -> dict[str, str]:
    """The values under `DataRate`, `NumFrames` and the like, by those names in lower case."""
    filled_lines = [line for line in lines if line.strip('\t ,;"')]
    for names, values in pairwise(filled_lines):
        if _SETTINGS.match(names):
            keys = text.headings_in(names.lower(), separator)
            return dict(zip_longest(keys, text.cells_in(values, separator), fillvalue=""))
    return {}


def _stated(settings: dict[str, str], key: str) -> float | None:
    return text.number_in("^", settings.get(key, ""))


def _marker_names(file: DeviceFile, headings: list[str], columns: int) -> list[str]:
    """A name stands above the first of its three columns, unless the blanks between are lost."""
    names = [name for name in headings if name]
    if names != [name for name in headings[::3] if name]:
        return distinct(names)
    names = headings[::3]
    names += [""] * (columns // 3 - len(names))
    if unnamed := [str(number) for number, name in enumerate(names, 1) if not name]:
        file.note(f"{file.path}: these markers have no name, only a number: {listing(unnamed, 5)}.")
    return distinct(name or f"marker {number}" for number, name in enumerate(names, 1))


def _rounding_s(times: np.ndarray) -> float:
    """The largest step of which all the times are multiples."""
    for step_s in _ROUNDINGS_S:
        if np.allclose(times / step_s, np.round(times / step_s), rtol=0, atol=1e-3):
            return step_s
    return _ROUNDINGS_S[-1]


def _times(
    file: DeviceFile, frames: np.ndarray, written_s: np.ndarray, rate_hz: float | None
) -> np.ndarray:
    """Each row's time.

    Times are often rounded to milliseconds, which at 60 Hz makes a speed wrong by up to 4 %. So
    they are counted from the frames and the stated rate, if that agrees with what is written.
    """
    is_timed = np.isfinite(written_s) & np.isfinite(frames)
    timed_frames = frames[is_timed]
    timed_s = written_s[is_timed]
    if len(frames) < 2:
        return written_s
    if len(np.unique(timed_s)) < 2:
        if not rate_hz:
            raise file.error("has neither times nor a DataRate. Write its rate in the third line.")
        file.note(f"{file.path}: its rows have no times, so frame 1 is at 0 s, at {rate_hz:g} Hz.")
        return (frames - 1) / rate_hz
    if not rate_hz:
        return written_s
    counted_s = timed_s[0] + (frames - timed_frames[0]) / rate_hz
    if np.abs(counted_s[is_timed] - timed_s).max() < _rounding_s(timed_s):
        return np.where(np.isfinite(counted_s), counted_s, written_s)
    check_rate(file.path, rate_hz, timed_s, file.note, _SAME_RATE)
    return written_s


def _with_gaps(file: DeviceFile, positions: np.ndarray) -> np.ndarray:
    """`[row, marker, axis]`, with NaN for the three zeros that some write for a hidden marker."""
    is_hidden = (positions == 0).all(axis=2, keepdims=True)
    if is_hidden.any():
        file.note(f"{file.path}: {is_hidden.sum():,} positions of 0, 0, 0 were taken for gaps.")
    return np.where(is_hidden, np.nan, positions)


def _note_contradictions(
    file: DeviceFile, settings: dict[str, str], times: np.ndarray, markers: int
) -> None:
    for key, what, count in (
        ("numframes", "frames", len(times)),
        ("nummarkers", "markers", markers),
    ):
        stated = _stated(settings, key)
        if stated is not None and stated != count:
            file.note(f"{file.path} states {stated:,.0f} {what}, but has {count:,}.")
    if untimed := np.isnan(times).sum():
        file.note(f"{file.path}: left out {untimed:,} of its rows, which have no time.")
    if not settings.get("units"):
        file.note(f"{file.path} states no unit. Write mm or m under Units, in its third line.")


def read(file: DeviceFile) -> list[Trial]:
    """One stream of markers, in the file's own unit and at its own times."""
    lines = text.lines_of(file)
    heading_lines = {i: match for i, line in enumerate(lines) if (match := _HEADINGS.match(line))}
    if not heading_lines:
        raise file.error("has no line that starts with Frame# and Time. Export it as TRC again.")
    heading_line = min(heading_lines)
    separator = heading_lines[heading_line][1]
    settings = _settings(lines[:heading_line], separator)
    first_row = heading_line + 1
    while first_row < len(lines):
        if lines[first_row].strip('\t ,;"') and not _AXES.match(lines[first_row]):
            break
        first_row += 1
    if first_row == len(lines):
        return []

    headings = text.headings_in(lines[heading_line], separator)[_FIRST_MARKER:]
    if separator == "\t" and "\t" not in lines[first_row]:
        separator = " "
    columns = len(text.headings_in(lines[first_row], separator)) - _FIRST_MARKER
    markers = _marker_names(file, headings, columns)
    channels = [f"{marker} {axis}" for marker in markers for axis in "xyz"]
    rows = range(first_row, len(lines))
    values = text.numbers(file, lines, rows, separator, ["Frame#", "Time", *channels])
    values = values[np.isfinite(values).any(axis=1)]

    times = _times(file, values[:, 0], values[:, 1], _stated(settings, "datarate"))
    _note_contradictions(file, settings, times, len(markers))
    positions = _with_gaps(file, values[:, _FIRST_MARKER:].reshape(len(values), len(markers), 3))
    unit = settings.get("units", "")
    series = [
        Series(MARKERS, channel, unit, times, column, "other")
        for channel, column in zip(channels, positions.reshape(len(values), -1).T, strict=True)
    ]
    return [Trial(streams_of(series), time_column="Time")]
