"""A person does one activity at a time, so a foot's activity is also the other foot's."""

from collections.abc import Sequence

from stridemark.datasets.analysis.strides import A_STRIDE_APART_S
from stridemark.datasets.editing import hierarchy, review
from stridemark.datasets.signals import OPPOSITE
from stridemark.datasets.spans import Span
from stridemark.datasets.store.stored_labels import Edit, StoredLabels


def other_foot(stored: StoredLabels, track: str) -> str | None:
    """The activity track of the opposite side, if this is a foot's and the other has labels."""
    spec = stored.schema.track(track)
    if spec.role != "activity" or spec.side not in OPPOSITE:
        return None
    opposite = stored.schema.track_for("activity", OPPOSITE[spec.side])
    return opposite if opposite in stored.labelled_tracks() else None


def _matching_time(stored: StoredLabels, track: str, time_s: float, around: Span) -> float:
    """The nearest change of a foot's activity, or else a moment that cuts none of its swings."""
    edges = [edge for label in stored.ranges(track, around) for edge in label.span]
    near = [edge for edge in edges if around[0] <= edge <= around[1]]
    if near:
        return min(near, key=lambda edge: abs(edge - time_s))
    phase_track = hierarchy.child_of(stored, track)
    phase = stored.at(phase_track, time_s) if phase_track else None
    if phase and phase.name == stored.schema.bout_phase:
        return min(phase.span, key=lambda edge: abs(edge - time_s))
    return time_s


def matching_stretch(stored: StoredLabels, track: str, span: Span) -> Span:
    """About the same stretch on a foot's activity track, so that it leaves no sliver of a bout."""
    start_s, end_s = span
    inwards_s = min(A_STRIDE_APART_S, (end_s - start_s) / 2)
    around_start = (start_s - A_STRIDE_APART_S, start_s + inwards_s)
    around_end = (end_s - inwards_s, end_s + A_STRIDE_APART_S)
    start_s = _matching_time(stored, track, start_s, around_start)
    end_s = _matching_time(stored, track, end_s, around_end)
    return (start_s, end_s) if start_s < end_s else span


def set_activity(edit: Edit, track: str, span: Span, name: str, seen: Sequence[Span]) -> None:
    """Name a stretch of a foot's activity. Phases that fit the name stay, and await review."""
    hierarchy.paint_joined(edit, track, span, name)
    hierarchy.prune(edit, track, span)
    review.accept_as_seen(edit, track, [span], seen)
    phase_track = hierarchy.child_of(edit, track)
    if phase_track and not edit.schema.phases_of(name):
        review.accept_as_seen(edit, phase_track, [span], seen)
