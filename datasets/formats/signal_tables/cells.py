"""Single cells and headings: what they hold, and their values."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stridemark.datasets import units
from stridemark.datasets.formats.signal_tables.table import Column

MISSING = ("", "nan", "NaN", "NAN", "na", "NA", "n/a", "N/A", "#N/A", "null", "NULL", "None", "-")
_NUMBER = re.compile(r"[+\-−]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.I | re.A)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")
_AMBIGUOUS = {"": _THOUSANDS, ".": _THOUSANDS, ",": re.compile(r"-?[1-9]\d{0,2}\.\d{3}")}
_GROUPED = {
    ",": re.compile(r"[+\-−]?[1-9]\d{0,2}([. '\xa0\u202f]\d{3})+(,\d+)?"),
    ".": re.compile(r"[+\-−]?[1-9]\d{0,2}([, '\xa0\u202f]\d{3})+(\.\d+)?"),
}
"""Numbers with marks between their thousands, by their decimal mark."""
_ZONE = re.compile(r"\d ?(Z|UTC|[+-]\d\d:?\d\d)\s*$")
_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T _]\d\d?[:.]\d\d[:.]\d\d")
_TIME_OF_DAY = r"(\d{1,3}):(\d\d?):(\d\d?)(?:([.,:])(\d+))?\s*([AaPp][Mm])?"
_DAY = r"([\d./-]+|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4})"


@dataclass
class Marks:
    """A table's `decimal` mark, if it has shown one, and whether it has `grouped` thousands."""

    decimal: str = ""
    grouped: bool = False


def decimal_marks(cells: Iterable[str]) -> Marks:
    """The marks that some cells show. 1,024 alone is a thousand to some and one to others."""
    numbers = {cell for cell in cells if "," in cell or "." in cell}
    for mark, pattern in _GROUPED.items():
        if any(pattern.fullmatch(cell) and not _NUMBER.fullmatch(cell) for cell in numbers):
            return Marks(mark, grouped=True)
    numbers = set(filter(_NUMBER.fullmatch, numbers))
    if any("." in cell for cell in numbers):
        return Marks(".")
    if all(_THOUSANDS.fullmatch(cell) for cell in numbers):
        return Marks()
    return Marks(",")


def kind_of(cell: str) -> str:
    """What a cell holds: nothing, numbers, dates, times (of day) or text."""
    if cell in MISSING:
        return ""
    if _NUMBER.fullmatch(cell):
        return "numbers"
    if any(pattern.fullmatch(cell) and mark in cell for mark, pattern in _GROUPED.items()):
        return "numbers"
    if _DATE.match(cell):
        return "dates"
    return "times" if re.fullmatch(rf"({_DAY}[T ]+)?{_TIME_OF_DAY}", cell) else "text"


def number(cell: str, marks: Marks) -> float | None:
    """A cell's value; NaN if it is missing, and None if it is not clearly a number."""
    if cell in MISSING:
        return np.nan
    is_plain = _NUMBER.fullmatch(cell)
    if (
        marks.decimal
        and (marks.grouped or not is_plain)
        and _GROUPED[marks.decimal].fullmatch(cell)
    ):
        cell = re.sub(rf"[^-−\d{marks.decimal}]", "", cell)
    elif not is_plain or _AMBIGUOUS[marks.decimal].fullmatch(cell):
        return None
    return float(cell.replace(",", ".").replace("−", "-"))


def dates_ns(cells: Sequence[str | None]) -> np.ndarray:
    """Nanoseconds since 1970, in UTC where a zone is given; the lowest integer for no date."""
    text = pd.Series(list(cells), dtype="string").str.strip()
    parsed = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if (parsed.isna() & text.notna()).any():
        unpadded = r"(\d:\d\d:\d\d:)(\d\d?)$"
        text = text.str.replace(unpadded, lambda match: match[1] + match[2].zfill(3), regex=True)
        plain = r"^(\d{4})[-/](\d\d)[-/](\d\d)[T _](\d\d?)[:.](\d\d)[:.](\d\d)(?:[.,:_](\d+))?\s*"
        text = text.str.replace(plain, r"\1-\2-\3T\4:\5:\6.\g<7>0", regex=True)
        parsed = pd.to_datetime(
            text.str.replace("UTC", "Z"), format="ISO8601", utc=True, errors="coerce"
        )
    return parsed.dt.tz_localize(None).dt.as_unit("ns").to_numpy().view(np.int64)


def has_zone(cell: str | None) -> bool:
    """Whether a date says how far it is from UTC."""
    return bool(_ZONE.search(cell or ""))


def day_codes(cells: Sequence[str | None], known: dict[str, int]) -> np.ndarray:
    """Number the dates beside times of day as they first appear; a cell with none gets 0."""
    days = pd.Series(list(cells), dtype="string").str.extract(rf"^\s*{_DAY}[T ]+\d+:")[0]
    for day in days.dropna().unique():
        known.setdefault(day, len(known))
    return days.map(known).astype(float).fillna(0).to_numpy()


def seconds_of_day(cells: Sequence[str | None]) -> np.ndarray:
    """The time of day in each cell."""
    parts = pd.Series(list(cells), dtype="string").str.extract(_TIME_OF_DAY)
    hours = parts[0].astype(float).to_numpy()
    minutes = parts[1].astype(float).to_numpy()
    seconds = parts[2].astype(float).to_numpy()
    digits = parts[4].fillna("0")
    digits = digits.mask(parts[3].fillna("") == ":", digits.str.zfill(3))  # 9:41:07:5 is 5 ms.
    fraction = ("0." + digits).astype(float).to_numpy()
    half = parts[5].fillna("").str.lower().to_numpy()
    noon_hours = np.where(half == "pm", 12, 0)
    hours = np.where(half == "", hours, hours % 12 + noon_hours)
    return hours * 3600 + minutes * 60 + seconds + fraction


def column_headed(heading: str) -> Column:
    """Split `name [unit]` or `name (unit)`. In `name_unit`, the name stays whole."""
    match = re.fullmatch(r"(.*?)\s*\[([^\[\]]*)\]", heading)
    if not match:
        match = re.fullmatch(r"(.+?)\s*\((.*)\)", heading)
    if match and not match[2].isdigit():  # Mat[1][2] has no unit.
        return Column(match[1], match[2].strip())
    suffix = re.fullmatch(r".+?[_ ](?:in[_ ])?([^_ ]+)", heading)
    if not suffix:
        return Column(heading)
    unit = suffix[1]
    is_known = len(unit) > 1 and units.quantity_of_unit(unit, with_time=True)
    is_short = unit in ("s", "g") and re.match("t_|time|acc", heading, re.I)
    return Column(heading, unit if is_known or is_short else "")
