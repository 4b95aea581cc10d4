"""Varying a training example, so that it stands for other people and mountings."""

import numpy as np

from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.features import LOAD, OTHER, OWN

UNIT, SINCE, UNTIL, SUBJECT = -4, -3, -2, -1
"""The rows of an example that follow the raw ones."""


def augmented(example: np.ndarray, random: np.random.Generator, strength: float) -> np.ndarray:
    """At another pace and amplitude, tilted, perhaps mirrored, and perhaps without some sensors.

    Both are `[signal, frame]`.
    """
    from scipy.spatial.transform import Rotation  # Slow to import, and only training needs it.

    ranges = np.array([settings.PACE_LOG_RANGE, settings.AMPLITUDE_LOG_RANGE])
    pace, amplitude = np.exp(random.uniform(-1, 1, 2) * ranges * strength).tolist()
    places = np.arange(random.random(), example.shape[1] - 1, pace)
    lower, nearest = places.astype(int), np.rint(places).astype(int)
    rows, before = example.take(nearest, axis=1), example[OWN].take(lower, axis=1)
    share, drift = (places - lower).astype(np.float32), (places - nearest).astype(np.float32)
    own = before + share * (example[OWN].take(lower + 1, axis=1) - before)
    rows[SINCE], rows[UNTIL] = (rows[SINCE] + drift) / pace, (rows[UNTIL] - drift) / pace
    tilt = random.normal(0, np.radians(settings.TILT_DEG) * strength, 3)
    turn, side = Rotation.from_rotvec(tilt).as_matrix().T, 2 * random.integers(2) - 1
    gravity = own[2].mean()
    own *= amplitude * pace
    own[2] += gravity * (1 - amplitude * pace)
    rows[:3] = (turn * [1, side, 1]).astype(np.float32) @ own[:3]
    rows[3:6] = (turn * [side, 1, side]).astype(np.float32) @ own[3:]
    rows[OTHER][:-1] *= amplitude * pace
    rows[OTHER] *= random.random() > settings.HIDE_OTHER_FOOT
    rows[LOAD] *= random.random() > settings.HIDE_LOAD
    return rows
