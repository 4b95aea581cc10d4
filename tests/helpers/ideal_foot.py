"""A foot whose way is known exactly."""

import numpy as np
from scipy.spatial.transform import Rotation

from stridemark.datasets import Channel, Stream

RATE_HZ = 200
CHANNELS = tuple(
    Channel(f"{name}_{axis}", quantity, unit)
    for name, quantity, unit in (
        ("acc", "acceleration", "m/s^2"),
        ("gyr", "angular_velocity", "rad/s"),
    )
    for axis in "xyz"
)
LEVEL, UP, DOWN = (1.2, 0, 0), (0.55, 0.34, 0), (0.55, -0.34, 0)


def foot(steps, name="left_foot", late_s=0.0, mounting=(0.3, -1.1, 2.0), tipping=0.8):
    """An ideal IMU on a foot that goes a known length, height and turn once a second."""
    times = np.arange((len(steps) + 3) * RATE_HZ) / RATE_HZ
    swings = 1 + late_s + np.arange(len(steps))[:, None] + [0, 0.5]
    place, heading, pitch = np.zeros((len(times), 3)), np.zeros(len(times)), np.zeros(len(times))
    faces = 0.0
    for (start, end), (length, height, turn) in zip(swings, steps, strict=True):
        share = np.clip((times - start) / (end - start), 0, 1)
        done = share - np.sin(2 * np.pi * share) / (2 * np.pi)
        place += np.outer(done, [length * np.cos(faces), length * np.sin(faces), height])
        place[:, 2] += 0.08 * np.sin(np.pi * share) ** 4
        heading += np.radians(turn) * done
        pitch += tipping * (0.3 + np.sin(2 * np.pi * share)) * np.sin(np.pi * share) ** 2
        faces += np.radians(turn)
    attitude = Rotation.from_euler("ZY", np.c_[heading, pitch]) * Rotation.from_rotvec(mounting)
    felt = np.gradient(np.gradient(place, axis=0), axis=0) * RATE_HZ**2 + np.array([0, 0, 9.80665])
    turning = np.zeros((len(times), 3))
    turning[1:-1] = (attitude[:-2].inv() * attitude[2:]).as_rotvec() * RATE_HZ / 2
    return Stream(name, times, np.c_[attitude.inv().apply(felt), turning], CHANNELS), swings
