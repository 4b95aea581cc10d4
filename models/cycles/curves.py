"""The signals of many limbs end to end, so that a window around any cycle is one look-up."""

from collections.abc import Sequence

import numpy as np

from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample
from stridemark.models.preprocessing.load import insole_of, relative_load
from stridemark.models.preprocessing.motion import has_accelerometer, read_sagittal, source_of

GYROSCOPE, PRESSURE, ACCELERATION = "gyroscope", "pressure", "acceleration"
PADDING = 500
"""Empty frames between two limbs; no window reaches further."""


def _names(limb: Limb) -> list[str]:
    has = (source_of(limb, "angular_velocity"), insole_of(limb), has_accelerometer(limb))
    return [name for name, x in zip((GYROSCOPE, PRESSURE, ACCELERATION), has, strict=True) if x]


def _size(block: np.ndarray) -> np.ndarray:
    return np.linalg.norm(block, axis=1)


def _read(limb: Limb, name: str, grid: Grid) -> np.ndarray | None:
    if name not in _names(limb):
        found = ((s, i) for s in limb.streams for i, c in enumerate(s.channels) if c.name == name)
        stream, column = next(found, (None, 0))
        columns, combine = [column], None
    elif name == GYROSCOPE:
        return read_sagittal(limb, grid)
    elif name == PRESSURE:
        return relative_load(limb, grid)
    else:
        stream, combine = source_of(limb, ACCELERATION), _size
        columns = stream.columns(ACCELERATION)[:3] if stream else []
    if stream is None:
        return None
    values, valid = resample(stream, columns, grid, combine)
    return np.where(valid, values[:, 0], np.nan)


class Curves:
    """Signals by name, each read on first use, with NaN where there is no sample.

    They are the gyroscope about its main axis, the load, the size of the acceleration, and every
    channel. Cycles are compared by the `judged` ones, of which the first is the `main` one.
    """

    def __init__(self, limbs: Sequence[Limb], rate_hz: float) -> None:
        self._limbs, self.rate_hz = limbs, rate_hz
        self.grids = [Grid.over(limb.streams, limb.span, rate_hz) for limb in limbs]
        self._firsts = np.cumsum([PADDING, *(len(grid) + PADDING for grid in self.grids)])
        self._values: dict[str, np.ndarray] = {}
        self._limits: dict[str, tuple[float, float]] = {}
        derived = {name for limb in limbs for name in _names(limb)}
        channels = (c.name for limb in limbs for stream in limb.streams for c in stream.channels)
        summed = [name for name in (GYROSCOPE, PRESSURE, ACCELERATION) if name in derived]
        self.names = list(dict.fromkeys([*summed, *channels]))
        self.judged = [name for name in summed if name != ACCELERATION] or self.names[:1]
        self.main = next(iter(self.judged), "")

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._values:
            values = np.full(self._firsts[-1], np.nan, dtype=np.float32)
            for index, limb in enumerate(self._limbs):
                if (own := _read(limb, name, self.grids[index])) is not None:
                    values[self.frames_of(index)] = own
            self._values[name] = values
        return self._values[name]

    def has(self, limb: int, name: str) -> bool:
        """Whether a limb has the gyroscope, the pressure or the acceleration."""
        return name in _names(self._limbs[limb])

    def frames_of(self, limb: int) -> slice:
        """All of a limb's frames."""
        return slice(self._firsts[limb], self._firsts[limb + 1] - PADDING)

    def frames_at(self, limb: int, times: np.ndarray) -> np.ndarray:
        """The frames nearest to some of a limb's times."""
        return self._firsts[limb] + self.grids[limb].frames_at(times)

    def times_at(self, limb: int, frames: np.ndarray) -> np.ndarray:
        """The inverse."""
        return self.grids[limb].times(frames - self._firsts[limb])

    def around(self, name: str, frames: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """`[frame, offset]`; the offsets may also differ from frame to frame."""
        return self[name].take(frames[:, None] + offsets, mode="clip")

    def limits(self, name: str) -> tuple[float, float]:
        """A range of values that fits all but stray ones."""
        if name not in self._limits:
            values = self[name][:: len(self[name]) // 200_000 + 1]
            values = values[np.isfinite(values)]
            low, high = np.percentile(values, [0.2, 99.8]) if len(values) else (0, 0)
            self._limits[name] = float(low), float(high if high > low else low + 1)
        return self._limits[name]
