"""IMU calibration from six static positions and a full turn about each axis, after Ferraris."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans, units
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.signals import Calibration, Stream, imu_columns

_STILL_RAD_S = 0.05
"""Above a gyroscope's noise and bias, and below any turn by hand."""
_SHORTEST_POSE_S = 1.0
"""A shorter stillness is a hesitation, not one of the positions."""


def calibrate(stream: Stream) -> Calibration:
    """Find the positions and turns in a recording of them, and solve for scale, skew and bias."""
    columns, factors = imu_columns(stream.channels)
    values = np.asarray(stream.values)[:, columns] * factors
    whole = np.isfinite(values).all(axis=1)
    times, acc, gyr = stream.timestamps[whole], values[whole, :3], values[whole, 3:]
    turning = np.linalg.norm(
        ndimage.uniform_filter1d(
            gyr - np.median(gyr, axis=0), round(stream.rate_hz / 5) + 1, axis=0
        ),
        axis=1,
    )
    rests = [
        slice(a, b)
        for a, b in spans.runs(turning < _STILL_RAD_S)
        if times[b - 1] - times[a] >= _SHORTEST_POSE_S
    ]
    ups = np.vstack([np.eye(3), -np.eye(3)])
    poses: dict[int, list[np.ndarray]] = {}
    for rest in rests:
        mean = acc[rest].mean(axis=0)
        if (ups @ mean).max() > 0.97 * np.linalg.norm(mean):
            poses.setdefault(int((ups @ mean).argmax()), []).append(acc[rest])
    if absent := [f"{'+-'[i // 3]}{'xyz'[i % 3]}" for i in range(6) if i not in poses]:
        raise StridemarkError(
            f"{stream.name} never lies still with {listing(absent)} up. Hold each of the six "
            "positions for two seconds."
        )
    measured = np.array([np.concatenate(poses[i]).mean(axis=0) for i in range(6)])
    bias = np.r_[measured.mean(axis=0), np.concatenate([gyr[rest] for rest in rests]).mean(axis=0)]
    turns: dict[int, np.ndarray] = {}
    for before, after in pairwise(rests):
        move = slice(
            max(before.start, before.stop - round(stream.rate_hz / 2)),
            after.start + round(stream.rate_hz / 2),
        )
        angle = np.trapezoid(gyr[move] - bias[3:], times[move], axis=0) / (2 * np.pi)
        axis = int(np.abs(angle).argmax())
        if 0.85 < abs(angle[axis]) < 1.15 and abs(angle[axis]) > 0.98 * np.linalg.norm(angle):
            turns[axis] = angle * np.sign(angle[axis])
    if absent := ["xyz"[i] for i in range(3) if i not in turns]:
        raise StridemarkError(
            f"{stream.name} has no full turn about {listing(absent)}. Turn it once about each "
            "axis, resting before and after."
        )
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = np.linalg.lstsq(measured - bias[:3], ups * units.GRAVITY)[0]
    matrix[3:, 3:] = np.linalg.inv([turns[i] for i in range(3)])
    left = (measured - bias[:3]) @ matrix[:3, :3] - ups * units.GRAVITY
    return Calibration(matrix, bias, float(np.sqrt(np.mean(left**2))))
