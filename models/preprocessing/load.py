"""The load on a foot, from an insole or a force plate, as a share of its usual peak."""

import re
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans, units
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample

_RATE_HZ = 200.0

FLOOR_WITHIN_S = 2.6
"""Any stretch of gait this long holds a swing, so its lowest load is the unloaded level."""
_WEAKEST_SHARE = 0.5
"""A sensor with this share of the strongest one's range counts as much; weaker ones count less."""
_DEAD_SHARE = 0.02
"""A sensor with less than this share of the strongest one's range says nothing of movement."""
_MOST_SENSORS = 64
_REGIONS = 16
"""A finer grid of cells than `_MOST_SENSORS` is added up in so many regions."""
_PARTS_OF_THE_SOLE = {"heel": "heel|hindfoot|rearfoot|calcan", "toe": "toe|forefoot|hallux"}
_LONGEST_IN_THE_AIR_S = 1.5
_LIGHT_SHARE = 0.35
"""The last sample before a toe-off is under this share of the peak load, even at a low rate."""
_AIRBORNE_SHARE = 0.1
"""A sample under this share of the peak load is of a foot in the air."""
_LIGHT_GAPS = 0.7
"""If a device writes nothing in the air, at least this share of its short gaps has light ends."""
_DEVIATIONS_A_MEDIAN = 1.48
"""A normal distribution's standard deviation over its median absolute deviation."""
_LEAST_SCALE_IN_NOISE = 8
_LEAST_SCALE_IN_LOADS = 0.3
"""The usual peak is at least so many times the noise, and this share of the median load."""
_LEAST_SENSOR_RANGE = 0.1
"""Slopes are measured against at least this share of the usual peak, so noise stays small."""
_RANGE_WITHIN_S = 2.0
_QUIET_SHARE = 0.4
"""A window with less than this share of the widest ones' range is quiet."""


def load_columns(stream: Stream) -> list[int]:
    """A stream's pressure sensors. Force counts only where there are none: it is their sum."""
    return stream.columns("pressure") or stream.columns("force")


def insole_of(limb: Limb) -> Stream | None:
    """The stream with most sensors, pressure before force. One with no side is no foot's."""

    def sensor_counts(stream: Stream) -> tuple[int, int]:
        return len(stream.columns("pressure")), len(stream.columns("force"))

    own = [stream for stream in limb.streams if stream.side == limb.side and load_columns(stream)]
    return max(own, key=sensor_counts, default=None)


def without_loads(stream: Stream) -> Stream:
    """A copy whose pressures and forces are channels like any other."""
    loads = stream.columns("pressure", "force")
    if not loads:
        return stream
    channels = [
        replace(channel, quantity="other") if column in loads else channel
        for column, channel in enumerate(stream.channels)
    ]
    return replace(stream, channels=tuple(channels))


def lone_part_of_the_sole(stream: Stream) -> str | None:
    """`heel` or `toe`, if the names of a stream's sensors say that all lie there."""
    names = [stream.channels[column].name.lower() for column in load_columns(stream)]
    for part, words in _PARTS_OF_THE_SOLE.items():
        if all(re.search(words, name) for name in names):
            return part
    return None


def _region_sums(cells: np.ndarray) -> np.ndarray:
    """`[sample, region]`. Files list cells row by row, so neighbours in a file lie together."""
    present = np.isfinite(cells)
    firsts = np.linspace(0, cells.shape[1], _REGIONS, endpoint=False).astype(int)
    sums = np.add.reduceat(np.where(present, cells, 0), firsts, axis=1)
    sums[~present.any(axis=1)] = np.nan
    return sums


def _sensors(stream: Stream, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """`[frame, sensor]`. A force vector counts as its largest component, whichever its sign."""
    columns = load_columns(stream)
    if len(columns) > _MOST_SENSORS:
        return resample(stream, columns, grid, _region_sums, _REGIONS)
    raw, valid = resample(stream, columns, grid)
    channels = [stream.channels[column] for column in columns]
    if channels[0].quantity == "force" and valid.any():
        axes = {units.axis_of(channel.name) for channel in channels} - {None}
        if len(columns) <= 3 and len(axes) > 1:
            largest = raw[valid].std(axis=0).argmax()
            raw = raw[:, [largest]]
        low, high = np.percentile(raw[valid].sum(axis=1), [1, 99])
        if -low > 2 * abs(high):
            raw = -raw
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


def _gaps_in_the_air(total: np.ndarray, valid: np.ndarray, grid: Grid) -> np.ndarray:
    """The frames without data in which the foot is in the air.

    Some devices write nothing while there is no load. Their gaps are as short as swings, and
    begin and end at a light load. Lost packets fall anywhere in the stride, so most of theirs
    have a heavy load on one side, or else lie among samples of the foot in the air.
    """
    in_the_air = np.zeros_like(valid)
    longest = grid.count(_LONGEST_IN_THE_AIR_S)
    gaps = [(first, last) for first, last in spans.runs(~valid) if last - first <= longest]
    if len(gaps) < 2 or not valid.any():
        return in_the_air
    peak = np.percentile(total[valid], 98)
    heavy = valid & (total > _LIGHT_SHARE * peak)
    for first, last in gaps:
        in_the_air[first:last] = not heavy[max(first - 1, 0) : last + 1].any()
    light_gaps = sum(in_the_air[first] for first, _ in gaps)
    sampled_in_the_air = np.count_nonzero(valid & (total < _AIRBORNE_SHARE * peak))
    if light_gaps < _LIGHT_GAPS * len(gaps) or sampled_in_the_air > in_the_air.sum():
        in_the_air[:] = False
    return in_the_air


@dataclass(frozen=True, eq=False)
class Load:
    """A stream on a grid. `total` is in usual peak loads.

    `steepest` is the slope of the sensor that changes fastest, in its own ranges a second, and
    `energy` is the mean square of the live sensors' slopes.
    """

    grid: Grid
    total: np.ndarray
    steepest: np.ndarray
    energy: np.ndarray
    valid: np.ndarray
    is_empty_in_the_air: bool = False


def _held_over_gaps(raw: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """`[sensor, frame]` from `raw[frame, sensor]`, with the latest valid frame in each gap."""
    latest_valid = np.maximum.accumulate(np.where(valid, np.arange(len(raw)), valid.argmax()))
    return raw.take(latest_valid, axis=0).T.copy()


def _noise(values: np.ndarray) -> float:
    """The robust deviation of the second differences, in which a smooth load hardly shows."""
    return _DEVIATIONS_A_MEDIAN * float(np.median(np.abs(np.diff(values, 2))))


def _usual_peak(total: np.ndarray, grid: Grid, noise: float = 0.0) -> float:
    """The load that counts as 1: its usual range in gait.

    Standing alone has no range to speak of: then the noise, or the load itself, sets the scale.
    """
    by_noise = _LEAST_SCALE_IN_NOISE * noise
    by_load = _LEAST_SCALE_IN_LOADS * float(np.median(total))
    return max(usual_range(total, grid), by_noise, by_load, 1e-9)


def read_load(stream: Stream, span: Span, smoothing_s: float) -> Load:
    """Smooth the sensors, even out their gains, and add them up."""
    grid = Grid.over([stream], span, _RATE_HZ if stream.rate_hz > 150 else _RATE_HZ / 2)
    raw, valid = _sensors(stream, grid)
    if valid.sum() < 3:
        flat = np.zeros(len(grid))
        return Load(grid, flat, flat, flat, np.zeros_like(valid))
    in_the_air = _gaps_in_the_air(raw.sum(axis=1), valid, grid)
    raw[in_the_air] = 0
    valid |= in_the_air
    raw = _held_over_gaps(raw, valid)
    smooth = ndimage.gaussian_filter1d(raw, max(smoothing_s * grid.rate_hz, 0.1))
    ranges = _usual_ranges(smooth, grid) + 1e-9
    weights = np.minimum(ranges.max() / ranges, 1 / _WEAKEST_SHARE).astype(np.float32)
    total = weights @ smooth
    scale = _usual_peak(total, grid, _noise((weights @ raw)[valid]))
    is_live = ranges >= _DEAD_SHARE * ranges.max()
    slopes = np.abs(np.diff(smooth[is_live], prepend=smooth[is_live, :1]))
    least_range = _LEAST_SENSOR_RANGE * scale / weights.mean()
    slopes *= grid.rate_hz / np.maximum(ranges[is_live, None], least_range)
    energy = np.square(slopes).mean(axis=0)
    return Load(grid, total / scale, slopes.max(axis=0), energy, valid, bool(in_the_air.any()))


def relative_load(limb: Limb, grid: Grid) -> np.ndarray | None:
    """The summed load over its recent lowest, in stances; NaN in gaps, None without an insole."""
    stream = insole_of(limb)
    if stream is None:
        return None
    total, valid = _total(stream, grid)
    if not valid.any():
        return None
    in_the_air = _gaps_in_the_air(total, valid, grid)
    total[in_the_air] = 0
    valid |= in_the_air
    total[~valid] = np.median(total[valid])
    floor = ndimage.minimum_filter1d(total, grid.count(FLOOR_WITHIN_S))
    above = (total - floor) / _usual_peak(total, grid)
    return np.where(valid, above, np.nan)


def _usual_ranges(signals: np.ndarray, grid: Grid) -> np.ndarray:
    """For each of `signals[signal, frame]`, the median range of its windows that are not quiet."""
    starts = np.arange(0, signals.shape[1], grid.count(_RANGE_WITHIN_S))
    highest = np.maximum.reduceat(signals, starts, axis=1)
    lowest = np.minimum.reduceat(signals, starts, axis=1)
    ranges = np.sort(highest - lowest).astype(float)
    widest = np.percentile(ranges, 99, axis=1, keepdims=True)
    quiet_windows = (ranges < _QUIET_SHARE * widest).sum(axis=1)
    # The quiet windows are sorted first, so the median lies halfway from them to the end.
    twice_the_middle = quiet_windows + len(starts) - 1
    rows = np.arange(len(signals))
    below = ranges[rows, twice_the_middle // 2]
    above = ranges[rows, (twice_the_middle + 1) // 2]
    return (below + above) / 2


def usual_range(values: np.ndarray, grid: Grid) -> float:
    """How far a signal moves within two seconds while the foot is busy."""
    return float(_usual_ranges(values[None], grid)[0])
