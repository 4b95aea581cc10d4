"""Tekscan's ASCII movies: a grid of cells for each frame, with B outside the sensor."""

import re

import numpy as np

from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of

NAME = "Tekscan"


def recognises(file: DeviceFile) -> bool:
    """By its first line."""
    return file.opening.lstrip('"').startswith("DATA_TYPE ")


def read(file: DeviceFile) -> list[Trial]:
    """Each cell is a channel. F-Scan ends a recording's name in L or R."""
    lines = text.lines_of(file)
    frames = [i for i, line in enumerate(lines) if re.match(r"Frame \d", line)]
    preamble = "\n".join(lines[: frames[0]]) if frames else ""
    rows, period_s = (
        text.number_in(rf"\b{key}", preamble) for key in ("ROWS", "SECONDS_PER_FRAME")
    )
    if not (rows and period_s and "DATA_TYPE MOVIE" in preamble):
        raise file.error("is a Tekscan export with no frames. Save the whole movie as ASCII.")
    height, separator = int(rows), text.separator_of(lines[frames[0] + 1])
    whole = [
        i
        for i in frames
        if all(line.strip() for line in (lines[i + 1 : i + 1 + height] + [""] * height)[:height])
    ]
    if len(whole) < len(frames):
        file.note(f"{file.path}: left out {len(frames) - len(whole)} frames that are cut short.")
    grid = [line.replace("B", "") for i in whole for line in lines[i + 1 : i + 1 + height]]
    width = int(text.number_in(r"\bCOLS", preamble) or grid[0].count(separator) + 1)
    marked = [f"0{separator}{line}" for line in grid]  # So that a row of only B is still a row.
    values = text.numbers(file, marked, range(len(marked)), separator, ["a cell"] * (1 + width))
    cells = values[:, 1:].reshape(len(whole), -1)
    numbers = np.array([text.number_in("Frame", lines[i]) for i in whole])
    times = ((numbers - 1) * period_s).round(9)
    unit = re.search(r"(?m)^UNITS (\S+?),*$", preamble)
    side = re.search(r"(?m)^FILENAME .*[^A-Za-z]([LR])\.fsx", preamble)
    sensor = f"{side[1]} insole" if side else "insole" * ("FSCAN" in preamble)
    found = (
        Series(
            sensor,
            f"pressure r{i // width + 1} c{i % width + 1}",
            unit[1].replace("KPa", "kPa") if unit else "",
            times,
            cells[:, i],
            "pressure",
        )
        for i in np.flatnonzero(np.isfinite(cells).any(axis=0))
    )
    return [Trial(streams_of(found))]
