"""`merge`: taking in what a colleague did in a project that `split` made.

The small project keeps the reviewed labels that it started with. A merge can then tell who
changed what: their change to what we left alone is taken, and two changes to one place conflict.
"""

import uuid
from dataclasses import replace

from stridemark.datasets import spans
from stridemark.datasets.analysis.differences import POINT_S, differing
from stridemark.datasets.editing.take_over import take_over
from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.labels import Annotation, Sorted, clip
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.spans import Span
from stridemark.datasets.store import backups, schema_log
from stridemark.datasets.store.consistency import usage_of
from stridemark.datasets.store.copying import (
    copy_time_spent,
)
from stridemark.datasets.store.importing.recordings import list_usage, merge_schema
from stridemark.datasets.store.project_store import SCHEMA, ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.stored_labels import ALWAYS, Edit, StoredLabels
from stridemark.pipeline.arguments import ProjectLike, opened
from stridemark.pipeline.evaluation.agree import described
from stridemark.pipeline.team.results import MergeResult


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
        edit.mark_all(track, spans.intersect(taken, stored.spans(track, kind="unseen")), "unseen")
        # The suggestions that they corrected, so that their effort counts here.
        for span in spans.intersect(
            spans.subtract(taken, mine), stored.spans(track, kind="suggested")
        ):
            edit.clear(track, span, "originals")
            edit.mark(track, span, "suggested")
            for label in clip(stored.labels(track, span, "originals"), [span]):
                edit.insert(label, "originals")
    return taken, {track: spans.intersect(own, conflicts) for track, own in apart.items()}


def _check_renamed_too(project: ProjectStore, other: ProjectStore) -> None:
    """Refuse if the other still has labels under a name that this project has changed."""
    theirs = [(x.old, x.new, x.label_set) for x in schema_log.in_force(other.database)]
    used = usage_of(other.database, other.schema).names
    for step in schema_log.in_force(project.database):
        if (key := (step.old, step.new, step.label_set)) in theirs:
            theirs.remove(key)
        elif step.new and (
            any(step.old in used.get(t, ()) for t in step.tracks)
            if step.label_set
            else step.old in used
        ):
            listed = (
                other.schema.labels.get(step.label_set, {})
                if step.label_set
                else other.schema.tracks
            )
            same = command(*replace(step, merges=step.new in listed).words(other.path))
            raise StridemarkError(
                f"{project.path} has had the change {step.description!r}, and {other.path} has "
                f"not. Make it there too, and merge again: {same}"
            )


def merge(project: ProjectLike, other: ProjectLike, *, progress: Progress = SILENT) -> MergeResult:
    """Take in another project's reviewed labels. Where both changed a place, ours stay, and it is
    listed among the `conflicts`. One undo takes the merge back."""
    run, merged, conflicts, skipped = uuid.uuid4().hex, {}, [], list[str]()
    with opened(project) as target, opened(other) as source:
        if target.path.resolve() == source.path.resolve():
            raise StridemarkError(
                f"{target.path} cannot be merged into itself. Name the colleague's project second."
            )
        names: list[str] = []
        for row in source.rows():
            here = target.find(row.name)
            ours = streams.signal_files(target.database, here.id).items() if here else {}.items()
            (
                names if ours & streams.signal_files(source.database, row.id).items() else skipped
            ).append(row.name)
        if not names:
            raise StridemarkError(
                f"{source.path} shares no recording with {target.path}. Merge a project that "
                "`split` made from it."
            )
        for one, another in ((target, source), (source, target)):
            one.check_schema()
            _check_renamed_too(one, another)
        backups.back_up(target.path)
        merge_schema(target, SchemaFile.read(source.path / SCHEMA))
        for index, name in enumerate(names):
            progress.update("Merging", index, len(names))
            theirs = source.annotation(name).reviewed_only()
            with target.edit(name, "Merge", "merge", run) as edit:
                mine, taken = target.annotation(name).reviewed_only(), []
                for tracks in dict.fromkeys(
                    tuple(edit.schema.side_tracks(t))
                    for t in theirs.reviewed
                    if t in edit.schema.tracks
                ):
                    own, clashes = _merge_tracks(
                        edit, source.stored_labels(name), mine, theirs, list(tracks)
                    )
                    taken += own
                    for track, found in clashes.items():
                        conflicts += described(name, track, found, mine, theirs)
                copy_time_spent(source, target, name)
                list_usage(target, usage_of(target.database, edit.schema, target.row(name).id))
            if taken:
                merged[name] = round(spans.total(taken), 6)
            if streams.clocks(source.database, source.row(name).id) != streams.clocks(
                target.database, target.row(name).id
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
