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


def _label(edit: Edit, step: Renaming) -> int:
    count = 0
    for track in step.tracks:
        gone = [x.span for x in edit.ranges(track) if x.name == step.old] if not step.new else []
        count += edit.rewrite(track, step.old, "name", step.new)
        if child := hierarchy.child_of(edit, track):  # Phases go with their activity.
            for span in gone:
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


def _track(edit: Edit, step: Renaming, recording: str) -> int:
    old, new = step.old, step.new
    has_role = new in edit.schema.tracks and bool(edit.schema.tracks[new].role)
    if new is not None and (edit.spans(new) or edit.labels(new)):
        _make_room(edit, new, edit.spans(old))
        _make_room(edit, old, edit.spans(new) + [x.span for x in edit.ranges(new) if has_role])
    count = edit.rewrite(old, None, "track", new)
    for kind in get_args(SpanKind):
        for span in edit.spans(old, kind=kind) if new is not None else []:
            edit.mark(new or "", span, kind)
        edit.mark(old, ALWAYS, kind, on=False)
    for earlier, later in pairwise(edit.ranges(new or "") if has_role else []):
        if later.start_s < earlier.end_s - EPSILON_S:
            raise StridemarkError(
                f"In {recording}, {later.name!r} at {later.start_s:g} s would overlap "
                f"{earlier.name!r} on {new}. Shorten or delete one first. Nothing was changed."
            )
    return count


def apply(project: ProjectStore, step: Renaming, last_chain: int) -> dict[str, int]:
    """Change the schema and every label, after a backup; return each recording's count.

    Every recording gets an edit, so that no undo can bring back a label under its old name.
    """
    database, run, counts = project.database, uuid.uuid4().hex, {}
    backups.back_up(project.path)
    with schema_log.with_schema(database), project.changing_schema() as file:
        before = file.text
        for row in project.rows():
            with project.edit(row.name, step.description, "schema", run) as edit:
                counts[row.name] = (
                    _label(edit, step) if step.label_set else _track(edit, step, row.name)
                )
                for brought in file_records.records_of(database, row.id):
                    now = Renamings((step,)).annotation(brought.annotation)
                    if now != brought.annotation:
                        file_records.put(edit.journal, row.id, replace(brought, annotation=now))
        rename_in(file, step)
        if step.new is not None:
            file.add_usage(_of_the_new(usage_of(database, file.schema()), step))
        schema_log.record(database, run, step, (before, file.text), last_chain)
    return counts


def _of_the_new(usage: Usage, step: Renaming) -> Usage:
    """What the new name needs. Any other disagreement is left for the user to decide."""
    if step.label_set:
        names = {t: [step.new or ""] for t in step.tracks if step.new in usage.names.get(t, [])}
    else:
        names = {track: own for track, own in usage.names.items() if track == step.new}
    listed = {name for own in names.values() for name in own}
    nested = [pair for pair in usage.nested if listed & {*pair}]
    return Usage({track: usage.kinds[track] for track in names}, names, nested)
