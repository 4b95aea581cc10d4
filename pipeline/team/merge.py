"""`merge`: taking in what a colleague did in a project that `split` made.

The small project keeps the reviewed labels that it started with. A merge can then tell who
changed what: their change to what we left alone is taken, and two changes to one place conflict.
"""

from dataclasses import replace
from typing import Any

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
from stridemark.datasets.store.copying import copy_time_spent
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


def _reviewed(annotation: Annotation, tracks: list[str]) -> list[Span]:
    return spans.union(span for track in tracks for span in annotation.reviewed.get(track, []))


def _seen(stored: StoredLabels, tracks: list[str]) -> list[Span]:
    return spans.union(span for track in tracks for span in stored.seen(track))


def _decide(
    edit: Edit, stored: StoredLabels, ours: Annotation, theirs: Annotation, tracks: list[str]
) -> tuple[list[Span], dict[str, list[Span]]]:
    """The stretches to take from them, and each track's conflicts.

    What someone saw goes before what was accepted unseen. Otherwise a change goes before what was
    left alone, and two changes conflict.
    """
    base = Annotation(
        [label for track in tracks for label in stored.labels(track, ALWAYS, "base")],
        {track: stored.spans(track, kind="base") for track in tracks},
    )
    we_reviewed, they_reviewed = _reviewed(ours, tracks), _reviewed(theirs, tracks)
    both_reviewed = spans.intersect(we_reviewed, they_reviewed)
    we_saw, they_saw = _seen(edit, tracks), _seen(stored, tracks)
    we_changed = spans.intersect(_changes(ours, base, tracks), we_reviewed)
    they_changed = _changes(theirs, base, tracks)
    apart = {t: differing(ours.track(t), theirs.track(t), both_reviewed) for t in tracks}
    taken = spans.intersect(spans.subtract(they_reviewed, we_reviewed), they_changed)
    conflicts: list[Span] = []
    for stretch in spans.union(span for own in apart.values() for span in own):
        around = (stretch[0] - POINT_S, stretch[1] + POINT_S)
        seen_by_us, seen_by_them = spans.pieces(stretch, we_saw), spans.pieces(stretch, they_saw)
        if seen_by_them and not seen_by_us:
            taken.append(stretch)
        elif not spans.pieces(stretch, they_changed):
            continue
        elif spans.pieces(around, we_changed) or (seen_by_us and not seen_by_them):
            conflicts.append(stretch)
        else:
            taken.append(stretch)
    only_they_saw = spans.subtract(spans.intersect(they_saw, we_reviewed), [*we_saw, *conflicts])
    by_track = {track: spans.intersect(own, conflicts) for track, own in apart.items()}
    return spans.union([*taken, *only_they_saw]), by_track


def _take(
    edit: Edit, stored: StoredLabels, theirs: Annotation, track: str, stretches: list[Span]
) -> None:
    newly_reviewed = spans.subtract(stretches, edit.spans(track))
    labels = Sorted(stored.labels(track))
    for span in stretches:
        take_over(edit, track, labels.near(span), span)
    edit.mark_all(track, spans.intersect(stretches, theirs.reviewed.get(track, [])))
    edit.mark_all(track, spans.intersect(stretches, stored.spans(track, kind="unseen")), "unseen")
    # The suggestions that they corrected, so that their effort counts here.
    for span in spans.intersect(newly_reviewed, stored.spans(track, kind="suggested")):
        edit.clear(track, span, "originals")
        edit.mark(track, span, "suggested")
        for label in clip(stored.labels(track, span, "originals"), [span]):
            edit.insert(label, "originals")


def _merge_recording(
    target: ProjectStore, source: ProjectStore, name: str
) -> tuple[list[Span], list[Any]]:
    """What was taken, and the conflicts. A side's tracks go together, so the hierarchy holds."""
    stored = source.stored_labels(name)
    theirs = source.annotation(name).reviewed_only()
    taken: list[Span] = []
    conflicts = []
    with target.edit(name, "Merge", "merge") as edit:
        ours = target.annotation(name).reviewed_only()
        listed = (track for track in theirs.reviewed if track in edit.schema.tracks)
        for tracks in dict.fromkeys(tuple(edit.schema.side_tracks(track)) for track in listed):
            stretches, clashes = _decide(edit, stored, ours, theirs, list(tracks))
            taken += stretches
            for track in tracks:
                _take(edit, stored, theirs, track, stretches)
                conflicts += described(name, track, clashes[track], ours, theirs)
        copy_time_spent(source, target, name)
        list_usage(target, usage_of(target.database, edit.schema, target.row(name).id))
    return taken, conflicts


def _has_the_signals_of(target: ProjectStore, source: ProjectStore, name: str) -> bool:
    row = target.find(name)
    if row is None:
        return False
    ours = streams.signal_files(target.database, row.id)
    theirs = streams.signal_files(source.database, source.row(name).id)
    return bool(ours.items() & theirs.items())


def _is_synced_alike(target: ProjectStore, source: ProjectStore, name: str) -> bool:
    ours = streams.clocks(target.database, target.row(name).id)
    return ours == streams.clocks(source.database, source.row(name).id)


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
    listed among the `conflicts`. It is stored whole or not at all, and one undo takes it back."""
    merged, conflicts = {}, []
    with opened(project) as target, opened(other) as source:
        if target.path.resolve() == source.path.resolve():
            raise StridemarkError(
                f"{target.path} cannot be merged into itself. Name the colleague's project second."
            )
        names = [name for name in source.recordings() if _has_the_signals_of(target, source, name)]
        skipped = [name for name in source.recordings() if name not in names]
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
        with target.together():
            for index, name in enumerate(names):
                progress.update("Merging", index, len(names))
                taken, clashes = _merge_recording(target, source, name)
                conflicts += clashes
                if taken:
                    merged[name] = round(spans.total(taken), 6)
        for name in names:
            if not _is_synced_alike(target, source, name):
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
