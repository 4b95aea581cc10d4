"""The load on a foot, from an insole or a force plate, as a share of its usual peak."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from stridemark.datasets import units
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample

_RATE_HZ = 200.0


FLOOR_WITHIN_S = 2.6
"""Any stretch of gait this long holds a swing, so its lowest load is the unloaded level."""
_WEAKEST_SHARE = 0.5
"""A sensor with this share of the strongest one's range counts as much; weaker ones count less."""


def load_columns(stream: Stream) -> list[int]:
    """A stream's pressure sensors. Force counts only where there are none: it is their sum."""
    return stream.columns("pressure") or stream.columns("force")


def insole_of(limb: Limb) -> Stream | None:
    """The stream with most sensors, pressure before force."""
    best = max(limb.streams, key=lambda s: (len(s.columns("pressure")), len(s.columns("force"))))
    return best if load_columns(best) else None


def _sensors(stream: Stream, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """`[frame, sensor]`. A force vector counts as its largest component, whichever its sign."""
    columns = load_columns(stream)
    raw, valid = resample(stream, columns, grid)
    channels = [stream.channels[column] for column in columns]
    if channels[0].quantity == "force" and valid.any():
        if len(columns) <= 3 and len({units.axis_of(c.name) for c in channels} - {None}) > 1:
            raw = raw[:, [raw[valid].std(axis=0).argmax()]]
        low, high = np.percentile(raw[valid].sum(axis=1), [1, 99])
        raw = -raw if -low > 2 * abs(high) else raw
    return raw, valid


def _total(stream: Stream, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The sensors' sum. Adding before resampling is far quicker, where no sensor drops out."""
    drops_out: list[bool] = []

    def added(block: np.ndarray) -> np.ndarray:
        total = block @ np.ones(block.shape[1])
        drops_out.append(bool(np.isfinite(block[~np.isfinite(total)]).any()))
        return total

    if columns := stream.columns("pressure"):
        raw, valid = resample(stream, columns, grid, added)
    if not columns or any(drops_out):
        raw, valid = _sensors(stream, grid)
    return raw.sum(axis=1), valid


@dataclass(frozen=True, eq=False)
class Load:
    """A stream on a grid. `total` is in usual peak loads.

    `steepest` is the slope of the sensor that changes fastest, in its own ranges a second, and
    `energy` is the mean square of all the sensors' slopes.
    """

    grid: Grid
    total: np.ndarray
    steepest: np.ndarray
    energy: np.ndarray
    valid: np.ndarray


def read_load(stream: Stream, span: Span, smoothing_s: float) -> Load:
    """Smooth the sensors, even out their gains, and add them up."""
    grid = Grid.over([stream], span, _RATE_HZ if stream.rate_hz > 150 else _RATE_HZ / 2)
    raw, valid = _sensors(stream, grid)
    if valid.sum() < 3:
        flat = np.zeros(len(grid))
        return Load(grid, flat, flat, flat, np.zeros_like(valid))
    raw = raw[np.maximum.accumulate(np.where(valid, np.arange(len(raw)), valid.argmax()))]
    smooth = ndimage.gaussian_filter1d(raw, max(smoothing_s * grid.rate_hz, 0.1), axis=0)
    ranges = np.array([usual_range(column, grid) for column in smooth.T]) + 1e-9
    weights = np.minimum(ranges.max() / ranges, 1 / _WEAKEST_SHARE).astype(np.float32)
    total = smooth @ weights
    # Standing alone has no range to speak of: then noise, or the load itself, sets the scale.
    noise = 1.48 * float(np.median(np.abs(np.diff((raw @ weights)[valid], 2))))
    scale = max(usual_range(total, grid), 8 * noise, 0.3 * float(np.median(total)), 1e-9)
    slopes = np.abs(np.diff(smooth, axis=0, prepend=smooth[:1]))
    slopes *= grid.rate_hz / np.maximum(ranges, 0.1 * scale / weights.mean())
    return Load(grid, total / scale, slopes.max(axis=1), np.square(slopes).mean(axis=1), valid)


def relative_load(limb: Limb, grid: Grid) -> np.ndarray | None:
    """The summed load over its recent lowest, in stances; NaN in gaps, None without an insole."""
    stream = insole_of(limb)
    if stream is None:
        return None
    total, valid = _total(stream, grid)
    if not valid.any():
        return None
    total[~valid] = np.median(total[valid])
    scale = max(usual_range(total, grid), 0.3 * float(np.median(total)), 1e-9)
    above = (total - ndimage.minimum_filter1d(total, grid.count(FLOOR_WITHIN_S))) / scale
    return np.where(valid, above, np.nan)


def usual_range(values: np.ndarray, grid: Grid) -> float:
    """How far a signal moves within two seconds while the foot is busy."""
    size = grid.count(2.0)
    starts = np.arange(0, len(values), size)
    ranges = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    return float(np.median(ranges[ranges >= 0.4 * np.percentile(ranges, 99)]))
