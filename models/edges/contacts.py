"""Where a foot's load says that it leaves the ground and meets it again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.spans import Span
from stridemark.models.preprocessing.grid import Grid
from stridemark.models.preprocessing.load import FLOOR_WITHIN_S, Load

_DEEP = 0.2
"""A dip to within this share of the unloaded level may be a swing."""
_EDGE_S = 0.5
"""An edge has done most of its fall or rise within this time."""
_SHORTEST_S = 0.12
"""A shorter dip is the hand-over from the heel to the toes."""
_TAIL_LEVELS = (0.4, 0.15, 0.04)
"""A fall's tail is the time from the second of these to the third, over that from the first."""
_TAILS = (0.75, 1.1)
"""The tails of sensors that follow the load, and of those that lag behind it."""
_KNEE = 0.35
"""A lagging sensor's toe-off is where its fall has slowed to this share of its steepest."""
_LAGGING_LEVEL = 0.25
"""And no earlier than where it reads this."""
_BLURRED_S = 0.17
"""An edge that takes this long to pass its level is as likely to be misplaced as not."""
_MOST_CONFIDENCE = 0.99
_PASSING_FROM = 0.07
_PASSING_TO = 0.6
"""An edge is timed from so far above its level, until it is down to this share of that level."""
_STEEPEST_WITHIN_FRAMES = 3
_OVER_THE_FLOOR = 1.5
_OVER_THE_FLOOR_IF_LAGGING = 2.5
"""A swing's load is at most so many unloaded levels over the floor, and so many more if it lags."""


@dataclass(frozen=True)
class Unloading:
    """The frames of a toe-off and of the initial contact after it, each with a confidence.

    `steepness` is that of the gentler edge, in peak loads a second.
    """

    first: int
    last: int
    confidences: tuple[float, float]
    steepness: float

    def span(self, grid: Grid) -> Span:
        """The times of its toe-off and initial contact."""
        return grid.time(self.first), grid.time(self.last)


@dataclass(frozen=True)
class _Dip:
    """From the peak before it to the peak after it, as loads above its own unloaded level.

    That level lies `over_floor` above the lowest of the swings around it.
    """

    start: int
    values: np.ndarray
    low: slice
    over_floor: float


def _is_an_edge(load: Load, frames: slice, base: float, min_step: float, min_slope: float) -> bool:
    """Whether the load is high enough over a base in some frames, and changes fast enough."""
    if load.total[frames].max() - base < min_step:
        return False
    first = max(0, frames.start - _STEEPEST_WITHIN_FRAMES)
    return bool(load.steepest[first : frames.stop + _STEEPEST_WITHIN_FRAMES].max() >= min_slope)


def _dips(load: Load, min_step: float, min_slope_per_s: float, longest: int) -> Iterator[_Dip]:
    """The stretches in which the load is near its recent lowest, between a fall and a rise."""
    total = load.total
    reach = load.grid.count(_EDGE_S)
    floor = ndimage.minimum_filter1d(total, load.grid.count(FLOOR_WITHIN_S))
    for first, last in spans.runs(total - floor <= _DEEP):
        if last - first > longest + reach:
            continue
        before = slice(max(0, first - reach), first + 1)
        after = slice(last - 1, last + reach)
        base = np.sort(total[first:last])[(last - first) // 4]  # The lower quartile.
        sides = []  # A recording may start or end in a swing, which then has only one.
        if first > 0:
            sides.append(before)
        if last < len(total):
            sides.append(after)
        if sides and all(
            _is_an_edge(load, side, base, min_step, min_slope_per_s) for side in sides
        ):
            start = before.start + int(total[before].argmax())
            end = after.start + int(total[after].argmax()) + 1
            low = slice(first - start, last - start)
            over_floor = float(base - floor[first:last].max())
            yield _Dip(start, total[start:end] - base, low, over_floor)


def _passing(values: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """When a falling load first passes each level, in frames."""
    return np.interp(np.negative(levels), -np.minimum.accumulate(values), np.arange(len(values)))


def _tail(dip: _Dip) -> float:
    """How long the end of a dip's fall takes, against the part before it."""
    fall = dip.values[: dip.low.stop]
    high, middle, low = _passing(fall - fall.min(), _TAIL_LEVELS)
    return float((low - middle) / max(middle - high, 1))


def _knee_level(dip: _Dip) -> float:
    """The load at which a fall turns into its tail."""
    fall = dip.values[: dip.low.stop]
    slopes = -np.gradient(fall) if len(fall) > 1 else fall
    slowed = (fall <= _LAGGING_LEVEL) & (slopes <= _KNEE * np.maximum.accumulate(slopes))
    return float(fall[slowed.argmax()]) if slowed.any() else 0.0


def _crossing(fall: np.ndarray, level: float, rate_hz: float) -> tuple[int, float]:
    """The first frame at which a falling load has passed a level, and how long passing takes."""
    levels = (level, level + _PASSING_FROM, _PASSING_TO * level)
    at_the_level, above, below = _passing(fall, levels)
    return int(np.ceil(at_the_level)), (below - above) / rate_hz


def _unloading(dip: _Dip, toe_off_level: float, contact_level: float, rate_hz: float) -> Unloading:
    """Time the edges of a dip. Its rise is timed as a fall, by playing it in reverse."""
    fall = dip.values[: dip.low.stop]
    reversed_rise = dip.values[dip.low.start :][::-1]
    toe_off, toe_off_blur_s = _crossing(fall, toe_off_level, rate_hz)
    from_the_end, contact_blur_s = _crossing(reversed_rise, contact_level, rate_hz)
    contact = len(dip.values) - from_the_end
    blur = np.array([toe_off_blur_s, contact_blur_s]) / _BLURRED_S
    confidences = _MOST_CONFIDENCE / (1 + blur**3)
    slopes = np.diff(dip.values) * rate_hz
    steepness = float(min(-slopes.min(), slopes.max()))
    return Unloading(dip.start + toe_off, dip.start + contact, tuple(confidences), steepness)


def unloadings(
    load: Load, unloaded: float, min_step: float, min_slope_per_s: float, max_swing_s: float
) -> list[Unloading]:
    """Each time that the load falls to about its lowest and soon comes back.

    A sensor that unloads slowly shows it by a long tail on its falls, and its level for toe-off is
    raised to the knee before that tail. Its rises are sharp all the same.
    """
    grid = load.grid
    dips = list(_dips(load, min_step, min_slope_per_s, grid.count(max_swing_s)))
    if not dips:
        return []
    usual_tail = np.median([_tail(dip) for dip in dips])
    lag = np.interp(usual_tail, _TAILS, (0, 1))
    knee = np.median([_knee_level(dip) for dip in dips])
    toe_off_level = unloaded + lag * max(knee - unloaded, 0)
    most_over_floor = unloaded * (_OVER_THE_FLOOR + _OVER_THE_FLOOR_IF_LAGGING * lag)
    swings = []
    for dip in dips:
        if dip.over_floor <= most_over_floor:
            swing = _unloading(dip, toe_off_level, unloaded, grid.rate_hz)
            if _SHORTEST_S <= (swing.last - swing.first) / grid.rate_hz <= max_swing_s:
                swings.append(swing)
    return swings
