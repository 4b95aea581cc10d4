"""What the IMU, read by the starter model, adds to the swings that pressure found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, Sorted, names_at
from stridemark.models.engine import Limb
from stridemark.models.rules import Segment

_AGREE_WITHIN_S = 0.12
"""After their usual difference is taken off, two sensors this far apart are even odds."""
_UNCONFIRMED = 0.4
"""The factor on the confidence of a swing that the IMU does not show."""
_MISSING = 0.5
"""The chance that a swing is missing where only the IMU shows one."""


def swings_among(limb: Limb, labels: Sequence[Label]) -> list[Label]:
    """The swings on a limb's phase track."""
    return [x for x in labels if (x.track, x.name) == (limb.track("phase"), limb.schema.bout_phase)]


def agreement(ours: np.ndarray, theirs: Sequence[Label]) -> np.ndarray:
    """A factor on the confidence of each of `ours[swing, (toe-off, initial contact)]`."""
    if not len(ours) or not theirs:
        return np.full(ours.shape, _UNCONFIRMED)
    others = np.array([label.span for label in theirs])
    middles = others.mean(axis=1)
    nearest = others[np.searchsorted((middles[1:] + middles[:-1]) / 2, ours.mean(axis=1))]
    overlaps = (nearest[:, 0] < ours[:, 1]) & (ours[:, 0] < nearest[:, 1])
    apart = ours - nearest
    apart -= np.median(apart[overlaps], axis=0) if overlaps.any() else 0
    factors = np.maximum(1 / (1 + (apart / _AGREE_WITHIN_S) ** 4), _UNCONFIRMED)
    return np.where(overlaps[:, None], factors, _UNCONFIRMED)


def missing(ours: Sequence[Label], theirs: Sequence[Label]) -> list[Label]:
    """Hints for the IMU's swings that pressure does not show."""
    found = Sorted(ours)
    return [
        Label(x.track, x.start_s, x.end_s, x.name, confidence=_MISSING)
        for x in theirs
        if not spans.intersect([x.span], (near.span for near in found.near(x.span)))
    ]


def with_activities(
    limb: Limb, segments: Sequence[Segment], theirs: Sequence[Label]
) -> list[Segment]:
    """Name each stride as the IMU does, where that is an activity with its phase."""
    activities = [label for label in theirs if label.track == limb.track("activity")]
    names = names_at(activities, np.array([(s.start_s + s.end_s) / 2 for s in segments]), "")
    return [
        replace(segment, activity=name) if segment.phase in limb.schema.phases_of(name) else segment
        for segment, name in zip(segments, names, strict=True)
    ]
