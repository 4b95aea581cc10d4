"""How far the review has come, and which recordings wait for it."""

from collections.abc import Iterator
from dataclasses import dataclass

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Annotation
from stridemark.datasets.spans import Span
from stridemark.datasets.store.bare_phases import wrongly_reviewed
from stridemark.datasets.store.project_store import ProjectStore, RecordingRow
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.stored_labels import StoredLabels
from stridemark.pipeline.loop.suspects import suspect_stretches


@dataclass(frozen=True)
class SideState:
    """What a side's signals cover, what of that is not reviewed, and what is not even suggested."""

    span: Span
    unreviewed: list[Span]
    blank: list[Span]
    unseen: list[Span]
    """What is reviewed, but was accepted in bulk."""


def _needs_no_phases(
    project: ProjectStore, row: RecordingRow, side: str, lacking: list[Span]
) -> bool:
    """Whether some reviewed activities lack phases that the side's sensors could not show."""
    stored = project.stored_labels(row.name)
    activities = stored.spans(stored.schema.usual_track("activity", side))
    if not spans.without_slivers(spans.intersect(lacking, activities)):
        return False
    if stored.schema.usual_track("phase", side) in stored.labelled_tracks():
        return False
    from stridemark.models.engine import Limb  # These are slow to import, and seldom needed.
    from stridemark.models.preprocessing.load import insole_of
    from stridemark.models.preprocessing.motion import is_on_a_leg

    try:
        limb = Limb(project.recording(row.name), side, stored.schema, Annotation([], {}))
    except StridemarkError:  # Whoever needs the signals says what is wrong with them.
        return False
    return insole_of(limb) is None and not is_on_a_leg(limb)


def _untouched(span: Span) -> SideState:
    whole = spans.without_slivers([span])
    return SideState(span, whole, whole, [])


def _side_state(
    project: ProjectStore, row: RecordingRow, stored: StoredLabels, side: str, span: Span
) -> SideState:
    unreviewed: list[Span] = []
    blank: list[Span] = []
    unseen: list[Span] = []
    activity = stored.schema.track_for("activity", side)
    # An engine that suggests activities alone, as a chain does, has still been over that time.
    offered = stored.spans(activity or "", kind="suggested")
    tracks = stored.schema.side_tracks(activity) if activity else [""]
    for track in tracks:
        remaining = spans.subtract([span], stored.spans(track))
        reopened = spans.intersect([span], wrongly_reviewed(stored, track))
        if track != activity and _needs_no_phases(project, row, side, [*remaining, *reopened]):
            remaining = spans.subtract(remaining, stored.spans(activity or ""))
            reopened = []
        unreviewed += [*remaining, *reopened]
        blank += spans.subtract(remaining, [*offered, *stored.spans(track, kind="suggested")])
        blank += reopened
        unseen += spans.intersect([span], stored.spans(track, kind="unseen"))
    if not side:  # Such signals are of the feet, if it is those that have the labels.
        feet = (stored.schema.usual_track("activity", foot) for foot in ("left", "right"))
        of_the_feet = [span for track in feet for span in stored.spans(track)]
        unreviewed = spans.subtract(unreviewed, of_the_feet)
        blank = spans.subtract(blank, of_the_feet)
    unseen = spans.subtract(unseen, unreviewed)
    return SideState(
        span,
        unreviewed=spans.without_slivers(unreviewed),
        blank=spans.without_slivers(blank),
        unseen=spans.without_slivers(unseen),
    )


def _feet_with_suggestions(stored: StoredLabels) -> list[str]:
    tracks = {foot: stored.schema.usual_track("activity", foot) for foot in ("left", "right")}
    return [foot for foot, track in tracks.items() if stored.spans(track, kind="suggested")]


def side_states(project: ProjectStore, row: RecordingRow) -> dict[str, SideState]:
    """How far each side of a recording has come.

    Streams without a side count only when alone: for the feet, if those have been suggested labels.
    """
    with project.database.transaction(write=False):
        stored = project.stored_labels(row.name)
        covered = streams.side_spans(project.database, row.id)
        sides = sorted(covered.keys() - {""} or covered)
        if stored.is_untouched():
            return {side: _untouched(covered[side]) for side in sides}
        if sides == [""] and (feet := _feet_with_suggestions(stored)):
            return {foot: _side_state(project, row, stored, foot, covered[""]) for foot in feet}
        return {side: _side_state(project, row, stored, side, covered[side]) for side in sides}


def pending_subjects(project: ProjectStore) -> list[str]:
    """The subjects with stretches that are neither reviewed nor suggested."""
    subjects = []
    for row in project.rows():
        if any(side.blank for side in side_states(project, row).values()):
            subjects.append(row.subject)
    return list(dict.fromkeys(subjects))


def awaiting_review(project: ProjectStore) -> Iterator[str]:
    """The recordings that hold suggestions which nobody has reviewed."""
    for row in project.rows():
        if any(side.unreviewed != side.blank for side in side_states(project, row).values()):
            yield row.name


def first_to_review(project: ProjectStore) -> str:
    """The recording to open a project on: a suspect one, or else one that waits."""
    if suspect := suspect_stretches(project):
        return suspect[0].recording
    recording = next(awaiting_review(project), None) or next(iter(project.recordings()), None)
    if recording is None:
        raise StridemarkError(
            f"{project.path} has no recordings yet. Add some: stridemark import PROJECT SOURCE"
        )
    return recording
