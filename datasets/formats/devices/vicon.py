"""Vicon Nexus's text export: sections for devices, trajectories, model outputs and events."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stridemark.datasets.formats.devices import events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, plate_name, streams_of

NAME = "Vicon Nexus"
_TITLES = "Devices|Trajectories|Model Outputs|Joints|Segments|Events|Gait Cycle Parameters"
_TITLE = re.compile(rf'"?({_TITLES})[",;\t ]*$')


def recognises(file: DeviceFile) -> bool:
    """Whether it starts with one of Nexus's sections."""
    title, _, rest = file.opening.lstrip().partition("\n")
    return bool(_TITLE.match(title) and re.search(r'(?m)^"?(Frame|Subject)"?[,;\t]', rest))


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
    values = values[np.isfinite(values[:, 0])]
    frames, sub_frames = values[:, 0], values[:, 1]
    samples_a_frame = sub_frames.max(initial=0) + 1
    times = ((frames - 1) * samples_a_frame + sub_frames) / rate_hz
    columns = list(zip(text.filled_on(groups), names, units, values.T, strict=False))
    for group, name, unit, column in columns[2:]:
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


def _events(lines: list[str]) -> Iterator[tuple[str, str, float]]:
    heading_line = next(
        (i for i, line in enumerate(lines) if line.lstrip('"').startswith("Subject")), None
    )
    if not heading_line:
        return
    separator = text.separator_of(lines[heading_line])
    for line in lines[heading_line + 1 :]:
        if line.strip('",;\t '):
            _, context, name, time_s, *_ = text.cells_in(line, separator)
            yield context, name, float(time_s.replace(",", "."))


def read(file: DeviceFile) -> list[Trial]:
    """Frame 1 is at zero, as it is for the events."""
    lines = text.lines_of(file)
    titles = {i: match[1] for i, line in enumerate(lines) if (match := _TITLE.match(line))}
    series: list[Series] = []
    marked: list[tuple[str, str, float]] = []
    for first, last in pairwise([*titles, len(lines)]):
        if titles[first] == "Events":
            marked += _events(lines[first:last])
        elif titles[first] == "Gait Cycle Parameters":
            file.note(f"{file.path}: left out its {titles[first]}.")
        else:
            series += _series(file, lines, titles[first], range(first, last))
    return [Trial(streams_of(series), events.gait_labels(file, marked), time_column="Frame")]
