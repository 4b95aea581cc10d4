"""What some devices' files leave unsaid. Everything else about them is ordinary."""

import re
from dataclasses import dataclass, field

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.formats.signal_tables.table import Table


@dataclass(frozen=True)
class Vendor:
    """`mark` is searched for in the preamble and headings; `units` are as in `Hints`."""

    name: str = ""
    mark: str = ""
    units: dict[str, str] = field(default_factory=dict)
    place: str = ""
    """What a stream for one side is called, after `left_` or `right_`."""
    headings: tuple[str, ...] = ()
    """The names of the first columns, for a file that has none."""


_VENDORS = (
    Vendor("Moticon", r"# Sensor insoles:", {"time": "s"}, "insole"),
    Vendor(
        "Xsens DOT",
        r"PacketCounter,SampleTimeFine,",
        {"time": "us", "acc": "m/s^2", "gyr": "deg/s"},
    ),
    Vendor("Xsens MT", r"^// ", {"acc": "m/s^2", "gyr": "rad/s"}),
    Vendor("ActiGraph", r"Created By ActiGraph", {"acc": "g", "gyr": "deg/s"}),
    Vendor("gaitmap", r"(left|right)_sensor acc_x", {"acc": "m/s^2", "gyr": "deg/s"}, "foot"),
    Vendor("Sensor Logger", r"^\ntime,seconds_elapsed,", {"time": "ns", "gyr": "rad/s"}),
    Vendor(
        "Physics Toolbox",
        r"\ntime,(.*,)?(gFx,gFy,gFz|ax,ay,az,aT)",
        {"acc": "m/s^2", "gyr": "rad/s", "gFx": "g", "gFy": "g", "gFz": "g", "TgF": "g"},
    ),
    Vendor(
        "GENEActiv",
        r"^Device Type,GENEActiv",
        {"acc": "g"},
        headings=("time", "acc_x", "acc_y", "acc_z", "light", "button", "temperature"),
    ),
)
_AXIVITY = Vendor(
    "Axivity",
    units={"acc": "g", "gyr": "deg/s"},
    headings=("time", "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"),
)


def recognise(table: Table, sample: np.ndarray) -> Vendor:
    """The device that wrote a table, or a vendor with no name. It may name the columns."""
    vendor = _vendor_of(table, sample)
    for column, name in zip(table.columns, vendor.headings, strict=False):
        column.name = column.name or name
    return vendor


def _vendor_of(table: Table, sample: np.ndarray) -> Vendor:
    text = f"{table.preamble}\n{','.join(column.name for column in table.columns)}"
    is_mt = table.preamble.startswith("//") and "Acc_X" in text
    for vendor in _VENDORS:
        if re.search(vendor.mark, text) and is_mt == (vendor.name == "Xsens MT"):
            return vendor
    if not table.has_headings and len(table.columns) in (4, 7) and len(sample):
        dated = table.columns[0].holds == "dates" or 1e9 < sample[0, 0] < 4e9
        if dated and 0.7 < np.median(np.linalg.norm(np.nan_to_num(sample[:, 1:4]), axis=1)) < 1.5:
            return _AXIVITY
    return Vendor()


def stated_rate_hz(preamble: str) -> float | None:
    """The sampling rate, if the preamble states just one, or the period under that name."""
    number = r"(\d+(?:[.,]\d+)?)[\s,;]*"
    in_hertz = rf"(?:rate|freq|\bat\b|\bodr\b|\bfs\b)[^\d\n]{{0,20}}{number}(k?hz)"
    named = rf"(?:sampl\w* ?(?:rate|freq\w*)|rate \(hz\))[^\d\n]{{0,12}}{number}(k?hz|[muµ]?s\b)?"
    rates = set()
    for pattern in (in_hertz, named):
        for digits, unit in re.findall(pattern, preamble.lower()):
            if re.fullmatch(r"\d+,\d{3}", digits):  # 1,024 is a thousand to some and one to others.
                return None
            if value := float(digits.replace(",", ".")):
                period_s = value * (units.si_factor("time", unit) or 0)
                rates.add(1 / period_s if period_s else value * (1000 if unit == "khz" else 1))
    return rates.pop() if len(rates) == 1 else None
