"""What the parts of the reader hand to each other, and the limits that they keep."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.signals import IMU_QUANTITIES, Channel
from stridemark.datasets.units import axis_of, known_units, quantity_of, si_factor

MOST_COLUMNS = 1000
MOST_SENDERS = 32
MOST_BYTES = 50 << 30
MOST_WORKBOOK_BYTES = 500 << 20
"""The limit for xlsx and MAT files once unpacked, since they have to be read whole."""
MOST_WHOLE_BYTES = 2 << 30
"""The limit for the devices' formats that are read whole."""
DAY_CODE_S = 1e7
"""More than any time of day."""


def _names_all_of(key: str, quantity: str) -> bool:
    """Whether a unit's key stands for every channel of a quantity, as `gyr` does."""
    if quantity == "other":
        return False
    return key == quantity or (quantity_of(key, "") == quantity and not axis_of(key))


@dataclass(frozen=True)
class Hints:
    """What a user says about a file that the file does not.

    `units` maps a column's name, a quantity (`acc`, `gyr`, ...) or `time` to its unit.
    """

    rate_hz: float | None = None
    time_column: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 0 < self.rate_hz < math.inf:
            raise StridemarkError(f"The rate is {self.rate_hz} Hz. Give a number above zero.")

    def check(self) -> None:
        """Refuse a unit that its quantity cannot have."""
        for key, unit in self.units.items():
            quantity = "time" if key == "time" else quantity_of(key, "")
            if quantity in ("time", *IMU_QUANTITIES) and si_factor(quantity, unit) is None:
                raise StridemarkError(
                    f"{unit!r} is no unit of {key}. Choose from: {listing(known_units(quantity))}."
                )

    def unit_for(self, name: str, quantity: str = "other") -> str:
        """The unit that is given for a channel by its name, or else by its quantity."""
        by_name = (unit for key, unit in self.units.items() if key.lower() == name.lower())
        by_quantity = (unit for key, unit in self.units.items() if _names_all_of(key, quantity))
        return next(by_name, "") or next(by_quantity, "")

    def unused_by(self, channels: Sequence[Channel]) -> dict[str, str]:
        """The units that are for none of some channels."""
        return {
            key: unit
            for key, unit in self.units.items()
            if not any(Hints(units={key: unit}).unit_for(c.name, c.quantity) for c in channels)
        }

    def applied_to(self, channel: Channel) -> Channel:
        """A channel with its unit, which may also tell an unknown quantity."""
        unit = self.unit_for(channel.name, channel.quantity)
        if not unit or unit == channel.unit:
            return channel
        quantity = channel.quantity
        if quantity == "other":
            quantity = quantity_of(channel.name, unit)
        return Channel(channel.name, quantity, unit)


@dataclass(frozen=True)
class Profile:
    """What a device's tables leave unsaid. `units` are as in `Hints`."""

    name: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    place: str = ""
    """What a stream for one side is called, after `left_` or `right_`."""
    headings: tuple[str, ...] = ()
    """The names of the first columns, for a file that has none."""
    ignored: str = ""
    """A pattern of the columns that are neither time nor signal."""
    stream: str = ""
    """The name for a stream that the user has given none."""


@dataclass
class Column:
    """A column's heading, and what its cells hold: numbers, dates, times, senders or other text."""

    name: str
    unit: str = ""
    holds: str = "numbers"


@dataclass
class Table:
    """A table as it is being read.

    Each batch is `[row, column]` numbers. Dates are seconds after `epoch_s`, which is known once
    the first batch is read. Senders are their codes in `senders`, and other text is NaN.
    `late_text` has the columns that looked empty, and turned out to hold some. A time of day
    beside a date that is not ISO has `DAY_CODE_S` times its code in `days` added. `zoned` has the
    columns of dates that state their time zone.
    """

    path: Path
    columns: list[Column]
    batches: Iterator[np.ndarray]
    preamble: str = ""
    first_line: int = 1
    has_headings: bool = True
    epoch_s: dict[int, float] = field(default_factory=dict)
    senders: dict[str, int] = field(default_factory=dict)
    late_text: set[int] = field(default_factory=set)
    days: dict[str, int] = field(default_factory=dict)
    zoned: set[int] = field(default_factory=set)

    def heading(self, index: int) -> str:
        """A column's name, or one made of its number."""
        return self.columns[index].name or f"column_{index + 1}"

    @property
    def headings(self) -> list[str]:
        """The heading of every column."""
        return [self.heading(index) for index in range(len(self.columns))]

    def sender_codes(self, cells: Sequence[str | None]) -> list[int]:
        """Number the senders as they first appear."""
        names = ((cell or "").strip().lower() for cell in cells)
        codes = [self.senders.setdefault(name, len(self.senders)) for name in names]
        if len(self.senders) > 1 and any("\ufffd" in name for name in self.senders):
            raise StridemarkError(
                f"{self.path} names a sensor in text that is not UTF-8. Save it as CSV UTF-8."
            )
        check_size(self.path, "sensors", len(self.senders), MOST_SENDERS)
        return codes


def check_size(path: Path, what: str, size: int, most: int) -> None:
    """Refuse a file beyond a limit."""
    if size > most:
        raise StridemarkError(
            f"{path} has more than {most:,} {what}, which is the limit. Split it."
        )
