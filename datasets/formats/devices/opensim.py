"""OpenSim's and OpenSense's `.mot` and `.sto` files."""

import re

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series
from stridemark.datasets.formats.places import side_named, words_in

NAME = "OpenSim"
_LOAD = re.compile(r"(.*?)(force|torque|moment)(.*?)_?([vpm]?)([xyz])", re.IGNORECASE)
_PARTS = {"Quaternion": "wxyz", "Vec3": "xyz"}
_SI_UNITS = {"acceleration": "m/s^2", "angular_velocity": "rad/s"}


def recognises(file: DeviceFile) -> bool:
    """Whether it has the line `endheader`, and then headings that start with the time."""
    return bool(re.search(r"(?im)^endheader\s*^\s*time\b", file.opening))


def has_forces(file: DeviceFile) -> bool:
    """Whether one of its headings is that of a force along an axis."""
    headings = re.search(r"(?im)^endheader\s*^\s*time\b(.*)", file.opening)
    loads = map(_LOAD.fullmatch, headings[1].split() if headings else [])
    return any(load[2].lower() == "force" for load in loads if load)


def _plate_words(load: re.Match[str]) -> list[str]:
    return words_in(f"{load[1]} {load[3]}")


def _plate_numbers(file: DeviceFile, plates: list[str]) -> dict[str, int]:
    """The file's own numbers, if each plate has one; else the plates' places in the file."""
    numbers = {plate: int(match[0]) for plate in plates if (match := re.search(r"\d+", plate))}
    if len(set(numbers.values())) == len(plates):
        return numbers
    places = {plate: place for place, plate in enumerate(plates, 1)}
    has_sides = any(side_named(word) for plate in plates for word in plate.split())
    if not has_sides and any(places[plate] != number for plate, number in numbers.items()):
        file.note(
            f"{file.path}: not every plate has a number of its own, so they were numbered from 1 "
            "in the order of their columns."
        )
    return places


def _sensor_names(file: DeviceFile, loads: list[re.Match[str]]) -> dict[str, str]:
    """A name for each plate, by the words that its columns share.

    OpenSim's own examples mark only the left foot: `ground_force` beside `l_ground_force`. So
    where two plates differ only in one's side, the other has the opposite side.
    """
    plates = {" ".join(_plate_words(load)): _plate_words(load) for load in loads}
    sides = {key: next(filter(None, map(side_named, words)), "") for key, words in plates.items()}
    for key, words in plates.items():
        unmarked = " ".join(word for word in words if not side_named(word))
        if len(plates) == 2 and sides[key] and sides.get(unmarked) == "":
            sides[unmarked] = "right" if sides[key] == "left" else "left"
    numbers = _plate_numbers(file, list(plates))
    return {
        key: f"{side} plate" if side else f"plate {numbers[key]}" for key, side in sides.items()
    }


def _plates(file: DeviceFile, names: list[str], values: np.ndarray) -> list[Series]:
    """A force has `_v` before its axis, and its centre of pressure `_p`."""
    loads = {name: load for name in names if (load := _LOAD.fullmatch(name))}
    sensors = _sensor_names(file, list(loads.values()))
    times = values[:, 0]
    series = []
    for name, column in zip(names, values.T[1:], strict=True):
        if name not in loads:
            series.append(Series("", name, "", times, column))
            continue
        load = loads[name]
        sensor = sensors[" ".join(_plate_words(load))]
        if load[4] == "p":
            centre = name.replace("force", "centre_of_pressure")
            series.append(Series(sensor, centre, "m", times, column, "other"))
        elif load[2].lower() == "force" and load[4] != "m":
            series.append(Series(sensor, name, "N", times, column, "force"))
        else:
            series.append(Series(sensor, name, "N m", times, column, "other"))
    return series


def _lacks_its_time(row: str, width: int) -> bool:
    """Whether a row's first cell is empty, which would move all the others to the left."""
    return row.startswith("\t") and len(row.split()) == width - 1


def read(file: DeviceFile) -> list[Trial]:
    """In OpenSense's files each cell holds a sensor's vector, and the file's name says of what."""
    lines = text.lines_of(file)
    end = next(i for i, line in enumerate(lines) if line.lower().startswith("endheader"))
    heading_line = next(i for i in range(end + 1, len(lines)) if lines[i].strip())
    heading = lines[heading_line].strip()
    names = heading.split("\t" if "\t" in heading else None)[1:]
    kind = re.search(r"DataType=(\w+)", "\n".join(lines[:end]))
    parts = _PARTS.get(kind[1] if kind else "", "")
    rows = [line.replace(",", " ") for line in lines] if parts else lines
    headings = ["time", *(name for name in names for _ in parts or " ")]
    rows = [f"nan{row}" if _lacks_its_time(row, len(headings)) else row for row in rows]
    values = text.numbers(file, rows, range(heading_line + 1, len(rows)), " ", headings)
    file.states_rate(text.number_in(r"\bDataRate *=", "\n".join(lines[:end])), values[:, 0])
    if not parts:
        return [Trial(text.timed_streams(file, _plates(file, names, values)), time_column="time")]
    if len(parts) == 4:
        quantity, prefix = "other", "quaternion"
    else:
        quantity = units.quantity_of(file.path.stem, "")
        prefix = "vector" if quantity == "other" else quantity
    unit = _SI_UNITS.get(quantity, "")
    times = values[:, 0]
    series = []
    for index, (sensor, column) in enumerate(zip(headings[1:], values.T[1:], strict=True)):
        part = parts[index % len(parts)]
        series.append(Series(sensor, f"{prefix}_{part}", unit, times, column, quantity))
    return [Trial(text.timed_streams(file, series), time_column="time")]
