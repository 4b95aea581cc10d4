"""The rows that tie signals and videos to a recording."""

import json
import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.signals import Calibration, Channel, Clock, Stream, Video, side_of
from stridemark.datasets.spans import Span, hull
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.signals import signal_arrays

SIGNALS = "signals"
SOURCE = "source"
"""Among a signal's details, the file that it was read from; see `sources.py`."""


class _Correction(NamedTuple):
    """A stream's new name, and its channels as JSON."""

    name: str
    channels: str


class _Row(NamedTuple):
    """A signal or a video as it stands, with its adjustments and corrections."""

    name: str
    kind: str
    file: str
    details: dict[str, Any]
    clock: Clock
    calibration: str | None


class _Imported(NamedTuple):
    """A signal or a video as it was stored, with its details as JSON."""

    kind: str
    file: str
    details: str


def _corrections(database: Database, recording: int) -> dict[str, _Correction]:
    sql = "SELECT stream, name, channels FROM corrections WHERE recording = ?"
    rows = database.rows(sql, recording) if database.version > 2 else []
    return {stream: _Correction(name, channels) for stream, name, channels in rows}


def imported_name(database: Database, recording: int, name: str) -> str:
    """What a stream was called before any correction."""
    corrections = _corrections(database, recording)
    renamed = {correction.name: imported for imported, correction in corrections.items()}
    return renamed.get(name, name)


def present_name(database: Database, recording: int, imported: str) -> str:
    """What a stream that was imported under some name is called now."""
    correction = _corrections(database, recording).get(imported)
    return correction.name if correction else imported


def _rows(database: Database, recording: int) -> Iterator[_Row]:
    sql = (
        "SELECT name, kind, file, details, coalesce(a.clock, s.clock), calibration FROM streams s "
        "LEFT JOIN adjustments a ON (a.recording, a.stream) = (s.recording, s.name) "
        "WHERE s.recording = ? ORDER BY s.id"
    )
    corrections = _corrections(database, recording)
    for name, kind, file, details_json, knots, calibration in database.rows(sql, recording):
        clock = Clock(tuple((own_s, shared_s) for own_s, shared_s in json.loads(knots)))
        details = json.loads(details_json)
        details.pop(SOURCE, None)  # Where a file is must not change a stamp.
        if correction := corrections.get(name):
            name = correction.name
            if correction.channels:
                details["channels"] = json.loads(correction.channels)
        yield _Row(name, kind, file, details, clock, calibration)


def _signal_rows(database: Database, recording: int) -> list[_Row]:
    return [row for row in _rows(database, recording) if row.kind == "signal"]


def load(
    database: Database, project: Path, recording: int
) -> tuple[tuple[Stream, ...], tuple[Video, ...]]:
    """A recording's streams and videos."""
    streams, videos = [], []
    title = database.value("SELECT name FROM recordings WHERE id = ?", recording)
    for name, kind, file, details, clock, calibration in _rows(database, recording):
        if kind == "video":
            nearby = Path(os.path.normpath(project.resolve() / file))
            path = nearby if nearby.exists() else Path(details["path"])
            videos.append(Video(name, path, clock))
            continue
        times, values = signal_arrays.load(project / SIGNALS, file, f"{name} in {title}")
        channels = tuple(Channel(**channel) for channel in details["channels"])
        stream = Stream(name, times, values, channels, clock, details["epoch_s"], details["tick_s"])
        if calibration:
            stream = replace(stream, calibration=Calibration.restore(json.loads(calibration)))
        streams.append(stream)
    return tuple(streams), tuple(videos)


def stamp(database: Database, recording: int) -> tuple[str, str]:
    """Two texts. The second differs whenever the streams' lengths do, the first for all else."""
    rows = list(_rows(database, recording))
    lengths = [row.details.pop("own_span", None) for row in rows]
    # Keys of the cache hold these texts, which are those of plain tuples.
    return repr([tuple(row) for row in rows]), repr(lengths)


def signal_files(database: Database, recording: int) -> dict[str, str]:
    """The name of each signal's arrays."""
    return {row.name: row.file for row in _signal_rows(database, recording)}


def names(database: Database, recording: int) -> list[str]:
    """The names of a recording's streams and videos."""
    return [row.name for row in _rows(database, recording)]


def video_files(database: Database, recording: int) -> list[str]:
    """Each video's path from the project."""
    return [row.file for row in _rows(database, recording) if row.kind == "video"]


def own_spans(database: Database, recording: int) -> dict[str, Span]:
    """The stretch that each signal had when it was stored, on its own clock."""
    return {row.name: row.details["own_span"] for row in _signal_rows(database, recording)}


def clocks(database: Database, recording: int) -> dict[str, Clock]:
    """Each stream's and video's clock."""
    return {row.name: row.clock for row in _rows(database, recording)}


def side_spans(database: Database, recording: int) -> dict[str, Span]:
    """The stretch that each side's signals cover, without opening them."""
    sides: dict[str, list[Span]] = {}
    for row in _signal_rows(database, recording):
        start, end = row.clock.to_recording(np.array(row.details["own_span"])).tolist()
        sides.setdefault(side_of(row.name), []).append((start, round(end, 6)))
    return {side: hull(stretches) for side, stretches in sides.items()}


def update_span(database: Database, recording: int) -> None:
    """Make a recording's span that of its signals."""
    span = hull(side_spans(database, recording).values())
    database.run("UPDATE recordings SET start_s = ?, end_s = ? WHERE id = ?", *span, recording)


def _lined_up(database: Database, recording: int, stream: Stream) -> Stream:
    """A new stream with absolute times, placed by them if it overlaps one that has them too."""
    if stream.epoch_s is None or stream.clock.knots:
        return stream
    for row in _signal_rows(database, recording):
        if row.details["epoch_s"] is None:
            continue
        lag_s = stream.epoch_s - row.details["epoch_s"]
        if lag_s and -stream.span[1] < lag_s < row.details["own_span"][1]:
            [start_s] = row.clock.to_recording(np.array([lag_s])).tolist()
            knot = (0.0, round(start_s, 6))
            return replace(stream, clock=Clock((knot,)))
    return stream


def _existing(database: Database, recording: int, name: str) -> _Imported | None:
    sql = "SELECT kind, file, details FROM streams WHERE recording = ? AND name = ?"
    rows = database.rows(sql, recording, name)
    return _Imported(*rows[0]) if rows else None


def _clash(name: str) -> StridemarkError:
    return StridemarkError(f"its stream {name!r} holds other data")


def _details(stream: Stream, own_span: Span) -> str:
    details = {
        "channels": [asdict(channel) for channel in stream.channels],
        "own_span": own_span,
        "epoch_s": stream.epoch_s,
        "tick_s": stream.tick_s,
    }
    return json.dumps(details)


def put_recorded(database: Database, recording: int, stream: Stream, file: str, span: Span) -> bool:
    """List a stream that is being recorded, or note how far it has come; True if it is new."""
    is_new = _existing(database, recording, stream.name) is None
    database.run(
        "INSERT INTO streams VALUES (NULL, ?, ?, 'signal', ?, ?, '[]') "
        "ON CONFLICT (recording, name) DO UPDATE SET details = excluded.details",
        recording,
        stream.name,
        file,
        _details(stream, span),
    )
    update_span(database, recording)
    return is_new


def add_signal(database: Database, recording: int, stream: Stream, digest: str) -> bool:
    """List a stream whose arrays are saved; False if it was listed."""
    details = _details(stream, replace(stream, clock=Clock()).span)
    if existing := _existing(database, recording, stream.name):
        stored = [
            Channel(**channel) for channel in json.loads(existing.details).get("channels", [])
        ]
        stored_names = [channel.name for channel in stored]
        if existing.file != digest or stored_names != [channel.name for channel in stream.channels]:
            raise _clash(stream.name)
        # The same samples again may bring the units that were not known the first time.
        pairs = zip(stored, stream.channels, strict=True)
        if all(new.unit in ("", old.unit) for old, new in pairs):
            return False
        merged = json.loads(existing.details) | json.loads(details)
        sql = "UPDATE streams SET details = ? WHERE recording = ? AND name = ?"
        database.run(sql, json.dumps(merged), recording, stream.name)
        return True
    file = signal_files(database, recording).get(stream.name)
    if file is not None:  # A correction has given a stream this name.
        if file != digest:
            raise _clash(stream.name)
        return False
    stream = _lined_up(database, recording, stream)
    database.run(
        "INSERT INTO streams VALUES (NULL, ?, ?, 'signal', ?, ?, ?)",
        recording,
        stream.name,
        digest,
        details,
        json.dumps(stream.clock.knots),
    )
    return True


def path_from(project: Path, path: Path) -> str:
    """The way from a project to a resolved path."""
    try:
        return Path(os.path.relpath(path, project.resolve())).as_posix()
    except ValueError:  # On another drive.
        return str(path)


def link_video(database: Database, project: Path, recording: int, video: Video) -> bool:
    """Refer to a video, or point a listed one at a new file; False if it was listed."""
    existing = _existing(database, recording, video.name)
    if existing and existing.kind != "video":
        raise _clash(video.name)
    if existing and not video.path.is_file():
        return False
    path = video.path.resolve()
    database.run(
        "INSERT INTO streams VALUES (NULL, ?, ?, 'video', ?, ?, ?) ON CONFLICT (recording, name) "
        "DO UPDATE SET file = excluded.file, details = excluded.details",
        recording,
        video.name,
        path_from(project, path),
        json.dumps({"path": str(path)}),
        json.dumps(video.clock.knots),
    )
    return not existing
