"""What a model that reads the IMU adds to the swings that another engine has timed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, clip, names_at
from stridemark.models.engine import Limb, Suggestion
from stridemark.models.rules import (
    apply_rules,
    boundary_confidences,
    laid_out,
    segments_among,
    tidied,
    unbroken_runs,
)

_AGREE_WITHIN_S = 0.12
"""After their usual difference is taken off, two sensors this far apart are even odds."""
_UNCONFIRMED = 0.4
"""The factor on the confidence of a swing that the model does not find."""
_MISSING = 0.5
"""The chance that a swing is missing where only the model finds one."""
_SHORTEST_BOUT_S = 2.5
"""An activity without swings must last this long to take the place of rest."""


def swings_among(limb: Limb, labels: Sequence[Label]) -> np.ndarray:
    """`[swing, (toe-off, initial contact)]` of a limb, in order of time."""
    track = limb.track("phase")
    swing = limb.schema.bout_phase
    times = sorted(label.span for label in labels if label.name == swing and label.track == track)
    return np.array(times, dtype=float).reshape(-1, 2)


def nearest_swings(swings: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each swing, the one among some others whose middle is nearest; NaN if there is none."""
    if not len(others):
        return np.full(swings.shape, np.nan)
    middles = others.mean(axis=1)
    return others[np.searchsorted((middles[1:] + middles[:-1]) / 2, swings.mean(axis=1))]


def overlap(swings: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which swings share some time with the nearest of some others."""
    nearest = nearest_swings(swings, others)
    return (nearest[:, 0] < swings[:, 1]) & (swings[:, 0] < nearest[:, 1])


def _agreement(timed: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    """A factor on the confidence of each boundary of the timed swings."""
    confirmed = overlap(timed, modelled)
    factors = np.full(timed.shape, _UNCONFIRMED)
    if confirmed.any():
        apart_s = timed[confirmed] - nearest_swings(timed[confirmed], modelled)
        apart_s -= np.median(apart_s, axis=0)
        closeness = 1 / (1 + (apart_s / _AGREE_WITHIN_S) ** 4)
        factors[confirmed] = np.maximum(closeness, _UNCONFIRMED)
    return factors


def vetted_by(timed: Suggestion, opinion: Suggestion) -> Suggestion:
    """Only those of the timed swings that the opinion has too, or nearly has."""
    limb = timed.limb
    schema = limb.schema
    swings = swings_among(limb, timed.labels)
    is_kept = overlap(swings, swings_among(limb, opinion.labels))
    is_kept |= overlap(swings, swings_among(limb, opinion.hints))
    if is_kept.all():
        return timed
    dropped = set(swings[~is_kept, 0].tolist())
    segments = []
    for segment in segments_among(limb, timed.labels):
        if segment.phase and (segment.phase != schema.bout_phase or segment.start_s in dropped):
            segment = replace(segment, activity=schema.rest_activity, phase="")
        segments.append(segment)
    # The rules make stances again of the short pauses between the swings that are left.
    tidy = [segment for run in unbroken_runs(segments) for segment in apply_rules(run, schema)]
    return replace(timed, labels=laid_out(limb, tidy, boundary_confidences(timed.labels)).labels)


def with_other_activities(
    timed: Suggestion, opinion: Suggestion, *, in_rest_only: bool
) -> Suggestion:
    """The timed suggestion, with the opinion's bouts that have no swings, such as cycling."""
    limb = timed.limb
    schema = limb.schema
    track = limb.track("activity")
    bouts = [
        bout
        for bout in opinion.labels
        if bout.track == track
        and bout.name != schema.rest_activity
        and schema.bout_phase not in schema.phases_of(bout.name)
    ]
    if in_rest_only:
        rest = [
            label.span
            for label in timed.labels
            if (label.track, label.name) == (track, schema.rest_activity)
        ]
        bouts = [bout for bout in clip(bouts, rest) if bout.duration_s >= _SHORTEST_BOUT_S]
    if not bouts:
        return timed
    elsewhere = spans.subtract([limb.span], (bout.span for bout in bouts))
    labels = tidied(limb, [*clip(timed.labels, elsewhere), *bouts])
    return replace(timed, labels=labels, hints=clip(timed.hints, elsewhere))


def checked_by(timed: Suggestion, opinion: Suggestion) -> Suggestion:
    """The same boundaries, with each stride named as in the opinion.

    A boundary is less sure where the two disagree, and a swing that only the opinion has is hinted.
    """
    limb = timed.limb
    schema = limb.schema
    segments = segments_among(limb, timed.labels)
    activity_track = limb.track("activity")
    bouts = [label for label in opinion.labels if label.track == activity_track]
    names = names_at(bouts, ((segment.start_s + segment.end_s) / 2 for segment in segments), "")
    for index, (segment, name) in enumerate(zip(segments, names, strict=True)):
        if name != segment.activity and segment.phase in schema.phases_of(name):
            segments[index] = replace(segment, activity=name)

    swings = swings_among(limb, timed.labels)
    modelled = swings_among(limb, opinion.labels)
    confidence_at = boundary_confidences(timed.labels)
    factors = _agreement(swings, modelled)
    for time_s, factor in zip(swings.ravel().tolist(), factors.ravel().tolist(), strict=True):
        if time_s in confidence_at:
            confidence_at[time_s] *= factor

    hints = [
        Label(limb.track("phase"), start, end, schema.bout_phase, confidence=_MISSING)
        for start, end in modelled[~overlap(modelled, swings)].tolist()
    ]
    notes = [*timed.notes, *opinion.notes]
    labels = laid_out(limb, segments, confidence_at).labels
    return replace(timed, labels=labels, hints=[*timed.hints, *hints], notes=notes)
