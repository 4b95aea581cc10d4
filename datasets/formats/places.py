"""The side and the place on the body that some words name. Neither is ever made up."""

import re

_SIDES = dict.fromkeys(("left", "l", "lt", "lf"), "left")
_SIDES |= dict.fromkeys(("right", "r", "rt", "rf"), "right")
PLACES = ("foot", "insole", "shank", "ankle", "thigh", "wrist", "waist", "lumbar", "chest")
_PLACES = {place: place for place in (*PLACES, "hand", "arm", "head", "pocket", "phone", "plate")}
_PLACES |= dict.fromkeys(("shoe", "calcn", "lf", "rf"), "foot")
_PLACES |= {"shin": "shank", "tibia": "shank", "femur": "thigh"}
UNNAMED = "sensor"
MARKERS = "markers"
PLATE = "plate"


def words_in(text: str) -> list[str]:
    """The words of a text in lower case; `LeftFoot` and `LFoot` are two each."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"[^\W_]+", apart.lower())


def side_named(word: str) -> str:
    """The side that one word stands for, or nothing."""
    return _SIDES.get(word.lower(), "")


def place_named(word: str) -> str:
    """The place that one word stands for, or nothing."""
    return _PLACES.get(word.lower(), "")


def stream_name(text: str) -> str:
    """A sensor's name in a file, as a stream's: `Foot (L)` is `left_foot`, `IMU 2` is `imu_2`."""
    words = words_in(text)
    sides = {side_named(word) for word in words} - {""}
    side = sides.pop() if len(sides) == 1 else ""
    rest = [
        place_named(word) or word
        for word in words
        if place_named(word) or not (side and side_named(word))
    ]
    if any(map(place_named, rest)):
        rest = [word for word in rest if word not in ("imu", UNNAMED)]
    place = "_".join(rest) or UNNAMED
    return f"{side}_{place}" if side else place
