"""Finding a table's time column, and turning it into seconds that run forwards."""

import re
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.signal_tables.table import Column, Hints, Table
from stridemark.datasets.formats.signal_tables.wild_times import wild_rows
from stridemark.datasets.progress import Note

_TIME = re.compile(
    r"time|epoc|elapsed|^(t(_[mun]?s)?|ts|secs?|seconds|millis\w*|micros\w*)$"
    r"|^(date|zeit|tiempo|temps)$",
    re.I,
)
_COUNTER = re.compile(
    r"counter|^(packet|sample|frame)([ _]?(number|index|no|nr|id|count))?$"
    r"|^(index|idx|n|sensor axis|)$",
    re.I,
)
_NAMED_UNITS = {"millis": "ms", "micros": "us", "nanos": "ns", "second": "s"}
_SCALES_S = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_S = (0.9e9, 4.2e9)
_LATE_START_S = 600.0
_HOUR_S, _DAY_S = 3600.0, 86400.0
_JUMP_STEPS = 20
"""A step is a jump if it is longer than this many usual ones, and than a second."""
_MOST_WRAPS = 0.1
"""A counter falls in no more than this share of its steps."""
_ALONE_ROWS = 20
"""A jump back is a restart if no other jump lies within this many rows."""
_MANY_REPEATS = 0.3
"""Rows that repeat a time are spread out if they are more than this share of all."""
_WIDEST_SPREAD = 1.5
"""Rows that are spread out lie at most this many periods apart."""


class _Rank(IntEnum):
    """How well a column tells the time, the best first."""

    PLAIN_SECONDS = auto()
    TIME_WITH_UNIT = auto()
    DATES = auto()
    TIME_WITHOUT_UNIT = auto()
    RISING = auto()
    COARSE = auto()
    COUNTER = auto()
    NO_TIME = auto()


@dataclass(frozen=True)
class Timebase:
    """Seconds for each row, their zero on the file's clock if far off, and the column's unit."""

    seconds: np.ndarray
    epoch_s: float | None = None
    scale_s: float = 1.0


def is_timing(column: Column) -> bool:
    """Whether a column tells when, and is no channel."""
    counts = bool(column.name and _COUNTER.search(column.name)) and not column.unit
    is_gait_parameter = re.search("stride|step|swing|stance|contact", column.name, re.I)
    timed = bool(_TIME.search(column.name)) and not is_gait_parameter
    return column.holds in ("dates", "times") or timed or counts


def is_measured(column: Column, values: np.ndarray) -> bool:
    """Whether a column called `Sample` falls too often to count them, and so holds them."""
    steps = np.diff(values[np.isfinite(values)])
    return column.name.lower() == "sample" and (steps < 0).sum() > _MOST_WRAPS * len(steps)


def _rank(column: Column, values: np.ndarray, is_first: bool) -> _Rank:
    if (column.name.lower(), column.unit) == ("time", "s") and column.holds == "numbers":
        return _Rank.PLAIN_SECONDS
    steps = np.diff(values[np.isfinite(values)])
    if not steps.any() or column.holds == "ignored":
        return _Rank.NO_TIME
    is_fine = np.mean(steps != 0) > 0.5
    has_time_unit = bool(units.si_factor("time", column.unit))
    if _TIME.search(column.name) and is_timing(column) and column.holds == "numbers":
        if not is_fine:
            return _Rank.COARSE
        return _Rank.TIME_WITH_UNIT if has_time_unit else _Rank.TIME_WITHOUT_UNIT
    if column.holds in ("dates", "times"):
        return _Rank.DATES if is_fine else _Rank.COARSE
    rising_share = np.mean(steps > 0)
    if (has_time_unit or (is_first and not column.name)) and rising_share > 0.95:
        return _Rank.RISING
    if column.name and _COUNTER.search(column.name) and rising_share > 0.9:
        return _Rank.COUNTER
    return _Rank.NO_TIME


def time_column(table: Table, hints: Hints, sample: np.ndarray) -> int | None:
    """The column asked for; else the best that tells the time; else a counter."""
    columns = table.columns
    names = table.headings
    if wanted := hints.time_column:
        for index, name in enumerate(names):
            spellings = (
                name,
                f"{name} [{columns[index].unit}]",
                f"{name} ({columns[index].unit})",
                str(index + 1),
            )
            is_text = columns[index].holds in ("text", "senders")
            if wanted.lower() in map(str.lower, spellings) and not is_text:
                return index
        raise StridemarkError(
            f"{table.path} has no time column {wanted!r}. Its columns are: {listing(names, 60)}."
        )

    ranks = [_rank(column, sample[:, index], index == 0) for index, column in enumerate(columns)]
    best = min(ranks)
    return None if best is _Rank.NO_TIME else ranks.index(best)


def _ask_for_rate(table: Table, why: str) -> StridemarkError:
    names = listing(table.headings)
    if table.preamble.strip() and not table.has_headings:
        why = f"is in no format that Stridemark knows. As a table, it {why}"
    return StridemarkError(
        f"{table.path} {why}. Give its sampling rate with --rate-hz, or name the time column with "
        f"--time-column (columns: {names}) and its unit with --unit time=ms."
    )


def evenly(table: Table, count: int, rate_hz: float | None) -> Timebase:
    """Times for a table that has none."""
    if rate_hz is None:
        raise _ask_for_rate(table, "has no time column and states no rate")
    return Timebase(np.arange(count) / rate_hz, scale_s=1 / rate_hz)


def plausible(raw: np.ndarray, table: Table, note: Note) -> np.ndarray | None:
    """The rows whose times are not wild, or None if that is all of them."""
    wild = wild_rows(raw)
    if not len(wild):
        return None
    rows = "rows" if len(wild) > 1 else "row"
    note(
        f"{table.path}: left out {len(wild):,} {rows} with a time far from "
        f"those around it, first in line {table.first_line + int(wild[0])} or soon after."
    )
    return np.delete(np.arange(len(raw)), wild)


def _from_dates(table: Table, index: int, raw: np.ndarray, note: Note) -> Timebase:
    """Convert a column of dates, or of times of day."""
    seconds = raw if index in table.zoned else _without_clock_changes(raw, table, note)
    first_s = float(seconds[0])
    if table.columns[index].holds == "times":
        if index not in table.epoch_s:
            midnights_passed = np.r_[0, np.cumsum(np.diff(seconds) < -_DAY_S / 2)]
            seconds = seconds + _DAY_S * midnights_passed
        # Without a date, files of one day can still be lined up by the time of day.
        return Timebase((seconds - first_s).round(9), table.epoch_s.get(index, 0) + first_s)
    if abs(first_s) > _DAY_S:  # The first date was wild.
        return Timebase((seconds - first_s).round(6), table.epoch_s[index] + first_s)
    return Timebase(seconds, table.epoch_s[index])


def from_column(
    table: Table, index: int, raw: np.ndarray, unit: str, rate_hz: float | None, note: Note
) -> Timebase:
    """Convert a time column that has no missing values."""
    column = table.columns[index]
    if column.holds != "numbers":
        return _from_dates(table, index, raw, note)
    if (column.name.lower(), unit) == ("time", "s") and column.unit:
        return Timebase(raw)
    raw = _unwrapped(raw, table, note)
    steps = np.diff(raw[:100_000])
    step = float(np.median(np.abs(steps[steps != 0]))) if steps.any() else 1.0
    unit = unit or next((u for word, u in _NAMED_UNITS.items() if word in column.name.lower()), "")
    scale_s = units.si_factor("time", unit)
    if not scale_s:
        scale_s = _scale(table, column, float(raw[0]), step, rate_hz, note)
    if scale_s is None:
        assert rate_hz is not None
        tick = step if step > 1 and _TIME.search(column.name) else 1.0
        return Timebase((raw - raw[0]) / tick / rate_hz, scale_s=1 / tick / rate_hz)
    ticks = round(1 / scale_s) if scale_s <= 1 else 1 / scale_s
    if raw[0] * scale_s > _LATE_START_S:  # Since 1970, or since the device was switched on.
        return Timebase(((raw - raw[0]) / ticks).round(6), float(raw[0]) / ticks, scale_s)
    return Timebase(raw / ticks, scale_s=scale_s)


def _scale(
    table: Table, column: Column, first: float, step: float, rate_hz: float | None, note: Note
) -> float | None:
    """The unit of a column that states none; None if it counts samples at the known rate."""
    name = column.name or "the first column"
    for scale in _SCALES_S:
        if _UNIX_S[0] < first * scale < _UNIX_S[1] and 1e-4 <= step * scale <= 60:
            return scale
    counts = step == int(step) and not _TIME.search(column.name) and step < 8
    if rate_hz is not None:
        fitting = [scale for scale in _SCALES_S if 0.45 < step * scale * rate_hz < 2.2]
        return fitting[0] if fitting and not counts else None
    if step < 0.3:
        note(
            f"{table.path}: {name} has no unit; it was read as seconds, which gives {1 / step:.4g} "
            "Hz. If that is wrong, give --unit time=ms."
        )
        return 1.0
    raise _ask_for_rate(table, f"counts in {name}, by {step:g} a row, but states no unit or rate")


def _unwrapped(raw: np.ndarray, table: Table, note: Note) -> np.ndarray:
    """Undo the wrapping of a counter of 8, 16, 24 or 32 bits."""
    steps = np.diff(raw)
    top = float(raw.max())
    limit = next((2.0**bits for bits in (8, 16, 24, 32) if top < 2**bits), np.inf)
    wraps = steps < -0.75 * limit
    if not wraps.any() or (raw[:1000] % 1).any():
        return raw
    note(f"{table.path}: the counter wraps at {limit:.0f}; time was carried on.")
    return raw + limit * np.r_[0, np.cumsum(wraps)]


def _without_clock_changes(seconds: np.ndarray, table: Table, note: Note) -> np.ndarray:
    """Carry time on over the hour that daylight saving adds or takes."""
    steps = np.diff(seconds)
    is_an_hour = np.abs(np.abs(steps) - _HOUR_S) < 1.5
    hours = np.where(is_an_hour, _HOUR_S * np.sign(steps), 0.0)
    if hours.any():
        note(
            f"{table.path}: a jump of exactly one hour was taken for daylight saving, and removed."
        )
    return seconds - np.r_[0, np.cumsum(hours)]


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"


def _without_restarts(
    seconds: np.ndarray, steps: np.ndarray, table: Table, note: Note
) -> np.ndarray:
    """Carry time on, by one usual step, over each lone jump back into time that has passed."""
    usual = float(np.median(np.abs(steps[steps != 0])))
    jumps = np.flatnonzero(np.abs(steps) > max(1.0, _JUMP_STEPS * usual))
    rows_since = np.diff(jumps, prepend=-np.inf)
    rows_until = np.diff(jumps, append=np.inf)
    is_alone = np.minimum(rows_since, rows_until) > _ALONE_ROWS
    restarts = jumps[is_alone & (steps[jumps] < 0)]
    overlapping = [i for i in restarts if seconds[: i + 1].min() < seconds[i + 1 :].max()]
    if not overlapping:
        return seconds
    note(f"{table.path}: the clock restarts {_times(len(overlapping))}; time was carried on.")
    lift = np.zeros(len(seconds))
    lift[np.array(overlapping) + 1] = usual - steps[overlapping]
    return seconds + np.cumsum(lift)


def _spread_out(seconds: np.ndarray, distinct: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Spread the rows that share a time evenly up to the next time, but not across a gap.

    `firsts` has the first row of each `distinct` time. The last time's rows lie a period apart.
    """
    period = float(np.median(np.diff(distinct) / np.diff(firsts)))
    counts = np.diff(firsts, append=len(seconds))
    even_steps = np.diff(distinct) / counts[:-1]
    steps = np.append(np.minimum(even_steps, _WIDEST_SPREAD * period), period)
    place_in_run = np.arange(len(seconds)) - np.repeat(firsts, counts)
    return seconds + place_in_run * np.repeat(steps, counts)


def mended(seconds: np.ndarray, table: Table, note: Note) -> tuple[np.ndarray, np.ndarray | None]:
    """Times that never run backwards, and the order to put the rows in, if it changes."""
    steps = np.diff(seconds)
    if (steps > 0).all():
        return seconds, None
    if not steps.any():
        raise StridemarkError(f"{table.path}: every row has the same time. Check the time column.")
    seconds = _without_restarts(seconds, steps, table, note)
    order = None
    if backward := int((np.diff(seconds) < 0).sum()):
        note(f"{table.path}: time runs backwards {_times(backward)}; the rows were sorted by time.")
        order = np.argsort(seconds, kind="stable")
        seconds = seconds[order]
    distinct, firsts = np.unique(seconds, return_index=True)
    repeats = len(seconds) - len(distinct)
    if repeats > _MANY_REPEATS * len(seconds) and len(distinct) > 2:
        note(f"{table.path}: {repeats} rows repeat a time; they were spread evenly up to the next.")
        seconds = _spread_out(seconds, distinct, firsts)
    elif repeats:
        note(f"{table.path}: a time is repeated {_times(repeats)}; all rows were kept.")
    return seconds, order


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
            value = float(digits.replace(",", "."))
            if not value:
                continue
            if period_s := value * (units.si_factor("time", unit) or 0):
                rates.add(1 / period_s)
            elif unit == "khz":
                rates.add(value * 1000)
            else:
                rates.add(value)
    return rates.pop() if len(rates) == 1 else None
