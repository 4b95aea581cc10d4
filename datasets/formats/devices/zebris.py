"""The CSV export of zebris FDM and Noraxon MR: a file for each signal, described in two lines."""

import re

from stridemark.datasets.formats.devices import archives, text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of
from stridemark.datasets.formats.places import side_named, words_in

NAME = "Zebris"
_HEADINGS = re.compile(rb'(?:\xef\xbb\xbf)?"?type"?[,;\t]"?name"?[,;\t].*frequency.*\r?\n"?signal')


def _signal_files(file: DeviceFile) -> list[str]:
    names = (name for key, name in archives.members(file).items() if key.endswith(".csv"))
    return [name for name in names if _HEADINGS.match(archives.member_start(file, name))]


def recognises(file: DeviceFile) -> bool:
    """Whether it is one such file, or a folder or archive of them."""
    return bool(_HEADINGS.match(file.start) or _signal_files(file))


def _series(file: DeviceFile, _: str = "") -> list[Series]:
    lines = text.lines_of(file)
    separator = text.separator_of(lines[0])
    about = dict(zip(*(text.cells_in(line, separator) for line in lines[:2]), strict=False))
    at = next((i for i in range(2, len(lines)) if re.match(r'"?time\b', lines[i])), None)
    if at is None or "matrix" in about["type"]:
        raise file.error(f"is a Zebris {about['type']}, not a curve. Export the force curves.")
    headings = [cell for cell in text.cells_in(lines[at], separator) if cell]
    values = text.numbers(file, lines, range(at + 1, len(lines)), separator, headings)
    words = words_in(about["name"])
    times = values[:, 0]
    side = next(filter(side_named, words), "")
    name = " ".join(word for word in words if word != side)
    unit = about.get("units", "")
    return [
        Series(side, f"{name} {heading}".removesuffix(" value"), unit, times, column)
        for heading, column in zip(headings[1:], values.T[1:], strict=True)
    ]


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each side."""
    if not archives.members(file):
        return [Trial(streams_of(_series(file)), time_column="time")]
    series: list[Series] = []
    for of_a_file in archives.read_each(file, _signal_files(file), _series):
        series += of_a_file
    return [Trial(streams_of(series), time_column="time")]
