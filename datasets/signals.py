"""Recordings, their streams and the clock that joins them."""

import mmap
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.spans import Span, hull

IMU_QUANTITIES = ("acceleration", "angular_velocity")
OPPOSITE = {"left": "right", "right": "left"}
_ROWS_AT_ONCE = 1_000_000
_FEW_ROWS = 50_000
"""The pages of so few rows are not worth handing back, as mapping them again takes time."""
_GAP_STEPS = 1.6
"""A step of more than this many usual ones holds a lost sample, unless the clock jitters."""
_SHORT_STEP = 0.6
"""A step of less than this share of the usual one is a short one."""


def side_of(name: str) -> str:
    """The side, `left` or `right`, that a stream or track is named for; else empty."""
    match = re.match(r"(left|right)[_.]", name, re.IGNORECASE)
    return match[1].lower() if match else ""


def percentile(values: np.ndarray, percent: float) -> float:
    """NumPy's percentile of numbers with no NaN. On a few thousand it takes a fifth of the time."""
    place = (len(values) - 1) * percent / 100
    lower = int(place)
    ordered = np.sort(values)
    upper = min(lower + 1, len(values) - 1)
    return float(ordered[lower] + (place - lower) * (ordered[upper] - ordered[lower]))


def _usual_step(steps: np.ndarray) -> float:
    """The median step between timestamps, or a short one if all are whole multiples of that.

    The second finds the period where up to half of the samples are lost.
    """
    forward = steps[steps > 0]
    median = percentile(forward, 50)
    shortest = percentile(forward, 10)
    periods = steps / shortest
    is_whole = np.abs(periods - periods.round()) < 0.05
    if median < 2.1 * shortest and np.mean(is_whole) > 0.98:
        return shortest
    return median


def _longest_regular_step(steps: np.ndarray) -> float:
    """The longest step between timestamps that holds no lost sample.

    Where short steps make up for long ones, the long ones are jitter and not loss.
    """
    usual = _usual_step(steps)
    long_share = float(np.mean(steps > _GAP_STEPS * usual))
    short_share = np.mean(steps < _SHORT_STEP * usual)
    jitters = short_share > max(0.01, long_share / 2)
    if jitters:
        return max(2.5 * usual, 1.5 * percentile(steps, 97))
    return _GAP_STEPS * usual


@dataclass(frozen=True)
class Channel:
    """One column of a stream."""

    name: str
    quantity: str
    unit: str

    @property
    def heading(self) -> str:
        """The column heading in a signal file."""
        return f"{self.name} [{self.unit}]" if self.unit else self.name


@dataclass(frozen=True)
class Clock:
    """A piecewise-linear map from a stream's own timestamps onto the recording's clock.

    Each knot is (own time, recording time). None is the identity and one is an offset; with
    more, the first and last pieces run on beyond the knots.
    """

    knots: tuple[tuple[float, float], ...] = ()

    def to_recording(self, times: np.ndarray) -> np.ndarray:
        """Map own timestamps onto the recording's clock."""
        return self._map(times, 0, 1)

    def to_own(self, times: np.ndarray) -> np.ndarray:
        """Map times on the recording's clock back to own timestamps."""
        return self._map(times, 1, 0)

    def _map(self, times: np.ndarray, source: int, target: int) -> np.ndarray:
        if not self.knots:
            return times
        sources, targets = np.array(self.knots).T[[source, target]]
        if len(sources) == 1:
            return times + (targets[0] - sources[0])
        piece = np.clip(np.searchsorted(sources, times) - 1, 0, len(sources) - 2)
        slopes = np.diff(targets) / np.diff(sources)
        return targets[piece] + (times - sources[piece]) * slopes[piece]


def imu_columns(channels: Sequence[Channel]) -> tuple[list[int], np.ndarray]:
    """The six columns in order of quantity and axis, and their factors to SI units."""
    columns, factors = [], []
    for quantity in IMU_QUANTITIES:
        for axis in "xyz":
            matching = [
                index
                for index, channel in enumerate(channels)
                if (channel.quantity, units.axis_of(channel.name)) == (quantity, axis)
            ]
            factor = units.si_factor(quantity, channels[matching[0]].unit) if matching else None
            if factor is None:
                raise StridemarkError(
                    f"Calibration needs {quantity.replace('_', ' ')} along {axis} in a known unit. "
                    "Use a sensor with all six axes, and give --unit if the file does not."
                )
            columns.append(matching[0])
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
        columns, factors = imu_columns(channels)
        result = np.array(values)
        raw = values[:, columns] * factors - self.bias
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


@dataclass(frozen=True, eq=False)
class Stream:
    """Samples from one device: `values[sample, channel]`, with NaN where a value is missing.

    `timestamps` and `values` are as recorded; `times` and `read` apply the sync and calibration.
    `epoch_s` is timestamp zero on the file's own clock, such as Unix time, if it was moved to zero,
    and `tick_s` the unit in which the file counted time.
    """

    name: str
    timestamps: np.ndarray
    values: np.ndarray
    channels: tuple[Channel, ...]
    clock: Clock = Clock()
    epoch_s: float | None = None
    tick_s: float = 1.0
    calibration: Calibration | None = None

    def read(self, rows: slice = slice(None)) -> np.ndarray:
        """The values of some rows, calibrated."""
        values = np.asarray(self.values[rows])
        return self.calibration.apply(values, self.channels) if self.calibration else values

    @cached_property
    def side(self) -> str:
        """The side that the stream belongs to, or empty."""
        return side_of(self.name)

    @property
    def times(self) -> np.ndarray:
        """Each sample's time on the recording's clock."""
        return self.clock.to_recording(self.timestamps)

    @cached_property
    def rate_hz(self) -> float:
        """The usual sampling rate, which gaps, jitter and bunched packets do not distort."""
        steps = np.diff(self.clock.to_recording(self.timestamps[:200_000]))
        if not (steps > 0).any():
            return 0.0
        is_regular = steps <= _longest_regular_step(steps)
        return float(1 / steps[is_regular].mean())

    @cached_property
    def span(self) -> Span:
        """From the first sample to one period after the last."""
        first, last = self.clock.to_recording(self.timestamps[[0, -1]])
        period_s = 1 / self.rate_hz if self.rate_hz else 0
        return float(first), round(float(last) + period_s, 6)

    def stretches(self, gap_s: float) -> list[Span]:
        """From the first to the last sample of each run that has no gap longer than some time."""
        ends = [0]
        for first in range(0, len(self.timestamps), _ROWS_AT_ONCE):
            steps = np.diff(self.timestamps[first : first + _ROWS_AT_ONCE + 1])
            before_gaps = first + np.flatnonzero(steps > gap_s)
            for row in before_gaps.tolist():
                ends += [row, row + 1]
            self.release_pages()
        times = self.clock.to_recording(self.timestamps[[*ends, -1]]).tolist()
        return list(zip(times[::2], times[1::2], strict=True))

    def columns(self, *quantities: str) -> list[int]:
        """The indices of the channels that measure one of these quantities."""
        return [i for i, channel in enumerate(self.channels) if channel.quantity in quantities]

    def release_pages(self) -> None:
        """Hand mapped pages back to the system, so that one pass over a long stream stays small."""
        if len(self.values) <= _FEW_ROWS:
            return
        for array in (self.timestamps, self.values):
            if isinstance(array.base, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
                array.base.madvise(mmap.MADV_DONTNEED)

    def index_at(self, time_s: float) -> int:
        """The first sample at or after a time on the recording's clock."""
        [own_s] = self.clock.to_own(np.array([time_s]))
        return int(np.searchsorted(self.timestamps, own_s))


@dataclass(frozen=True)
class Video:
    """A video file that a recording refers to."""

    name: str
    path: Path
    clock: Clock = Clock()


@dataclass(frozen=True, eq=False)
class Recording:
    """Streams and videos of one subject on one clock."""

    name: str
    subject: str
    task: str
    streams: tuple[Stream, ...]
    videos: tuple[Video, ...] = ()

    @property
    def span(self) -> Span:
        """From the first sample of any stream to the end of the last."""
        return hull(stream.span for stream in self.streams)
