"""Novel loadsol's text export: each sole's columns, each after a time column of its own."""

import re

from stridemark.datasets.formats.devices import events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of
from stridemark.datasets.formats.signal_tables.cells import column_headed

NAME = "Novel loadsol"
_HEADINGS = re.compile(r"(?m)^Time ?\[secs?\] *\t *(Force ?)?\[")


def recognises(file: DeviceFile) -> bool:
    """By its headings."""
    return bool(_HEADINGS.search(file.opening[:4000]))


def read(file: DeviceFile) -> list[Trial]:
    """A sole's name ends in -L or -R. Text after the last column is a mark."""
    lines = text.lines_of(file)
    at = next(i for i, line in enumerate(lines) if _HEADINGS.match(line))
    headings = text.headings_in(lines[at], "\t")
    soles = text.cells_in(lines[at - 1], "\t", len(headings))
    values = text.numbers(file, lines, range(at + 1, len(lines)), "\t", [*headings, None, None])
    found, times = [], values[:, 0]
    for heading, sole, column in zip(map(column_headed, headings), soles, values.T, strict=False):
        if heading.name.lower() == "time":
            times = column
            continue
        serial, _, part = sole.partition("::")
        side = re.search(r"[-_ ]([LR])\b", serial)
        name = f"force {part}".strip() if heading.name else part
        found.append(
            Series(f"{side[1]} insole" if side else serial, name, heading.unit, times, column)
        )
    marks = (
        re.match(r"\s*([\d.,]+)\t.*\t([^\W\d][^\t]+)", line)
        for line in lines[at + 1 :]
        if re.search("[A-Za-z]{2}", line)
    )
    stamped = [
        (float(mark[1].replace(",", ".")), mark[2])
        for mark in marks
        if mark and mark[2].lower() != "nan"
    ]
    labels = [events.label("events", time_s, time_s, name) for time_s, name in stamped]
    return [Trial(streams_of(found), labels, time_column="Time")]
