"""Steps that a model cannot make out because they seem to go the other way.

Walking backwards looks much like walking forwards played in reverse. A sensor that sits half a turn
about the vertical from where it was taken to sit shows each swing upside down. In both, the foot
seems to turn toes-down in mid-swing, and the model is unsure. Such a stretch is labelled again,
played in reverse and turned round, and the reading that the model is clearly surest of is kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation, Label, clip
from stridemark.datasets.spans import Span
from stridemark.models.engine import Suggestion
from stridemark.models.hhmm.neural.features import Inputs
from stridemark.models.preprocessing.grid import Grid
from stridemark.models.preprocessing.motion import GYR_SAGITTAL, Motion, has_a_chosen_axis
from stridemark.models.rules import tidied

_UNSURE = 0.87
"""Swings in a row whose mean confidence is under this are tried again."""
_SWINGS_IN_A_ROW = 5
_FEWEST_SWINGS = 3
_APART_S = 3.0
"""Unsure swings that are further apart are tried separately."""
_CLEARLY_TOES_UP = 0.15
"""Of all the turning in mid-movement, the net share that is toes-up in most forward gait."""
_MOVEMENT_SMOOTHING_S = 0.16
_SPEED_SMOOTHING_S = 0.15
_MOVING_RAD_S = 0.3
_STILL_FOR_S = 1.5
"""A stretch is widened to the nearest pause this long, if there is one nearby."""
_NEARBY_S = 2.5
_SURER_BY = 0.12
_SURE = 0.8
"""Another reading must be surer by the first of these, and reach the second."""
_IN_REVERSE = np.array([1, 1, 1, -1, -1, -1], dtype=np.float32)
_HALF_A_TURN = np.array([-1, -1, 1, -1, -1, 1], dtype=np.float32)

Labeller = Callable[[Inputs, Span], Suggestion]


def _swings(suggestion: Suggestion) -> list[Label]:
    swing = suggestion.limb.schema.bout_phase
    return [label for label in suggestion.labels if label.name == swing]


def _confidence(swing: Label) -> float:
    known = [
        confidence
        for confidence in (swing.start_confidence, swing.end_confidence)
        if confidence is not None
    ]
    return sum(known) / len(known) if known else 1.0


def _sureness(swings: Sequence[Label], span: Span) -> float:
    """The mean confidence of the swings in a span; none if they are too few to tell."""
    inside = [swing for swing in swings if span[0] <= swing.start_s and swing.end_s <= span[1]]
    if len(inside) < _FEWEST_SWINGS:
        return 0.0
    return float(np.mean([_confidence(swing) for swing in inside]))


def _unsure_stretches(swings: Sequence[Label]) -> list[Span]:
    if len(swings) < _FEWEST_SWINGS:
        return []
    confidences = np.array([_confidence(swing) for swing in swings])
    unsure = ndimage.uniform_filter1d(confidences, _SWINGS_IN_A_ROW, mode="mirror") < _UNSURE
    stretches = []
    for first, last in spans.runs(unsure):
        if last - first >= _FEWEST_SWINGS:
            stretches.append((swings[first].start_s, swings[last - 1].end_s))
    joined = spans.union((start, end + _APART_S) for start, end in stretches)
    return [(start, end - _APART_S) for start, end in joined]


def _speed(motion: Motion, frames: slice) -> np.ndarray:
    return np.linalg.norm(motion.values[frames, 3:], axis=1)


def _goes_clearly_forwards(motion: Motion, span: Span) -> bool:
    """Whether the foot turns toes-up in the middle of its movements, which spares a second try."""
    frames = motion.grid.frames(span)
    speed = _speed(motion, frames)
    movement = ndimage.gaussian_filter1d(speed, motion.grid.count(_MOVEMENT_SMOOTHING_S)) ** 3
    toes_up = motion.values[frames, GYR_SAGITTAL] @ movement
    return bool(toes_up > _CLEARLY_TOES_UP * (speed @ movement))


def _seam(motion: Motion, time_s: float, direction: int) -> float:
    """Outwards from a time: the nearest pause, or else the stillest moment of the next stance."""
    grid = motion.grid
    low_s, high_s = sorted((time_s, time_s + direction * (_NEARBY_S + _STILL_FOR_S)))
    frames = grid.frames((low_s, high_s))
    places = np.arange(frames.start, frames.stop)[::direction]
    if len(places) < grid.count(_NEARBY_S):
        return high_s if direction > 0 else low_s
    smoothing = grid.count(_SPEED_SMOOTHING_S)
    speed = ndimage.uniform_filter1d(_speed(motion, frames), smoothing)[::direction]
    for first, last in spans.runs(speed < _MOVING_RAD_S):
        if last - first >= grid.count(_STILL_FOR_S):
            return grid.time(int(places[(first + last) // 2]))
    return grid.time(int(places[speed[: grid.count(1.0)].argmin()]))


def _excerpt(motion: Motion, grid: Grid) -> Motion:
    """A copy of the frames on another grid, with nothing known of their labels."""
    frames = motion.grid.frames_at(grid.times(np.arange(len(grid)))).clip(max=len(motion.valid) - 1)
    limb = replace(motion.limb, known=Annotation([], {}))
    return Motion(limb, grid, motion.values[frames], motion.valid[frames])


def _played_in_reverse(motion: Motion, grid: Grid) -> Motion:
    excerpt = _excerpt(motion, grid)
    values = excerpt.values[::-1] * _IN_REVERSE
    return replace(excerpt, values=values, valid=excerpt.valid[::-1])


def _label_in_reverse(inputs: Inputs, span: Span, label: Labeller) -> Suggestion:
    grid = Grid(span, inputs.motion.grid.rate_hz)
    other_foot = _played_in_reverse(inputs.other, grid) if inputs.other else None
    reverse = label(Inputs(_played_in_reverse(inputs.motion, grid), other_foot, None), span)
    mirrored = [
        replace(
            backwards,
            start_s=round(sum(span) - backwards.end_s, 6),
            end_s=round(sum(span) - backwards.start_s, 6),
            start_confidence=backwards.end_confidence,
            end_confidence=backwards.start_confidence,
        )
        for backwards in reverse.labels
    ]
    note = "Some steps of {} seem to go backwards, and were labelled as such."
    return replace(reverse, labels=mirrored, notes=[note.format(reverse.limb.title)])


def _label_turned_round(inputs: Inputs, span: Span, label: Labeller) -> Suggestion:
    excerpt = _excerpt(inputs.motion, Grid(span, inputs.motion.grid.rate_hz))
    motion = replace(excerpt, values=excerpt.values * _HALF_A_TURN)
    turned = label(Inputs(motion, other=None, load=None), span)
    note = "The sensor of {} seems to sit the other way round in places, and was read as such."
    return replace(turned, notes=[note.format(turned.limb.title)])


def with_reversed_steps(
    suggestion: Suggestion, inputs: Inputs, todo: Sequence[Span], label: Labeller
) -> Suggestion:
    """A suggestion in which the unsure stretches are replaced where another reading is sure."""
    motion = inputs.motion
    limb = suggestion.limb
    swings = _swings(suggestion)
    widened = [
        (_seam(motion, start, -1), _seam(motion, end, 1))
        for start, end in spans.intersect(_unsure_stretches(swings), todo)
        if not _goes_clearly_forwards(motion, (start, end))
    ]
    better: dict[Span, Suggestion] = {}
    for span in spans.intersect(widened, [limb.span]):
        readings = [_label_in_reverse(inputs, span, label)]
        if not has_a_chosen_axis(limb):
            readings.append(_label_turned_round(inputs, span, label))
        sureness = [_sureness(_swings(reading), span) for reading in readings]
        if max(sureness) >= max(_sureness(swings, span) + _SURER_BY, _SURE):
            better[span] = readings[int(np.argmax(sureness))]
    if not better:
        return suggestion
    elsewhere = spans.subtract([limb.span], better)
    labels = clip(suggestion.labels, elsewhere)
    notes = list(suggestion.notes)
    for reading in better.values():
        labels += reading.labels
        notes += reading.notes
    hints = clip(suggestion.hints, elsewhere)
    return replace(suggestion, labels=tidied(limb, labels), hints=hints, notes=notes)
