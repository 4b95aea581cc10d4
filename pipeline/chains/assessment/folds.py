"""Splitting segments into folds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.pipeline.chains.samples import Sample, is_known

VALIDATIONS = ("loso", "holdout", "kfold")
SPLITS = ("subject", "label")
_HELD_OUT = 0.3
"""The share that `holdout` tests on."""
NEVER_TESTED = -1
"""In place of a fold, for a segment that only trains."""


@dataclass(frozen=True)
class Folds:
    """`numbers[segment]` is the fold that tests it, or `NEVER_TESTED`."""

    validation: str
    split: str
    numbers: np.ndarray

    @property
    def used(self) -> list[int]:
        """The folds that test any segment, in order."""
        return sorted(set(self.numbers.tolist()) - {NEVER_TESTED})


def check(validation: str | None, folds: int, split: str | None) -> None:
    """Refuse what cannot be a way to validate."""
    for name, value, known in (("validation", validation, VALIDATIONS), ("split", split, SPLITS)):
        if value is not None and value not in known:
            raise StridemarkError(f"There is no {name} {value!r}. Choose from: {listing(known)}.")
    if folds < 2:
        raise StridemarkError(f"--folds is {folds}. Give 2 or more.")
    if (validation, split) == ("loso", "label"):
        raise StridemarkError("loso goes by subject. Use --validation kfold to split by label.")


def _by_label(samples: Sequence[Sample], truth: np.ndarray, folds: int) -> np.ndarray:
    """Deal out each class's stretches in a fixed random order. Segments that overlap and share a
    class stay together, or the test would hold part of the training data."""
    starts = []
    for cases in (sample.cases for sample in samples if len(sample.cases)):
        apart = cases.spans[1:, 0] >= cases.spans[:-1, 1]
        starts.append(np.r_[True, apart | (cases.truth[1:] != cases.truth[:-1])])
    opens = np.concatenate(starts)
    stretch_of_segment = np.cumsum(opens) - 1
    stretch_classes = truth[opens]
    shuffled = np.random.default_rng(0).permutation(len(stretch_classes))
    by_class = shuffled[np.argsort(stretch_classes[shuffled].astype(str), kind="stable")]
    fold_of_stretch = np.argsort(by_class) % folds
    return fold_of_stretch[stretch_of_segment]


def split_up(
    samples: Sequence[Sample], validation: str | None, folds: int, split: str | None
) -> Folds:
    """Split by subject, unless there is one, or for kfold no more than there are folds."""
    truth = np.concatenate([sample.cases.truth for sample in samples])
    subjects = list(
        dict.fromkeys(sample.subject for sample in samples if is_known(sample.cases.truth).any())
    )
    validation = validation or ("loso" if len(subjects) > 1 and split != "label" else "kfold")
    too_few = folds if validation == "kfold" else 1
    enough = validation == "loso" or len(subjects) > too_few
    split = split or ("subject" if enough else "label")
    if split == "label":
        numbers = _by_label(samples, truth, folds if validation == "kfold" else 10)
        if validation == "holdout":  # Of the ten parts, it tests on 1, 4 and 7.
            numbers = np.where(numbers % 3 == 1, 0, NEVER_TESTED)
        return Folds(validation, split, numbers)
    if len(subjects) < 2:
        raise StridemarkError(
            f"Only {subjects[0]} has labels, so no subject can be left out. Use --validation kfold."
        )
    number_of = {subject: number for number, subject in enumerate(subjects)}
    sample_numbers = [number_of.get(sample.subject, NEVER_TESTED) for sample in samples]
    numbers = np.repeat(sample_numbers, [len(sample.cases) for sample in samples])
    if validation == "holdout":
        first = len(subjects) - max(1, round(_HELD_OUT * len(subjects)))
        numbers = np.where(numbers >= first, 0, NEVER_TESTED)
    elif validation == "kfold":
        numbers = np.where(numbers == NEVER_TESTED, NEVER_TESTED, numbers % folds)
    return Folds(validation, split, numbers)
