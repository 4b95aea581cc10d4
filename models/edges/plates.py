"""Force plates in a floor, which see a stance now and then, and nothing of the time between."""

from collections.abc import Sequence

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.load import Load

CONTACTS = "contact"
"""The track of the stances whose side is not known."""
_EMPTY_S = 1.5
"""No swing lasts this long: a plate that is empty for longer has nobody on it."""
_LOADED = 0.03
"""The share of the peak force at which a foot is on the plate: about the usual 20 N."""
_MOST_OFFSET = 0.15
"""An empty plate reads less than this share of the peak force; a standing foot bears more."""
_STANCE_S = (0.1, 2.5)
_LEAST_PEAK = 0.4
"""A stance reaches this share of the usual peak force."""
_ALWAYS_A_SWING_S = 0.8
_SWING_IN_STANCES = 1.2
"""A plate that is empty for longer than both of these has missed a stance."""
_NOBODY_S = 0.05
"""Both feet's plates are empty for longer than this only in flight, or with nobody on them."""


def _above_empty(load: Load) -> np.ndarray:
    return load.total - np.percentile(load.total[load.valid], 10)


def is_plate(stream: Stream, load: Load) -> bool:
    """Whether a stream of force belongs to no side and is mostly empty between its contacts."""
    if stream.side or stream.columns("pressure") or not load.valid.any():
        return False
    empty = [last - first for first, last in spans.runs(_above_empty(load) < 2 * _LOADED)]
    long = sum(frames for frames in empty if frames > load.grid.count(_EMPTY_S))
    return len(empty) <= 2 or long > sum(empty) / 2


def are_several(limb: Limb) -> bool:
    """Whether there are several plates with no side, as under a treadmill's two belts."""
    if limb.side:
        return False
    plates = [
        stream for stream in limb.streams if stream.columns("force") and "plate" in stream.name
    ]
    return len(plates) > 1


def stances(load: Load) -> list[Span]:
    """From each initial contact on a plate to the toe-off."""
    above = _above_empty(load)
    grid = load.grid
    return [
        (grid.time(first), grid.time(last))
        for first, last in spans.runs(load.valid & (above > _LOADED))
        if _STANCE_S[0] <= (last - first) / grid.rate_hz <= _STANCE_S[1]
        and above[first:last].max() > _LEAST_PEAK
    ]


def _is_empty(load: Load) -> np.ndarray:
    return load.valid & (_above_empty(load) <= _LOADED) & (load.total < _MOST_OFFSET)


def are_in_a_floor(streams: Sequence[Stream], loads: Sequence[Load]) -> bool:
    """Whether the feet's forces come from plates: by name, or as they start and end empty."""
    if any(stream.columns("pressure") for stream in streams):
        return False
    if not all(load.valid.any() for load in loads):
        return False
    if all("plate" in stream.name for stream in streams):
        return True
    return all(_is_empty(load)[[0, -1]].all() for load in loads)


def off_the_plates(load: Load, other_foot: Load | None) -> list[Span]:
    """Where a foot's plate is empty, and that does not show the foot to be in the air.

    An empty plate shows a swing if the other foot's plate bears the weight throughout, as on a
    treadmill; or if it lies between two stances and is too short to hide a third.
    """
    grid = load.grid
    empty = _is_empty(load)
    nobody = empty.copy()
    if other_foot is not None:
        frames = other_foot.grid.frames_at(grid.times(np.arange(len(grid))))
        nobody &= _is_empty(other_foot).take(frames, mode="clip")
    stances_s = [end - start for start, end in stances(load)]
    longest_s = max(_ALWAYS_A_SWING_S, _SWING_IN_STANCES * float(np.median(stances_s or [0])))
    unknown = []
    for first, last in spans.runs(empty):
        is_borne = nobody[first:last].sum() <= grid.count(_NOBODY_S)
        is_between_stances = first > 0 and last < len(grid)
        is_short = last - first <= grid.count(longest_s)
        if not is_borne and not (is_between_stances and is_short):
            unknown.append((grid.time(first), grid.time(last)))
    return unknown
