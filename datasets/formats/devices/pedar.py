"""Novel pedar's ASCII export: the left insole's cells, and then the right one's."""

import re

from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series

NAME = "Novel pedar"


def recognises(file: DeviceFile) -> bool:
    """Whether it has pedar's preamble and headings."""
    return bool(re.search(r"(?ms)time per frame.*^time ?\[secs\] *\t *\d", file.opening))


def read(file: DeviceFile) -> list[Trial]:
    """The numbers of the cells start again where the right insole does."""
    lines = text.lines_of(file)
    heading_line = next(i for i, line in enumerate(lines) if re.match(r"time ?\[secs\]", line))
    preamble = "\n".join(lines[:heading_line])
    headings = lines[heading_line].split("\t")[1:]
    cells = [int(cell) for cell in headings if cell.strip()]
    unit = re.search(r"(\w+) values in\s+(\S+)", preamble)
    values = text.numbers(
        file, lines, range(heading_line + 1, len(lines)), "\t", ["time", *map(str, cells)]
    )
    masks = {
        side: re.findall(r"\d+", listed)
        for side, listed in re.findall(r"(left|right) insole:(.*)", preamble)
    }
    restart = next((i for i in range(1, len(cells)) if cells[i] <= cells[i - 1]), len(cells))
    on_the_left = (
        len(masks.get("left", ())) if sum(map(len, masks.values())) == len(cells) else restart
    )
    sides = ["left"] * on_the_left + ["right"] * (len(cells) - on_the_left)
    if not masks and restart == len(cells):
        sides = [""] * len(cells)
    name = unit[1] if unit else "pressure"
    times = values[:, 0]
    file.states_rate(text.number_in(r"scanning rate ?\[Hz\]:", preamble), times)
    series = (
        Series(f"{side} insole", f"{name} {cell}", unit[2] if unit else "", times, column)
        for side, cell, column in zip(sides, cells, values.T[1:], strict=True)
    )
    return [Trial(text.timed_streams(file, series), time_column="time")]
