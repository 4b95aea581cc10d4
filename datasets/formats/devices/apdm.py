"""APDM's two CSV exports, which have all Opals side by side."""

import re

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series

NAME = "APDM"
UNITS = {"acceleration": "m/s^2", "angular_velocity": "rad/s", "magnetic_field": "uT"}
_NUMBERED = re.compile(r'"?Format=\d+"?[,;\t].*\s+"?Time\b')
_PATHS = re.compile(r'(?m)^"?Time"?[,;\t]"?[^,;\t\n/]+/Acceleration/X')


def recognises(file: DeviceFile) -> bool:
    """Whether it starts with a format's number, or has headings like `Lumbar/Acceleration/X`."""
    return bool(_NUMBERED.match(file.opening) or _PATHS.search(file.opening[:4000]))


def _sensors(cells: list[str]) -> list[str]:
    """Each Opal's columns start under its serial number, which its label follows."""
    starts = [i for i, cell in enumerate(cells) if i and re.fullmatch(r"(\w\w-)?\d+", cell)]
    named = [""] * len(cells)
    for first, last in zip(starts, [*starts[1:], len(cells)], strict=True):
        named[first] = next(filter(None, cells[first + 1 : last]), f"opal {cells[first]}")
    return text.filled_on(named)


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each Opal."""
    lines = text.lines_of(file)
    heading_line = next(i for i, line in enumerate(lines) if re.match(r'"?Time\b', line))
    separator = text.separator_of(lines[heading_line])
    width = max(
        len(text.headings_in(line, separator)) for line in lines[heading_line : heading_line + 3]
    )
    first = text.cells_in(lines[0], separator, width)[:width]
    headings = text.cells_in(lines[heading_line], separator, width)[:width]
    below = text.cells_in(lines[heading_line + 1], separator, width)[:width]
    if is_numbered := first[0].startswith("Format="):
        sensors = _sensors(first)
        stated = [""] * width
        names = [
            f"{group} {axis}".strip()
            for group, axis in zip(text.filled_on(headings), below, strict=True)
        ]
    else:
        sensors = [heading.partition("/")[0] for heading in headings]
        stated = below
        names = [heading.partition("/")[2].replace("/", " ") for heading in headings]
    values = text.numbers(file, lines, range(heading_line + 2, len(lines)), separator, names)
    if not len(values):
        return []
    times, epoch_s = values[:, 0], None
    if is_numbered:
        first_us = times[np.isfinite(times).argmax()]
        epoch_s = float(first_us) / 1e6
        times = ((times - first_us) / 1e6).round(6)
    preamble = "\n".join(lines[:heading_line])
    file.states_rate(text.number_in(r'Sample Rate:[",;\s]*', preamble), times)
    series = []
    _, *channels = zip(sensors, names, stated, values.T, strict=True)
    for sensor, name, stated_unit, column in channels:
        quantity = units.quantity_of(name, "")
        if quantity not in UNITS:
            quantity = "other"
        unit = stated_unit or UNITS.get(quantity, "")
        series.append(Series(sensor, name, unit, times, column, quantity))
    return [Trial(text.timed_streams(file, series, epoch_s), time_column="Time")]
