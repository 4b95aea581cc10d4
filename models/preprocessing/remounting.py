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


@dataclass(frozen=True, eq=False)
class _Windows:
    """The lively windows, by their first frames. Vectors that a window does not show are zero.

    `axis` has either sign, and `toes_up` is the same with the sign that the tipping gives it.
    """

    firsts: np.ndarray
    gravity: np.ndarray
    axis: np.ndarray
    toes_up: np.ndarray


def _lively_windows(values: np.ndarray, speed: np.ndarray, rate_hz: float) -> _Windows | None:
    size = round(_WINDOW_S * rate_hz)
    count = len(values) // size
    lively = np.flatnonzero(speed[: count * size].reshape(count, size).mean(axis=1) > _LIVELY_RAD_S)
    if len(lively) < _FEWEST_WINDOWS:
        return None
    frames = lively[:, None] * size + np.arange(size)
    windows = values.take(frames, axis=0)
    acc = windows[:, :, :3]
    gyr = np.ascontiguousarray(windows[:, :, 3:])

    stillness = 1 / (0.1 + ndimage.uniform_filter1d(speed, 3)[frames]) ** 2
    gravity = (stillness[:, None] @ acc)[:, 0] / stillness.sum(axis=1, keepdims=True)
    length = np.linalg.norm(gravity, axis=1, keepdims=True)
    gravity = np.where(length > units.GRAVITY / 2, gravity / (length + 1e-9), 0)

    variances, axes = np.linalg.eigh(gyr.transpose(0, 2, 1) @ gyr)
    axis = axes[:, :, -1]
    axis[variances[:, -1] < _ONE_AXIS * variances.sum(axis=1)] = 0
    axis[np.abs((axis * gravity).sum(axis=1)) > _TURNED] = 0  # A pivot about the vertical.

    pitch = (pitch_of(values[:, 3:], rate_hz)[frames] @ axis[:, :, None])[:, :, 0]
    pitch -= pitch.mean(axis=1, keepdims=True)
    skew = (pitch * pitch * pitch).mean(axis=1) / (pitch.var(axis=1) ** 1.5 + 1e-12)
    # Mid-swing is the middle of the movement, and the foot turns toes-up there in forward gait.
    movement = ndimage.gaussian_filter1d(speed, 0.16 * rate_hz)[frames] ** 3
    turning = (gyr @ axis[:, :, None])[:, :, 0]
    mid_swing = (turning * movement).sum(axis=1) / (speed[frames] * movement).sum(axis=1)
    sign = -np.sign(skew)
    is_clear = (np.abs(skew) > _CLEAR_SKEW) & (sign * mid_swing > _CLEAR_MID_SWING)
    return _Windows(frames[:, 0], gravity, axis, axis * (sign * is_clear)[:, None])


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
    return int(np.argmax(np.cumsum(by_gravity + by_axis) - 10 * movement))


def remountings(values: np.ndarray, rate_hz: float) -> list[int]:
    """The frames of `values[frame, six axes]`, in SI units, from which the sensor sits anew."""
    slow, slow_hz = slowed(values, rate_hz)
    speed = np.sqrt(np.square(slow[:, 3:]) @ np.ones(3))
    windows = _lively_windows(slow, speed, slow_hz) if slow_hz > 5 else None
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
