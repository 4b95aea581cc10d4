"""Renaming, merging or deleting a label or track throughout a project, as one step."""

import uuid
from dataclasses import replace
from itertools import pairwise
from typing import get_args

from stridemark.datasets import spans
from stridemark.datasets.editing import hierarchy
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import clip
from stridemark.datasets.schema.file_renaming import rename_in
from stridemark.datasets.schema.renamings import Renaming, Renamings
from stridemark.datasets.schema.usage import Usage
from stridemark.datasets.spans import EPSILON_S
from stridemark.datasets.store import backups, schema_log
from stridemark.datasets.store.consistency import usage_of
from stridemark.datasets.store.importing import file_records
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import ALWAYS, Edit, SpanKind


def _rename_label(edit: Edit, step: Renaming) -> int:
    """Rename or delete a label in one recording, and return how many labels that changed."""
    count = 0
    for track in step.tracks:
        deleted = []
        if not step.new:
            deleted = [label.span for label in edit.ranges(track) if label.name == step.old]
        count += edit.rewrite(track, step.old, "name", step.new)
        if child := hierarchy.child_of(edit, track):  # Phases go with their activity.
            for span in deleted:
                count += len(edit.ranges(child, span))
                edit.clear(child, span)
    return count


def _make_room(edit: Edit, track: str, taken: list[spans.Span]) -> None:
    """Cut a track's suggestions to what is reviewed on it, or free."""
    free = spans.subtract([ALWAYS], spans.subtract(taken, edit.spans(track)))
    for label in edit.labels(track):
        if label.state == "suggested" and not spans.covers(free, label.span):
            edit.remove(label)
            for piece in clip([label], free):
                edit.insert(piece)


def _rename_track(edit: Edit, step: Renaming, recording: str) -> int:
    """Rename, merge or delete a track in one recording, and return how many labels it had."""
    old, new = step.old, step.new
    has_role = new in edit.schema.tracks and bool(edit.schema.tracks[new].role)
    if new is not None and (edit.spans(new) or edit.labels(new)):
        _make_room(edit, new, edit.spans(old))
        taken = edit.spans(new)
        if has_role:
            taken += [label.span for label in edit.ranges(new)]
        _make_room(edit, old, taken)
    count = edit.rewrite(old, None, "track", new)
    for kind in get_args(SpanKind):
        if new is not None:
            for span in edit.spans(old, kind=kind):
                edit.mark(new, span, kind)
        edit.mark(old, ALWAYS, kind, on=False)
    if new is not None and has_role:
        _refuse_overlaps(edit, new, recording)
    return count


def _refuse_overlaps(edit: Edit, track: str, recording: str) -> None:
    for earlier, later in pairwise(edit.ranges(track)):
        if later.start_s < earlier.end_s - EPSILON_S:
            raise StridemarkError(
                f"In {recording}, {later.name!r} at {later.start_s:g} s would overlap "
                f"{earlier.name!r} on {track}. Shorten or delete one first. Nothing was changed."
            )


def _rename_in_file_records(edit: Edit, step: Renaming) -> None:
    for record in file_records.records_of(edit.database, edit.recording):
        renamed = Renamings((step,)).annotation(record.annotation)
        if renamed != record.annotation:
            file_records.put(edit.journal, edit.recording, replace(record, annotation=renamed))


def apply(project: ProjectStore, step: Renaming, last_chain: int) -> dict[str, int]:
    """Change the schema and every label, after a backup; return each recording's count.

    Every recording gets an edit, so that no undo can bring back a label under its old name.
    """
    database = project.database
    run = uuid.uuid4().hex
    counts = {}
    backups.back_up(project.path)
    with schema_log.with_schema(database), project.changing_schema() as file:
        before = file.text
        for row in project.rows():
            with project.edit(row.name, step.description, "schema", run) as edit:
                if step.label_set:
                    counts[row.name] = _rename_label(edit, step)
                else:
                    counts[row.name] = _rename_track(edit, step, row.name)
                _rename_in_file_records(edit, step)
        rename_in(file, step)
        if step.new is not None:
            usage = usage_of(database, file.schema())
            file.add_usage(_of_the_new(usage, step))
        schema_log.record(database, run, step, (before, file.text), last_chain)
    return counts


def _of_the_new(usage: Usage, step: Renaming) -> Usage:
    """What the new name needs. Any other disagreement is left for the user to decide."""
    if step.label_set:
        names = {
            track: [step.new or ""]
            for track in step.tracks
            if step.new in usage.names.get(track, [])
        }
    else:
        names = {
            track: track_names for track, track_names in usage.names.items() if track == step.new
        }
    listed = {name for track_names in names.values() for name in track_names}
    nested = [pair for pair in usage.nested if listed & {*pair}]
    return Usage({track: usage.kinds[track] for track in names}, names, nested)
