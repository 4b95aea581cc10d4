"""Vicon Nexus's text export: sections for devices, trajectories, model outputs and events."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stridemark.datasets.formats.devices import events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, plate_name

NAME = "Vicon Nexus"
_TITLES = "Devices|Trajectories|Model Outputs|Joints|Segments|Events|Gait Cycle Parameters"
_TITLE = re.compile(rf'"?({_TITLES})[",;\t ]*$')


def recognises(file: DeviceFile) -> bool:
    """Whether it starts with one of Nexus's sections."""
    title, _, rest = file.opening.lstrip().partition("\n")
    return bool(_TITLE.match(title) and re.search(r'(?im)^"?(Frame|Subject)"?[,;\t]', rest))


def _sub_frames(frames: np.ndarray) -> np.ndarray:
    """Each row's place in its frame, where no column says. A first frame may lack its start."""
    firsts = np.flatnonzero(np.diff(frames, prepend=-np.inf))
    counts = np.diff(firsts, append=len(frames))
    places = np.arange(len(frames)) - np.repeat(firsts, counts)
    places[: counts[0]] += counts.max() - counts[0]
    return places


def _times(frames: np.ndarray, sub_frames: np.ndarray | None, rate_hz: float) -> np.ndarray:
    """A section's rate is that of its rows, of which a device has several in each frame."""
    if sub_frames is None:
        has_frame = np.isfinite(frames)
        sub_frames = np.full(len(frames), np.nan)
        if has_frame.any():
            sub_frames[has_frame] = _sub_frames(frames[has_frame])
    samples_a_frame = np.nanmax(sub_frames, initial=0) + 1
    return ((frames - 1) * samples_a_frame + sub_frames) / rate_hz


def _series(file: DeviceFile, lines: list[str], title: str, rows: range) -> Iterator[Series]:
    first = rows.start
    rate_hz = text.number_in("^", lines[rows.start + 1].strip('"'))
    if not rate_hz or len(rows) < 6:
        file.note(f"{file.path}: its section {title} holds no samples.")
        return
    separator = text.separator_of(lines[first + 3])
    names = text.headings_in(lines[first + 3], separator)
    groups, units = (text.cells_in(lines[first + i], separator, len(names)) for i in (2, 4))
    values = text.numbers(file, lines, range(first + 5, rows.stop), separator, names)
    has_sub_frames = bool(re.fullmatch(r"(?i)sub[ _-]?frames?", "".join(names[1:2])))
    times = _times(values[:, 0], values[:, 1] if has_sub_frames else None, rate_hz)
    if not has_sub_frames and not any(groups[:2]):  # The column is still there in this row.
        groups = [*groups[1:], ""]
    file.states_rate(rate_hz, times, title)
    columns = list(zip(text.filled_on(groups), names, units, values.T, strict=False))
    for group, name, unit, column in columns[2 if has_sub_frames else 1 :]:
        if title != "Devices":
            stream = "markers" if title == "Trajectories" else title
            yield Series(stream, f"{group} {name}", unit, times, column, "other")
            continue
        device, _, output = group.rpartition(" - ")
        is_plate = output in ("Force", "Moment", "CoP", "Raw")
        sensor = plate_name(device) if is_plate else device or output
        if len(name) == 1:
            name = f"{output} {name}"
        quantity = "other" if output in ("Moment", "CoP", "Raw", "HighG") else ""
        yield Series(sensor, name, unit, times, column, quantity)


def _events(file: DeviceFile, lines: list[str]) -> Iterator[tuple[str, str, float]]:
    heading_line = next(
        (i for i, line in enumerate(lines) if re.match('(?i)"?Subject', line)), None
    )
    if not heading_line:
        return
    separator = text.separator_of(lines[heading_line])
    for line in lines[heading_line + 1 :]:
        if line.strip('",;\t '):
            _, context, name, time_s, *_ = text.cells_in(line, separator, 4)
            if time_s:
                yield context, name, float(time_s.replace(",", "."))
            else:
                file.note(f"{file.path}: left out an event {name!r}, which has no time.")


def read(file: DeviceFile) -> list[Trial]:
    """Frame 1 is at zero, as it is for the events."""
    lines = text.lines_of(file)
    titles = {i: match[1] for i, line in enumerate(lines) if (match := _TITLE.match(line))}
    series: list[Series] = []
    marked: list[tuple[str, str, float]] = []
    for first, last in pairwise([*titles, len(lines)]):
        if titles[first] == "Events":
            marked += _events(file, lines[first:last])
        elif titles[first] == "Gait Cycle Parameters":
            file.note(f"{file.path}: left out its {titles[first]}.")
        else:
            series += _series(file, lines, titles[first], range(first, last))
    streams = text.timed_streams(file, series)
    return [Trial(streams, events.gait_labels(file, marked), time_column="Frame")]
