"""Scoring the labels of one project or export against another's."""

import math
from collections.abc import Callable

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, chosen_subjects, listing
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import SILENT, Progress
from stridemark.pipeline.arguments import ProjectLike, Subjects
from stridemark.pipeline.evaluation.label_sources import label_source, shared_recordings, spelt_like
from stridemark.pipeline.evaluation.metrics import Scoreboard
from stridemark.pipeline.evaluation.results import ScoreResult, Scores


def check_tolerance(tolerance_ms: float) -> None:
    """Refuse a tolerance that cannot be one."""
    if not 0 <= tolerance_ms < math.inf:
        raise StridemarkError(f"The tolerance is {tolerance_ms} ms. Give zero or more.")


def _with_pauses(annotation: Annotation) -> Annotation:
    """The reviewed labels, vouched for from each track's first to its last."""
    hulls = {track: [spans.hull(own)] for track, own in annotation.reviewed.items() if own}
    return Annotation(annotation.reviewed_only().labels, hulls)


def score(
    predicted: ProjectLike,
    reference: ProjectLike,
    *,
    tolerance_ms: float = 50.0,
    subjects: Subjects = None,
    split: str | None = None,
    progress: Progress = SILENT,
) -> ScoreResult:
    """Compare all labels of `predicted` with `reference`, over the reference's reviewed spans.

    Either may be a project, an export or a table of labels. Recordings are paired by name; those
    that only the reference has are `unscored`, unless a benchmark's `split` is asked for.
    """
    check_tolerance(tolerance_ms)
    with label_source(predicted) as predictions, label_source(reference) as theirs:
        ours = spelt_like(theirs, predictions)
        known = (subject for subject, _ in theirs.recordings.values())
        wanted = chosen_subjects(subjects, known, theirs.path)
        names = [name for name, (subject, _) in theirs.recordings.items() if subject in wanted]
        if split is not None:
            names = [
                name for name in names if theirs.splits.get(theirs.recordings[name][0]) == split
            ]
            if not names:
                raise StridemarkError(
                    f"{theirs.path} has no subjects in a split {split!r}. Its splits are: "
                    f"{listing(sorted(set(theirs.splits.values())))}."
                )
        # A split is scored whole, or leaving out the hard recordings would help.
        shared = shared_recordings(ours, theirs, names) if split is None else names

        def scored(scope: Callable[[Annotation], Annotation]) -> Scores:
            board = Scoreboard(theirs.schema, tolerance_ms)
            for index, name in enumerate(shared):
                progress.update("Scoring", index, len(shared))
                labels = ours.annotation(name).labels if name in ours.recordings else []
                board.compare(*theirs.recordings[name], labels, scope(theirs.annotation(name)))
            return board.result()

        result = scored(lambda annotation: annotation)
        if result["effort"] is None and (result := scored(_with_pauses))["effort"] is not None:
            progress.note(
                f"No two reviewed labels of {theirs.path} touch, so the pauses between them were "
                "scored too."
            )
    if result["effort"] is None:
        raise StridemarkError(
            f"{theirs.path} has no reviewed boundaries in these recordings to score against. "
            "Review some, or check the order: the predictions come first, then the reference."
        )
    return {**result, "recordings": len(shared), "unscored": [n for n in names if n not in shared]}
