"""Copying rows and files from one project into another, for `split` and `merge`."""

from typing import Any

from stridemark.datasets.files.atomic import copy_whole
from stridemark.datasets.store.history import Journal
from stridemark.datasets.store.model_registry import MODELS, RegisteredModel
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import signal_arrays, streams
from stridemark.datasets.store.stored_labels import Edit


def _copy_rows(
    source: ProjectStore, target: ProjectStore, table: str, where: str, *parameters: Any
) -> None:
    rows = source.database.rows(f"SELECT * FROM {table} WHERE {where}", *parameters)
    if rows:
        placeholders = ", ".join("?" * len(rows[0]))
        target.database.run_many(f"INSERT INTO {table} VALUES ({placeholders})", rows)


def copy_recording(source: ProjectStore, target: ProjectStore, name: str, blank: bool) -> None:
    """Copy a recording under the same ids; if `blank`, with no labels but the tasks."""
    number = source.row(name).id
    task_track = source.schema.track_for("task") or ""
    _copy_rows(source, target, "recordings", "id = ?", number)
    for table in ("streams", "adjustments"):
        _copy_rows(source, target, table, "recording = ?", number)
    if source.database.version > 2:
        _copy_rows(source, target, "corrections", "recording = ?", number)
    if source.database.version > 1 and not blank:
        _copy_rows(source, target, "label_files", "recording = ?", number)
    for table, column in (("labels", "layer"), ("spans", "kind")):
        where = f"recording = ? AND {column} != 'base' AND (? OR track = ?)"
        _copy_rows(source, target, table, where, number, not blank, task_track)
    for digest in streams.signal_files(source.database, number).values():
        for path in signal_arrays.paths_of(source.path / streams.SIGNALS, digest):
            copy_whole(path, target.path / streams.SIGNALS / path.name)
    for video in source.recording(name).videos:
        streams.link_video(target.database, target.path, number, video)


def keep_base(target: ProjectStore, name: str) -> None:
    """Remember the reviewed labels as they are now, for a merge to tell changes by."""
    base = target.annotation(name).reviewed_only()
    edit = Edit(target.stored_labels(name), Journal(target.database), "")
    for label in base.labels:
        edit.insert(label, "base")
    for track, stretches in base.reviewed.items():
        for span in stretches:
            edit.mark(track, span, "base")


def copy_time_spent(source: ProjectStore, target: ProjectStore, name: str) -> None:
    """Copy a person's edits, as ones that can no longer be redone, for the record of time."""
    sql = "SELECT description, author, time FROM edits WHERE recording = ? AND kind = 'person'"
    number = target.row(name).id
    known = set(target.database.rows(sql, number))
    edits = source.database.rows(sql, source.row(name).id)
    target.database.run_many(
        "INSERT INTO edits (recording, kind, description, author, time, undone) VALUES (?, "
        "'person', ?, ?, ?, 2)",
        [(number, *row) for row in edits if row not in known],
    )


def copy_renamings(source: ProjectStore, target: ProjectStore) -> None:
    """Copy the log of renamings, for a project that has none of the source's chains."""
    if source.database.version > 1:
        _copy_rows(source, target, "schema_changes", "1")
        target.database.run("UPDATE schema_changes SET last_chain = 0")


def copy_model(source: ProjectStore, target: ProjectStore, model: RegisteredModel) -> None:
    """Copy a model's file, and register it under the same number."""
    copy_whole(model.path, target.path / MODELS / model.path.name)
    _copy_rows(source, target, "models", "id = ?", model.number)
