"""Novel pedar's ASCII export: the left insole's cells, and then the right one's."""

import re

from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of

NAME = "Novel pedar"


def recognises(file: DeviceFile) -> bool:
    """By its preamble."""
    return bool(re.search(r"(?ms)time per frame.*^time ?\[secs\] *\t *\d", file.opening))


def read(file: DeviceFile) -> list[Trial]:
    """The numbers of the cells start again where the right insole does."""
    lines = text.lines_of(file)
    at = next(i for i, line in enumerate(lines) if re.match(r"time ?\[secs\]", line))
    preamble, headings = "\n".join(lines[:at]), lines[at].split("\t")[1:]
    cells = [int(cell) for cell in headings if cell.strip()]
    unit = re.search(r"(\w+) values in\s+(\S+)", preamble)
    values = text.numbers(file, lines, range(at + 1, len(lines)), "\t", ["time", *map(str, cells)])
    masks = {
        side: re.findall(r"\d+", own)
        for side, own in re.findall(r"(left|right) insole:(.*)", preamble)
    }
    restart = next((i for i in range(1, len(cells)) if cells[i] <= cells[i - 1]), len(cells))
    on_the_left = (
        len(masks.get("left", ())) if sum(map(len, masks.values())) == len(cells) else restart
    )
    sides = ["left"] * on_the_left + ["right"] * (len(cells) - on_the_left)
    if not masks and restart == len(cells):
        sides = [""] * len(cells)
    name, times = unit[1] if unit else "pressure", values[:, 0]
    found = (
        Series(f"{side} insole", f"{name} {cell}", unit[2] if unit else "", times, column)
        for side, cell, column in zip(sides, cells, values.T[1:], strict=True)
    )
    return [Trial(streams_of(found), time_column="time")]
