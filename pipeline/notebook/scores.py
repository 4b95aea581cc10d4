"""Scores as a DataFrame."""

from dataclasses import replace
from typing import Literal, get_args

import pandas as pd

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Annotation
from stridemark.pipeline.arguments import ProjectLike, Subjects
from stridemark.pipeline.evaluation.label_sources import LabelSource
from stridemark.pipeline.evaluation.results import Figures
from stridemark.pipeline.evaluation.score import score_sources
from stridemark.pipeline.notebook.labels import UNNAMED_RECORDING, source_of
from stridemark.pipeline.notebook.notes import as_warnings

Grouping = Literal["subjects", "activities", "tasks", "tracks"]
_OVERALL = "all"


def _named_like(source: LabelSource, partner: LabelSource) -> LabelSource:
    """A DataFrame that names no recording is of the one that its partner has."""
    if list(source.recordings) != [UNNAMED_RECORDING]:
        return source
    if len(partner.recordings) != 1:
        raise StridemarkError(
            f"The DataFrame does not say which recording it is of. Add a column `recording` with "
            f"one of: {listing(partner.recordings)}."
        )

    def annotation(name: str) -> Annotation:
        return source.annotation(UNNAMED_RECORDING)

    return replace(source, recordings=partner.recordings, annotation=annotation)


def score_table(
    predicted: ProjectLike | pd.DataFrame,
    reference: ProjectLike | pd.DataFrame,
    *,
    by: Grouping = "subjects",
    tolerance_ms: float = 50.0,
    subjects: Subjects = None,
) -> pd.DataFrame:
    """The figures of `score`: a row for each subject, and a last one named `all`.

    Either side may be what `score` takes, or a DataFrame from `detect_gait` or `label_table`. One
    with several recordings needs a column `recording`. `by` may also be `activities`, `tasks` or
    `tracks`.
    """
    with as_warnings() as notes, source_of(predicted) as first, source_of(reference) as second:
        if by not in get_args(Grouping):
            raise StridemarkError(f"by is {by!r}. Choose from: {listing(get_args(Grouping))}.")
        predictions = _named_like(first, second)
        truth = _named_like(second, predictions)
        result = score_sources(predictions, truth, tolerance_ms, subjects, None, notes)
        if result["unscored"]:
            notes.note(f"Only the reference has {listing(result['unscored'], 4)}: not scored.")
        rows = [*result[by].values(), result]
        index = pd.Index([*result[by], _OVERALL], name=by)
        return pd.DataFrame(rows, index, columns=list(Figures.__annotations__)).infer_objects()
