"""From any table to streams."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, compress, product
from pathlib import Path

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.places import UNNAMED
from stridemark.datasets.formats.signal_tables import timebase
from stridemark.datasets.formats.signal_tables.days import with_days
from stridemark.datasets.formats.signal_tables.parts import (
    Part,
    by_sender,
    parts_of,
    sender_stream,
    time_columns,
)
from stridemark.datasets.formats.signal_tables.rates import check_rate
from stridemark.datasets.formats.signal_tables.spool import Spool
from stridemark.datasets.formats.signal_tables.table import Column, Hints, Profile, Table
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import IMU_QUANTITIES, Channel, Stream

_MOST_UNTIMED = 0.1
"""Up to this share of the rows may lack a time."""


@dataclass(frozen=True)
class SignalFile:
    """The streams of a file, the device that it was recognised as, and its time column."""

    streams: list[Stream]
    vendor: str
    time_column: str | None


def _channel(source: str, column: Column, name: str, hints: Hints, vendor: Profile) -> Channel:
    known = Hints(units=vendor.units)
    quantity = units.quantity_of(name, hints.unit_for(name) or column.unit or known.unit_for(name))
    if name.lower() in ("x", "y", "z") and quantity == "other":  # As in Gyroscope.csv.
        quantity = units.quantity_of(source, "")
    unit = hints.unit_for(name, quantity) or column.unit or known.unit_for(name, quantity)
    return Channel(name, quantity, unit)


def _check_hints(table: Table, hints: Hints) -> None:
    names = table.headings
    for key in hints.units.keys() - {"time"}:
        is_heading = any(key.lower() in name.lower() for name in names)
        if units.quantity_of(key, "") == "other" and not is_heading:
            raise StridemarkError(
                f"{table.path} has no column {key!r} to give a unit. Name acc, gyr, mag, pressure "
                f"or time, or one of: {listing(names, 60)}."
            )


def _signal_columns(table: Table, sample: np.ndarray, clocks: list[int], note: Note) -> list[int]:
    """The columns that are channels. Beside a plain `time [s]`, other times are channels too."""
    candidates = {
        i: column
        for i, column in enumerate(table.columns)
        if i not in clocks
        and column.holds != "ignored"
        and (column.name or column.holds != "nothing")
    }
    if text := [table.heading(i) for i, column in candidates.items() if column.holds == "text"]:
        note(f"{table.path}: left out the text in {listing(text)}.")
    plain = any(table.columns[i] == Column("time", "s") for i in clocks)
    return [
        i
        for i, column in candidates.items()
        if column.holds in ("numbers", "nothing")
        and (plain or not timebase.is_timing(column) or timebase.is_measured(column, sample[:, i]))
    ]


def _gather(
    table: Table, sample: np.ndarray, parts: list[Part], scratch: Path | None
) -> Iterator[tuple[str, Part, np.ndarray, np.ndarray]]:
    """Read the whole table: each sender's parts, with their raw times and their values."""
    spools: dict[tuple[str, int], Spool] = {}
    stamps: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)
    for batch in chain([sample], table.batches):
        if not np.isfinite(batch.sum()):
            batch[np.isinf(batch)] = np.nan
        for (sender, rows), (number, part) in product(by_sender(table, batch), enumerate(parts)):
            first = next(iter(part.columns))
            count = len(part.columns)
            adjacent = list(part.columns) == list(range(first, first + count))
            values = rows[:, first : first + count] if adjacent else rows[:, list(part.columns)]
            times = rows[:, part.when or 0].copy()
            if part.when is not None and np.isnan(times).any():
                filled = np.isfinite(times) | np.isfinite(values).any(axis=1)
                times, values = times[filled], values[filled]
            spools.setdefault((sender, number), Spool(count, scratch)).add(values)
            stamps[sender, number].append(times)
    for (sender, number), spool in spools.items():
        yield sender, parts[number], np.concatenate(stamps.pop((sender, number))), spool.finish()


def _apply_profile(table: Table, vendor: Profile, hints: Hints) -> None:
    """Give a table the headings that its device leaves out, and mark the columns to ignore."""
    table.columns = [replace(column) for column in table.columns]
    for index, column in enumerate(table.columns):
        if not column.name and index < len(vendor.headings):
            column.name = vendor.headings[index]
        is_ignored = vendor.ignored and re.fullmatch(vendor.ignored, column.name)
        if is_ignored and column.name != hints.time_column:
            column.holds = "ignored"


def _note_title(table: Table, note: Note) -> None:
    """Say what stands above the table, unless it was read for the rate."""
    lines = (" ".join(line.strip('",;\t ').split()) for line in table.preamble.split("\n"))
    title = [repr(line[:60]) for line in lines if line]
    if title and timebase.stated_rate_hz(table.preamble) is None:
        note(f"{table.path}: passed over {listing(title, 3)}, above the table.")


def read_table(
    table: Table,
    name: str,
    hints: Hints,
    note: Note,
    scratch: Path | None,
    profile: Profile | Callable[[Table, np.ndarray], Profile],
) -> SignalFile:
    """Read a table, telling `note` of all that was assumed or mended.

    The stream is called `name`, unless the file holds several. A long one is kept in `scratch`.
    The `profile` may be chosen by a function of the table and its first rows.
    """
    path = table.path
    sample = next(table.batches, np.empty((0, len(table.columns))))
    vendor = profile if isinstance(profile, Profile) else profile(table, sample)
    if name == UNNAMED and vendor.stream:
        name = vendor.stream
    _apply_profile(table, vendor, hints)
    _check_hints(table, hints)
    if not vendor.name:
        _note_title(table, note)
    busiest = max((rows for _, rows in by_sender(table, sample)), key=len, default=sample)
    when = timebase.time_column(table, hints, busiest[:2000])
    clocks = time_columns(table, when)
    signals = _signal_columns(table, busiest[:2000], clocks, note)
    parts = parts_of(table, sample, clocks, signals, name, vendor.place)
    streams, has_rows = [], False
    for sender, part, stamps, values in _gather(table, sample, parts, scratch):
        if len(stamps) < 2:
            if sender:
                note(f"{path}: {sender!r} has only one row, which was left out.")
            continue
        has_rows, stream, columns = True, part.stream, part.columns
        base, order = _times(table, part.when, stamps, hints, vendor, note)
        times = base.seconds
        values = values if order is None else values[order]
        if len(parts) > 1:  # One side is blank while only the other is sending.
            sending = ~np.isnan(values).all(axis=1)
            times, values = times[sending], values[sending]
        if late := [index for index in columns if index in table.late_text]:
            note(f"{path}: left out the text in {listing(map(table.heading, late))}.")
            used = ~(np.isin(list(columns), late) & np.isnan(values).all(axis=0))
            columns = dict(compress(columns.items(), used))
            values = values[:, used]
        if len(table.senders) > 1:
            used = ~np.isnan(values).all(axis=0)
            columns = dict(compress(columns.items(), used))
            values = values[:, used]
            stream = sender_stream(stream, sender, list(columns.values()))
        if len(times) > 1 and columns:
            channels = _channels(table, columns, sender, hints, vendor, note)
            streams.append(
                Stream(stream, times, values, channels, epoch_s=base.epoch_s, tick_s=base.scale_s)
            )
    if not streams:
        raise _no_signal(table, vendor, has_rows)
    if len(table.senders) > 1:
        note(f"{path}: each sensor's rows were made a stream: {listing(s.name for s in streams)}.")
    return SignalFile(streams, vendor.name, None if when is None else table.columns[when].name)


def _no_signal(table: Table, vendor: Profile, has_rows: bool) -> StridemarkError:
    if has_rows:
        return StridemarkError(
            f"{table.path} holds no signal: all its channels are empty. Export it again."
        )
    cause = "holds no signal: it needs two rows or more, and a column beside the time"
    if table.preamble.strip() and not vendor.name:
        cause = f"is in no format that Stridemark knows. As a table, it {cause}"
    return StridemarkError(f"{table.path} {cause}.")


def _timed_rows(table: Table, stamps: np.ndarray, note: Note) -> np.ndarray | None:
    """The rows that have a time, or None if all do. Many without one are no accident."""
    untimed = np.flatnonzero(np.isnan(stamps))
    if not len(untimed):
        return None
    where = f"line {table.first_line + int(untimed[0])} or soon after"
    if len(untimed) > max(1, _MOST_UNTIMED * len(stamps)) or len(stamps) - len(untimed) < 2:
        raise StridemarkError(
            f"{table.path}, {where}: no time that can be read, as in {len(untimed):,} of its "
            f"{len(stamps):,} rows. Fill them in, or name another column with --time-column."
        )
    rows = "rows" if len(untimed) > 1 else "row"
    note(f"{table.path}: left out {len(untimed):,} {rows} with no time, first in {where}.")
    return np.flatnonzero(~np.isnan(stamps))


def _times(
    table: Table, when: int | None, stamps: np.ndarray, hints: Hints, vendor: Profile, note: Note
) -> tuple[timebase.Timebase, np.ndarray | None]:
    stated_hz = timebase.stated_rate_hz(table.preamble)
    rate_hz = hints.rate_hz or stated_hz
    if when is None:
        return timebase.evenly(table, len(stamps), rate_hz), None
    timed_rows = _timed_rows(table, stamps, note)
    stamps = stamps if timed_rows is None else stamps[timed_rows]
    column = table.columns[when]
    is_time = column.name.lower().startswith(("time", "sampletime"))
    unit = hints.units.get("time") or hints.unit_for(column.name) or column.unit
    if not unit and is_time:
        unit = vendor.units.get("time", "")
    if column.holds == "times" and table.days:
        stamps, table.epoch_s[when] = with_days(table, stamps, note)
    plausible_rows = timebase.plausible(stamps, table, note)
    stamps = stamps if plausible_rows is None else stamps[plausible_rows]
    base = timebase.from_column(table, when, stamps, unit, rate_hz, note)
    seconds, order = timebase.mended(base.seconds, table, note)
    if len(table.senders) < 2:  # Of several sensors, the rate may be any one's.
        check_rate(table.path, stated_hz, seconds, note)
    if plausible_rows is not None:
        order = plausible_rows if order is None else plausible_rows[order]
    if timed_rows is not None:
        order = timed_rows if order is None else timed_rows[order]
    return timebase.Timebase(seconds, base.epoch_s, base.scale_s), order


def _channels(
    table: Table, columns: dict[int, str], sender: str, hints: Hints, vendor: Profile, note: Note
) -> tuple[Channel, ...]:
    names = list(columns.values())
    if repeated := [name for name in names if names.count(name) > 1]:
        raise StridemarkError(f"{table.path} has two columns named {repeated[0]!r}. Rename one.")
    source = table.path.name if units.quantity_of(sender, "") == "other" else sender
    channels = [
        _channel(source, table.columns[i], name, hints, vendor) for i, name in columns.items()
    ]
    if any(channel.quantity in IMU_QUANTITIES for channel in channels):
        # Beside an IMU, one unnumbered pressure is the air's and not the foot's.
        for index, channel in enumerate(channels):
            if channel.name.lower() == "pressure" and channel.unit != "N":
                channels[index] = Channel(channel.name, "other", channel.unit)
    return tuple(channels)
