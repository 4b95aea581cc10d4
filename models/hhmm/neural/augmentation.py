"""Varying a training example, so that it stands for other people and mountings."""

import numpy as np

from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.features import LOAD, OTHER, OWN
from stridemark.models.preprocessing.motion import ACC_UP

UNIT, SINCE, UNTIL, SUBJECT = -4, -3, -2, -1
"""The rows of an example that follow the raw ones."""


def _at_pace(example: np.ndarray, pace: float, start: float) -> np.ndarray:
    """An example played `pace` times as fast, from a fraction of its first frame.

    The limb's six axes are interpolated, and the other rows taken from the nearest frame.
    """
    places = np.arange(start, example.shape[1] - 1, pace)
    nearest = np.rint(places).astype(int)
    rows = example.take(nearest, axis=1)

    lower = places.astype(int)
    share = (places - lower).astype(np.float32)
    before = example[OWN].take(lower, axis=1)
    after = example[OWN].take(lower + 1, axis=1)
    rows[OWN] = before + share * (after - before)

    drift = (places - nearest).astype(np.float32)
    rows[SINCE] = (rows[SINCE] + drift) / pace
    rows[UNTIL] = (rows[UNTIL] - drift) / pace
    return rows


def _scale(rows: np.ndarray, gain: float) -> None:
    """Scale the movement of both feet in place, and leave gravity as it is."""
    gravity = rows[ACC_UP].mean()
    rows[OWN] *= gain
    rows[ACC_UP] += gravity * (1 - gain)
    rows[OTHER][:-1] *= gain


def _turn(rows: np.ndarray, tilt: np.ndarray, mirror: int) -> None:
    """Turn the six axes in place by a rotation vector, and swap left and right if `mirror` is -1.

    A mirror flips the sideways acceleration, and the turning about the other two axes.
    """
    from scipy.spatial.transform import Rotation  # Slow to import, and only training needs it.

    rotation = Rotation.from_rotvec(tilt).as_matrix().T
    rows[:3] = (rotation * [1, mirror, 1]).astype(np.float32) @ rows[:3]
    rows[3:6] = (rotation * [mirror, 1, mirror]).astype(np.float32) @ rows[3:6]


def augmented(
    example: np.ndarray, random: np.random.Generator, strength: float, *, may_mirror: bool = True
) -> np.ndarray:
    """An example at another pace and amplitude, tilted, perhaps mirrored or without some sensors.

    It and the result are `[signal, frame]`.
    """
    ranges = np.array([settings.PACE_LOG_RANGE, settings.AMPLITUDE_LOG_RANGE])
    pace, amplitude = np.exp(random.uniform(-1, 1, 2) * ranges * strength).tolist()
    rows = _at_pace(example, pace, start=random.random())
    _scale(rows, amplitude * pace)
    tilt = random.normal(0, np.radians(settings.TILT_DEG) * strength, 3)
    mirror = 1 if random.integers(2) or not may_mirror else -1
    _turn(rows, tilt, mirror)
    if random.random() <= settings.HIDE_OTHER_FOOT:
        rows[OTHER] *= 0
    if random.random() <= settings.HIDE_LOAD:
        rows[LOAD] *= 0
    return rows
