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


def comparison_with(
    project: Path, other: Path, tolerance_ms: float, progress: Progress
) -> Comparison:
    """Another project's reviewed labels, with the disagreements as cases."""
    from stridemark.pipeline.evaluation.agree import agree
    from stridemark.pipeline.evaluation.label_sources import label_source, spelt_like

    places = agree(project, other, tolerance_ms=tolerance_ms, progress=progress)["disagreements"]
    cases = [
        Case(
            p["recording"],
            p["track"],
            (p["start_s"], p["end_s"]),
            f"ours is {listing(p['ours'], 3)}, theirs {listing(p['theirs'], 3)}. T takes theirs.",
        )
        for p in places
    ]
    lanes = {}
    with label_source(project) as ours, label_source(other) as found:
        theirs = spelt_like(ours, found)
        for name in dict.fromkeys(case.recording for case in cases):
            annotation, own = (
                theirs.annotation(name).reviewed_only(),
                [c for c in cases if c.recording == name],
            )
            for track in annotation.reviewed:
                lanes[name, track] = Lane(
                    annotation.track(track), [c.span for c in own if c.track == track]
                )
    return Comparison("theirs", lanes, cases)


def take_compared(session: Session) -> None:
    """Put the compared labels in the selected stretch, on the active side's tracks."""
    name, lanes, span = session.recording.name, session.comparison.lanes, session.range
    if span is None or (name, session.lane) not in lanes:
        raise StridemarkError("Select a stretch of a track that has compared labels; K does so.")
    with session.project.edit(name, "Take the compared labels") as edit:
        tracks = edit.schema.side_tracks(session.lane)
        for track in (track for track in tracks if (name, track) in lanes):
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
