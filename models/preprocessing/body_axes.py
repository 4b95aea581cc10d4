"""The motion of a sensor off the feet, in the axes forward, right and up, however it is tilted.

Both directions are worked out from the movement, so turning the sensor turns them with it. On the
trunk they are the body's own. At a wrist or in a pocket forward may lean to one side, but it does
so from one recording to the next, which is all that a model needs.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from stridemark.models.preprocessing.motion import Motion

_GRAVITY_S = 0.6
_RISE_S = 0.25
_BRAKING_S = 0.02
_SAME_MOUNTING_S = 10.0
"""The directions are those of the movement within about so long."""
_BRAKING_WEIGHT = 0.5
_SIZE_S = 1.0
_QUIET = (0.4, 0.12)
"""Acceleration and turning of about these sizes, or less, are not scaled up."""
_SCALED = (4.0, 1.5)
"""The sizes that livelier movement is given, which are those of a foot."""
_STILL_M_S2 = 0.25
"""The slowest walk shakes a trunk by twice as much."""
_MIRROR = np.array([1, -1, 1, -1, 1, -1], dtype=np.float32)
_TINY = 1e-6


def running_trend(values: np.ndarray, frames: int) -> np.ndarray:
    """Three running means in a row, which come near a Gaussian at any width."""
    for _ in range(3):
        values = ndimage.uniform_filter1d(values, 2 * frames + 1, axis=0)
    return values


def _along(vectors: np.ndarray, directions: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", vectors, directions)[:, None]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.sqrt(_along(vectors, vectors)) + _TINY)


def _forward(motion: Motion, moving: np.ndarray, up: np.ndarray) -> np.ndarray:
    """A body gains speed while it falls towards the next foot, and is braked sharply by it.

    So forward is where the level acceleration points as the body sinks, and where its sudden
    changes point away from.
    """
    count = motion.grid.count
    vertical = _along(moving, up)
    level = moving - vertical * up
    rise = np.cumsum(vertical, axis=0, dtype=float)
    rise = (rise - running_trend(rise, count(_RISE_S))).astype(np.float32)
    jerk = np.gradient(running_trend(level, count(_BRAKING_S)), axis=0)

    def mean(values: np.ndarray) -> np.ndarray:
        return running_trend(values, count(_SAME_MOUNTING_S))

    powers = np.abs(mean(rise**2) * mean(_along(level, level)))
    by_the_pendulum = mean(-rise * level) / (np.sqrt(powers) + _TINY)
    jolt = _along(jerk, jerk)
    by_the_braking = mean(-jerk * np.sqrt(jolt)) / (np.abs(mean(jolt)) + _TINY**2)
    return by_the_pendulum + _BRAKING_WEIGHT * by_the_braking


def _scaled(values: np.ndarray, frames: int, quiet: float, size: float) -> np.ndarray:
    """A slow walker's trunk moves a fifth as much as a brisk one's, in much the same pattern."""
    power = np.abs(running_trend(_along(values, values), frames))
    return values * size / np.sqrt(power + quiet**2)


def in_body_axes(motion: Motion) -> Motion:
    """A motion in its sensor's axes, levelled and scaled; for a right foot, in a mirror.

    In the mirror a right step looks like a left one, so one model tells the feet apart.
    """
    count = motion.grid.count
    acceleration = motion.values[:, :3]
    present = motion.valid[:, None].astype(np.float32)
    gravity = running_trend(acceleration, count(_GRAVITY_S))
    gravity /= running_trend(present, count(_GRAVITY_S)) + _TINY
    moving = (acceleration - gravity) * present
    liveliness = np.minimum(running_trend(_along(moving, moving), count(_SIZE_S)), 1) + _TINY
    up = _unit(running_trend(liveliness * acceleration, count(_SAME_MOUNTING_S / 2)))
    right = _unit(np.cross(_forward(motion, moving, up), up))
    axes = (np.cross(up, right), right, up)

    values = np.empty_like(motion.values)
    for sensor, vectors in enumerate((moving, motion.values[:, 3:])):
        turned = np.hstack([_along(vectors, axis) for axis in axes])
        scaled = _scaled(turned, count(_SIZE_S), _QUIET[sensor], _SCALED[sensor])
        values[:, 3 * sensor : 3 * sensor + 3] = scaled
    values[:, :3] += np.hstack([_along(gravity, axis) for axis in axes])
    if motion.limb.side == "right":
        values *= _MIRROR
    is_still = running_trend(_along(moving, moving), count(_RISE_S))[:, 0] < _STILL_M_S2**2
    return replace(motion, values=values * present, body_is_still=is_still)
