"""The label rules that every suggestion of activities and phases passes through.

They follow Martindale et al., Sensors 19:1820 (2019), sections 4.1 and 4.2.4.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, clip, join_equal
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.models.engine import Limb, Suggestion


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch with one activity and one phase, which is empty for a simple activity."""

    start_s: float
    end_s: float
    activity: str
    phase: str = ""

    @property
    def span(self) -> Span:
        """Its start and end."""
        return self.start_s, self.end_s

    @property
    def unit(self) -> tuple[str, str]:
        """Its activity and phase."""
        return self.activity, self.phase

    @property
    def duration_s(self) -> float:
        """Length in seconds."""
        return self.end_s - self.start_s


def apply_rules(segments: Sequence[Segment], schema: Schema) -> list[Segment]:
    """Tidy an unbroken run of segments."""
    tidy = drop_short_phases(join(segments), schema)
    return join(trim_bouts(settle_pauses(tidy, schema), schema))


def _continues(last: Segment, segment: Segment) -> bool:
    """Whether two neighbours are in the same phase, or in the same simple activity."""
    if last.phase or segment.phase:
        return last.phase == segment.phase
    return last.activity == segment.activity


def join(segments: Iterable[Segment]) -> list[Segment]:
    """Join neighbours in the same phase, or the same simple activity; the longer names it."""
    joined: list[Segment] = []
    for segment in segments:
        if joined and _continues(joined[-1], segment):
            last = joined[-1]
            longer = segment if segment.duration_s > last.duration_s else last
            joined[-1] = replace(longer, start_s=last.start_s, end_s=segment.end_s)
        else:
            joined.append(segment)
    return joined


def drop_short_phases(segments: Sequence[Segment], schema: Schema) -> list[Segment]:
    """Give each impossibly short phase to the segment before it, or at the start to the next."""
    remaining: list[Segment] = []
    for segment in segments:
        shortest = schema.spec("phase", segment.phase).min_duration_s + EPSILON_S
        if segment.phase and segment.duration_s <= shortest:
            if remaining:
                remaining[-1] = replace(remaining[-1], end_s=segment.end_s)
        elif remaining:
            remaining.append(segment)
        else:
            remaining.append(replace(segment, start_s=segments[0].start_s))
    if segments and not remaining:
        return [Segment(segments[0].start_s, segments[-1].end_s, schema.rest_activity)]
    return join(remaining)


def _has_swing(segment: Segment, schema: Schema) -> bool:
    return bool(segment.phase) and schema.bout_phase in schema.phases_of(segment.activity)


def settle_pauses(segments: Sequence[Segment], schema: Schema) -> list[Segment]:
    """A pause between two swings is stance up to `max_pause_s`, and rest when it is longer."""
    settled = list(segments)
    for index in range(1, len(segments) - 1):
        before, pause, after = segments[index - 1 : index + 2]
        if not (before.phase and before.phase == after.phase == schema.bout_phase):
            continue
        listed = set(schema.phases_of(after.activity))
        nearby = segments[max(0, index - 2) : index + 3]
        stance_names = {segment.phase for segment in nearby} - {"", schema.bout_phase}
        if not stance_names:
            stance_names = listed - {schema.bout_phase}
        is_long = pause.duration_s >= schema.max_pause_s
        fillable = len(stance_names) == 1 and stance_names <= listed
        if is_long and pause.phase:
            settled[index] = replace(pause, activity=schema.rest_activity, phase="")
        elif not is_long and fillable and pause.activity == schema.rest_activity:
            settled[index] = replace(pause, activity=after.activity, phase=stance_names.pop())
    return settled


def trim_bouts(segments: Sequence[Segment], schema: Schema) -> list[Segment]:
    """Turn into rest whatever comes before a bout's first swing or after its last."""
    trimmed = list(segments)
    for order in (range(len(trimmed)), reversed(range(len(trimmed)))):
        outside = True
        for index in order:
            segment = trimmed[index]
            if outside and _has_swing(segment, schema) and segment.phase != schema.bout_phase:
                trimmed[index] = replace(segment, activity=schema.rest_activity, phase="")
            else:
                outside = not segment.phase
    return trimmed


def _bouts(track: str, segments: Sequence[Segment]) -> list[Label]:
    """A label for each unbroken run of segments that share an activity."""
    if not segments:
        return []
    changes = [
        index
        for index, (before, after) in enumerate(pairwise(segments), 1)
        if before.activity != after.activity or abs(after.start_s - before.end_s) > EPSILON_S
    ]
    return [
        Label(track, segments[first].start_s, segments[stop - 1].end_s, segments[first].activity)
        for first, stop in pairwise([0, *changes, len(segments)])
    ]


def as_suggestion(limb: Limb, segments: Sequence[Segment]) -> Suggestion:
    """Lay segments out on a limb's activity and phase tracks."""
    activity_track = limb.track("activity")
    phase_track = limb.track("phase")
    phases = [
        Label(phase_track, segment.start_s, segment.end_s, segment.phase)
        for segment in segments
        if segment.phase
    ]
    tracks = [activity_track]
    if phases or phase_track in limb.schema.tracks:
        tracks.append(phase_track)
    return Suggestion(limb, tracks, _bouts(activity_track, segments) + phases)


def with_confidence(
    suggestion: Suggestion, segments: Sequence[Segment], confidences: np.ndarray
) -> Suggestion:
    """Put each boundary's confidence on the labels that meet there, on the finest track.

    NaN stands for none.
    """
    phase_track = suggestion.limb.track("phase")
    activity_track = suggestion.limb.track("activity")
    confidence_at: dict[str, dict[float, float]] = {phase_track: {}, activity_track: {}}
    rounded = confidences.round(3).tolist()
    for (before, after), confidence in zip(pairwise(segments), rounded, strict=True):
        if before.end_s == after.start_s and not math.isnan(confidence):
            track = phase_track if before.phase or after.phase else activity_track
            confidence_at[track][after.start_s] = confidence

    def marked(label: Label) -> Label:
        start = confidence_at[label.track].get(label.start_s)
        end = confidence_at[label.track].get(label.end_s)
        whole = min((value for value in (start, end) if value is not None), default=None)
        return Label(label.track, *label.span, label.name, "suggested", "", "", whole, start, end)

    return replace(suggestion, labels=[marked(label) for label in suggestion.labels])


def _mostly_in(ranges: Sequence[Label], starts: np.ndarray, label: Label) -> str | None:
    """The name of the range that covers the middle of a label."""
    middle = (label.start_s + label.end_s) / 2
    index = int(np.searchsorted(starts, middle, side="right")) - 1
    return ranges[index].name if index >= 0 and ranges[index].end_s > middle else None


def segments_of(limb: Limb, activities: Sequence[Label], phases: Sequence[Label]) -> list[Segment]:
    """Activities and phases as one track: the phases, and the activities where there are none."""
    activities = join_equal(activities)
    phases = join_equal(phases)
    starts = np.array([label.start_s for label in activities])
    segments = []
    for phase in phases:
        activity = _mostly_in(activities, starts, phase)
        if activity is None:
            task = limb.task_at(phase.start_s)
            activity = limb.schema.activity_for(task, phase.name) or task or "activity"
        segments.append(Segment(phase.start_s, phase.end_s, activity, phase.name))
    bare = spans.subtract((label.span for label in activities), (label.span for label in phases))
    segments += [Segment(bout.start_s, bout.end_s, bout.name) for bout in clip(activities, bare)]
    return sorted(segments, key=lambda segment: segment.start_s)


def segments_among(limb: Limb, labels: Sequence[Label]) -> list[Segment]:
    """The segments of a limb's activities and phases, picked from the labels of any tracks."""
    activity_track = limb.track("activity")
    phase_track = limb.track("phase")
    activities = [label for label in labels if label.track == activity_track]
    phases = [label for label in labels if label.track == phase_track]
    return segments_of(limb, activities, phases)


def unbroken_runs(segments: Sequence[Segment]) -> list[list[Segment]]:
    """Segments in order of time, split wherever there is a gap between two."""
    runs: list[list[Segment]] = []
    for segment in segments:
        if not runs or segment.start_s > runs[-1][-1].end_s + EPSILON_S:
            runs.append([])
        runs[-1].append(segment)
    return runs


def boundary_confidences(labels: Sequence[Label]) -> dict[float, float]:
    """The confidence of each boundary that has one, by its time."""
    at_ends = {
        label.end_s: label.end_confidence for label in labels if label.end_confidence is not None
    }
    at_starts = {
        label.start_s: label.start_confidence
        for label in labels
        if label.start_confidence is not None
    }
    return at_ends | at_starts


def laid_out(
    limb: Limb, segments: Sequence[Segment], confidence_at: Mapping[float, float]
) -> Suggestion:
    """Segments as a suggestion, with the confidences that are known of their boundaries."""
    confidences = np.array([confidence_at.get(segment.end_s, np.nan) for segment in segments[:-1]])
    return with_confidence(as_suggestion(limb, segments), segments, confidences)


def tidied(limb: Limb, labels: Sequence[Label]) -> list[Label]:
    """Activities and phases from several sources, made to keep the rules and their confidences."""
    runs = unbroken_runs(segments_among(limb, labels))
    segments = [segment for run in runs for segment in apply_rules(run, limb.schema)]
    return list(laid_out(limb, segments, boundary_confidences(labels)).labels)
