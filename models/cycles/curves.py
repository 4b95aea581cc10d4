"""The signals of many limbs end to end, so that a window around any cycle is one look-up."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from stridemark.datasets.markers.movement import heights_and_speeds
from stridemark.datasets.markers.names import has_markers
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample
from stridemark.models.preprocessing.load import insole_of, relative_load
from stridemark.models.preprocessing.motion import (
    has_accelerometer,
    is_on_a_leg,
    read_sagittal,
    source_of,
)

GYROSCOPE, PRESSURE, ACCELERATION = "gyroscope", "pressure", "acceleration"
FOOT_SPEED, HEEL_HEIGHT = "foot speed", "heel height"
_DERIVED = (GYROSCOPE, PRESSURE, FOOT_SPEED, HEEL_HEIGHT, ACCELERATION)
PADDING = 500
"""Empty frames between two limbs; no window reaches further."""
_STRIDE_S = 2.0
_VALUES_FOR_LIMITS = 200_000
_LIMIT_PERCENTILES = (0.2, 99.8)


def _is_beside_the_foot(limb: Limb) -> bool:
    """Whether a foot is judged from a sensor elsewhere, which shows steps in its acceleration."""
    is_shared = any(stream.side != limb.side for stream in limb.streams)
    return is_shared and has_accelerometer(limb) and not is_on_a_leg(limb)


def _derived_names(limb: Limb) -> list[str]:
    """The curves that can be worked out from a limb's sensors."""
    names = []
    if limb.markers and not source_of(limb, "angular_velocity"):
        names += [FOOT_SPEED, HEEL_HEIGHT]
    if source_of(limb, "angular_velocity") and not _is_beside_the_foot(limb):
        names.append(GYROSCOPE)
    if insole_of(limb):
        names.append(PRESSURE)
    if has_accelerometer(limb):
        names.append(ACCELERATION)
    return names


def _channel_names(limb: Limb) -> list[str]:
    """Less those of markers, whose places in the room say nothing of a cycle."""
    streams = [stream for stream in limb.streams if not (limb.markers and has_markers(stream))]
    return [channel.name for stream in streams for channel in stream.channels]


def _read_markers(limb: Limb, name: str, grid: Grid) -> np.ndarray | None:
    """The speed of the slower marker, which is low just while the foot is down; or the height."""
    stream = heights_and_speeds(limb.markers, limb.side) if limb.markers else None
    if stream is None:
        return None
    if name == FOOT_SPEED:
        speeds, valid = resample(stream, stream.columns("speed"), grid)
        return np.where(valid, speeds.min(axis=1), np.nan)
    heights, valid = resample(stream, stream.columns("height")[:1], grid)
    floor = ndimage.minimum_filter1d(np.where(valid, heights[:, 0], np.inf), grid.count(_STRIDE_S))
    return np.where(valid, heights[:, 0] - floor, np.nan)


def _size(block: np.ndarray) -> np.ndarray:
    return np.linalg.norm(block, axis=1)


def _read_channel(limb: Limb, name: str, grid: Grid) -> np.ndarray | None:
    for stream in limb.streams:
        for column, channel in enumerate(stream.channels):
            if channel.name == name:
                values, valid = resample(stream, [column], grid)
                return np.where(valid, values[:, 0], np.nan)
    return None


def _read_acceleration(limb: Limb, grid: Grid) -> np.ndarray | None:
    stream = source_of(limb, ACCELERATION)
    if stream is None:
        return None
    values, valid = resample(stream, stream.columns(ACCELERATION)[:3], grid, _size)
    return np.where(valid, values[:, 0], np.nan)


def _read(limb: Limb, name: str, grid: Grid) -> np.ndarray | None:
    """One curve of a limb, with NaN in its gaps; None if the limb lacks it."""
    if name not in _derived_names(limb):
        return _read_channel(limb, name, grid)
    if name == GYROSCOPE:
        return read_sagittal(limb, grid)
    if name in (FOOT_SPEED, HEEL_HEIGHT):
        return _read_markers(limb, name, grid)
    if name == PRESSURE:
        return relative_load(limb, grid)
    return _read_acceleration(limb, grid)


class Curves:
    """Signals by name, each read on first use, with NaN where there is no sample.

    They are the gyroscope about its main axis, the load, the markers' speed and height, the size
    of the acceleration, and every channel. Cycles are compared by the `judged` ones, of which the
    first is the `main` one.
    """

    def __init__(self, limbs: Sequence[Limb], rate_hz: float) -> None:
        self._limbs, self.rate_hz = limbs, rate_hz
        self.grids = [Grid.over(limb.streams, limb.span, rate_hz) for limb in limbs]
        self._firsts = np.cumsum([PADDING, *(len(grid) + PADDING for grid in self.grids)])
        self._values: dict[str, np.ndarray] = {}
        self._limits: dict[str, tuple[float, float]] = {}
        available = {name for limb in limbs for name in _derived_names(limb)}
        derived = [name for name in _DERIVED if name in available]
        channels = [name for limb in limbs for name in _channel_names(limb)]
        self.names = list(dict.fromkeys([*derived, *channels]))
        unjudged = "" if any(map(_is_beside_the_foot, limbs)) else ACCELERATION
        self.judged = [name for name in derived if name != unjudged] or self.names[:1]
        self.main = next(iter(self.judged), "")

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._values:
            values = np.full(self._firsts[-1], np.nan, dtype=np.float32)
            for index, limb in enumerate(self._limbs):
                curve = _read(limb, name, self.grids[index])
                if curve is not None:
                    values[self.frames_of(index)] = curve
            self._values[name] = values
        return self._values[name]

    def has(self, limb: int, name: str) -> bool:
        """Whether a limb has one of the curves that are worked out."""
        return name in _derived_names(self._limbs[limb])

    def frames_of(self, limb: int) -> slice:
        """All of a limb's frames."""
        return slice(self._firsts[limb], self._firsts[limb + 1] - PADDING)

    def frames_at(self, limb: int, times: np.ndarray) -> np.ndarray:
        """The frames nearest to some of a limb's times."""
        return self._firsts[limb] + self.grids[limb].frames_at(times)

    def times_at(self, limb: int, frames: np.ndarray) -> np.ndarray:
        """The times of some of a limb's frames."""
        return self.grids[limb].times(frames - self._firsts[limb])

    def around(self, name: str, frames: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """A signal's values around frames, as `[frame, offset]`. Offsets may differ by frame."""
        return self[name].take(frames[:, None] + offsets, mode="clip")

    def limits(self, name: str) -> tuple[float, float]:
        """A range of values that fits all but stray ones."""
        if name not in self._limits:
            step = len(self[name]) // _VALUES_FOR_LIMITS + 1
            values = self[name][::step]
            values = values[np.isfinite(values)]
            low, high = np.percentile(values, _LIMIT_PERCENTILES) if len(values) else (0, 0)
            if high <= low:
                high = low + 1
            self._limits[name] = float(low), float(high)
        return self._limits[name]
