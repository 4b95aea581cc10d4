"""What was wrong in a stretch: a track as it was suggested, against the track as it was mended."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stridemark.datasets.analysis.label_arrays import FIELDS, Columns
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.audits import Named
from stridemark.datasets.store.stored_labels import ALWAYS, Layer, StoredLabels
from stridemark.pipeline.evaluation.metrics import distinct_times, match

TOLERANCE_S = 0.05


@dataclass(frozen=True, eq=False)
class Version:
    """A track at one moment."""

    labels: Named
    boundaries: np.ndarray
    """Each distinct time at which its label changes, as the effort counts them."""

    @classmethod
    def read(cls, stored: StoredLabels, track: str, layer: Layer = "labels") -> "Version":
        """Read a track as it is stored now. Equal ranges that touch are one label."""
        columns = Columns.of(stored.rows(FIELDS, track, ALWAYS, layer))
        rows = columns.rows
        goes_on = _goes_on_in_the_next(rows)
        is_first = np.ones(len(rows), dtype=bool)
        is_first[1:] = ~goes_on
        is_last = np.ones(len(rows), dtype=bool)
        is_last[:-1] = ~goes_on
        times = np.column_stack([rows["start"][is_first], rows["end"][is_last]])
        labels = Named(times, columns.named(rows[is_first]))
        return cls(labels, distinct_times(times.ravel()))

    def boundaries_in(self, window: Span, margin_s: float) -> np.ndarray:
        """The boundaries in a window that is widened by a margin, or narrowed by a negative one."""
        first, last = np.searchsorted(self.boundaries, (window[0] - margin_s, window[1] + margin_s))
        return self.boundaries[first:last]

    def labels_near(self, window: Span, margin_s: float = 0.0) -> np.ndarray:
        """The indices of the labels that reach into a window, or its margin."""
        starts, ends = self.labels.times.T
        return np.flatnonzero((starts < window[1] + margin_s) & (ends > window[0] - margin_s))


def _goes_on_in_the_next(rows: np.ndarray) -> np.ndarray:
    """For each label but the last, whether it and the next are ranges of one name that touch."""
    is_range = rows["end"] > rows["start"]
    are_ranges = is_range[1:] & is_range[:-1]
    do_touch = np.abs(rows["start"][1:] - rows["end"][:-1]) <= EPSILON_S
    have_one_name = rows["code"][1:] == rows["code"][:-1]
    return are_ranges & do_touch & have_one_name


class Tally(NamedTuple):
    """What was wrong in one stretch, and out of how much."""

    errors: float
    """False and missed boundaries, and two for each wrong name."""
    boundaries: int
    """How many true boundaries it has."""
    wrong_strides: int
    """Swings that were false, missed or misplaced."""


def _misnamed(suggested: Version, true: Version, window: Span) -> float:
    """How many true labels were suggested in the right place under another name.

    One that reaches beyond the window counts by its share inside, so that the windows' counts add
    up to the whole track's. One in the wrong place is counted by its boundaries instead.
    """
    rivals = suggested.labels_near(window, TOLERANCE_S)
    rival_times = suggested.labels.times[rivals].clip(*window)
    misnamed = 0.0
    for index in true.labels_near(window):
        whole = true.labels.times[index]
        inside = whole.clip(*window)
        is_in_place = (np.abs(rival_times - inside) <= TOLERANCE_S + EPSILON_S).all(axis=1)
        names = suggested.labels.names[rivals[is_in_place]]
        if not len(names) or true.labels.names[index] in names:
            continue
        length_s = np.ptp(whole)
        if length_s:
            misnamed += np.ptp(inside) / length_s
        else:
            misnamed += 1.0
    return float(misnamed)


def tally(suggested: Version, true: Version, window: Span) -> Tally:
    """Count the errors in a window. A boundary's partner may lie just beyond it.

    A stride has two boundaries, and a false or a missed one makes two errors. So half the errors,
    rounded up, are counted as wrong strides, up to as many as the window holds.
    """
    suggested_inside = suggested.boundaries_in(window, -2 * EPSILON_S)
    true_inside = true.boundaries_in(window, -2 * EPSILON_S)
    suggested_around = suggested.boundaries_in(window, 2 * TOLERANCE_S)
    true_around = true.boundaries_in(window, 2 * TOLERANCE_S)
    false = len(suggested_inside) - len(match(suggested_inside, true_around, TOLERANCE_S))
    missed = len(true_inside) - len(match(suggested_around, true_inside, TOLERANCE_S))
    errors = false + missed + 2 * _misnamed(suggested, true, window)

    most_boundaries = max(len(suggested_inside), len(true_inside))
    strides = math.ceil(most_boundaries / 2)
    wrong_strides = min(strides, math.ceil(errors / 2))
    return Tally(errors, len(true_inside), wrong_strides)
