"""Motek D-Flow's text: the mocap module's markers and plates, and the record module's events."""

import re

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.formats.devices import events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, distinct
from stridemark.datasets.formats.places import MARKERS
from stridemark.datasets.labels import Label

NAME = "Motek D-Flow"
_MOCAP = re.compile(r'"?TimeStamp"?[\t,;] *"?FrameNumber\b.*\.(Pos[XYZ]|For[XYZ]|Anlg)')
_RECORD = re.compile(r'"?Time"?[\t,;]')
_ANY_EVENT = re.compile(r'(?m)^"?# EVENT \S+ (- COUNT|occurr?ed) \d')
_EVENT = re.compile(r'"?# EVENT (.+?) - COUNT \d')
_PLATE = re.compile(r"FP(\d+)\.(For|Mom|Cop)([XYZ])")
_POSITION = re.compile(r"(.+)\.Pos([XYZ])")
_OF_A_PLATE = {
    "For": ("force", "N", "force"),
    "Mom": ("moment", "N m", "other"),
    "Cop": ("centre_of_pressure", "m", "other"),
}
_MODEL_UNITS = {"Ang": "deg", "Rot": "deg", "Mom": "N m", "Pow": "W"}
_ENDING_BYTES = 1000
_MOST_JITTER_S = 0.05
"""Frames that arrive further than this from an even pace have paused, or started again."""
_LEAP = 1.5
"""A marker that is seen again moves at least this many times as far as in the next frame."""


def _ending(file: DeviceFile) -> str:
    with file.path.open("rb") as content:
        content.seek(max(0, file.path.stat().st_size - _ENDING_BYTES))
        return text.decoded(content.read())


def recognises(file: DeviceFile) -> bool:
    """Whether it has the mocap module's headings, or events, which its last lines count."""
    if _MOCAP.match(file.opening):
        return True
    if not _RECORD.match(file.opening):
        return False
    if "LeftBeltSpeed" in file.opening.partition("\n")[0]:
        return True
    return bool(_ANY_EVENT.search(file.opening) or _ANY_EVENT.search(_ending(file)))


def _events(lines: list[str], separator: str) -> list[Label]:
    """An event stands between two rows, and has the time of the row after it."""
    labels = []
    waiting: list[str] = []
    time_s = None
    for line in lines:
        if event := _EVENT.match(line):
            waiting.append(event[1])
        elif (row_s := text.number_in('^ *"?', line.partition(separator)[0])) is not None:
            time_s = row_s
            labels += [events.label("events", time_s, time_s, name) for name in waiting]
            waiting = []
    if time_s is not None:
        labels += [events.label("events", time_s, time_s, name) for name in waiting]
    return labels


def _frame_times(file: DeviceFile, arrivals_s: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """When the cameras took each frame.

    A time stamp says when the frame arrived, which varies by a fifth of a frame and would make
    speeds as wrong. The cameras keep an even pace, so a line through the stamps gives their times.
    """
    is_timed = np.isfinite(arrivals_s) & np.isfinite(frames)
    if is_timed.sum() < 3 or (np.diff(frames[is_timed]) <= 0).any():
        return arrivals_s
    line = np.polynomial.Polynomial.fit(frames[is_timed], arrivals_s[is_timed], 1)
    even_s = line(frames).round(6)
    jitter_s = np.abs(even_s - arrivals_s)[is_timed].max()
    if jitter_s > _MOST_JITTER_S:
        return arrivals_s
    if jitter_s > 1e-5:
        file.note(
            f"{file.path}: its time stamps were evened out by the frames' numbers, which moved "
            f"them by up to {1000 * jitter_s:.2g} ms."
        )
    return np.where(is_timed, even_s, arrivals_s)


def _is_hidden(positions: np.ndarray) -> np.ndarray:
    """The rows in which a marker is at 0, 0, 0, or is held where it was last seen.

    A marker that truly stands still moves off gradually, while one that was held leaps.
    """
    is_hidden = (positions == 0).all(axis=1)
    steps = np.r_[np.nan, np.linalg.norm(np.diff(positions, axis=0), axis=1)]
    for first, after in spans.runs(steps == 0):
        if after + 1 >= len(steps):
            is_hidden[first:after] |= first > 1
        elif steps[after] > _LEAP * steps[after + 1]:
            is_hidden[first:after] = True
    return is_hidden


def _markers(file: DeviceFile, columns: dict[str, np.ndarray], times: np.ndarray) -> list[Series]:
    """Take the markers out of `columns`. A position that has a rotation is a segment's."""
    series = []
    hidden_count = 0
    for marker in dict.fromkeys(match[1] for match in map(_POSITION.fullmatch, columns) if match):
        headings = [f"{marker}.Pos{axis}" for axis in "XYZ"]
        if f"{marker}.RotX" in columns or not columns.keys() >= set(headings):
            continue
        positions = np.column_stack([columns.pop(heading) for heading in headings])
        is_hidden = _is_hidden(positions)
        positions[is_hidden] = np.nan
        hidden_count += int(is_hidden.sum())
        for axis, values in zip("xyz", positions.T, strict=True):
            series.append(Series(MARKERS, f"{marker} {axis}", "m", times, values, "other"))
    if hidden_count:
        file.note(
            f"{file.path}: {hidden_count:,} positions of markers, which are 0, 0, 0 or only repeat "
            "the last one seen, were taken for gaps."
        )
    return series


def _channel(heading: str, times: np.ndarray, values: np.ndarray, is_mocap: bool) -> Series:
    if plate := _PLATE.fullmatch(heading):
        name, unit, quantity = _OF_A_PLATE[plate[2]]
        name = f"{name}_{plate[3].lower()}"
        return Series(f"plate {plate[1]}", name, unit, times, values, quantity)
    if heading.endswith(".Anlg"):
        return Series("analog", heading.removesuffix(".Anlg"), "V", times, values, "other")
    if is_mocap:
        unit = _MODEL_UNITS.get(heading.rpartition(".")[2][:3], "")
        return Series("model", heading, unit, times, values, "other")
    return Series("", heading, "", times, values)


def read(file: DeviceFile) -> list[Trial]:
    """Times stay on D-Flow's clock, which the files of both modules share."""
    lines = text.lines_of(file)
    separator = text.separator_of(lines[0])
    headings = text.headings_in(lines[0], separator)
    rows = ["" if line.startswith(("#", '"#')) else line for line in lines]
    values = text.numbers(file, rows, range(1, len(rows)), separator, headings)
    times = values[:, 0]
    columns = dict(zip(distinct(headings[1:]), values.T[1:], strict=True))
    is_mocap = bool(_MOCAP.match(lines[0]))
    if is_mocap:
        times = _frame_times(file, times, columns.pop("FrameNumber"))
    series = _markers(file, columns, times)
    series += [_channel(heading, times, column, is_mocap) for heading, column in columns.items()]
    streams = text.timed_streams(file, series)
    return [Trial(streams, _events(lines, separator), time_column=headings[0])]
