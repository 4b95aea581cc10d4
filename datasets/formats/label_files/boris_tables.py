"""BORIS's exports of events: aggregated, or with a row for each START and STOP."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from stridemark.datasets.files.text import Header, Row, write_rows
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import timing
from stridemark.datasets.formats.label_files.boris_observation import (
    NOBODY,
    Clip,
    Event,
    Observation,
    labels_of,
    modifiers_of,
    paired,
)
from stridemark.datasets.formats.label_files.parts import Part
from stridemark.datasets.formats.label_files.sheets import Sheet
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.signals import Recording

_OFFSET = "time offset (s)"
_HEADINGS = (
    *("Observation id", "Subject", "Behavior", "Behavioral category", "Behavior type"),
    *("Start (s)", "Stop (s)", "Duration (s)", "Modifiers", "Comment start", "Comment stop"),
)


def is_export(names: set[str]) -> bool:
    """Whether these headings are BORIS's."""
    tabular = "time" in names and bool(names & {"status", "behavior type"})
    return "behavior" in names and ({"start (s)", "stop (s)"} <= names or tabular)


def read(sheet: Sheet, header: Header) -> list[Part]:
    """A part for each observation. Before BORIS 8, one is described above its headings."""
    above = [[*row, "", ""] for row in sheet.above(header)]
    stated = {
        row[0].lower(): row[1] for row in above if row[0].lower() in ("observation id", _OFFSET)
    }
    listed = [row[1] for row in above if row[0].lower() == "player #1" and row[1]]
    groups: dict[str, list[Row]] = {}
    for row in sheet.rows(header):
        whole_row = Row(row.path, row.line, stated | row.cells)
        groups.setdefault(whole_row.cells.get("observation id", ""), []).append(whole_row)
    parts = []
    for name, rows in groups.items():
        size = max(1, sum(_status(row) != "STOP" for row in rows))
        title = f"observation {name}" if name else ""
        clips, _ = _clips(rows, listed)
        mentions = [name] if name else []
        mentions += [clip.name for clip in clips]
        parts.append(Part(partial(_labels, rows, listed), size, title, mentions=mentions))
    return parts


def _status(row: Row) -> str:
    return row.cells.get("status", row.cells.get("behavior type", "")).upper()


def _has(row: Row, column: str) -> bool:
    return row.cells.get(column, "") not in ("", "NA")


def _clips(rows: list[Row], listed: list[str]) -> tuple[list[Clip], float | None]:
    """The first player's clips, and their total length if the list may lack some."""
    first = rows[0]
    if source := re.match(r"player #1: ?([^|]*)", first.cells.get("source", "")):
        names = source[1].split(";")
        texts = first.cells.get("media duration (s)", "").partition("|")[0].split(";")
        lengths = [
            float(text.replace(",", ".")) for text in texts if re.fullmatch(r"\d+([.,]\d*)?", text)
        ]
        known = lengths if len(lengths) == len(names) else [None] * len(names)
        return [Clip(name, length) for name, length in zip(names, known, strict=True)], None
    if listed:
        return [Clip(name) for name in listed], None
    column = next(
        (heading for heading in ("media file", "media file path") if _has(first, heading)), ""
    )
    times: dict[str, list[float]] = {}
    for row in (row for row in rows if _has(row, column) and _has(row, _start_column(row))):
        times.setdefault(row.cells[column], []).append(row.number(_start_column(row)))
    clips = [Clip(name, coded=(min(starts), max(starts))) for name, starts in times.items()]
    clips.sort(key=lambda clip: clip.coded)
    return clips, first.number("total length") if clips and _has(first, "total length") else None


def _start_column(row: Row) -> str:
    return "start (s)" if "start (s)" in row.cells else "time"


def _event(row: Row) -> Event:
    cells = row.cells
    start = row.number(_start_column(row))
    sets = [cell for name, cell in cells.items() if re.fullmatch(r"modifier(s| #?\d+)", name)]
    category = cells.get("behavioral category", "")
    subject = cells.get("subject", "")
    return Event(
        f"{row.path}, line {row.line}",
        start,
        row.number("stop (s)") if _has(row, "stop (s)") else start,
        "" if subject == NOBODY else subject,
        row.text("behavior"),
        "" if category == "Not defined" else category,
        modifiers_of(part for cell in sets for part in cell.split("|")),
        cells.get("comment start") or cells.get("comment", ""),
        cells.get("comment stop", ""),
    )


def _labels(
    rows: list[Row], listed: list[str], recording: Recording, counts: ImportCounts
) -> list[Label]:
    first = rows[0]
    timed = [row for row in rows if _has(row, _start_column(row))]
    untimed = sum(_status(row) != "STOP" for row in rows if not _has(row, _start_column(row)))
    counts.leave_out(untimed, "They have no time, as in an observation of pictures.")
    if "start (s)" in first.cells:
        events = [_event(row) for row in timed]
    else:
        events = paired((_event(row), _status(row)) for row in timed)
    clips, total_s = _clips(rows, listed)
    if (
        total_s
        and _OFFSET not in first.cells
        and any(event.end_s > total_s + 1 for event in events)
    ):
        counts.say(
            "some times lie beyond its media, so the observation may have a time offset that this "
            "export does not state. Import the .boris project to be sure."
        )
    offset_s = first.number(_OFFSET) if _has(first, _OFFSET) else 0.0
    observation = Observation(events, offset_s, [(clips, 0.0)], total_s)
    return labels_of(first.path, observation, recording, counts)


def write(path: Path, labels: Sequence[Label], recording: Recording) -> None:
    """A table of aggregated events, with each track as a category."""
    rows: list[Sequence[str | float]] = [_HEADINGS]
    video = timing.first_video(recording)
    for label in in_order(labels):
        start = round(timing.in_video(video, label.start_s), 3)
        end = round(timing.in_video(video, label.end_s), 3)
        kind = "POINT" if label.is_event else "STATE"
        what = (recording.name, NOBODY, label.name, label.track, kind)
        extra = label.extra or {}
        more = (extra.get(key, "") for key in ("modifiers", "comment", "comment_stop"))
        rows.append((*what, start, end, round(end - start, 3), *more))
    write_rows(path, rows, "\t")
