"""Tekscan's ASCII movies: a grid of cells for each frame, with B outside the sensor."""

import re

import numpy as np

from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of

NAME = "Tekscan"


def recognises(file: DeviceFile) -> bool:
    """Whether its first line states a data type."""
    return file.opening.lstrip('"').startswith("DATA_TYPE ")


def _is_whole(rows: list[str], height: int) -> bool:
    return len(rows) == height and all(row.strip() for row in rows)


def _sensor(preamble: str) -> str:
    """The sensor's name. F-Scan ends a recording's name in L or R."""
    if side := re.search(r"(?m)^FILENAME .*[^A-Za-z]([LR])\.fsx", preamble):
        return f"{side[1]} insole"
    return "insole" if "FSCAN" in preamble else ""


def read(file: DeviceFile) -> list[Trial]:
    """One stream, with a channel for each cell."""
    lines = text.lines_of(file)
    frames = [i for i, line in enumerate(lines) if re.match(r"Frame \d", line)]
    preamble = "\n".join(lines[: frames[0]]) if frames else ""
    rows = text.number_in(r"\bROWS", preamble)
    period_s = text.number_in(r"\bSECONDS_PER_FRAME", preamble)
    if not (rows and period_s and "DATA_TYPE MOVIE" in preamble):
        raise file.error("is a Tekscan export with no frames. Save the whole movie as ASCII.")
    height = int(rows)
    separator = text.separator_of(lines[frames[0] + 1])
    whole = [i for i in frames if _is_whole(lines[i + 1 : i + 1 + height], height)]
    if len(whole) < len(frames):
        file.note(f"{file.path}: left out {len(frames) - len(whole)} frames that are cut short.")
    grid = [line.replace("B", "") for i in whole for line in lines[i + 1 : i + 1 + height]]
    width = int(text.number_in(r"\bCOLS", preamble) or grid[0].count(separator) + 1)
    marked = [f"0{separator}{line}" for line in grid]  # So that a row of only B is still a row.
    values = text.numbers(file, marked, range(len(marked)), separator, ["a cell"] * (1 + width))
    cells = values[:, 1:].reshape(len(whole), -1)
    numbers = np.array([text.number_in("Frame", lines[i]) for i in whole])
    times = ((numbers - 1) * period_s).round(9)
    file.states_rate(1 / period_s, times)
    stated = re.search(r"(?m)^UNITS (\S+?),*$", preamble)
    unit = stated[1].replace("KPa", "kPa") if stated else ""
    sensor = _sensor(preamble)
    series = []
    for cell in np.flatnonzero(np.isfinite(cells).any(axis=0)):
        row, column = divmod(cell, width)
        name = f"pressure r{row + 1} c{column + 1}"
        series.append(Series(sensor, name, unit, times, cells[:, cell], "pressure"))
    return [Trial(streams_of(series))]
