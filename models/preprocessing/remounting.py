"""Finding where a leg's sensor was put back turned, in the middle of a recording.

Every few seconds of gait show how the sensor sits: gravity points one way in each stance, the leg
turns about one axis, and it tips further one way about that axis than the other. Turns, stairs and
stumbles upset one window or two. A remounting sets all the windows before it against all after.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from stridemark.datasets import units
from stridemark.models.preprocessing.mounting import pitch_of, slowed

_WINDOW_S = 2.5
"""About two strides."""
_LIVELY_RAD_S = 0.8
"""The mean rate of turn in a window of gait."""
_FEWEST_WINDOWS = 4
_TURNED = np.cos(np.radians(40))
_ALIKE = np.cos(np.radians(25))
"""Cosines of the angles between two windows. The models bear a sensor that is turned by less."""
_ONE_AXIS = 0.7
"""The share of a window's turning that is about its main axis, unless the person turns too."""
_CLEAR_SKEW = 0.5
_CLEAR_MID_SWING = 0.1
_MOVEMENT_SMOOTHING_S = 0.16
_PAUSE_WEIGHT = 10
"""What a rate of turn of 1 rad/s counts against a cut, in frames that clearly fit a mounting."""
_LOWEST_RATE_HZ = 5


@dataclass(frozen=True, eq=False)
class _Windows:
    """The lively windows, by their first frames. Vectors that a window does not show are zero.

    `axis` has either sign, and `toes_up` is the same with the sign that the tipping gives it.
    """

    firsts: np.ndarray
    gravity: np.ndarray
    axis: np.ndarray
    toes_up: np.ndarray


def _gravity_directions(acc: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Each window's direction of gravity: its mean acceleration, weighted to the still frames.

    It is zero where gravity was removed from the signal.
    """
    stillness = 1 / (0.1 + speed) ** 2
    gravity = (stillness[:, None] @ acc)[:, 0] / stillness.sum(axis=1, keepdims=True)
    length = np.linalg.norm(gravity, axis=1, keepdims=True)
    return np.where(length > units.GRAVITY / 2, gravity / (length + 1e-9), 0)


def _main_axes(gyr: np.ndarray, gravity: np.ndarray) -> np.ndarray:
    """Each window's principal axis of rotation; zero if it has several, or it is the vertical."""
    variances, axes = np.linalg.eigh(gyr.transpose(0, 2, 1) @ gyr)
    axis = axes[:, :, -1]
    has_several = variances[:, -1] < _ONE_AXIS * variances.sum(axis=1)
    axis[has_several] = 0
    is_a_pivot = np.abs((axis * gravity).sum(axis=1)) > _TURNED
    axis[is_a_pivot] = 0
    return axis


def _about(vectors: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """`[window, frame]`: the part of `vectors[window, frame]` along each window's axis."""
    return (vectors @ axis[:, :, None])[:, :, 0]


def _toes_up_signs(
    pitch: np.ndarray, turning: np.ndarray, speed: np.ndarray, movement: np.ndarray
) -> np.ndarray:
    """For each window, the sign that makes turning about its axis toes-up; 0 if that is unclear.

    Two cues must agree. A foot tips further toes-down than toes-up, which skews its pitch. And in
    forward gait it turns toes-up in mid-swing, which is the middle of the movement.
    """
    pitch = pitch - pitch.mean(axis=1, keepdims=True)
    skew = (pitch * pitch * pitch).mean(axis=1) / (pitch.var(axis=1) ** 1.5 + 1e-12)
    mid_swing = (turning * movement).sum(axis=1) / (speed * movement).sum(axis=1)
    sign = -np.sign(skew)
    is_clear = (np.abs(skew) > _CLEAR_SKEW) & (sign * mid_swing > _CLEAR_MID_SWING)
    return np.where(is_clear, sign, 0)


def _lively_windows(values: np.ndarray, speed: np.ndarray, rate_hz: float) -> _Windows | None:
    size = round(_WINDOW_S * rate_hz)
    count = len(values) // size
    mean_speeds = speed[: count * size].reshape(count, size).mean(axis=1)
    lively = np.flatnonzero(mean_speeds > _LIVELY_RAD_S)
    if len(lively) < _FEWEST_WINDOWS:
        return None
    frames = lively[:, None] * size + np.arange(size)
    windows = values.take(frames, axis=0)
    acc = windows[:, :, :3]
    gyr = np.ascontiguousarray(windows[:, :, 3:])

    gravity = _gravity_directions(acc, ndimage.uniform_filter1d(speed, 3)[frames])
    axis = _main_axes(gyr, gravity)
    pitch = _about(pitch_of(values[:, 3:], rate_hz)[frames], axis)
    movement = ndimage.gaussian_filter1d(speed, _MOVEMENT_SMOOTHING_S * rate_hz)[frames] ** 3
    signs = _toes_up_signs(pitch, _about(gyr, axis), speed[frames], movement)
    return _Windows(frames[:, 0], gravity, axis, axis * signs[:, None])


def _changes(vectors: np.ndarray, turned: float, *, has_sign: bool) -> list[tuple[int, int]]:
    """The last window before each lasting change of some vectors, and the first after it.

    A change lasts if two windows in a row agree before it, and two after it.
    """
    shown = np.flatnonzero(vectors.any(axis=1))
    if len(shown) < _FEWEST_WINDOWS:
        return []

    def cosines(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        products = (vectors[shown[first]] * vectors[shown[second]]).sum(axis=1)
        return products if has_sign else np.abs(products)

    places = np.arange(len(shown))
    steady = places[1:][cosines(places[:-1], places[1:]) > _ALIKE]
    changed = np.flatnonzero(cosines(steady[:-1], steady[1:]) < turned)
    return [(int(shown[steady[i]]), int(shown[steady[i + 1] - 1])) for i in changed]


def _best_cut(values: np.ndarray, speed: np.ndarray, windows: _Windows, old: int, new: int) -> int:
    """The frame before which most fits the old mounting, and after which most fits the new."""
    acc = values[:, :3] / units.GRAVITY
    gyr = values[:, 3:]
    by_gravity = acc @ (windows.gravity[old] - windows.gravity[new]) / (1 + speed**2)
    by_axis = ((gyr @ windows.axis[old]) ** 2 - (gyr @ windows.axis[new]) ** 2) / (1 + speed**2)
    # Where neither tells, as after half a turn about the vertical, it was in the longest pause.
    movement = ndimage.gaussian_filter1d(speed, len(speed) / 10)
    return int(np.argmax(np.cumsum(by_gravity + by_axis) - _PAUSE_WEIGHT * movement))


def remountings(values: np.ndarray, rate_hz: float) -> list[int]:
    """The frames of `values[frame, six axes]`, in SI units, from which the sensor sits anew."""
    slow, slow_hz = slowed(values, rate_hz)
    speed = np.sqrt(np.square(slow[:, 3:]) @ np.ones(3))
    windows = _lively_windows(slow, speed, slow_hz) if slow_hz > _LOWEST_RATE_HZ else None
    if windows is None:
        return []
    changes = _changes(windows.gravity, _TURNED, has_sign=True)
    of_the_axis = _changes(windows.axis, _TURNED, has_sign=False)
    of_its_sign = _changes(windows.toes_up, -_TURNED, has_sign=True)
    for old, new in of_the_axis + of_its_sign:
        if not any(old < later and earlier < new for earlier, later in changes):
            changes.append((old, new))
    cuts = []
    half = round(_WINDOW_S * slow_hz / 2)
    for old, new in sorted(changes):
        between = slice(windows.firsts[old] + half, windows.firsts[new] + half)
        cut = between.start + _best_cut(slow[between], speed[between], windows, old, new)
        cuts.append(round(cut * rate_hz / slow_hz))
    return [cut for before, cut in pairwise([0, *cuts]) if cut - before > _WINDOW_S * rate_hz]
