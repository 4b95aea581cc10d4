"""Telling apart the IMUs whose channels stand side by side, by what their names have in common."""

import re
from collections import defaultdict
from collections.abc import Iterable

from stridemark.datasets import units
from stridemark.datasets.formats.places import place_named, side_named, words_in
from stridemark.datasets.signals import IMU_QUANTITIES

_OF_A_CHANNEL = re.compile(
    r"(free|lin|user)?acc[a-z]*|gyr[a-z]*|angular|vel[a-z]*|rotation|rate|[agw]?[xyz]|axis"
    r"|free|lin|linear|user|total|raw|(un)?cal[a-z]*|filt[a-z]*|abs[a-z]*|norm|magnitude|gravity"
    r"|ln|wr|high|low|g|m|s|s2|ms2|rads?|deg|dps|in|global|local|body|earth|world"
)
"""Words that tell one sensor's channels apart, and so do not name a sensor."""


def _sensor_in(name: str) -> tuple[str, ...]:
    words = words_in(re.sub(r"(?i)(acc[a-z]*|gyr[a-z]*)(?=\d)", r"\1 ", name))
    return tuple(word for word in words if not _OF_A_CHANNEL.fullmatch(word))


def _without(name: str, sensor: tuple[str, ...]) -> str:
    """A channel's name less its sensor's, if that leads it."""
    rest = re.sub(rf"(?i)^\W*{'[ _./:-]*'.join(map(re.escape, sensor))}[ _./:-]+", "", name)
    return rest or name


def _imus_in(names: Iterable[str]) -> list[tuple[str, ...]]:
    """The words that name each IMU among some channels; none unless they are clearly sensors."""
    quantities: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for name in names:
        quantity = units.quantity_of(name, "")
        if quantity in IMU_QUANTITIES and units.axis_of(name):
            quantities[_sensor_in(name)].add(quantity)
    measured = [quantity for of_a_sensor in quantities.values() for quantity in of_a_sensor]
    share_a_quantity = len(measured) > len(set(measured)) and () not in quantities
    are_alike = len(quantities) > 1 and len(set(map(frozenset, quantities.values()))) == 1
    are_placed = all(map(_names_a_side_or_place, quantities))
    return list(quantities) if share_a_quantity or are_alike or are_placed else []


def _names_a_side_or_place(words: tuple[str, ...]) -> bool:
    return any(side_named(word) or place_named(word) for word in words)


def by_sensor(names: dict[int, str], count: int | None = None) -> dict[str, dict[int, str]]:
    """Each sensor's columns, with their shorter names; those of no named sensor are under "".

    Sensors count as several if each has axes of the same quantities, or is named for a place. One
    alone counts if it is named for a side or place. Up to `count`, columns may have no name.
    """
    sensors = _imus_in(names.values())
    longest_first = sorted(sensors, key=len, reverse=True)
    groups: dict[str, dict[int, str]] = {" ".join(sensor): {} for sensor in sensors}
    for index in names if count is None else range(count):
        name = names.get(index, "")
        if len(sensors) == 1:
            sensor = sensors[0]
        else:
            words = {*words_in(name), *_sensor_in(name)}
            sensor = next((imu for imu in longest_first if words >= set(imu)), ())
            if sensor:
                name = _without(name, sensor)
        groups.setdefault(" ".join(sensor), {})[index] = name
    return {sensor: columns for sensor, columns in groups.items() if columns}
