"""Telling apart the IMUs whose channels stand side by side, by what their names have in common."""

import re
from collections import defaultdict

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


def by_sensor(names: dict[int, str], count: int | None = None) -> dict[str, dict[int, str]]:
    """Each sensor's columns, with their shorter names; those of no named sensor are under "".

    Sensors count as several if each has axes of the same quantities, or is named for a place. One
    alone counts if it is named for a side or place. Up to `count`, columns may have no name.
    """
    found: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for name in names.values():
        if (quantity := units.quantity_of(name, "")) in IMU_QUANTITIES and units.axis_of(name):
            found[_sensor_in(name)].add(quantity)
    placed = [any(side_named(word) or place_named(word) for word in own) for own in found]
    kinds = [quantity for own in found.values() for quantity in own]
    are_twins = len(kinds) > len(set(kinds)) and () not in found
    are_twins |= len(found) > 1 and len({frozenset(own) for own in found.values()}) == 1
    sensors = sorted(found, key=len, reverse=True) if are_twins or all(placed) else []
    groups: dict[str, dict[int, str]] = {" ".join(own): {} for own in found if own in sensors}
    for index in names if count is None else range(count):
        name = names.get(index, "")
        words = {*words_in(name), *_sensor_in(name)}
        sensor = next((own for own in sensors if words >= set(own) or len(sensors) == 1), ())
        groups.setdefault(" ".join(sensor), {})[index] = (
            _without(name, sensor) if len(sensors) > 1 and sensor else name
        )
    return {sensor: columns for sensor, columns in groups.items() if columns}
