"""Saying in a file which labels were accepted unseen, and which were cut where the review ended.

A table has a column for each. A format without columns gets a track for each, beside the track
that they are about.
"""

from dataclasses import replace

from stridemark.datasets import spans
from stridemark.datasets.labels import CUT, UNSEEN, Annotation, Label, Sorted, join_equal
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.spans import EPSILON_S, Span

MARKS = (UNSEEN, CUT)
_SAME_WITHIN_S = 0.002
"""A range on a track of marks may have been rounded to milliseconds."""


def _with(label: Label, marks: dict[str, str]) -> Label:
    """The label with some marks set; an empty one is taken off."""
    extra = {key: value for key, value in {**(label.extra or {}), **marks}.items() if value}
    return replace(label, extra=extra or None)


def _cut_ends(piece: Label, uncut: Sorted, reviewed: list[Span]) -> str:
    """Which ends of a piece are only where the review ended: `start`, `end`, `both` or none."""
    wholes = [whole for whole in uncut.near(piece.span) if whole.name == piece.name]
    before = piece.start_s - 3 * EPSILON_S
    after = piece.end_s + 3 * EPSILON_S
    ends = [
        name
        for name, time_s in (("start", before), ("end", after))
        if not spans.covers(reviewed, (time_s, time_s))
        and any(whole.start_s < time_s < whole.end_s for whole in wholes)
    ]
    return "both" if len(ends) == 2 else "".join(ends)


def for_export(stored: Annotation, schema: Schema, *, include_suggested: bool) -> Annotation:
    """A recording's labels, or only their reviewed parts, with their marks as columns."""
    exported = stored if include_suggested else stored.reviewed_only()
    uncut = {}
    for track in dict.fromkeys(label.track for label in exported.labels):
        labels = stored.track(track)
        uncut[track] = Sorted(join_equal(labels) if schema.track(track).role else labels)
    marked_labels = []
    for label in exported.labels:
        unseen = stored.unseen.get(label.track, [])
        is_unseen = spans.pieces(label.span, unseen) or spans.covers(unseen, label.span)
        cut = "" if label.state == "manual" else (label.extra or {}).get(CUT, "")
        if not (include_suggested or label.is_event):
            cut = _cut_ends(label, uncut[label.track], stored.reviewed[label.track]) or cut
        marked_labels.append(_with(label, {UNSEEN: "yes" if is_unseen else "", CUT: cut}))
    return Annotation(marked_labels, exported.reviewed, stored.unseen)


def as_ranges(annotation: Annotation) -> list[Label]:
    """The marks as labels of their own, such as `unseen` on the track `left.phase.unseen`."""
    labelled = {label.track for label in annotation.labels}
    ranges = [
        Label(f"{track}.unseen", start, end, "unseen", "imported")
        for track, stretches in annotation.unseen.items()
        if track in labelled
        for start, end in stretches
    ]
    cut = [label for label in annotation.labels if CUT in (label.extra or {})]
    return ranges + [Label(f"{label.track}.cut", *label.span, "cut", "imported") for label in cut]


def _is_a_mark(label: Label, tracks: set[str]) -> bool:
    about, _, kind = label.track.rpartition(".")
    return label.name == kind and kind in ("unseen", "cut") and about in tracks


def _unseen_by_column(labels: list[Label], schema: Schema) -> dict[str, list[Span]]:
    """An activity without phases also speaks for the empty phase track under it."""
    unseen: dict[str, list[Span]] = {}
    for label in labels:
        if UNSEEN in (label.extra or {}):
            track = schema.track(label.track)
            span = (label.start_s, max(label.end_s, label.start_s + 10 * EPSILON_S))
            unseen.setdefault(label.track, []).append(span)
            if track.role == "activity" and not schema.phases_of(label.name):
                unseen.setdefault(schema.usual_track("phase", track.side), []).append(span)
    return unseen


def read_back(annotation: Annotation, schema: Schema) -> Annotation:
    """A file's labels without its marks of what was unseen, which become `unseen` spans."""
    tracks = {label.track for label in annotation.labels}
    marks = [label for label in annotation.labels if _is_a_mark(label, tracks)]
    if not marks and not any(UNSEEN in (label.extra or {}) for label in annotation.labels):
        return annotation
    labels = [label for label in annotation.labels if not _is_a_mark(label, tracks)]
    unseen = annotation.unseen or _unseen_by_column(labels, schema)
    cut: dict[str, list[Span]] = {}
    for mark in marks:
        of_its_kind = cut if mark.name == "cut" else unseen
        of_its_kind.setdefault(mark.track.rpartition(".")[0], []).append(mark.span)

    def unmarked(label: Label) -> Label:
        for start, end in cut.get(label.track, []):
            if max(abs(start - label.start_s), abs(end - label.end_s)) <= _SAME_WITHIN_S:
                return _with(label, {UNSEEN: "", CUT: "yes"})
        return _with(label, {UNSEEN: ""}) if label.extra else label

    gone = tracks - {label.track for label in labels}
    return Annotation(
        [unmarked(label) for label in labels],
        {track: stretches for track, stretches in annotation.reviewed.items() if track not in gone},
        {track: spans.union(stretches) for track, stretches in unseen.items()},
    )
