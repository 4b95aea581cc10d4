"""APDM's two CSV exports, which have all Opals side by side."""

import re

from stridemark.datasets import units
from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of

NAME = "APDM"
UNITS = {"acceleration": "m/s^2", "angular_velocity": "rad/s", "magnetic_field": "uT"}
_PATHS = re.compile(r'(?m)^"?Time"?[,;\t]"?[^,;\t\n/]+/Acceleration/X')


def recognises(file: DeviceFile) -> bool:
    """By its format's number, or by headings such as `Lumbar/Acceleration/X`."""
    return bool(re.match(r'"?Format=\d', file.opening) or _PATHS.search(file.opening[:4000]))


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
    at = next(i for i, line in enumerate(lines) if re.match(r'"?Time\b', line))
    separator = text.separator_of(lines[at])
    width = max(len(text.headings_in(line, separator)) for line in lines[at : at + 3])
    first, headings, below = (
        text.cells_in(lines[i], separator, width)[:width] for i in (0, at, at + 1)
    )
    if is_numbered := first[0].startswith("Format="):
        sensors, stated = _sensors(first), [""] * width
        names = [f"{a} {b}".strip() for a, b in zip(text.filled_on(headings), below, strict=True)]
    else:
        sensors, stated = [heading.partition("/")[0] for heading in headings], below
        names = [heading.partition("/")[2].replace("/", " ") for heading in headings]
    values = text.numbers(file, lines, range(at + 2, len(lines)), separator, names)
    if not len(values):
        return []
    times, epoch_s = values[:, 0], None
    if is_numbered:
        times, epoch_s = ((times - times[0]) / 1e6).round(6), float(times[0]) / 1e6
    found = []
    for sensor, name, unit, column in [*zip(sensors, names, stated, values.T, strict=True)][1:]:
        quantity = units.quantity_of(name, "")
        found.append(
            Series(
                sensor,
                name,
                unit or UNITS.get(quantity, ""),
                times,
                column,
                quantity if quantity in UNITS else "other",
            )
        )
    return [Trial(streams_of(found, epoch_s), time_column="Time")]
