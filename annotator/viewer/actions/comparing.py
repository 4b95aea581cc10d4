"""Comparing with another project: loading it, stepping through its cases, taking its labels."""

from pathlib import Path

from stridemark.annotator.viewer.comparison import Case, Comparison, Lane
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import shortcut
from stridemark.datasets import StridemarkError, spans
from stridemark.datasets.editing import hierarchy, review
from stridemark.datasets.editing.take_over import take_over
from stridemark.datasets.errors import listing
from stridemark.datasets.progress import Progress
from stridemark.pipeline.evaluation.results import Place


def comparison_with(
    project: Path, compared: Path, tolerance_ms: float, progress: Progress
) -> Comparison:
    """Another project's reviewed labels, with the disagreements as cases."""
    from stridemark.pipeline.evaluation.agree import agree
    from stridemark.pipeline.evaluation.label_sources import label_source, spelt_like

    agreement = agree(project, compared, tolerance_ms=tolerance_ms, progress=progress)
    cases = [_case_at(place) for place in agreement["disagreements"]]
    lanes = {}
    with label_source(project) as our_source, label_source(compared) as compared_source:
        respelt_source = spelt_like(our_source, compared_source)
        for name in dict.fromkeys(case.recording for case in cases):
            annotation = respelt_source.annotation(name).reviewed_only()
            recording_cases = [case for case in cases if case.recording == name]
            for track in annotation.reviewed:
                differing = [case.span for case in recording_cases if case.track == track]
                lanes[name, track] = Lane(annotation.track(track), differing)
    return Comparison("theirs", lanes, cases)


def _case_at(place: Place) -> Case:
    our_names = listing(place["ours"], 3)
    their_names = listing(place["theirs"], 3)
    text = f"ours is {our_names}, theirs {their_names}. T takes theirs."
    return Case(place["recording"], place["track"], (place["start_s"], place["end_s"]), text)


def take_compared(session: Session) -> None:
    """Put the compared labels in the selected stretch, on the active side's tracks."""
    name = session.recording.name
    lanes = session.comparison.lanes
    span = session.range
    if span is None or (name, session.lane) not in lanes:
        raise StridemarkError("Select a stretch of a track that has compared labels; K does so.")
    with session.project.edit(name, "Take the compared labels") as edit:
        tracks = edit.schema.side_tracks(session.lane)
        for track in tracks:
            if (name, track) in lanes:
                take_over(edit, track, lanes[name, track].touching(span), span)
        for track in tracks:
            hierarchy.prune(edit, track, span)
            review.accept(edit, track, span)
    lane = lanes[name, session.lane]
    lane.differing = spans.subtract(lane.differing, [span])
    session.rows_changed.emit()
    session.say(shortcut("Took theirs. Ctrl+Z takes it back; K goes on."))


def show_case(session: Session, case: Case, prefix: str = "") -> None:
    """Go to a case, and select its stretch."""
    if case.recording != session.recording.name:
        session.open(case.recording)
    start, end = case.span
    session.centre((start + end) / 2, max(4.0, 4 * (end - start)))
    lane = case.track if case.track in session.tracks() else None
    session.select(lane=lane, stretch=case.span if end > start else None)
    session.set_cursor(start)
    session.say(prefix + case.text)


def step_case(session: Session, direction: int) -> None:
    """Go to the next or previous case of the comparison."""
    comparison = session.comparison
    if not comparison.cases:
        raise StridemarkError(
            "There are no cases to step through. Click a cell of a chain's confusion matrix, or "
            "compare with another project."
        )
    comparison.index = (comparison.index + direction) % len(comparison.cases)
    prefix = f"Case {comparison.index + 1} of {len(comparison.cases)}, K for the next: "
    show_case(session, comparison.cases[comparison.index], prefix)
