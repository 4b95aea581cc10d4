"""The rows that tie signals and videos to a recording."""

import json
import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.signals import Channel, Clock, Stream, Video, side_of
from stridemark.datasets.spans import Span, hull
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.signals import signal_arrays

SIGNALS = "signals"


def _corrections(database: Database, recording: int) -> dict[str, tuple[str, str]]:
    sql = "SELECT stream, name, channels FROM corrections WHERE recording = ?"
    rows = database.rows(sql, recording) if database.version > 2 else []
    return {stream: (name, channels) for stream, name, channels in rows}


def imported_name(database: Database, recording: int, name: str) -> str:
    """What a stream was called before any correction."""
    renamed = {now: was for was, (now, _) in _corrections(database, recording).items()}
    return renamed.get(name, name)


def present_name(database: Database, recording: int, imported: str) -> str:
    """The inverse."""
    return _corrections(database, recording).get(imported, (imported,))[0]


def _rows(
    database: Database, recording: int
) -> Iterator[tuple[str, str, str, Any, Clock, str | None]]:
    sql = (
        "SELECT name, kind, file, details, coalesce(a.clock, s.clock), calibration FROM streams s "
        "LEFT JOIN adjustments a ON (a.recording, a.stream) = (s.recording, s.name) "
        "WHERE s.recording = ? ORDER BY s.id"
    )
    corrections = _corrections(database, recording)
    for name, kind, file, details, knots, calibration in database.rows(sql, recording):
        clock = Clock(tuple((own, shared) for own, shared in json.loads(knots)))
        name, channels = corrections.get(name, (name, ""))
        corrected = {"channels": json.loads(channels)} if channels else {}
        yield name, kind, file, json.loads(details) | corrected, clock, calibration


def load(
    database: Database, project: Path, recording: int
) -> tuple[tuple[Stream, ...], tuple[Video, ...]]:
    """A recording's streams and videos."""
    streams, videos = [], []
    title = database.value("SELECT name FROM recordings WHERE id = ?", recording)
    for name, kind, file, details, clock, calibration in _rows(database, recording):
        if kind == "video":
            nearby = Path(os.path.normpath(project.resolve() / file))
            videos.append(Video(name, nearby if nearby.exists() else Path(details["path"]), clock))
            continue
        times, values = signal_arrays.load(project / SIGNALS, file, f"{name} in {title}")
        channels = tuple(Channel(**channel) for channel in details["channels"])
        stream = Stream(name, times, values, channels, clock, details["epoch_s"], details["tick_s"])
        if calibration:
            from stridemark.datasets.signals import Calibration

            stream = replace(stream, calibration=Calibration.restore(json.loads(calibration)))
        streams.append(stream)
    return tuple(streams), tuple(videos)


def stamp(database: Database, recording: int) -> tuple[str, str]:
    """Two things that differ whenever a recording's streams do: in anything else, and in length."""
    rows = list(_rows(database, recording))
    lengths = [row[3].pop("own_span", None) for row in rows]
    return repr(rows), repr(lengths)


def signal_files(database: Database, recording: int) -> dict[str, str]:
    """The name of each signal's arrays."""
    return {name: file for name, kind, file, *_ in _rows(database, recording) if kind == "signal"}


def names(database: Database, recording: int) -> list[str]:
    """The names of a recording's streams and videos."""
    return [name for name, *_ in _rows(database, recording)]


def video_files(database: Database, recording: int) -> list[str]:
    """Each video's path from the project."""
    return [file for _, kind, file, *_ in _rows(database, recording) if kind == "video"]


def own_spans(database: Database, recording: int) -> dict[str, Span]:
    """The stretch that each signal had when it was stored, on its own clock."""
    rows = _rows(database, recording)
    return {name: details["own_span"] for name, kind, _, details, *_ in rows if kind == "signal"}


def clocks(database: Database, recording: int) -> dict[str, Clock]:
    """Each stream's and video's clock."""
    return {row[0]: row[4] for row in _rows(database, recording)}


def side_spans(database: Database, recording: int) -> dict[str, Span]:
    """The stretch that each side's signals cover, without opening them."""
    sides: dict[str, list[Span]] = {}
    for name, kind, _, details, clock, _ in _rows(database, recording):
        if kind == "signal":
            start, end = clock.to_recording(np.array(details["own_span"])).tolist()
            sides.setdefault(side_of(name), []).append((start, round(end, 6)))
    return {side: hull(found) for side, found in sides.items()}


def update_span(database: Database, recording: int) -> None:
    """Make a recording's span that of its signals."""
    span = hull(side_spans(database, recording).values())
    database.run("UPDATE recordings SET start_s = ?, end_s = ? WHERE id = ?", *span, recording)


def _lined_up(database: Database, recording: int, stream: Stream) -> Stream:
    """A new stream with absolute times, placed by them if it overlaps one that has them too."""
    if stream.epoch_s is None or stream.clock.knots:
        return stream
    for _, kind, _, details, clock, _ in _rows(database, recording):
        if kind == "signal" and details["epoch_s"] is not None:
            lag = stream.epoch_s - details["epoch_s"]
            if lag and -(stream.span[1]) < lag < details["own_span"][1]:
                return replace(
                    stream,
                    clock=Clock(((0.0, round(float(clock.to_recording(np.array([lag]))[0]), 6)),)),
                )
    return stream


def _existing(database: Database, recording: int, name: str) -> tuple[str, str, str] | None:
    sql = "SELECT kind, file, details FROM streams WHERE recording = ? AND name = ?"
    return next(iter(database.rows(sql, recording, name)), None)


def _clash(name: str) -> StridemarkError:
    return StridemarkError(f"its stream {name!r} holds other data")


def _details(stream: Stream, own_span: Span) -> str:
    return json.dumps(
        {"channels": [*map(asdict, stream.channels)], "own_span": own_span}
        | {"epoch_s": stream.epoch_s, "tick_s": stream.tick_s}
    )


def put_recorded(database: Database, recording: int, stream: Stream, file: str, span: Span) -> bool:
    """List a stream that is being recorded, or note how far it has come; True if it is new."""
    is_new = _existing(database, recording, stream.name) is None
    database.run(
        "INSERT INTO streams VALUES (NULL, ?, ?, 'signal', ?, ?, '[]') "
        "ON CONFLICT (recording, name) DO UPDATE SET details = excluded.details",
        *(recording, stream.name, file, _details(stream, span)),
    )
    update_span(database, recording)
    return is_new


def add_signal(database: Database, recording: int, stream: Stream, digest: str) -> bool:
    """List a stream whose arrays are saved; False if it was listed."""
    details = _details(stream, replace(stream, clock=Clock()).span)
    if found := _existing(database, recording, stream.name):
        stored = [Channel(**channel) for channel in json.loads(found[2]).get("channels", [])]
        if found[1] != digest or [c.name for c in stored] != [c.name for c in stream.channels]:
            raise _clash(stream.name)
        # The same samples again may bring the units that were not known the first time.
        if all(
            new.unit in ("", old.unit) for old, new in zip(stored, stream.channels, strict=True)
        ):
            return False
        database.run(
            "UPDATE streams SET details = ? WHERE recording = ? AND name = ?",
            details,
            recording,
            stream.name,
        )
        return True
    if (file := signal_files(database, recording).get(stream.name)) is not None:  # By a correction.
        if file != digest:
            raise _clash(stream.name)
        return False
    stream = _lined_up(database, recording, stream)
    database.run(
        "INSERT INTO streams VALUES (NULL, ?, ?, 'signal', ?, ?, ?)",
        *(recording, stream.name, digest, details, json.dumps(stream.clock.knots)),
    )
    return True


def link_video(database: Database, project: Path, recording: int, video: Video) -> bool:
    """Refer to a video, or point a listed one at a new file; False if it was listed."""
    found = _existing(database, recording, video.name)
    if found and found[0] != "video":
        raise _clash(video.name)
    if found and not video.path.is_file():
        return False
    path = video.path.resolve()
    try:
        relative = Path(os.path.relpath(path, project.resolve())).as_posix()
    except ValueError:  # On another drive.
        relative = str(path)
    database.run(
        "INSERT INTO streams VALUES (NULL, ?, ?, 'video', ?, ?, ?) ON CONFLICT (recording, name) "
        "DO UPDATE SET file = excluded.file, details = excluded.details",
        *(recording, video.name, relative, json.dumps({"path": str(path)})),
        json.dumps(video.clock.knots),
    )
    return not found
