"""The edit history: each edit's changed rows, and undo and redo by replaying them.

Every row belongs to one recording, so each recording has a history of its own. Undoing in one
can therefore never take back what another process has just done in another.
"""

import json
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.spans import Span, hull, subtract
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.signals import streams

EditKind = Literal["person", "engine", "import", "merge", "schema", "follow-up"]
Row = Sequence[Any]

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


class _TablePatch(TypedDict):
    """The rows of one table that an edit removed and added."""

    columns: Sequence[str]
    removed: list[Row]
    added: list[Row]


_Patch = dict[str, _TablePatch]
_Side = Literal["removed", "added"]


_KIND, _TRACK, _START, _END = 2, 3, 4, 5
"""Columns that labels and spans have in the same place. A label's kind is its layer."""


def _rows_in(patch: _Patch, table: str, side: _Side) -> list[Row]:
    return patch[table][side] if table in patch else []


def _edges(rows: list[Row]) -> set[float]:
    return {row[_START] for row in rows} | {row[_END] for row in rows}


def _unpacked(packed: bytes) -> _Patch:
    return json.loads(zlib.decompress(packed))


def _changes_streams(patch: _Patch) -> bool:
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
    def of(cls, recording: int, previous: int | None, description: str, patch: _Patch) -> "Change":
        """Sum up a patch."""
        touched: dict[str, list[Span]] = {}
        for row in _rows_in(patch, "labels", "removed") + _rows_in(patch, "labels", "added"):
            touched.setdefault(row[_TRACK], []).append((row[_START], row[_END]))
        labels = {track: hull(stretches) for track, stretches in touched.items()}
        changed_edges: set[float] = set()
        for table in ("labels", "spans"):
            before = _edges(_rows_in(patch, table, "removed"))
            after = _edges(_rows_in(patch, table, "added"))
            changed_edges |= before ^ after
        focus = None
        if changed_edges:
            focus = (min(changed_edges), max(changed_edges))
        elif labels:
            focus = hull(labels.values())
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
        patch: _Patch = {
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
            recording,
            kind,
            run,
            description,
            author,
            time.time(),
        )
        packed = zlib.compress(json.dumps(patch).encode(), 1)
        database.run("INSERT INTO patches VALUES (?, ?)", edit, packed)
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
        patch = _unpacked(content)
        reviewed_before = _times_in(patch, "spans", "removed", "reviewed", track)
        reviewed_after = _times_in(patch, "spans", "added", "reviewed", track)
        vouched += subtract(reviewed_after, reviewed_before)
        vouched += _times_in(patch, "labels", "removed", "labels", track)
    return vouched


def _times_in(patch: _Patch, table: str, side: _Side, kind: str, track: str) -> list[Span]:
    """The times of the labels in a layer, or the spans of a kind, that a patch removed or added."""
    rows = _rows_in(patch, table, side)
    return [(row[_START], row[_END]) for row in rows if row[_KIND] == kind and row[_TRACK] == track]


def recordings_with(database: Database, description: str) -> set[int]:
    """The recordings in which an edit is in force whose description starts so."""
    sql = "SELECT DISTINCT recording FROM edits WHERE instr(description, ?) = 1 AND undone = 0"
    return {recording for (recording,) in database.rows(sql, description)}


def runs_with(database: Database, description: str) -> list[tuple[int, str]]:
    """The first recording and whole description of each run whose description starts so."""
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
    """The recording and description of each engine's edit in force, the latest first."""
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
    return any(_changes_streams(_unpacked(content)) for (content,) in packed)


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
        changes = []
        if undo:
            changes += _follow_ups(database, recording, undo)
        edit = _next_edit(database, recording, undo)
        run = database.value("SELECT run FROM edits WHERE id = ?", edit)
        sql = "SELECT recording FROM edits WHERE run = ? AND kind IN ('schema', 'person')"
        linked_recordings = [number for (number,) in database.rows(sql, run) if number != recording]
        if undo:
            for number in linked_recordings:
                changes += _follow_ups(database, number, undo)
        _check_all_or_none(database, run, undo)
        changes += _replay_run(database, run, edit, undo)
        if not undo:
            for number in [recording, *linked_recordings]:
                changes += _follow_ups(database, number, undo)
        return changes


def _replay_run(database: Database, run: str | None, edit: int | None, undo: bool) -> list[Change]:
    """Undo or redo an edit, and those of its run that are next in line in their recordings."""
    sql = "SELECT id, recording FROM edits WHERE run = ? OR id = ? ORDER BY id"
    rows = database.rows(sql, run, edit)
    if undo:
        rows.reverse()
    changes = []
    for number, recording in rows:
        if _next_edit(database, recording, undo) == number:
            changes.append(_replay(database, number, undo))
    return changes


def _check_all_or_none(database: Database, run: str | None, undo: bool) -> None:
    """A change of the schema, or a person's edit of many recordings, is taken back only whole."""
    rows = database.rows(
        "SELECT edits.id, recording, name, description FROM edits JOIN recordings ON "
        "recordings.id = recording WHERE run = ? AND kind IN ('schema', 'person')",
        run,
    )
    edited_since = [
        name for edit, recording, name, _ in rows if _next_edit(database, recording, undo) != edit
    ]
    if not edited_since:
        return
    _, _, _, description = rows[0]
    remedy = "Run its command again instead."
    if undo:
        remedy = f"Take that back first: {command('undo', database.path.parent)}"
    raise StridemarkError(
        f"{description!r} changed several recordings, and {listing(edited_since, 4)} has been "
        f"edited since. {remedy}"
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
    if undo:
        return latest
    after = latest.id if latest else 0
    return _step_where(database, "author = ? AND id > ?", False, author, after)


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
    patch = _unpacked(packed)
    previous = position(database, recording)
    going: _Side = "added" if undo else "removed"
    coming: _Side = "removed" if undo else "added"
    for table in COLUMNS.keys() & patch.keys():
        ids = [row[:1] for row in patch[table][going]]
        database.run_many(f"DELETE FROM {table} WHERE id = ?", ids)
        database.run_many(_insert_sql(table), patch[table][coming])
    if _changes_streams(patch):
        streams.update_span(database, recording)
    database.run("UPDATE edits SET undone = ? WHERE id = ?", int(undo), edit)
    return Change.of(recording, previous, description, patch)
