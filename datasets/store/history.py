"""The edit history: each edit's changed rows, and undo and redo by replaying them.

Every row belongs to one recording, so each recording has a history of its own. Undoing in one
can therefore never take back what another process has just done in another.
"""

import json
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.spans import Span, hull, subtract
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.signals import streams

EditKind = Literal["person", "engine", "import", "merge", "schema", "follow-up"]
Row = Sequence[Any]

_SIDES = ("removed", "added")
COLUMNS = {
    "labels": (
        *("id", "recording", "layer", "track", "start_s", "end_s", "name", "state", "source"),
        *("author", "confidence", "start_confidence", "end_confidence", "extra"),
    ),
    "spans": ("id", "recording", "kind", "track", "start_s", "end_s"),
    "adjustments": ("id", "recording", "stream", "clock", "calibration"),
    "corrections": ("id", "recording", "stream", "name", "channels"),
    "label_files": ("id", "recording", "path", "relative", "since", "content"),
}


def _changes_streams(patch: dict[str, Any]) -> bool:
    return "adjustments" in patch or "corrections" in patch


def _insert_sql(table: str) -> str:
    return f"INSERT INTO {table} VALUES ({', '.join('?' * len(COLUMNS[table]))})"


@dataclass(frozen=True)
class Change:
    """What an edit, or its undoing, did to a recording.

    `labels` gives the stretch in which each track's labels changed, and `focus` the part worth
    looking at: where boundaries or reviewed spans differ. `previous` is the history's `position`
    before the change.
    """

    recording: int
    previous: int | None
    description: str
    labels: dict[str, Span]
    focus: Span | None
    adjusts_streams: bool

    @classmethod
    def of(
        cls, recording: int, previous: int | None, description: str, patch: dict[str, Any]
    ) -> "Change":
        """Sum up a patch."""
        touched: dict[str, list[Span]] = {}
        times: set[float] = set()
        for table, part in ((t, part) for t, part in patch.items() if t in ("labels", "spans")):
            before, after = ({t for row in part[key] for t in row[4:6]} for key in _SIDES)
            times |= before ^ after
            for row in (row for key in _SIDES for row in part[key] if table == "labels"):
                touched.setdefault(row[3], []).append((row[4], row[5]))
        labels = {track: hull(found) for track, found in touched.items()}
        focus = (min(times), max(times)) if times else hull(labels.values()) if labels else None
        return cls(recording, previous, description, labels, focus, _changes_streams(patch))


class Journal:
    """Changes rows inside a transaction, and remembers the net change."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._removed: dict[str, dict[int, Row]] = {table: {} for table in COLUMNS}
        self._added: dict[str, dict[int, Row]] = {table: {} for table in COLUMNS}

    def add(self, table: str, row: Row) -> int:
        """Insert a row whose first cell is its id, or None for a new one."""
        row_id = self._database.run(_insert_sql(table), *row)
        self._added[table][row_id] = (row_id, *row[1:])
        return row_id

    def add_all(self, table: str, rows: Sequence[Row]) -> None:
        """Insert many new rows at once. They get ids that follow one another."""
        if rows:
            self._database.run_many(_insert_sql(table), rows)
            first = self._database.value("SELECT last_insert_rowid()") - len(rows) + 1
            self._added[table] |= {i: (i, *row[1:]) for i, row in enumerate(rows, first)}

    def remove(self, table: str, row_id: int) -> None:
        """Delete a row."""
        if self._added[table].pop(row_id, None) is None:
            [row] = self._database.rows(f"SELECT * FROM {table} WHERE id = ?", row_id)
            self._removed[table][row_id] = row
        self._database.run(f"DELETE FROM {table} WHERE id = ?", row_id)

    def exchange(self, table: str, old: Sequence[Row], new: Sequence[Row]) -> None:
        """Delete many rows as they are stored, and insert others that have their ids."""
        for row in old:
            if self._added[table].pop(row[0], None) is None:
                self._removed[table][row[0]] = row
        self._added[table] |= {row[0]: row for row in new}
        self._database.run_many(f"DELETE FROM {table} WHERE id = ?", (row[:1] for row in old))
        self._database.run_many(_insert_sql(table), new)

    def record(
        self, recording: int, kind: EditKind, run: str | None, description: str, author: str
    ) -> Change | None:
        """Put the change on the recording's history, if there was one."""
        patch = {
            table: {
                "columns": columns,
                "removed": list(self._removed[table].values()),
                "added": list(self._added[table].values()),
            }
            for table, columns in COLUMNS.items()
            if self._removed[table] != self._added[table]
        }
        if not patch and kind != "schema":
            return None
        database = self._database
        if _changes_streams(patch):
            streams.update_span(database, recording)
        previous = position(database, recording)
        database.run("UPDATE edits SET undone = 2 WHERE recording = ? AND undone = 1", recording)
        edit = database.run(
            "INSERT INTO edits (recording, kind, run, description, author, time) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            *(recording, kind, run, description, author, time.time()),
        )
        database.run(
            "INSERT INTO patches VALUES (?, ?)", edit, zlib.compress(json.dumps(patch).encode(), 1)
        )
        return Change.of(recording, previous, description, patch)


def vouched_for_by_people(database: Database, recording: int, track: str) -> list[Span]:
    """What the edits and merges that are in force have reviewed or cleared of a track."""
    packed = database.rows(
        "SELECT patch FROM edits JOIN patches ON edit = id WHERE recording = ? AND undone = 0 "
        "AND kind IN ('person', 'merge')",
        recording,
    )
    vouched: list[Span] = []
    for (content,) in packed:
        patch = json.loads(zlib.decompress(content))
        reviewed = {side: _times_in(patch, "spans", side, "reviewed", track) for side in _SIDES}
        vouched += subtract(reviewed["added"], reviewed["removed"])
        vouched += _times_in(patch, "labels", "removed", "labels", track)
    return vouched


def _times_in(patch: dict[str, Any], table: str, side: str, kind: str, track: str) -> list[Span]:
    """Of the labels in one layer, or the spans of one kind, that a patch removed or added."""
    rows = patch[table][side] if table in patch else []
    return [(row[4], row[5]) for row in rows if row[2:4] == [kind, track]]


def recordings_with(database: Database, description: str) -> set[int]:
    """Those in which an edit is in force whose description starts so."""
    sql = "SELECT DISTINCT recording FROM edits WHERE instr(description, ?) = 1 AND undone = 0"
    return {recording for (recording,) in database.rows(sql, description)}


def runs_with(database: Database, description: str) -> list[tuple[int, str]]:
    """The first recording and the whole description of each such run of edits."""
    return database.rows(
        "SELECT min(recording), description FROM edits WHERE instr(description, ?) = 1 "
        "AND undone = 0 GROUP BY coalesce(run, id)",
        description,
    )


def latest_corrections(database: Database) -> dict[int, int]:
    """For each recording, its latest edit in force that no engine made."""
    return dict(
        database.rows(
            "SELECT recording, max(id) FROM edits WHERE undone = 0 "
            "AND kind IN ('person', 'import', 'merge') GROUP BY recording"
        )
    )


def engine_edits(database: Database) -> list[tuple[int, str]]:
    """The recording and description of those in force, the latest first."""
    return database.rows(
        "SELECT recording, description FROM edits WHERE kind = 'engine' AND undone = 0 "
        "ORDER BY id DESC"
    )


def streams_changed_since_suggesting(database: Database, recording: int) -> bool:
    """Whether a stream has been corrected, synced or calibrated since an engine last ran."""
    in_force = "recording = ?1 AND undone = 0"
    packed = database.rows(
        f"SELECT patch FROM edits JOIN patches ON edit = id WHERE {in_force} "
        f"AND id > (SELECT max(id) FROM edits WHERE {in_force} AND kind = 'engine')",
        recording,
    )
    return any(_changes_streams(json.loads(zlib.decompress(content))) for (content,) in packed)


def position(database: Database, recording: int) -> int | None:
    """The latest edit in force, which names the state of the recording's labels."""
    return _next_edit(database, recording, undo=True)


def _next_edit(database: Database, recording: int, undo: bool) -> int | None:
    pick = "max(id)" if undo else "min(id)"
    sql = f"SELECT {pick} FROM edits WHERE recording = ? AND undone = ?"
    return database.value(sql, recording, int(not undo))


def step(database: Database, recording: int, *, undo: bool) -> list[Change]:
    """Undo or redo one edit with its follow-ups; a run goes wherever it is next in line."""
    with database.transaction():
        changes = _follow_ups(database, recording, undo) if undo else []
        edit = _next_edit(database, recording, undo)
        run = database.value("SELECT run FROM edits WHERE id = ?", edit)
        sql = "SELECT recording FROM edits WHERE run = ? AND kind IN ('schema', 'person')"
        others = [number for (number,) in database.rows(sql, run) if number != recording]
        changes += [c for other in others * undo for c in _follow_ups(database, other, undo)]
        _check_all_or_none(database, run, undo)
        sql = "SELECT id, recording FROM edits WHERE run = ? OR id = ? ORDER BY id"
        for other, its_recording in database.rows(sql, run, edit)[:: -1 if undo else 1]:
            if _next_edit(database, its_recording, undo) == other:
                changes.append(_replay(database, other, undo))
        redone = [] if undo else [recording, *others]
        return changes + [c for each in redone for c in _follow_ups(database, each, undo)]


def _check_all_or_none(database: Database, run: str | None, undo: bool) -> None:
    """A change of the schema, or a person's edit of many recordings, is taken back only whole."""
    rows = database.rows(
        "SELECT edits.id, recording, name, description FROM edits JOIN recordings ON "
        "recordings.id = recording WHERE run = ? AND kind IN ('schema', 'person')",
        run,
    )
    if later := [name for edit, own, name, _ in rows if _next_edit(database, own, undo) != edit]:
        remedy = f"Take that back first: {command('undo', database.path.parent)}"
        raise StridemarkError(
            f"{rows[0][3]!r} changed several recordings, and {listing(later, 4)} has been edited "
            f"since. {remedy if undo else 'Run its command again instead.'}"
        )


def next_in_project(database: Database, *, undo: bool) -> int | None:
    """The recording with the latest edit in force, or with the one that was undone after that."""
    latest = "SELECT coalesce(max(id), 0) FROM edits WHERE undone = 0"
    edit = latest if undo else f"SELECT min(id) FROM edits WHERE undone = 1 AND id > ({latest})"
    return database.value(f"SELECT recording FROM edits WHERE id = ({edit})")


@dataclass(frozen=True)
class Step:
    """An edit that could be undone or redone, and how many `recordings` its run was in."""

    id: int
    recording: int
    kind: EditKind
    description: str
    author: str
    recordings: int


def _step_where(database: Database, clause: str, undo: bool, *parameters: Any) -> Step | None:
    rows = database.rows(
        "SELECT id, recording, kind, description, author, max(1, (SELECT count(DISTINCT "
        "recording) FROM edits AS others WHERE others.run = edits.run)) FROM edits WHERE "
        f"kind != 'follow-up' AND undone = {int(not undo)} AND {clause} "
        f"ORDER BY id {'DESC' if undo else 'ASC'} LIMIT 1",
        *parameters,
    )
    return Step(*rows[0]) if rows else None


def next_in(database: Database, recording: int, *, undo: bool) -> Step | None:
    """What `step` would undo or redo in a recording."""
    return _step_where(database, "recording = ?", undo, recording)


def next_by(database: Database, author: str, *, undo: bool) -> Step | None:
    """A person's latest edit in force anywhere, or the one that they undid after that."""
    latest = _step_where(database, "author = ?", True, author)
    after = latest.id if latest else 0
    return latest if undo else _step_where(database, "author = ? AND id > ?", False, author, after)


def _follow_ups(database: Database, recording: int, undo: bool) -> list[Change]:
    changes = []
    sql = "SELECT id FROM edits WHERE id = ? AND kind = 'follow-up'"
    while edit := database.value(sql, _next_edit(database, recording, undo)):
        changes.append(_replay(database, edit, undo))
    return changes


def _replay(database: Database, edit: int, undo: bool) -> Change:
    [(recording, description, packed)] = database.rows(
        "SELECT recording, description, patch FROM edits JOIN patches ON edit = id WHERE id = ?",
        edit,
    )
    patch, previous = json.loads(zlib.decompress(packed)), position(database, recording)
    going, coming = reversed(_SIDES) if undo else _SIDES
    for table in COLUMNS.keys() & patch.keys():
        ids = [row[:1] for row in patch[table][going]]
        database.run_many(f"DELETE FROM {table} WHERE id = ?", ids)
        database.run_many(_insert_sql(table), patch[table][coming])
    if _changes_streams(patch):
        streams.update_span(database, recording)
    database.run("UPDATE edits SET undone = ? WHERE id = ?", int(undo), edit)
    return Change.of(recording, previous, description, patch)
