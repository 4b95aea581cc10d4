"""Labels in plain tables: BIDS events, CSV, protocols and gaitmap's strides."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from stridemark.datasets.files.text import Header, Row, write_rows
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files.parts import Part, imported
from stridemark.datasets.formats.label_files.sheets import Sheet
from stridemark.datasets.formats.label_files.timing import A_DATE_ABOVE_S, Samples
from stridemark.datasets.formats.study.label_file import extra_columns, with_provenance
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.names import composed
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Recording

_STARTS = ("onset", "start", "start_s", "start (s)", "start [s]", "start_time", "begin")
_ENDS = ("duration", "end", "stop", "end_s", "end (s)", "end [s]", "stop (s)", "end_time")
_NAMES = ("label", "trial_type", "activity", "event", "name", "behavior")
_NO_NUMBER = ("", "n/a", "na", "nan")
_BIDS_MISSING = "n/a"
_RowReader = Callable[[list[Row], Recording, ImportCounts], list[Label]]


def is_table(names: set[str]) -> bool:
    """Whether these headings are those of a plain table of labels."""
    named = names & {*_NAMES} or ("task" not in names and {"onset", "duration"} <= names)
    return bool(names & {*_STARTS} and named)


def is_protocol(names: set[str]) -> bool:
    """Whether these headings are those of a protocol."""
    return bool(names & {*_STARTS}) and "task" in names


def is_gaitmap(names: set[str]) -> bool:
    """Whether these headings are those of gaitmap's strides."""
    return {"s_id", "foot", "start", "end"} <= names


def is_sensor_logger(names: set[str]) -> bool:
    """Whether these headings are those of Sensor Logger's annotations."""
    return {"time", "seconds_elapsed", "text"} <= names


def _filled(row: Row, columns: Sequence[str]) -> str | None:
    """The first of some columns that has a number."""
    return next((c for c in columns if row.cells.get(c, "").lower() not in _NO_NUMBER), None)


def _seconds(row: Row, column: str) -> float:
    if match := re.fullmatch(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)", row.text(column)):
        return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    return row.number(column)


def _timed(rows: list[Row], counts: ImportCounts) -> list[tuple[Row, float, float | None]]:
    """The rows that have a start, with that and any end."""
    timed = []
    for row in rows:
        if first := _filled(row, _STARTS):
            start = _seconds(row, first)
            last = _filled(row, _ENDS)
            end = None
            if last == "duration":
                end = _seconds(row, last) + start
            elif last:
                end = _seconds(row, last)
            timed.append((row, start, end))
    if untimed := [row.line for row in rows if not _filled(row, _STARTS)]:
        counts.leave_out(len(untimed), f"They have no start, first in line {untimed[0]}.")
    return timed


def _parts(read: _RowReader, sheet: Sheet, rows: list[Row]) -> list[Part]:
    """A part for each recording or subject that the rows name; a row that names none is in all."""
    column = next(
        (
            heading
            for heading in ("recording", "subject")
            if any(row.cells.get(heading) for row in rows)
        ),
        "",
    )
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(composed(row.cells.get(column, "")), []).append(row)
    shared = groups.pop("", [])
    if not groups:
        mentions = [sheet.title] if sheet.title else []
        return [Part(partial(read, rows), len(rows), sheet.title, mentions=mentions, sheets=True)]
    return [
        Part(
            partial(read, named_rows + shared),
            len(named_rows),
            f"{column} {name}",
            recording=name if column == "recording" else "",
            subject=name if column == "subject" else "",
        )
        for name, named_rows in groups.items()
    ]


def read_table(sheet: Sheet, header: Header) -> list[Part]:
    """BIDS events or a plain table; a row with no end is an event, and other columns are kept."""
    is_bids = "trial_type" in header.cells or sheet.path.name.endswith("_events.tsv")
    missing = _BIDS_MISSING if is_bids else ""
    return _parts(_labels, sheet, sheet.rows(header, missing))


def _labels(rows: list[Row], recording: Recording, counts: ImportCounts) -> list[Label]:
    labels, nameless = [], 0
    used = {*_STARTS, *_ENDS, "track", "recording", "subject"}
    for row, start, end in _timed(rows, counts):
        column = next((c for c in (*_NAMES, "value") if row.cells.get(c)), "")
        track = row.cells.get("track") or ("activity" if column == "activity" else "labels")
        name = row.cells.get(column, "event")
        if not column:
            nameless += 1
        extra = extra_columns({k: v for k, v in row.cells.items() if k not in (*used, column)})
        label = imported(row.path, track, start, start if end is None else end, name, extra)
        labels.append(with_provenance(label, row))
    if nameless:
        counts.say(f"{nameless:,} rows have no name, and were called 'event'.")
    endless = sum(not _filled(row, _ENDS) for row in rows)
    if endless and any(label.duration_s for label in labels):
        counts.say(f"{endless:,} rows have no end or duration, and were taken for events.")
    return labels


def read_protocol(sheet: Sheet, header: Header) -> list[Part]:
    """The subject's tasks; one with no end runs until the next."""
    return _parts(_tasks, sheet, sheet.rows(header))


def _tasks(rows: list[Row], recording: Recording, counts: ImportCounts) -> list[Label]:
    tasks = sorted(_timed(rows, counts), key=lambda task: task[1])
    nexts = [*(start for _, start, _ in tasks[1:]), recording.span[1]]
    return [
        imported(
            row.path, "task", start, max(start, then) if end is None else end, row.text("task")
        )
        for (row, start, end), then in zip(tasks, nexts, strict=False)
    ]


def read_gaitmap(sheet: Sheet, header: Header) -> list[Part]:
    """Swings from terminal to initial contact if those are given, else strides; in samples."""
    return _parts(_strides, sheet, sheet.rows(header))


def _strides(rows: list[Row], recording: Recording, counts: ImportCounts) -> list[Label]:
    labels = []
    for row in rows:
        has_events = "ic" in row.cells
        foot = row.text("foot")
        columns = ("tc", "ic") if has_events else ("start", "end")
        track, name = ("events", "swing") if has_events else ("stride", "stride")
        if all(_filled(row, [column]) for column in columns):
            samples = Samples.of(recording, foot.removesuffix("_sensor"))
            start, end = (samples.time_of(row.number(column)) for column in columns)
            labels.append(imported(row.path, f"{foot}.{track}", start, end, name))
    counts.leave_out(len(rows) - len(labels), "They lack a start or an end.")
    return labels


def read_sensor_logger(sheet: Sheet, header: Header) -> list[Part]:
    """Events, placed by their date if the signals have one."""
    return _parts(_annotations, sheet, sheet.rows(header))


def _annotations(rows: list[Row], recording: Recording, counts: ImportCounts) -> list[Label]:
    samples = Samples.of(recording)
    is_dated = (samples.stream.epoch_s or 0) > A_DATE_ABOVE_S
    times = [
        samples.of_moment(row.number("time") / 1e9) if is_dated else row.number("seconds_elapsed")
        for row in rows
    ]
    return [
        imported(row.path, "events", time_s, time_s, row.cells.get("text") or "event")
        for row, time_s in zip(rows, times, strict=True)
    ]


def write(path: Path, labels: Sequence[Label], recording: Recording, note: Note) -> int:
    """BIDS events if the name ends in .tsv, else a plain CSV."""
    bids = path.suffix == ".tsv"
    labels = [replace(label, extra=extra_columns(label.extra or {})) for label in labels]
    extras = list(dict.fromkeys(key for label in labels for key in label.extra or ()))
    rows: list[Sequence[str | float]] = [
        ("onset", "duration", "trial_type" if bids else "label", "track", *extras)
    ]
    for label in in_order(labels):
        more = ((label.extra or {}).get(key, "") for key in extras)
        rows.append((label.start_s, round(label.duration_s, 9), label.name, label.track, *more))
    if bids:
        write_rows(path, rows, "\t", _BIDS_MISSING)
    else:
        write_rows(path, rows, ",", "")
    return len(labels)
