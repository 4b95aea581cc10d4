"""Choosing the subjects of the next batch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.progress import Progress
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.engine import Engine
from stridemark.pipeline.access import subject_limbs

PICKS = ("order", "doubtful")
_SAMPLE_S = 120.0


def check_pick(pick: str, preset: str) -> None:
    """Refuse a way of picking that is unknown, or that needs confidences the preset lacks."""
    if pick not in PICKS:
        raise StridemarkError(f"There is no way to pick {pick!r}. Choose from: {listing(PICKS)}.")
    if pick == "doubtful" and preset == "paper":
        raise StridemarkError(
            "The paper preset has no confidence to pick by. Use --preset default."
        )


def most_doubtful_first(
    project: ProjectStore, model: Engine, subjects: Sequence[str], progress: Progress
) -> list[str]:
    """Order subjects by the model's mean confidence on two minutes of each recording."""
    confidence_of_each = {}
    for index, subject in enumerate(subjects):
        progress.update("Picking subjects", index, len(subjects))
        limbs = [
            replace(
                limb, wanted=[((sum(limb.span) - _SAMPLE_S) / 2, (sum(limb.span) + _SAMPLE_S) / 2)]
            )
            for limb in subject_limbs(project, subject, blind=True)
            if model.problem(limb) is None
        ]
        found = [
            x.start_confidence
            for s in model.suggest(limbs)
            for x in s.labels
            if x.start_confidence is not None
        ]
        confidence_of_each[subject] = float(np.mean(found)) if found else 0.0
    return sorted(subjects, key=confidence_of_each.__getitem__)
