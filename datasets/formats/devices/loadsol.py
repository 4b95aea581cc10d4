"""Novel loadsol's text export: each sole's columns, each after a time column of its own."""

import re

from stridemark.datasets.formats.devices import events, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series
from stridemark.datasets.formats.signal_tables.cells import column_headed

NAME = "Novel loadsol"
_HEADINGS = re.compile(r"(?m)^Time ?\[secs?\] *\t *(Force ?)?\[")


def recognises(file: DeviceFile) -> bool:
    """Whether it has loadsol's headings."""
    return bool(_HEADINGS.search(file.opening[:4000]))


def read(file: DeviceFile) -> list[Trial]:
    """A sole's name ends in -L or -R. Text after the last column is a mark."""
    lines = text.lines_of(file)
    heading_line = next(i for i, line in enumerate(lines) if _HEADINGS.match(line))
    headings = text.headings_in(lines[heading_line], "\t")
    soles = text.cells_in(lines[heading_line - 1], "\t", len(headings))
    values = text.numbers(
        file, lines, range(heading_line + 1, len(lines)), "\t", [*headings, None, None]
    )
    series, times = [], values[:, 0]
    for heading, sole, column in zip(map(column_headed, headings), soles, values.T, strict=False):
        if heading.name.lower() == "time":
            times = column
            continue
        serial, _, part = sole.partition("::")
        side = re.search(r"[-_ ]([LR])\b", serial)
        name = f"force {part}".strip() if heading.name else part
        sensor = f"{side[1]} insole" if side else serial
        series.append(Series(sensor, name, heading.unit, times, column))
    labels = []
    for line in lines[heading_line + 1 :]:
        if not re.search("[A-Za-z]{2}", line):
            continue
        mark = re.match(r"\s*([\d.,]+)\t.*\t([^\W\d][^\t]+)", line)
        if mark and mark[2].lower() != "nan":
            time_s = float(mark[1].replace(",", "."))
            labels.append(events.label("events", time_s, time_s, mark[2]))
    return [Trial(text.timed_streams(file, series), labels, time_column="Time")]
