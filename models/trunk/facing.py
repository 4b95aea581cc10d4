"""Which way is forward in the sensor's axes, from the walking itself."""

from typing import NamedTuple

import numpy as np

from stridemark.models.trunk import steps
from stridemark.models.trunk.levelling import Levelled, along, at, frames_in, smoothed, trend, unit

_DRIFT_S = 0.25
_SMOOTHING_S = 0.03
_STEP_S = 0.2
"""The signs of one step are gathered over about so long on each side of it."""
_CLEAR_SHARE = 0.4
"""A hump is taken for a step here if it has this share of the highest near it."""
_CONTACT_BEFORE_S = 0.09
_BRAKING_S = (-0.03, 0.13)
"""The forward acceleration drops between these times from a contact."""
_TWIST_S = 0.07
_TURN_S = 0.5
"""The pelvis's twist is what smoothing by the first keeps, and by the second removes."""
_TWIST_WEIGHT = 0.5
_QUIET_POWER = 0.02
_QUIET_BRAKING_M_S2 = 0.5
_QUIET_SWAY_M_S2 = 1.0
_QUIET_TWIST_RAD_S = 0.15
"""A step counts for less where its movement is smaller than these."""
_SAME_MOUNTING_DEG = 35.0
_NEIGHBOURS_S = 40.0
"""Another step's say in a step's forward direction falls off over so long."""
_PRIOR_STEPS = 2.0
"""So many steps that show nothing are counted in, so that a few do not make it certain."""


class Facing(NamedTuple):
    """Unit vectors as `[hump, axis]`, and how clearly forward differs from back; 1 is plain."""

    forward: np.ndarray
    left: np.ndarray
    clarity: np.ndarray


def _by_the_pendulum(movement: Levelled, frames: np.ndarray) -> np.ndarray:
    """The body vaults over each leg, so it gains speed forward while it falls."""
    rise = np.cumsum(movement.vertical) / frames_in(1)
    rise -= trend(rise, _DRIFT_S)
    horizontal = smoothed(movement.horizontal, _SMOOTHING_S)
    gain = trend(-rise[:, None] * horizontal, _STEP_S)[frames]
    powers = trend(rise**2, _STEP_S) * trend(along(horizontal, horizontal), _STEP_S)
    return gain / np.hypot(np.sqrt(np.abs(powers[frames])), _QUIET_POWER)[:, None]


def _by_the_braking(movement: Levelled, frames: np.ndarray) -> np.ndarray:
    """A foot lands ahead of the body, so the acceleration turns at once from forward to back."""
    horizontal = smoothed(movement.horizontal, _SMOOTHING_S)
    before, after = (at(horizontal, frames, later_s) for later_s in _BRAKING_S)
    return _softly_unit(before - after, _QUIET_BRAKING_M_S2)


def _by_the_twist(movement: Levelled, frames: np.ndarray, sways: np.ndarray) -> np.ndarray:
    """As the left foot lands, the pelvis turns to the right, and the sway then points left.

    After McCamley et al., Gait & Posture 36:316 (2012). In brisk gait the twist may be small and
    go the other way. It holds in slow and shuffling gait, where the other two signs fade.
    """
    yaw = smoothed(movement.yaw, _TWIST_S) - trend(movement.yaw, _TURN_S)
    to_the_right = np.tanh(-_alternating(yaw[frames]) / _QUIET_TWIST_RAD_S)
    return np.cross(to_the_right[:, None] * sways, movement.up[frames])


def _softly_unit(vectors: np.ndarray, quiet: float) -> np.ndarray:
    """Nearly at length 1, so that no jolt outvotes the steps; shorter if it was near `quiet`."""
    return vectors / np.hypot(np.linalg.norm(vectors, axis=1), quiet)[:, None]


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[:, :, None] * vectors[:, None, :]


def _alternating(values: np.ndarray) -> np.ndarray:
    """The part of each step's value that changes sign from one step to the next."""
    return (values - np.roll(values, 1, axis=0)) / 2


def _weights(frames: np.ndarray, up: np.ndarray, voters: np.ndarray) -> np.ndarray:
    """`[hump, voter]`: steps have a say if they are near in time, with the sensor tilted alike."""
    apart = np.abs(frames[:, None] - frames[voters]) / frames_in(_NEIGHBOURS_S)
    is_alike = up @ up[voters].T > np.cos(np.radians(_SAME_MOUNTING_DEG))
    weights = np.exp(-apart) * is_alike
    return weights / (weights.sum(axis=1, keepdims=True) + _PRIOR_STEPS)


def facing_at(movement: Levelled, humps: steps.Humps) -> Facing:
    """The directions at each hump.

    The pendulum and the braking both point forward, though a limp pulls them to one side. The sway
    that changes sign from step to step runs across the body. So left and right lie on the axis
    with the most of that sway and the least of those two, and forward is square to it. The twist
    helps only to tell forward from back.
    """
    up = movement.up[humps.frames]
    voters = np.flatnonzero(humps.shares >= _CLEAR_SHARE)
    weights = _weights(humps.frames, up, voters)
    contacts = (humps.frames[voters] - frames_in(_CONTACT_BEFORE_S)).clip(min=0)

    votes = (_by_the_pendulum(movement, contacts) + _by_the_braking(movement, contacts)) / 2
    roughly_forward = weights @ votes
    sways = _softly_unit(_alternating(steps.sways(movement, contacts)), _QUIET_SWAY_M_S2)
    spread = np.tensordot(weights, _outer(sways), axes=1) - _outer(roughly_forward) - _outer(up)
    across = np.linalg.eigh(spread)[1][:, :, -1]
    path = unit(np.cross(across, up))

    by_the_twist = weights @ _by_the_twist(movement, contacts, sways)
    ahead = along(roughly_forward + _TWIST_WEIGHT * by_the_twist, path)
    forward = np.where(ahead[:, None] < 0, -path, path)
    return Facing(forward, np.cross(up, forward), np.abs(ahead))
