"""`merge`: taking in what a colleague did in a project that `split` made.

The small project keeps the reviewed labels that it started with. A merge can then tell who
changed what: their change to what we left alone is taken, and two changes to one place conflict.
"""

from collections.abc import Container, Mapping
from dataclasses import replace

from stridemark.datasets import spans
from stridemark.datasets.analysis.differences import POINT_S, differing
from stridemark.datasets.editing.take_over import take_over
from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.labels import Annotation, Sorted, clip
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.renamings import Renaming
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
from stridemark.pipeline.evaluation.results import Place
from stridemark.pipeline.team.results import MergeResult


def _changes(now: Annotation, base: Annotation, tracks: list[str]) -> list[Span]:
    """Where someone has changed the labels, reviewed anew, or taken a review back."""
    changed: list[Span] = []
    for track in tracks:
        reviewed = now.reviewed.get(track, [])
        reviewed_before = base.reviewed.get(track, [])
        changed += differing(
            now.track(track), base.track(track), spans.intersect(reviewed, reviewed_before)
        )
        changed += [
            *spans.subtract(reviewed, reviewed_before),
            *spans.subtract(reviewed_before, reviewed),
        ]
    return spans.union(changed)


def _reviewed(annotation: Annotation, tracks: list[str]) -> list[Span]:
    return spans.union(span for track in tracks for span in annotation.reviewed.get(track, []))


def _seen(stored: StoredLabels, tracks: list[str]) -> list[Span]:
    return spans.union(span for track in tracks for span in stored.seen(track))


def _decide(
    edit: Edit,
    stored: StoredLabels,
    our_labels: Annotation,
    their_labels: Annotation,
    tracks: list[str],
) -> tuple[list[Span], dict[str, list[Span]]]:
    """The stretches to take from them, and each track's conflicts.

    What someone saw goes before what was accepted unseen. Otherwise a change goes before what was
    left alone, and two changes conflict.
    """
    base = Annotation(
        [label for track in tracks for label in stored.labels(track, ALWAYS, "base")],
        {track: stored.spans(track, kind="base") for track in tracks},
    )
    we_reviewed = _reviewed(our_labels, tracks)
    they_reviewed = _reviewed(their_labels, tracks)
    both_reviewed = spans.intersect(we_reviewed, they_reviewed)
    we_saw = _seen(edit, tracks)
    they_saw = _seen(stored, tracks)
    we_changed = spans.intersect(_changes(our_labels, base, tracks), we_reviewed)
    they_changed = _changes(their_labels, base, tracks)
    differences_by_track = {
        track: differing(our_labels.track(track), their_labels.track(track), both_reviewed)
        for track in tracks
    }
    taken = spans.intersect(spans.subtract(they_reviewed, we_reviewed), they_changed)
    conflicts: list[Span] = []
    for stretch in spans.union(
        span for differences in differences_by_track.values() for span in differences
    ):
        around = (stretch[0] - POINT_S, stretch[1] + POINT_S)
        seen_by_us = spans.pieces(stretch, we_saw)
        seen_by_them = spans.pieces(stretch, they_saw)
        if seen_by_them and not seen_by_us:
            taken.append(stretch)
        elif not spans.pieces(stretch, they_changed):
            continue
        elif spans.pieces(around, we_changed) or (seen_by_us and not seen_by_them):
            conflicts.append(stretch)
        else:
            taken.append(stretch)
    only_they_saw = spans.subtract(spans.intersect(they_saw, we_reviewed), [*we_saw, *conflicts])
    by_track = {
        track: spans.intersect(differences, conflicts)
        for track, differences in differences_by_track.items()
    }
    return spans.union([*taken, *only_they_saw]), by_track


def _take(
    edit: Edit, stored: StoredLabels, their_labels: Annotation, track: str, stretches: list[Span]
) -> None:
    newly_reviewed = spans.subtract(stretches, edit.spans(track))
    labels = Sorted(stored.labels(track))
    for span in stretches:
        take_over(edit, track, labels.near(span), span)
    edit.mark_all(track, spans.intersect(stretches, their_labels.reviewed.get(track, [])))
    unseen = spans.intersect(stretches, stored.spans(track, kind="unseen"))
    edit.mark_all(track, unseen, "unseen")
    # The suggestions that they corrected, so that their effort counts here.
    for span in spans.intersect(newly_reviewed, stored.spans(track, kind="suggested")):
        edit.clear(track, span, "originals")
        edit.mark(track, span, "suggested")
        for label in clip(stored.labels(track, span, "originals"), [span]):
            edit.insert(label, "originals")


def _merge_recording(
    target: ProjectStore, source: ProjectStore, name: str
) -> tuple[list[Span], list[Place]]:
    """What was taken, and the conflicts. A side's tracks go together, so the hierarchy holds."""
    stored = source.stored_labels(name)
    their_labels = source.annotation(name).reviewed_only()
    taken: list[Span] = []
    conflicts = []
    with target.edit(name, "Merge", "merge") as edit:
        our_labels = target.annotation(name).reviewed_only()
        listed = (track for track in their_labels.reviewed if track in edit.schema.tracks)
        for tracks in dict.fromkeys(tuple(edit.schema.side_tracks(track)) for track in listed):
            stretches, clashes = _decide(edit, stored, our_labels, their_labels, list(tracks))
            taken += stretches
            for track in tracks:
                _take(edit, stored, their_labels, track, stretches)
                conflicts += described(name, track, clashes[track], our_labels, their_labels)
        copy_time_spent(source, target, name)
        list_usage(target, usage_of(target.database, edit.schema, target.row(name).id))
    return taken, conflicts


def _has_the_signals_of(target: ProjectStore, source: ProjectStore, name: str) -> bool:
    row = target.find(name)
    if row is None:
        return False
    our_files = streams.signal_files(target.database, row.id)
    their_files = streams.signal_files(source.database, source.row(name).id)
    return bool(our_files.items() & their_files.items())


def _is_synced_alike(target: ProjectStore, source: ProjectStore, name: str) -> bool:
    our_clocks = streams.clocks(target.database, target.row(name).id)
    return our_clocks == streams.clocks(source.database, source.row(name).id)


def _uses_old_name(step: Renaming, used: Mapping[str, Container[str]]) -> bool:
    """Whether the label or track that a step renames is among each track's `used` names."""
    if step.label_set:
        return any(step.old in used.get(track, ()) for track in step.tracks)
    return step.old in used


def _check_renamed_too(project: ProjectStore, peer: ProjectStore) -> None:
    """Refuse if the peer still has labels under a name that this project has changed."""
    peer_steps = [
        (step.old, step.new, step.label_set) for step in schema_log.in_force(peer.database)
    ]
    used = usage_of(peer.database, peer.schema).names
    for step in schema_log.in_force(project.database):
        key = (step.old, step.new, step.label_set)
        if key in peer_steps:
            peer_steps.remove(key)
        elif step.new and _uses_old_name(step, used):
            schema = peer.schema
            listed = schema.labels.get(step.label_set, {}) if step.label_set else schema.tracks
            same_step = replace(step, merges=step.new in listed)
            raise StridemarkError(
                f"{project.path} has had the change {step.description!r}, and {peer.path} has "
                f"not. Make it there too, and merge again: {command(*same_step.words(peer.path))}"
            )


def merge(project: ProjectLike, other: ProjectLike, *, progress: Progress = SILENT) -> MergeResult:
    """Take in another project's reviewed labels. Where both changed a place, ours stay, and it is
    listed among the `conflicts`. It is stored whole or not at all, and one undo takes it back."""
    merged = {}
    conflicts = []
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
        for store, peer in ((target, source), (source, target)):
            store.check_schema()
            _check_renamed_too(store, peer)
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
