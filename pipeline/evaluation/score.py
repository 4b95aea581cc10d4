"""Scoring the labels of one project or export against another's."""

import math

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import SILENT, Progress
from stridemark.pipeline.arguments import ProjectLike, Subjects
from stridemark.pipeline.evaluation.label_sources import (
    LabelSource,
    label_source,
    shared_recordings,
    spelt_like,
)
from stridemark.pipeline.evaluation.metrics import Scoreboard
from stridemark.pipeline.evaluation.results import ScoreResult, Scores


def check_tolerance(tolerance_ms: float) -> None:
    """Refuse a tolerance that cannot be one."""
    if not 0 <= tolerance_ms < math.inf:
        raise StridemarkError(f"The tolerance is {tolerance_ms} ms. Give zero or more.")


def _with_pauses(annotation: Annotation) -> Annotation:
    """The reviewed labels, vouched for from each track's first to its last."""
    hulls = {
        track: [spans.hull(reviewed)] for track, reviewed in annotation.reviewed.items() if reviewed
    }
    return Annotation(annotation.reviewed_only().labels, hulls)


def _in_split(reference: LabelSource, names: list[str], split: str) -> list[str]:
    """Those of some recordings whose subjects are in a split; an error if there are none."""
    in_split = []
    for name in names:
        subject = reference.recordings[name].subject
        if reference.splits.get(subject) == split:
            in_split.append(name)
    if not in_split:
        splits = sorted(set(reference.splits.values()))
        raise StridemarkError(
            f"{reference.path} has no subjects in a split {split!r}. Its splits are: "
            f"{listing(splits)}."
        )
    return in_split


def _scores(
    predictions: LabelSource,
    reference: LabelSource,
    names: list[str],
    tolerance_ms: float,
    progress: Progress,
    *,
    with_pauses: bool,
) -> Scores:
    """Score some recordings. In one that the predictions lack, every boundary is missed."""
    board = Scoreboard(reference.schema, tolerance_ms)
    for index, name in enumerate(names):
        progress.update("Scoring", index, len(names))
        labels = predictions.annotation(name).labels if name in predictions.recordings else []
        annotation = reference.annotation(name)
        if with_pauses:
            annotation = _with_pauses(annotation)
        subject, task = reference.recordings[name]
        board.compare(subject, task, labels, annotation)
    return board.result()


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
    with label_source(predicted) as source, label_source(reference) as truth:
        return score_sources(source, truth, tolerance_ms, subjects, split, progress)


def score_sources(
    source: LabelSource,
    truth: LabelSource,
    tolerance_ms: float,
    subjects: Subjects,
    split: str | None,
    progress: Progress,
) -> ScoreResult:
    """`score`, for sources that are open."""
    check_tolerance(tolerance_ms)
    predictions = spelt_like(truth, source)
    names = truth.recordings_of(subjects)
    if split is None:
        scored = shared_recordings(predictions, truth, names)
    else:
        # A split is scored whole, or leaving out the hard recordings would help.
        names = _in_split(truth, names, split)
        scored = names
    result = _scores(predictions, truth, scored, tolerance_ms, progress, with_pauses=False)
    if result["effort"] is None:
        result = _scores(predictions, truth, scored, tolerance_ms, progress, with_pauses=True)
        if result["effort"] is None:
            raise StridemarkError(
                f"{truth.path} has no reviewed boundaries in these recordings to score "
                "against. Review some, or check the order: the predictions come first, then "
                "the reference."
            )
        progress.note(
            f"No two reviewed labels of {truth.path} touch, so the pauses between them were "
            "scored too."
        )
    unscored = [name for name in names if name not in scored]
    return {**result, "recordings": len(scored), "unscored": unscored}
