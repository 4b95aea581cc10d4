"""Swings whose paths make no sense beside their neighbours'."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stridemark.models.doubts import Doubt
from stridemark.models.paths.strides import Paths

_NEIGHBOURS = 2
"""On each side."""
_SAME_BOUT_S = 6.0
_NOWHERE_M = 0.06
_NOWHERE_DEG = 15.0
"""A step on the spot that turns the foot further is a step."""
_WALKING_M = 0.25
"""Among shorter strides, as in shuffling or jumping on the spot, nothing stands out."""
_TWICE = 1.7
_WEIGHT = 0.8


def _neighbours_lengths(swings: np.ndarray, lengths_m: np.ndarray) -> np.ndarray:
    """`[swing, neighbour]`; NaN for one that is unknown, or of another bout."""

    def around(values: np.ndarray) -> np.ndarray:
        padded = np.pad(values, _NEIGHBOURS, constant_values=np.nan)
        return np.delete(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), _NEIGHBOURS, axis=1)

    is_near = np.abs(around(swings[:, 0]) - swings[:, :1]) < _SAME_BOUT_S
    return np.where(is_near, around(lengths_m), np.nan)


def odd_paths(swings: np.ndarray, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
    """Which swings go nowhere, and which go twice as far as the longest of their neighbours."""
    if not len(swings):
        return np.zeros(0, dtype=bool), np.zeros(0, dtype=bool)
    lengths_m = paths.rough("length_m")
    neighbours_m = _neighbours_lengths(swings, lengths_m)
    longest_m = np.fmax.reduce(neighbours_m, axis=1)
    goes_nowhere = np.hypot(lengths_m, paths.rough("height_m")) < _NOWHERE_M
    goes_nowhere &= np.abs(paths.rough("turn_deg")) < _NOWHERE_DEG
    goes_nowhere &= longest_m > _WALKING_M
    is_doubled = (lengths_m > _TWICE * longest_m) & (longest_m > _WALKING_M)
    is_doubled &= np.isfinite(neighbours_m).sum(axis=1) >= _NEIGHBOURS
    return goes_nowhere, is_doubled


def path_doubts(track: str, swings: np.ndarray, paths: Paths) -> Iterator[Doubt]:
    """The same as doubts."""
    goes_nowhere, is_doubled = odd_paths(swings, paths)
    for index in np.flatnonzero(goes_nowhere | is_doubled):
        length_m = paths.measures["length_m"][index]
        if goes_nowhere[index]:
            reason = f"the swing goes nowhere: {100 * length_m:.0f} cm"
        else:
            reason = f"the stride is twice its neighbours' length: {length_m:.1f} m"
        start_s, end_s = swings[index].tolist()
        yield Doubt(track, (start_s + end_s) / 2, (start_s, end_s), reason, _WEIGHT)
