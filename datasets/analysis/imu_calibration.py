"""IMU calibration from six static positions and a full turn about each axis, after Ferraris."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans, units
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.signals import Channel, Stream

_QUANTITIES = ("acceleration", "angular_velocity")
_STILL_RAD_S = 0.05
_SHORTEST_POSE_S = 1.0


def _triads(channels: Sequence[Channel]) -> tuple[list[int], np.ndarray]:
    """The six columns in order of quantity and axis, and their factors to SI units."""
    columns, factors = [], []
    for quantity in _QUANTITIES:
        for axis in "xyz":
            found = [
                i
                for i, c in enumerate(channels)
                if (c.quantity, units.axis_of(c.name)) == (quantity, axis)
            ]
            factor = units.si_factor(quantity, channels[found[0]].unit) if found else None
            if factor is None:
                raise StridemarkError(
                    f"Calibration needs {quantity.replace('_', ' ')} along {axis} in a known unit. "
                    "Use a sensor with all six axes, and give --unit if the file does not."
                )
            columns.append(found[0])
            factors.append(factor)
    return columns, np.array(factors)


@dataclass(frozen=True, eq=False)
class Calibration:
    """In SI units, the true six values are `(measured - bias) @ matrix`."""

    matrix: np.ndarray
    bias: np.ndarray
    residual_m_s2: float

    def apply(self, values: np.ndarray, channels: Sequence[Channel]) -> np.ndarray:
        """Correct rows of a stream, in its own units; other channels stay as they are."""
        columns, factors = _triads(channels)
        result, raw = np.array(values), values[:, columns] * factors - self.bias
        for part in (slice(0, 3), slice(3, 6)):  # Apart, so one sensor's gap is not the other's.
            result[:, columns[part]] = raw[:, part] @ self.matrix[part, part] / factors[part]
        return result

    def describe(self) -> dict[str, Any]:
        """As JSON values."""
        return {
            "matrix": self.matrix.tolist(),
            "bias": self.bias.tolist(),
            "residual_m_s2": self.residual_m_s2,
        }

    @classmethod
    def restore(cls, data: dict[str, Any]) -> "Calibration":
        """The inverse of `describe`."""
        return cls(np.array(data["matrix"]), np.array(data["bias"]), data["residual_m_s2"])


def calibrate(stream: Stream) -> Calibration:
    """Find the positions and turns in a recording of them, and solve for scale, skew and bias."""
    columns, factors = _triads(stream.channels)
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
