"""What may be a step, what it shows of its side, and when its foot lands."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stridemark.models.trunk.levelling import (
    Levelled,
    along,
    at,
    frames_in,
    slope,
    smoothed,
)

_LOAD_S = 0.06
"""Smoothing by so much makes one hump of the impact and the loading that follows it."""
_APART_S = 0.12
_FALL_S = 0.35
"""A hump's height is measured from the lowest values within so long before and after it."""
_LEAST_LOAD_M_S2 = 0.25
_NEIGHBOURS_S = 0.9
_LEANING_S = 0.5
_MOST_LEANING_DEG = 15.0
"""A trunk that leans further than this within a second is sitting down, rising or lying down."""

_JERK_S = 0.07
_BRAKING_WEIGHT = 0.5
_SEARCH_S = (-0.2, 0.08)
"""The contact is looked for in this time around the hump's top."""
_DELAY_S = 0.01
"""The trunk's jerk is greatest about so long after the foot lands."""

_SIDE_S = 0.09
_LAST_STANCE_S = -0.15
_NEXT_STANCE_S = 0.33
"""The times from a contact at which the last leg, and then its own, bears alone."""


class Humps(NamedTuple):
    """Tops of the vertical acceleration, with heights in m/s² and as shares of the highest near."""

    frames: np.ndarray
    heights: np.ndarray
    shares: np.ndarray


def _around(frames: np.ndarray, start_s: float, end_s: float) -> np.ndarray:
    return frames[:, None] + np.arange(frames_in(start_s), frames_in(end_s) + 1)


def humps_of(movement: Levelled) -> Humps:
    """Each step stops the body's fall, and so makes a hump in the vertical acceleration."""
    load = smoothed(movement.vertical, _LOAD_S)
    highest = ndimage.maximum_filter1d(load, 2 * frames_in(_APART_S) + 1)
    frames = np.flatnonzero(load == highest)
    before = load.take(_around(frames, -_FALL_S, 0), mode="clip").min(axis=1)
    after = load.take(_around(frames, 0, _FALL_S), mode="clip").min(axis=1)
    heights = load[frames] - np.maximum(before, after)

    leaning = along(at(movement.up, frames, -_LEANING_S), at(movement.up, frames, _LEANING_S))
    is_steady = leaning > np.cos(np.radians(_MOST_LEANING_DEG))
    is_kept = is_steady & (heights >= _LEAST_LOAD_M_S2)
    frames = frames[is_kept]
    heights = heights[is_kept]

    by_frame = np.zeros(len(load))
    by_frame[frames] = heights
    nearby = ndimage.maximum_filter1d(by_frame, 2 * frames_in(_NEIGHBOURS_S) + 1)
    return Humps(frames, heights, heights / nearby[frames])


def contact_frames(movement: Levelled, humps: Humps, forward: np.ndarray) -> np.ndarray:
    """The frame of each hump's contact. `forward` is `[hump, axis]`.

    The landing leg pushes the trunk up and back, so the contact is where that push grows fastest.
    The smoothing removes the impact's ringing, which differs with the shoe and the strap.
    """
    rising = slope(movement.vertical, _JERK_S)
    windows = _around(humps.frames, *_SEARCH_S).clip(0, len(rising) - 1)
    braking = -along(slope(movement.horizontal, _JERK_S)[windows], forward[:, None])
    steepest = (rising[windows] + _BRAKING_WEIGHT * braking).argmax(axis=1)
    frames = windows[np.arange(len(windows)), steepest]
    return np.maximum(frames - frames_in(_DELAY_S), 0)


def sways(movement: Levelled, frames: np.ndarray) -> np.ndarray:
    """How the horizontal acceleration changes over each contact, as `[contact, axis]`.

    A leg stands to one side of the trunk and pushes it to the other. So across the body, this
    vector points to the side of the foot that lands.
    """
    horizontal = smoothed(movement.horizontal, _SIDE_S)
    return at(horizontal, frames, _LAST_STANCE_S) - at(horizontal, frames, _NEXT_STANCE_S)
