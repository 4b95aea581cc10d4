"""The CSV export of zebris FDM and Noraxon MR: a file for each signal, described in two lines."""

import re

from stridemark.datasets import units
from stridemark.datasets.formats.devices import archives, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series
from stridemark.datasets.formats.places import side_named, words_in

NAME = "Zebris"
_HEADINGS = re.compile(r'\ufeff?"?type"?[,;\t] ?"?name"?[,;\t].*\r?\n')
_SIGNAL = re.compile(r'.*frequency.*\r?\n"?signal')
_SPELLED_SIDES = {"left": "left", "links": "left", "right": "right", "rechts": "right"}
_OF_BOTH_FEET = {"butterfly", "both", "sum"}


def _is_signal(opening: str) -> bool:
    return bool(_HEADINGS.match(opening) and _SIGNAL.match(opening))


def _signal_files(file: DeviceFile) -> list[str]:
    names = (name for key, name in archives.members(file).items() if key.endswith(".csv"))
    return [name for name in names if _is_signal(text.decoded(archives.member_start(file, name)))]


def recognises(file: DeviceFile) -> bool:
    """Whether it is one such file, or a folder or archive of them."""
    return _is_signal(file.opening) or bool(_signal_files(file))


def _side(file: DeviceFile, words: list[str]) -> str:
    """The side that a curve's name gives.

    The butterfly's sum of both feet starts with LT too; only one foot's has its side spelled out.
    """
    spelled_sides = {_SPELLED_SIDES[word] for word in words if word in _SPELLED_SIDES}
    if len(spelled_sides) == 1:
        return spelled_sides.pop()
    sides = set(map(side_named, words)) - {""}
    if len(sides) == 1 and not _OF_BOTH_FEET.intersection(words):
        return sides.pop()
    if sides:
        file.note(f"{file.path}: its curve is of both feet together, so it has no side.")
    return ""


def _tick_s(file: DeviceFile, time_unit: str) -> float:
    if tick_s := units.si_factor("time", time_unit or "s"):
        return tick_s
    over = "percent of the gait cycle" if "%" in time_unit else time_unit
    raise file.error(
        f"is a curve over {over}, not over time. Export the force curves of the whole recording."
    )


def _series(file: DeviceFile, _: str = "") -> list[Series]:
    lines = text.lines_of(file)
    separator = text.separator_of(lines[0])
    about = dict(zip(*(text.cells_in(line, separator) for line in lines[:2]), strict=False))
    tick_s = _tick_s(file, about.get("time_units", ""))
    at = next((i for i in range(2, len(lines)) if re.match(r'"?time\b', lines[i])), None)
    if at is None or "matrix" in about["type"]:
        raise file.error(f"is a Zebris {about['type']}, not a curve. Export the force curves.")
    headings = [cell for cell in text.cells_in(lines[at], separator) if cell]
    values = text.numbers(file, lines, range(at + 1, len(lines)), separator, headings)
    words = words_in(about["name"])
    times = values[:, 0] * tick_s
    file.states_rate(text.number_in("^", about.get("frequency", "")), times)
    side = _side(file, words)
    name = " ".join(word for word in words if not side_named(word) and word not in _SPELLED_SIDES)
    unit = about.get("units", "")
    return [
        Series(side, f"{name} {heading}".strip().removesuffix(" value"), unit, times, column)
        for heading, column in zip(headings[1:], values.T[1:], strict=True)
    ]


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each side."""
    if not archives.members(file):
        return [Trial(text.timed_streams(file, _series(file)), time_column="time")]
    series: list[Series] = []
    names = _signal_files(file)
    for of_a_file in archives.read_each(file, names, _series):
        series += of_a_file
    archives.note_others(file, names)
    return [Trial(text.timed_streams(file, series), time_column="time")]
