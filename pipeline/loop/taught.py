"""A sample of what the person has taught: some minutes of their latest subjects, with labels."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.editing.bulk import ALIGNED, MOVED_WITH_A_TEMPLATE
from stridemark.datasets.labels import Annotation, Label, clip
from stridemark.datasets.signals import Recording
from stridemark.datasets.spans import Span
from stridemark.datasets.store import history
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.engine import Limb
from stridemark.pipeline.limbs import subject_limbs

_MOST_RECORDINGS = 4
_MOST_S = 240.0
"""The longest sample of one subject; it bounds the time that measuring takes."""
_AROUND_S = 3.0
_NEAR_A_CUT_S = 1


@dataclass(frozen=True)
class Taught:
    """One subject's `limbs`, cut to the sample and with no labels known; and their labels."""

    subject: str
    limbs: list[Limb]
    annotations: dict[str, Annotation]
    """The labels of each recording."""

    def labelled_limbs(self) -> list[Limb]:
        """The limbs with their labels known."""
        return [
            replace(limb, known=self.annotations[limb.recording.name].reviewed_only())
            for limb in self.limbs
        ]

    def within(self, stretches: dict[str, Span]) -> "Taught":
        """The same sample, with only a stretch of each recording reviewed."""
        annotations = {
            name: _within(annotation, stretches[name])
            for name, annotation in self.annotations.items()
        }
        return replace(self, annotations=annotations)


def phase_tracks(project: ProjectStore) -> list[str]:
    """The names of the phase tracks of all sides."""
    return [track.name for track in project.schema.tracks.values() if track.role == "phase"]


def latest_teachers(
    project: ProjectStore, tracks: Collection[str], *, with_templates: bool
) -> list[str]:
    """The subjects with reviewed labels on some tracks, the one last worked on first.

    `with_templates` adds those whose suggestions were only moved with a template.
    """
    database = project.database
    moved = history.recordings_with(database, MOVED_WITH_A_TEMPLATE) if with_templates else set()
    latest = history.latest_corrections(database)
    rows = sorted(project.rows(), key=lambda row: (latest.get(row.id, 0), row.id), reverse=True)
    teachers: dict[str, None] = {}
    for row in rows:
        if row.subject not in teachers:
            stored = project.stored_labels(row.name)
            if row.id in moved or any(stored.has_reviewed_labels(track) for track in tracks):
                teachers[row.subject] = None
    return list(teachers)


def _with_moved_suggestions(annotation: Annotation) -> Annotation:
    """Count as reviewed each track that was moved with a template.

    Whoever has dragged a track's templates has placed its boundaries, or let them be.
    """
    reviewed = dict(annotation.reviewed)
    moved_tracks = {label.track for label in annotation.labels if label.source.endswith(ALIGNED)}
    for track in moved_tracks:
        labels = annotation.track(track)
        whole = (labels[0].start_s - _AROUND_S, labels[-1].end_s + _AROUND_S)
        reviewed[track] = spans.union([*reviewed.get(track, []), whole])
    return Annotation(annotation.labels, reviewed)


def _within(annotation: Annotation, span: Span) -> Annotation:
    reviewed = {}
    for track, stretches in annotation.reviewed.items():
        inside = spans.intersect(stretches, [span])
        if inside:
            reviewed[track] = inside
    start_s, end_s = span
    labels = [
        label for label in annotation.labels if label.end_s >= start_s and label.start_s <= end_s
    ]
    return Annotation(labels, reviewed)


def _fullest_stretch(annotation: Annotation, tracks: Collection[str], most_s: float) -> Span | None:
    """The stretch of at most so long that holds most reviewed labels."""
    labels: list[Label] = []
    reviewed: list[Span] = []
    for track in tracks:
        stretches = annotation.reviewed.get(track, [])
        labels += clip(annotation.track(track), stretches)
        reviewed += stretches
    if not labels:
        return None
    starts = np.sort([label.start_s for label in labels])
    labels_from_there = np.searchsorted(starts, starts + most_s) - np.arange(len(starts))
    best_start_s = float(starts[labels_from_there.argmax()])
    first_s, last_s = spans.hull(reviewed)
    # Reviewed rest around them counts too, as an engine may find swings there.
    start = max(first_s, min(best_start_s, last_s - most_s))
    end = min(start + most_s, last_s)
    return start - _AROUND_S, end + _AROUND_S


def _cut(recording: Recording, span: Span) -> Recording:
    streams = []
    for stream in recording.streams:
        rows = slice(stream.index_at(span[0]), stream.index_at(span[1]))
        if rows.stop - rows.start > 1:
            cut = replace(stream, timestamps=stream.timestamps[rows], values=stream.values[rows])
            streams.append(cut)
    return replace(recording, streams=tuple(streams))


def taught_by(
    project: ProjectStore, subject: str, tracks: Collection[str], *, with_templates: bool
) -> Taught:
    """The sample of one subject, from where they have labels on some tracks."""
    limbs = subject_limbs(project, subject, blind=True)
    annotations = {}
    for name in dict.fromkeys(limb.recording.name for limb in limbs):
        annotation = project.annotation(name)
        if with_templates:
            annotation = _with_moved_suggestions(annotation)
        if _fullest_stretch(annotation, tracks, _MOST_S):
            annotations[name] = annotation
        if len(annotations) == _MOST_RECORDINGS:
            break
    sample: list[Limb] = []
    for name, annotation in annotations.items():
        stretch = _fullest_stretch(annotation, tracks, _MOST_S / len(annotations))
        assert stretch is not None
        # Near the cuts an engine lacks its context, so only what lies well inside is compared.
        well_inside = (stretch[0] + _NEAR_A_CUT_S, stretch[1] - _NEAR_A_CUT_S)
        annotations[name] = _within(annotation, well_inside)
        of_the_recording = [limb for limb in limbs if limb.recording.name == name]
        sample += _limbs_within(of_the_recording, stretch)
    return Taught(subject, sample, annotations)


def _limbs_within(limbs: Sequence[Limb], stretch: Span) -> list[Limb]:
    recording = _cut(limbs[0].recording, stretch)
    cut = [replace(limb, recording=recording) for limb in limbs]
    return [limb for limb in cut if limb.streams]
