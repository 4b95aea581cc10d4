"""Splitting subjects off for a colleague, and merging their work back.

The small project keeps the reviewed labels that it started with. A merge can then tell who
changed what: their change to what we left alone is taken, and two changes to one place conflict.
"""

import uuid
from dataclasses import replace
from pathlib import Path
from typing import Any

from stridemark.datasets import spans
from stridemark.datasets.analysis.differences import POINT_S, differing
from stridemark.datasets.editing.take_over import take_over
from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.files.atomic import copy_whole, whole_folder
from stridemark.datasets.labels import Annotation, Sorted, clip
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.spans import Span
from stridemark.datasets.store import backups, model_registry, schema_log
from stridemark.datasets.store.consistency import usage_of
from stridemark.datasets.store.history import Journal
from stridemark.datasets.store.importing.recordings import list_usage, merge_schema
from stridemark.datasets.store.project import SCHEMA, Project
from stridemark.datasets.store.signals import signal_arrays, streams
from stridemark.datasets.store.stored_labels import ALWAYS, Edit, StoredLabels
from stridemark.pipeline.access import PathLike, Subjects, opened
from stridemark.pipeline.evaluation.agree import described
from stridemark.pipeline.loop.engines import load_registered


def _copy_rows(source: Project, target: Project, table: str, where: str, *parameters: Any) -> None:
    rows = source._database.rows(f"SELECT * FROM {table} WHERE {where}", *parameters)
    if rows:
        target._database.run_many(
            f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows
        )


def _copy_recording(source: Project, target: Project, name: str, blank: bool) -> None:
    number, tasks = source._row(name).id, source._schema.track_for("task") or ""
    _copy_rows(source, target, "recordings", "id = ?", number)
    for table in ("streams", "adjustments"):
        _copy_rows(source, target, table, "recording = ?", number)
    if source._database.version > 1 and not blank:
        _copy_rows(source, target, "label_files", "recording = ?", number)
    for table, column in (("labels", "layer"), ("spans", "kind")):
        _copy_rows(
            source,
            target,
            table,
            f"recording = ? AND {column} != 'base' AND (? OR track = ?)",
            number,
            not blank,
            tasks,
        )
    for digest in streams.signal_files(source._database, number).values():
        for path in signal_arrays.paths_of(source.path / streams.SIGNALS, digest):
            copy_whole(path, target.path / streams.SIGNALS / path.name)
    for video in source.recording(name).videos:
        streams.link_video(target._database, target.path, number, video)


def _keep_base(target: Project, name: str) -> None:
    base, edit = (
        target._annotation(name).reviewed_only(),
        Edit(target._sheet(name), Journal(target._database), ""),
    )
    for label in base.labels:
        edit.insert(label, "base")
    for track, found in base.reviewed.items():
        for span in found:
            edit.mark(track, span, "base")


def split(
    project: Project | PathLike,
    out: PathLike,
    *,
    subjects: Subjects = None,
    blank: bool = False,
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """Copy some subjects and the latest model into a new project; videos stay where they are.

    If `blank`, only the tasks come along, so that a second person labels afresh.
    """
    with opened(project) as source, whole_folder(Path(out)) as draft:
        rows, file = source._listed(subjects), SchemaFile.read(source.path / SCHEMA)
        with Project._create(draft, file) as target, target._database.transaction():
            (draft / streams.SIGNALS).mkdir()
            for index, row in enumerate(rows):
                progress.update("Copying", index, len(rows))
                with source._database.transaction(write=False):
                    _copy_recording(source, target, row.name, blank)
            for row in rows:  # Only now, or its new ids could be those of rows still to come.
                _keep_base(target, row.name)
            if source._database.version > 1:
                _copy_rows(source, target, "schema_changes", "1")
                target._database.run("UPDATE schema_changes SET last_chain = 0")  # None is copied.
            for model in model_registry.models(source)[-1:] * (not blank):
                try:
                    load_registered(source, model)
                except StridemarkError as error:
                    progress.note(f"{out} is without a model. {error}")
                    break
                copy_whole(model.path, draft / model_registry.MODELS / model.path.name)
                _copy_rows(source, target, "models", "id = ?", model.number)
    return {
        "out": str(out),
        "subjects": list(dict.fromkeys(row.subject for row in rows)),
        "recordings": len(rows),
    }


def _changes(now: Annotation, base: Annotation, tracks: list[str]) -> list[Span]:
    """Where someone has changed the labels, reviewed anew, or taken a review back."""
    found: list[Span] = []
    for track in tracks:
        own, before = now.reviewed.get(track, []), base.reviewed.get(track, [])
        found += differing(now.track(track), base.track(track), spans.intersect(own, before))
        found += [*spans.subtract(own, before), *spans.subtract(before, own)]
    return spans.union(found)


def _merge_tracks(
    edit: Edit, stored: StoredLabels, ours: Annotation, theirs: Annotation, tracks: list[str]
) -> tuple[list[Span], dict[str, list[Span]]]:
    """A side's tracks go together, so the hierarchy holds. Returns the taken and conflicts."""
    base = Annotation(
        [label for track in tracks for label in stored.labels(track, ALWAYS, "base")],
        {track: stored.spans(track, kind="base") for track in tracks},
    )
    mine, yours = (
        spans.union(s for t in tracks for s in own.reviewed.get(t, [])) for own in (ours, theirs)
    )
    we_changed, they_changed = _changes(ours, base, tracks), _changes(theirs, base, tracks)
    apart = {
        t: differing(ours.track(t), theirs.track(t), spans.intersect(mine, yours)) for t in tracks
    }
    taken, conflicts = spans.intersect(spans.subtract(yours, mine), they_changed), list[Span]()
    we_changed = spans.intersect(we_changed, mine)
    for start, end in spans.union(span for own in apart.values() for span in own):
        if spans.pieces((start, end), they_changed):
            clashes = spans.pieces((start - POINT_S, end + POINT_S), we_changed)
            (conflicts if clashes else taken).append((start, end))
    taken = spans.union(taken)
    for track in (track for track in tracks if track in edit.schema.tracks):
        labels = Sorted(theirs.track(track))
        for span in taken:
            take_over(edit, track, labels.near(span), span)
        for span in spans.intersect(taken, theirs.reviewed.get(track, [])):
            edit.mark(track, span)
        # The suggestions that they corrected, so that their effort counts here.
        for span in spans.intersect(
            spans.subtract(taken, mine), stored.spans(track, kind="suggested")
        ):
            edit.clear(track, span, "originals")
            edit.mark(track, span, "suggested")
            for label in clip(stored.labels(track, span, "originals"), [span]):
                edit.insert(label, "originals")
    return taken, {track: spans.intersect(own, conflicts) for track, own in apart.items()}


def _copy_time_spent(source: Project, target: Project, name: str) -> None:
    """Their edits join the history as ones that can no longer be redone, for the record."""
    sql = "SELECT description, author, time FROM edits WHERE recording = ? AND kind = 'person'"
    number = target._row(name).id
    known = set(target._database.rows(sql, number))
    target._database.run_many(
        "INSERT INTO edits (recording, kind, description, author, time, undone) VALUES (?, "
        "'person', ?, ?, ?, 2)",
        [
            (number, *row)
            for row in source._database.rows(sql, source._row(name).id)
            if row not in known
        ],
    )


def _check_renamed_too(project: Project, other: Project) -> None:
    """Refuse if the other still has labels under a name that this project has changed."""
    theirs = [(x.old, x.new, x.label_set) for x in schema_log.in_force(other._database)]
    used = usage_of(other._database, other._schema).names
    for step in schema_log.in_force(project._database):
        if (key := (step.old, step.new, step.label_set)) in theirs:
            theirs.remove(key)
        elif step.new and (
            any(step.old in used.get(t, ()) for t in step.tracks)
            if step.label_set
            else step.old in used
        ):
            listed = (
                other._schema.labels.get(step.label_set, {})
                if step.label_set
                else other._schema.tracks
            )
            same = command(*replace(step, merges=step.new in listed).words(other.path))
            raise StridemarkError(
                f"{project.path} has had the change {step.description!r}, and {other.path} has "
                f"not. Make it there too, and merge again: {same}"
            )


def merge(
    project: Project | PathLike, other: Project | PathLike, *, progress: Progress = SILENT
) -> dict[str, Any]:
    """Take in another project's reviewed labels. Where both changed a place, ours stay, and it is
    listed among the `conflicts`. One undo takes the merge back."""
    run, merged, conflicts, skipped = uuid.uuid4().hex, {}, [], list[str]()
    with opened(project) as target, opened(other) as source:
        if target.path.resolve() == source.path.resolve():
            raise StridemarkError(
                f"{target.path} cannot be merged into itself. Name the colleague's project second."
            )
        names: list[str] = []
        for row in source._listed():
            here = target._find(row.name)
            ours = streams.signal_files(target._database, here.id).items() if here else {}.items()
            (
                names if ours & streams.signal_files(source._database, row.id).items() else skipped
            ).append(row.name)
        if not names:
            raise StridemarkError(
                f"{source.path} shares no recording with {target.path}. Merge a project that "
                "`split` made from it."
            )
        for one, another in ((target, source), (source, target)):
            one._check_agreement()
            _check_renamed_too(one, another)
        backups.back_up(target.path)
        merge_schema(target, SchemaFile.read(source.path / SCHEMA))
        for index, name in enumerate(names):
            progress.update("Merging", index, len(names))
            theirs = source._annotation(name).reviewed_only()
            with target._edit(name, "Merge", "merge", run) as edit:
                mine, taken = target._annotation(name).reviewed_only(), []
                for tracks in dict.fromkeys(
                    tuple(edit.schema.side_tracks(t))
                    for t in theirs.reviewed
                    if t in edit.schema.tracks
                ):
                    own, clashes = _merge_tracks(
                        edit, source._sheet(name), mine, theirs, list(tracks)
                    )
                    taken += own
                    for track, found in clashes.items():
                        conflicts += described(name, track, found, mine, theirs)
                _copy_time_spent(source, target, name)
                list_usage(target, usage_of(target._database, edit.schema, target._row(name).id))
            if taken:
                merged[name] = round(spans.total(taken), 6)
            if streams.clocks(source._database, source._row(name).id) != streams.clocks(
                target._database, target._row(name).id
            ):
                progress.note(
                    f"{name} is synced differently in the two projects; ours was kept. Check its "
                    "labels."
                )
    if skipped:
        progress.note(
            f"Not merged, as {target.path} lacks them or has other signals: {listing(skipped, 5)}."
        )
    return {
        "project": str(target.path),
        "other": str(source.path),
        "merged_s": merged,
        "conflicts": conflicts,
        "skipped": skipped,
    }
