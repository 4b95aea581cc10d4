"""A heel's and a toe's positions in metres, evenly spaced in time, with short gaps filled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stridemark.datasets.markers.names import METRES, FootMarkers, Marker

LONGEST_FILLED_S = 0.4
"""A longer gap in both markers could hide a whole swing."""
_LONGEST_CURVED_S = 0.12
"""Over a longer gap, a marker follows the other one better than it follows a curve."""
_FEWEST_FRAMES = 8
_FOOT_M = 0.2


class Positions(NamedTuple):
    """A stretch with no long gap, on the stream's own clock. Positions are `[frame, axis]`.

    `heel_gap_s` and `toe_gap_s` are the length of the gap that a frame lies in, or else 0.
    """

    timestamps: np.ndarray
    heel: np.ndarray
    toe: np.ndarray
    heel_gap_s: np.ndarray
    toe_gap_s: np.ndarray


class _Seen(NamedTuple):
    """Where a marker was, at the times at which it was seen."""

    timestamps: np.ndarray
    places: np.ndarray

    def at(self, timestamps: np.ndarray) -> np.ndarray:
        """By a curve that cannot overshoot, so a foot at rest stays at rest across a gap."""
        from scipy.interpolate import PchipInterpolator  # Slow to import, and seldom needed.

        within = timestamps.clip(self.timestamps[0], self.timestamps[-1])
        return PchipInterpolator(self.timestamps, self.places)(within)

    def gaps_s(self, timestamps: np.ndarray, step_s: float) -> np.ndarray:
        """The length of the gap around each time; 0 where the marker was seen."""
        seen = np.r_[-np.inf, self.timestamps, np.inf]
        before = seen[np.searchsorted(seen, timestamps + step_s / 4) - 1]
        after = seen[np.searchsorted(seen, timestamps - step_s / 4)]
        between_s = after - before
        return np.where(between_s > 1.5 * step_s, between_s, 0.0)


def _seen(foot: FootMarkers, marker: Marker) -> _Seen:
    """Many systems write a hidden marker as lying at the origin."""
    places = np.asarray(foot.stream.values[:, list(marker.columns)], dtype=float)
    timestamps = np.asarray(foot.stream.timestamps, dtype=float)
    is_seen = np.isfinite(places).all(axis=1) & places.any(axis=1)
    is_seen &= np.diff(timestamps, prepend=-np.inf) > 0
    return _Seen(timestamps[is_seen], places[is_seen])


def _heel_from_toe(heel: _Seen, toe: _Seen) -> _Seen:
    both, in_heel, in_toe = np.intersect1d(heel.timestamps, toe.timestamps, return_indices=True)
    return _Seen(both, heel.places[in_heel] - toe.places[in_toe])


def unit_of(foot: FootMarkers) -> str:
    """The stated unit; with none, the one that makes the foot about as long as a foot."""
    if stated := foot.stream.channels[foot.heel.columns[0]].unit:
        return stated
    between = _heel_from_toe(_seen(foot, foot.heel), _seen(foot, foot.toe))
    if not len(between.places):
        return "m"
    length = max(float(np.median(np.linalg.norm(between.places, axis=1))), 1e-9)
    return min(METRES, key=lambda unit: abs(np.log(length * METRES[unit] / _FOOT_M)))


def positions_of(foot: FootMarkers) -> Iterator[Positions]:
    """Each stretch in which either marker is seen.

    A marker that is hidden for long is carried along by the other, as the foot is nearly rigid.
    """
    heel = _seen(foot, foot.heel)
    toe = _seen(foot, foot.toe)
    between = _heel_from_toe(heel, toe)
    if len(between.timestamps) < _FEWEST_FRAMES:
        return
    metres = METRES[unit_of(foot)]
    either = np.union1d(heel.timestamps, toe.timestamps)
    step_s = float(np.median(np.diff(either)))
    for run in np.split(either, np.flatnonzero(np.diff(either) > LONGEST_FILLED_S) + 1):
        count = round((run[-1] - run[0]) / step_s) + 1
        if count < _FEWEST_FRAMES:
            continue
        times = np.linspace(run[0], run[-1], count)
        heel_gap_s = heel.gaps_s(times, step_s)
        toe_gap_s = toe.gaps_s(times, step_s)
        heels = heel.at(times)
        toes = toe.at(times)
        is_heel_carried = heel_gap_s > np.maximum(toe_gap_s, _LONGEST_CURVED_S)
        is_toe_carried = toe_gap_s > np.maximum(heel_gap_s, _LONGEST_CURVED_S)
        heels[is_heel_carried] = toes[is_heel_carried] + between.at(times[is_heel_carried])
        toes[is_toe_carried] = heels[is_toe_carried] - between.at(times[is_toe_carried])
        yield Positions(times, metres * heels, metres * toes, heel_gap_s, toe_gap_s)
