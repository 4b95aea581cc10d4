"""OpenSim's and OpenSense's `.mot` and `.sto` files."""

import re

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of
from stridemark.datasets.formats.places import side_named, words_in

NAME = "OpenSim"
_LOAD = re.compile(r"(.*?)(force|torque|moment)(.*?)_?([vpm]?)([xyz])", re.IGNORECASE)
_PARTS = {"Quaternion": "wxyz", "Vec3": "xyz"}
_SI_UNITS = {"acceleration": "m/s^2", "angular_velocity": "rad/s"}


def recognises(file: DeviceFile) -> bool:
    """By the end of its header."""
    return bool(re.search(r"(?im)^endheader\s*^\s*time\b", file.opening))


def _plates(names: list[str], values: np.ndarray) -> list[Series]:
    """A force has `_v` before its axis, and its centre of pressure `_p`."""
    plates: dict[str, int] = {}
    found, times = [], values[:, 0]
    for name, column in zip(names, values.T[1:], strict=True):
        if not (load := _LOAD.fullmatch(name)):
            found.append(Series("", name, "", times, column))
            continue
        words = words_in(f"{load[1]} {load[3]}")
        number = plates.setdefault(" ".join(words), len(plates) + 1)
        side = next(filter(side_named, words), "")
        unit = (
            "m"
            if load[4] == "p"
            else "N"
            if load[2].lower() == "force" and load[4] != "m"
            else "N m"
        )
        name = name.replace("force", "centre_of_pressure") if unit == "m" else name
        quantity = "force" if unit == "N" else "other"
        found.append(
            Series(
                f"{side} plate" if side else f"plate {number}", name, unit, times, column, quantity
            )
        )
    return found


def read(file: DeviceFile) -> list[Trial]:
    """In OpenSense's files each cell holds a sensor's vector, and the file's name says of what."""
    lines = text.lines_of(file)
    end = next(i for i, line in enumerate(lines) if line.lower().startswith("endheader"))
    at = next(i for i in range(end + 1, len(lines)) if lines[i].strip())
    names = (lines[at].strip().split("\t") if "\t" in lines[at].strip() else lines[at].split())[1:]
    kind = re.search(r"DataType=(\w+)", "\n".join(lines[:end]))
    parts = _PARTS.get(kind[1] if kind else "", "")
    rows = [line.replace(",", " ") for line in lines] if parts else lines
    headings = ["time", *(name for name in names for _ in parts or " ")]
    values = text.numbers(file, rows, range(at + 1, len(rows)), " ", headings)
    if not parts:
        return [Trial(streams_of(_plates(names, values)), time_column="time")]
    quantity = "other" if len(parts) == 4 else units.quantity_of(file.path.stem, "")
    what = "quaternion" if len(parts) == 4 else "vector" if quantity == "other" else quantity
    times = values[:, 0]
    found = (
        Series(
            sensor,
            f"{what}_{parts[i % len(parts)]}",
            _SI_UNITS.get(quantity, ""),
            times,
            column,
            quantity,
        )
        for i, (sensor, column) in enumerate(zip(headings[1:], values.T[1:], strict=True))
    )
    return [Trial(streams_of(found), time_column="time")]
