"""Splitting the trunk's movement into the vertical and the horizontal, however the sensor sits."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stridemark.models.preprocessing.body_axes import running_trend
from stridemark.models.trunk.sensor import RATE_HZ, Piece

_GRAVITY_S = 0.6
"""Smoothing by so much removes the steps from the acceleration, and leaves gravity."""
_TINY = 1e-9


class Levelled(NamedTuple):
    """Movement by frame. `up` and `horizontal` are vectors in the sensor's axes.

    `vertical` and `horizontal` are accelerations in m/s² without gravity, and `yaw` is the rate of
    turn to the left in rad/s.
    """

    up: np.ndarray
    vertical: np.ndarray
    horizontal: np.ndarray
    yaw: np.ndarray


def frames_in(duration_s: float) -> int:
    """How many frames last so long."""
    return round(duration_s * RATE_HZ)


def at(values: np.ndarray, frames: np.ndarray, later_s: float) -> np.ndarray:
    """The values some time after each of some frames, or else the nearest that there are."""
    return values.take(frames + frames_in(later_s), axis=0, mode="clip")


def smoothed(values: np.ndarray, deviation_s: float) -> np.ndarray:
    """Smoothed over the frames by a Gaussian."""
    return ndimage.gaussian_filter1d(values, deviation_s * RATE_HZ, axis=0)


def slope(values: np.ndarray, deviation_s: float) -> np.ndarray:
    """The change in a second of the smoothed values."""
    return RATE_HZ * ndimage.gaussian_filter1d(values, deviation_s * RATE_HZ, axis=0, order=1)


def trend(values: np.ndarray, deviation_s: float) -> np.ndarray:
    """Nearly as `smoothed`, by repeated running means, whose cost does not grow with the width."""
    return running_trend(values, frames_in(deviation_s))


def along(vectors: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The part of each vector along its direction."""
    return (vectors * directions).sum(axis=-1)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Each vector at length 1; one with no length stays so."""
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + _TINY)


def levelled(piece: Piece) -> Levelled:
    """A body that stays at its speed is accelerated by nothing on average, so the mean is up."""
    gravity = trend(piece.acceleration, _GRAVITY_S)
    up = unit(gravity)
    moving = piece.acceleration - gravity
    vertical = along(moving, up)
    return Levelled(up, vertical, moving - vertical[:, None] * up, along(piece.turning, up))
