"""Varying a training example, so that it stands for other people and mountings."""

import numpy as np
from scipy.spatial.transform import Rotation

from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.features import LOAD, OTHER, OWN

UNIT, SINCE, UNTIL, SUBJECT = -4, -3, -2, -1
"""The columns of an example that follow the raw ones."""


def augmented(example: np.ndarray, random: np.random.Generator, strength: float) -> np.ndarray:
    """At another pace and amplitude, tilted, perhaps mirrored, and perhaps without some sensors."""
    pace, amplitude = np.exp(
        random.uniform(-1, 1, 2)
        * [settings.PACE_LOG_RANGE, settings.AMPLITUDE_LOG_RANGE]
        * strength
    )
    places = np.arange(random.random(), len(example) - 1, pace)
    lower, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
    rows = example[np.rint(places).astype(int)]
    rows[:, OWN] = example[lower, OWN] * (1 - share) + example[lower + 1, OWN] * share
    drift = (places - np.rint(places)).astype(np.float32)
    rows[:, SINCE], rows[:, UNTIL] = (
        (rows[:, SINCE] + drift) / pace,
        (rows[:, UNTIL] - drift) / pace,
    )
    turn = Rotation.from_rotvec(
        random.normal(0, np.radians(settings.TILT_DEG) * strength, 3)
    ).as_matrix()
    side = random.choice([-1, 1])
    gravity = np.array([0, 0, rows[:, 2].mean()])
    rows[:, :3] = (gravity + (rows[:, :3] - gravity) * amplitude * pace) * [1, side, 1] @ turn
    rows[:, 3:6] = rows[:, 3:6] * amplitude * pace * [side, 1, side] @ turn
    rows[:, OTHER.start : OTHER.stop - 1] *= amplitude * pace
    rows[:, OTHER] *= random.random() > settings.HIDE_OTHER_FOOT
    rows[:, LOAD] *= random.random() > settings.HIDE_LOAD
    return rows
