"""Which way a sensor faces, over a whole recording."""

import numpy as np

from stridemark.datasets.units import GRAVITY
from stridemark.models.compiling import compiled

_SETTLES_IN_S = 3.0
"""Over so long the body's own accelerations cancel, and what is left is gravity."""
_LEAST_LEVEL = 0.2
"""The squared cosine of the reference axis's slope, under which it has no clear bearing."""


@compiled
def _bearing_rates(
    acceleration: np.ndarray, turning: np.ndarray, gravity: np.ndarray, step_s: float
) -> np.ndarray:
    """How fast the second axis swings about the vertical, in rad/s and to the left.

    The vertical is followed by a complementary filter: gravity is turned back by each step of the
    gyroscope, and drawn a little towards the accelerometer.
    """
    rates = np.zeros(len(turning))
    gx, gy, gz = gravity[0], gravity[1], gravity[2]
    pull = step_s / _SETTLES_IN_S
    for frame in range(len(turning)):
        wx, wy, wz = turning[frame, 0], turning[frame, 1], turning[frame, 2]
        half_x = gx + (gy * wz - gz * wy) * step_s / 2
        half_y = gy + (gz * wx - gx * wz) * step_s / 2
        half_z = gz + (gx * wy - gy * wx) * step_s / 2
        gx += (half_y * wz - half_z * wy) * step_s + pull * (acceleration[frame, 0] - gx)
        gy += (half_z * wx - half_x * wz) * step_s + pull * (acceleration[frame, 1] - gy)
        gz += (half_x * wy - half_y * wx) * step_s + pull * (acceleration[frame, 2] - gz)
        size = np.sqrt(half_x**2 + half_y**2 + half_z**2) + 1e-9
        level = 1 - (half_y / size) ** 2
        if level > _LEAST_LEVEL:
            rates[frame] = (wx * half_x + wz * half_z) / size / level
    return rates


def turning_rates(acceleration: np.ndarray, turning: np.ndarray, rate_hz: float) -> np.ndarray:
    """The rate of turn about the vertical, in degrees a second and positive to the left.

    The axes are right-handed, with the second about level and the third about upright. A leg's
    second axis is the one that it swings about, so its bearing is that of the walk throughout a
    stride. Without gravity in the acceleration, the third axis is taken as upright on average.
    """
    gravity = acceleration[: round(_SETTLES_IN_S * rate_hz)].mean(axis=0)
    if np.linalg.norm(acceleration[::10].mean(axis=0)) < GRAVITY / 2:
        gravity = np.array([0, 0, GRAVITY], dtype=acceleration.dtype)
        acceleration = np.tile(gravity, (len(turning), 1))
    return np.degrees(_bearing_rates(acceleration, turning, gravity.astype(float), 1 / rate_hz))
