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


def _dips(load: Load, min_step: float, min_slope_per_s: float, longest: int) -> Iterator[_Dip]:
    total, reach = load.total, load.grid.count(_EDGE_S)
    floor = ndimage.minimum_filter1d(total, load.grid.count(FLOOR_WITHIN_S))
    for first, last in spans.runs(total - floor <= _DEEP):
        if last - first > longest + reach:
            continue
        before, after = slice(max(0, first - reach), first + 1), slice(last - 1, last + reach)
        base = np.sort(total[first:last])[(last - first) // 4]
        edges = [before] * (first > 0) + [after] * (last < len(total))  # It may start in swing.
        if edges and all(
            total[edge].max() - base >= min_step
            and load.steepest[max(0, edge.start - 3) : edge.stop + 3].max() >= min_slope_per_s
            for edge in edges
        ):
            start = before.start + int(total[before].argmax())
            end = after.start + int(total[after].argmax()) + 1
            yield _Dip(
                start,
                total[start:end] - base,
                slice(first - start, last - start),
                float(base - floor[first:last].max()),
            )


def _passing(values: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """When a falling load first passes each level, in frames."""
    return np.interp(np.negative(levels), -np.minimum.accumulate(values), np.arange(len(values)))


def _tail(dip: _Dip) -> float:
    fall = dip.values[: dip.low.stop]
    high, middle, low = _passing(fall - fall.min(), _TAIL_LEVELS)
    return float((low - middle) / max(middle - high, 1))


def _knee_level(dip: _Dip) -> float:
    """The load at which a fall turns into its tail."""
    fall = dip.values[: dip.low.stop]
    slopes = -np.gradient(fall) if len(fall) > 1 else fall
    slowed = (fall <= _LAGGING_LEVEL) & (slopes <= _KNEE * np.maximum.accumulate(slopes))
    return float(fall[slowed.argmax()]) if slowed.any() else 0.0


def unloadings(
    load: Load, unloaded: float, min_step: float, min_slope_per_s: float, max_swing_s: float
) -> list[Unloading]:
    """Each time that the load falls to about its lowest and soon comes back.

    A sensor that unloads slowly shows it by a long tail on its falls, and its level for toe-off is
    raised to the knee before that tail. Its rises are sharp all the same.
    """
    grid, found = load.grid, []
    dips = list(_dips(load, min_step, min_slope_per_s, grid.count(max_swing_s)))
    lag = np.interp(np.median([_tail(dip) for dip in dips] or 0), _TAILS, (0, 1))
    knee = np.median([_knee_level(dip) for dip in dips] or 0)
    off_level, on_level = unloaded + lag * max(knee - unloaded, 0), unloaded
    for dip in (dip for dip in dips if dip.over_floor <= unloaded * (1.5 + 2.5 * lag)):
        fall, rise = dip.values[: dip.low.stop], dip.values[dip.low.start :][::-1]
        off, on = (
            _passing(values, (level, level + 0.07, 0.6 * level))
            for values, level in ((fall, off_level), (rise, on_level))
        )
        first, last = int(np.ceil(off[0])), len(dip.values) - int(np.ceil(on[0]))
        if _SHORTEST_S <= (last - first) / grid.rate_hz <= max_swing_s:
            blur = np.array([off[2] - off[1], on[2] - on[1]]) / grid.rate_hz / _BLURRED_S
            sure = 0.99 / (1 + blur**3)
            slopes = np.diff(dip.values) * grid.rate_hz
            steepness = float(min(-slopes.min(), slopes.max()))
            found.append(Unloading(dip.start + first, dip.start + last, tuple(sure), steepness))
    return found
