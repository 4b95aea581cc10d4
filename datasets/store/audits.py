"""The audits' tables. Only the latest audit counts; earlier ones stay for the record."""

import json
import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stridemark.datasets.spans import Span
from stridemark.datasets.store import schema_log
from stridemark.datasets.store.database import Database

_FIRST_VERSION = 3
_FIRST_WITH_FRAMES = 5
_NUMBERS = "<f8"
_OF_AN_AUDIT = "JOIN recordings ON recordings.id = recording WHERE audit = ?"
Place = tuple[str, str]
"""A recording and a track."""
LABELLED, MOVING, STILL = range(3)


@dataclass(frozen=True, eq=False)
class Frame:
    """All the `windows[window, (start, end)]` that can be drawn of a track, in order of time."""

    windows: np.ndarray
    strata: np.ndarray
    """For each: `LABELLED`, `MOVING` with no label, or `STILL`."""


@dataclass(frozen=True, eq=False)
class Named:
    """A track's labels in order of time: `times[label, (start, end)]`, and the name of each."""

    times: np.ndarray
    names: np.ndarray


@dataclass(frozen=True, eq=False)
class AuditedTrack:
    """The stretches that nobody had seen when the audit began, and the track as it was.

    An audit that release 0.2.0 drew has no `frame` and no `labels`.
    """

    spans: list[Span]
    boundaries: np.ndarray
    frame: Frame | None = None
    labels: Named | None = None


@dataclass(frozen=True)
class Window:
    """A stretch that was drawn."""

    place: Place
    span: Span


@dataclass(frozen=True)
class Audit:
    """The tracks that an audit is about, and its windows in the order of their drawing."""

    number: int
    tracks: dict[Place, AuditedTrack]
    schema_change: int
    """The latest renaming before it began."""
    windows: list[Window]


def _packed(numbers: ArrayLike) -> bytes:
    return np.array(numbers, _NUMBERS).tobytes()


def _unpacked(blob: bytes, columns: int) -> np.ndarray:
    return np.frombuffer(blob, _NUMBERS).reshape(-1, columns)


def latest_windows(database: Database) -> list[Window]:
    """The windows of the audit that counts."""
    if database.version < _FIRST_VERSION:
        return []
    rows = database.rows(
        f"SELECT name, track, w.start_s, w.end_s FROM audit_windows AS w {_OF_AN_AUDIT} "
        "ORDER BY w.id",
        database.value("SELECT max(id) FROM audits"),
    )
    return [Window((name, track), (start_s, end_s)) for name, track, start_s, end_s in rows]


def _frames(database: Database, number: int) -> dict[Place, tuple[Frame, Named]]:
    if database.version < _FIRST_WITH_FRAMES:
        return {}
    sql = f"SELECT name, track, windows, labels, names FROM audit_frames {_OF_AN_AUDIT}"
    frames = {}
    for name, track, packed_windows, packed_labels, listed in database.rows(sql, number):
        windows = _unpacked(packed_windows, 3)
        labels = _unpacked(packed_labels, 3)
        names = np.array(json.loads(listed), dtype=object)[labels[:, 2].astype(int)]
        frame = Frame(windows[:, :2], windows[:, 2].astype(int))
        frames[name, track] = frame, Named(labels[:, :2], names)
    return frames


def latest(database: Database) -> Audit | None:
    """The audit that counts, if there is one."""
    if database.version < _FIRST_VERSION:
        return None
    number = database.value("SELECT max(id) FROM audits")
    if number is None:
        return None
    frames = _frames(database, number)
    tracks = {}
    sql = f"SELECT name, track, spans, boundaries FROM audited_tracks {_OF_AN_AUDIT}"
    for name, track, packed_spans, packed_boundaries in database.rows(sql, number):
        stretches = [(start, end) for start, end in _unpacked(packed_spans, 2).tolist()]
        boundaries = _unpacked(packed_boundaries, 1).ravel()
        frame, labels = frames.get((name, track), (None, None))
        tracks[name, track] = AuditedTrack(stretches, boundaries, frame, labels)
    sql = "SELECT schema_change FROM audit_frames WHERE audit = ? LIMIT 1"
    schema_change = database.value(sql, number) if frames else 0
    return Audit(number, tracks, schema_change, latest_windows(database))


def begin(database: Database, tracks: dict[Place, AuditedTrack]) -> None:
    """Start an audit with no windows yet."""
    number = database.run("INSERT INTO audits VALUES (NULL, ?)", time.time())
    schema_change = schema_log.latest(database)
    for (name, track), audited in tracks.items():
        assert audited.frame is not None and audited.labels is not None
        recording = database.value("SELECT id FROM recordings WHERE name = ?", name)
        key = (number, recording, track)
        database.run(
            "INSERT INTO audited_tracks VALUES (?, ?, ?, ?, ?)",
            *key,
            _packed(audited.spans),
            _packed(audited.boundaries),
        )
        names, codes = np.unique(audited.labels.names, return_inverse=True)
        windows = _packed(np.column_stack([audited.frame.windows, audited.frame.strata]))
        labels = _packed(np.column_stack([audited.labels.times, codes]))
        database.run(
            "INSERT INTO audit_frames VALUES (?, ?, ?, ?, ?, ?, ?)",
            *key,
            windows,
            labels,
            json.dumps(names.tolist()),
            schema_change,
        )


def add_windows(database: Database, audit: Audit, windows: Iterable[Window]) -> None:
    """Store more windows that were drawn for an audit."""
    database.run_many(
        "INSERT INTO audit_windows SELECT NULL, ?1, id, ?3, ?4, ?5 FROM recordings WHERE name = ?2",
        ((audit.number, *window.place, *window.span) for window in windows),
    )
