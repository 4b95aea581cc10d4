"""What was wrong in a stretch: a track as it was suggested, against the track as it was mended."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stridemark.datasets.analysis.label_arrays import FIELDS, Columns
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.audits import Named
from stridemark.datasets.store.stored_labels import ALWAYS, Layer, StoredLabels
from stridemark.pipeline.evaluation.metrics import match

TOLERANCE_S = 0.05


@dataclass(frozen=True, eq=False)
class Version:
    """A track at one moment."""

    labels: Named
    boundaries: np.ndarray
    """Each distinct time at which its label changes, as the effort counts them."""

    @classmethod
    def read(cls, stored: StoredLabels, track: str, layer: Layer = "labels") -> "Version":
        """As it is stored now. Equal ranges that touch are one label."""
        columns = Columns.of(stored.rows(FIELDS, track, ALWAYS, layer))
        rows = columns.rows
        start, end = rows["start"], rows["end"]
        is_range = end > start
        goes_on = np.abs(start[1:] - end[:-1]) <= EPSILON_S
        goes_on &= (rows["code"][1:] == rows["code"][:-1]) & is_range[1:] & is_range[:-1]
        is_first = np.r_[True, ~goes_on][: len(rows)]
        is_last = np.r_[~goes_on, True][: len(rows)]
        times = np.column_stack([start[is_first], end[is_last]])
        edges = np.sort(times.ravel())
        boundaries = edges[np.diff(edges, prepend=-np.inf) > EPSILON_S]
        return cls(Named(times, columns.named(rows[is_first])), boundaries)

    def boundaries_in(self, window: Span, margin_s: float) -> np.ndarray:
        """Those in a window, or within a margin of it."""
        first, last = np.searchsorted(self.boundaries, (window[0] - margin_s, window[1] + margin_s))
        return self.boundaries[first:last]

    def labels_near(self, window: Span, margin_s: float = 0.0) -> np.ndarray:
        """The indices of the labels that reach into a window, or its margin."""
        starts, ends = self.labels.times.T
        return np.flatnonzero((starts < window[1] + margin_s) & (ends > window[0] - margin_s))


class Tally(NamedTuple):
    """Of one stretch."""

    errors: float
    """False and missed boundaries, and two for each wrong name."""
    boundaries: int
    """The true ones."""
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
        if len(names) and true.labels.names[index] not in names:
            misnamed += np.ptp(inside) / np.ptp(whole) if np.ptp(whole) else 1.0
    return float(misnamed)


def tally(suggested: Version, true: Version, window: Span) -> Tally:
    """The errors in a window. A boundary's partner may lie just beyond it."""
    ours = suggested.boundaries_in(window, -2 * EPSILON_S)
    theirs = true.boundaries_in(window, -2 * EPSILON_S)
    ours_around = suggested.boundaries_in(window, 2 * TOLERANCE_S)
    theirs_around = true.boundaries_in(window, 2 * TOLERANCE_S)
    false = len(ours) - len(match(ours, theirs_around, TOLERANCE_S))
    missed = len(theirs) - len(match(ours_around, theirs, TOLERANCE_S))
    errors = false + missed + 2 * _misnamed(suggested, true, window)
    strides = math.ceil(max(len(ours), len(theirs)) / 2)
    return Tally(errors, len(theirs), min(strides, math.ceil(errors / 2)))
