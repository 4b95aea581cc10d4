"""What a lab's names for its activities stand for."""

import re
from collections.abc import Collection

from stridemark.datasets.schema.values import Schema

_ALIKE = {
    "walk": ("walk", "gait"),
    "run": ("run", "jog"),
    "stairs": ("stair",),
    "jump": ("jump", "hop"),
    "cycle": ("cycl", "bik"),
}
"""The starter's activities, and what a lab's name for each may hold."""
UP, LEVEL, DOWN = 1, 0, -1


def allowed_in(schema: Schema, task: str) -> list[str]:
    """The activities that may be suggested in a task."""
    return list(schema.spec("task", task).activities or schema.labels.get("activity", {}))


def is_like(activity: str, name: str) -> bool:
    """Whether a name stands for one of the starter's activities. Walking upstairs is stairs."""
    if activity != "stairs" and is_like("stairs", name):
        return False
    return any(stem in name.lower() for stem in _ALIKE.get(activity, ()))


def namesake(activity: str, allowed: Collection[str]) -> str | None:
    """A lab's name for one of the starter's activities, if it has one."""
    if activity in allowed:
        return activity
    for stem in _ALIKE.get(activity, ()):
        for name in allowed:
            if stem in name.lower() and is_like(activity, name):
                return name
    return None


def slopes_of(name: str) -> tuple[int, ...]:
    """The ways that an activity may lead: `UP` or `DOWN` or both if it is stairs, else `LEVEL`."""
    if not is_like("stairs", name):
        return (LEVEL,)
    goes_up = bool(re.search("up|asc", name, re.IGNORECASE))
    goes_down = bool(re.search("down|desc", name, re.IGNORECASE))
    if goes_up == goes_down:
        return (UP, DOWN)
    return (UP,) if goes_up else (DOWN,)


def stairs_named(slope: int, allowed: Collection[str]) -> str | None:
    """The name for stairs that lead one way: its own if there is one, else one for both ways."""
    fitting = [name for name in allowed if slope in slopes_of(name)]
    return min(fitting, key=lambda name: len(slopes_of(name)), default=None)
