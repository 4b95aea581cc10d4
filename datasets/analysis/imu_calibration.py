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
_UPS = np.vstack([np.eye(3), -np.eye(3)])
"""The direction that points up in each of the six positions."""
_POSE_NAMES = ("+x", "+y", "+z", "-x", "-y", "-z")
_LEAST_POSE_COSINE = 0.97
"""In a position, gravity lies at least this well along one axis."""
_LEAST_TURN_COSINE = 0.98
"""A turn lies at least this well along one axis."""
_LEAST_TURNS, _MOST_TURNS = 0.85, 1.15
"""A measured rotation between these is taken for one full turn."""


def _rests(times: np.ndarray, gyr: np.ndarray, rate_hz: float) -> list[slice]:
    """The runs of samples in which the sensor lies still, judged over a fifth of a second."""
    window = round(rate_hz / 5) + 1
    smoothed = ndimage.uniform_filter1d(gyr - np.median(gyr, axis=0), window, axis=0)
    is_still = np.linalg.norm(smoothed, axis=1) < _STILL_RAD_S
    return [
        slice(first, last)
        for first, last in spans.runs(is_still)
        if times[last - 1] - times[first] >= _SHORTEST_POSE_S
    ]


def _gravity_in_poses(stream: Stream, acc: np.ndarray, rests: list[slice]) -> np.ndarray:
    """The mean acceleration in each of the six positions, as `[position, axis]`."""
    samples: dict[int, list[np.ndarray]] = {}
    for rest in rests:
        mean = acc[rest].mean(axis=0)
        along_ups = _UPS @ mean
        if along_ups.max() > _LEAST_POSE_COSINE * np.linalg.norm(mean):
            samples.setdefault(int(along_ups.argmax()), []).append(acc[rest])
    absent = [name for pose, name in enumerate(_POSE_NAMES) if pose not in samples]
    if absent:
        raise StridemarkError(
            f"{stream.name} never lies still with {listing(absent)} up. Hold each of the six "
            "positions for two seconds."
        )
    return np.array([np.concatenate(samples[pose]).mean(axis=0) for pose in range(len(_UPS))])


def _full_turns(
    stream: Stream, times: np.ndarray, gyr: np.ndarray, rests: list[slice]
) -> np.ndarray:
    """What a gyroscope without bias measures of one turn about each axis, as `[turn, axis]`.

    Each movement between two rests is integrated, with half a second of both rests.
    """
    margin = round(stream.rate_hz / 2)
    turns: dict[int, np.ndarray] = {}
    for before, after in pairwise(rests):
        move = slice(max(before.start, before.stop - margin), after.start + margin)
        rotation = np.trapezoid(gyr[move], times[move], axis=0) / (2 * np.pi)
        axis = int(np.abs(rotation).argmax())
        size = abs(rotation[axis])
        is_about_one_axis = size > _LEAST_TURN_COSINE * np.linalg.norm(rotation)
        if _LEAST_TURNS < size < _MOST_TURNS and is_about_one_axis:
            turns[axis] = rotation * np.sign(rotation[axis])
    absent = [name for axis, name in enumerate("xyz") if axis not in turns]
    if absent:
        raise StridemarkError(
            f"{stream.name} has no full turn about {listing(absent)}. Turn it once about each "
            "axis, resting before and after."
        )
    return np.array([turns[axis] for axis in range(3)])


def calibrate(stream: Stream) -> Calibration:
    """Find the positions and turns in a recording of them, and solve for scale, skew and bias.

    Gravity cancels over the six positions, so their mean is the accelerometer's bias, and its
    matrix is the one that best maps them onto gravity. The gyroscope's bias is what it reads at
    rest, and its matrix maps the three measured turns onto exactly one turn about each axis.
    """
    columns, factors = imu_columns(stream.channels)
    values = np.asarray(stream.values)[:, columns] * factors
    is_complete = np.isfinite(values).all(axis=1)
    times = stream.timestamps[is_complete]
    acc = values[is_complete, :3]
    gyr = values[is_complete, 3:]
    rests = _rests(times, gyr, stream.rate_hz)

    measured_gravity = _gravity_in_poses(stream, acc, rests)
    acc_bias = measured_gravity.mean(axis=0)
    gyr_bias = np.concatenate([gyr[rest] for rest in rests]).mean(axis=0)
    turns = _full_turns(stream, times, gyr - gyr_bias, rests)

    unbiased_gravity = measured_gravity - acc_bias
    true_gravity = _UPS * units.GRAVITY
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = np.linalg.lstsq(unbiased_gravity, true_gravity)[0]
    matrix[3:, 3:] = np.linalg.inv(turns)
    residuals = unbiased_gravity @ matrix[:3, :3] - true_gravity
    residual_m_s2 = float(np.sqrt(np.mean(residuals**2)))
    return Calibration(matrix, np.r_[acc_bias, gyr_bias], residual_m_s2)
