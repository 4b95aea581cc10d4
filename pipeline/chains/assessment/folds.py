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


@dataclass(frozen=True)
class Folds:
    """`numbers[segment]` is the fold that tests it, or -1 if it only trains."""

    validation: str
    split: str
    numbers: np.ndarray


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
    order = np.random.default_rng(0).permutation(int(opens.sum()))
    order = order[np.argsort(truth[opens][order].astype(str), kind="stable")]
    return (np.argsort(order) % folds)[np.cumsum(opens) - 1]


def split_up(
    samples: Sequence[Sample], validation: str | None, folds: int, split: str | None
) -> Folds:
    """By subject, unless there are too few: one, or for kfold no more than there are folds."""
    truth = np.concatenate([sample.cases.truth for sample in samples])
    people = list(dict.fromkeys(s.subject for s in samples if is_known(s.cases.truth).any()))
    validation = validation or ("loso" if len(people) > 1 and split != "label" else "kfold")
    enough = validation == "loso" or len(people) > (folds if validation == "kfold" else 1)
    split = split or ("subject" if enough else "label")
    if split == "label":
        numbers = _by_label(samples, truth, folds if validation == "kfold" else 10)
        held = np.where(numbers % 3 == 1, 0, -1)
        return Folds(validation, split, held if validation == "holdout" else numbers)
    if len(people) < 2:
        raise StridemarkError(
            f"Only {people[0]} has labels, so no subject can be left out. Use --validation kfold."
        )
    own = [people.index(s.subject) if s.subject in people else -1 for s in samples]
    numbers = np.repeat(own, [len(sample.cases) for sample in samples])
    if validation == "holdout":
        first = len(people) - max(1, round(_HELD_OUT * len(people)))
        numbers = np.where(numbers >= first, 0, -1)
    elif validation == "kfold":
        numbers = np.where(numbers < 0, -1, numbers % folds)
    return Folds(validation, split, numbers)
