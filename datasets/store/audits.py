"""The audits' tables. Only the latest audit counts; earlier ones stay for the record."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stridemark.datasets.spans import Span
from stridemark.datasets.store.database import Database

_FIRST_VERSION = 3
_SECONDS = "<f8"
Place = tuple[str, str]
"""A recording and a track."""


@dataclass(frozen=True, eq=False)
class AuditedTrack:
    """The stretches that nobody had seen when the audit began, and the boundaries as they were."""

    spans: list[Span]
    boundaries: np.ndarray


@dataclass(frozen=True)
class Window:
    """A stretch that was drawn."""

    place: Place
    span: Span


@dataclass(frozen=True)
class Audit:
    """What it is about, and its windows in the order of their drawing."""

    number: int
    tracks: dict[Place, AuditedTrack]
    windows: list[Window]


def latest(database: Database) -> Audit | None:
    """The audit that counts, if there is one."""
    if database.version < _FIRST_VERSION:
        return None
    number = database.value("SELECT max(id) FROM audits")
    own = "JOIN recordings ON recordings.id = recording WHERE audit = ?"
    sql = f"SELECT name, track, spans, boundaries FROM audited_tracks {own}"
    tracks = {
        (name, track): AuditedTrack(
            [*map(tuple, np.frombuffer(stretches, _SECONDS).reshape(-1, 2).tolist())],
            np.frombuffer(boundaries, _SECONDS),
        )
        for name, track, stretches, boundaries in database.rows(sql, number)
    }
    sql = f"SELECT name, track, w.start_s, w.end_s FROM audit_windows AS w {own} ORDER BY w.id"
    windows = [Window(row[:2], row[2:]) for row in database.rows(sql, number)]
    return Audit(number, tracks, windows) if number else None


def begin(database: Database, tracks: dict[Place, AuditedTrack]) -> Audit:
    """Start an audit with no windows yet."""
    number = database.run("INSERT INTO audits VALUES (NULL, ?)", time.time())
    database.run_many(
        "INSERT INTO audited_tracks SELECT ?1, id, ?3, ?4, ?5 FROM recordings WHERE name = ?2",
        (
            (number, *place, *(np.array(x, _SECONDS).tobytes() for x in (t.spans, t.boundaries)))
            for place, t in tracks.items()
        ),
    )
    return Audit(number, tracks, [])


def add_windows(database: Database, audit: Audit, windows: Iterable[Window]) -> None:
    """Note more that were drawn."""
    database.run_many(
        "INSERT INTO audit_windows SELECT NULL, ?1, id, ?3, ?4, ?5 FROM recordings WHERE name = ?2",
        ((audit.number, *window.place, *window.span) for window in windows),
    )
