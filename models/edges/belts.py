"""A treadmill with two belts, on which a foot now and then lands on the other's."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.labels import Label
from stridemark.datasets.spans import Span
from stridemark.models.edges.contacts import Unloading
from stridemark.models.engine import Suspicion
from stridemark.models.preprocessing.load import Load

_FEWEST_STRIDES = 5
_NEIGHBOURS = 9
"""Strides whose median is the usual one."""
_MOST_HIDDEN = 3
"""Swings in a row that are filled in."""
_IN_RHYTHM = 0.15
"""How far, in strides, an interval may be from a whole number of them."""
_EMPTY = 0.1
"""A belt is empty within this share of the peak load of its lowest."""
_EMPTY_SHARE = 0.2
"""A belt that is empty for more than this share of a stretch is not being stood on."""
_FILLED_IN = 0.3
"""The confidence of a boundary that only the rhythm gives."""
_TOO_LONG = 1.35
"""A belt that is loaded for more than so many usual stances has borne both feet."""
_CROSSED = (
    "A foot seems to have landed on the other belt, so the forces do not show its swing. {} "
    "Check those steps against the video or the markers."
)


def _has_an_empty_belt(loads: Sequence[Load], span: Span) -> bool:
    for load in loads:
        lowest = np.percentile(load.total, 10)
        empty = load.total[load.grid.frames(span)] < lowest + _EMPTY
        if empty.any() and empty.mean() > _EMPTY_SHARE:
            return True
    return False


def _hidden_events(frames: np.ndarray, load: Load, other_belt: Load) -> list[int]:
    """Evenly spaced frames in each interval that lasts a few whole strides.

    A belt goes on at one speed, so the rhythm tells where the hidden events were. Someone who only
    pauses stands on both belts, which sets that case apart.
    """
    intervals = np.diff(frames)
    usual = ndimage.median_filter(intervals, _NEIGHBOURS, mode="mirror")
    hidden: list[int] = []
    for first, interval, stride in zip(frames, intervals, usual, strict=False):
        count = round(interval / stride)
        if not 2 <= count <= _MOST_HIDDEN + 1 or abs(interval / stride - count) > _IN_RHYTHM:
            continue
        between = first + np.arange(1, count) * interval / count
        start_s = load.grid.time(between[0] - stride / 2)
        end_s = load.grid.time(between[-1] + stride / 2)
        if _has_an_empty_belt([load, other_belt], (start_s, end_s)):
            hidden += between.round().astype(int).tolist()
    return hidden


def with_hidden_swings(
    swings: Sequence[Unloading], load: Load, other_belt: Load
) -> tuple[list[Unloading], list[Suspicion]]:
    """A foot's swings, with those that a step across the belts hid; and where that was."""
    if len(swings) <= _FEWEST_STRIDES:
        return list(swings), []
    toe_offs = {swing.first: swing.confidences[0] for swing in swings}
    contacts = {swing.last: swing.confidences[1] for swing in swings}
    hidden_toe_offs = _hidden_events(np.array(list(toe_offs)), load, other_belt)
    hidden_contacts = _hidden_events(np.array(list(contacts)), load, other_belt)
    toe_offs |= dict.fromkeys(hidden_toe_offs, _FILLED_IN)
    contacts |= dict.fromkeys(hidden_contacts, _FILLED_IN)
    events = sorted([*toe_offs, *contacts])
    mended = [
        Unloading(first, last, (toe_offs[first], contacts[last]), 0.0)
        for first, last in pairwise(events)
        if first in toe_offs and last in contacts
    ]
    filled_in = (swing for swing in mended if _FILLED_IN in swing.confidences)
    reason = _CROSSED.format("It was filled in from the rhythm.")
    return mended, [Suspicion(reason, swing.span(load.grid)) for swing in filled_in]


def crossings_among(stances: Sequence[Label]) -> list[Suspicion]:
    """The stances on belts with no side that are too long to be one foot's."""
    if len(stances) < 2 * _FEWEST_STRIDES:
        return []
    longest_s = _TOO_LONG * np.median([stance.duration_s for stance in stances])
    too_long = spans.union(stance.span for stance in stances if stance.duration_s > longest_s)
    return [Suspicion(_CROSSED.format("Two stances came out as one."), span) for span in too_long]
