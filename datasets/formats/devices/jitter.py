"""Even times for samples that were stamped on arrival, with their dropouts kept as gaps.

A sample's lag is its stamp less its number times the period. Delays in transport raise the lag
for a moment, until the samples catch up. Lost samples raise it for good.
"""

from bisect import bisect, insort
from itertools import pairwise

import numpy as np

_WINDOW_S = 2.0
"""The lag's floor and the period are measured over this long."""
_EVENING_S = 5.0
"""Evened times follow the stamps' median over this long."""
_JITTER_PERCENTILE = 90
_RESTART_S = 1.0
"""Stamps that go back by more than this are those of a clock that was set anew."""


def _period_s(stamps: np.ndarray, window: int) -> float:
    """The usual period. It is taken over windows, as samples may arrive in bursts."""
    return float(np.median(stamps[window:] - stamps[:-window])) / window


def _dropouts(stamps: np.ndarray, period_s: float, window: int) -> list[int]:
    """The first sample after each long step that leaves the lag's floor higher than before."""
    from scipy.ndimage import minimum_filter1d

    lags = stamps - period_s * np.arange(len(stamps))
    jitter_s = np.percentile(lags - minimum_filter1d(lags, window), _JITTER_PERCENTILE)
    least_rise_s = period_s / 2 + jitter_s
    rises = np.diff(lags)
    candidates = np.flatnonzero(rises > least_rise_s)
    firsts = [0]
    # The longest come first, so that the steps after a dropout are not compared with before it.
    for before in candidates[np.argsort(-rises[candidates])]:
        first = int(before) + 1
        run_start = firsts[bisect(firsts, first) - 1]
        catching_up = window + round(rises[before] / period_s)
        floor_before = lags[max(run_start, first - window) : first].min()
        floor_after = lags[first : first + catching_up].min()
        if floor_after - floor_before > least_rise_s:
            insort(firsts, first)
    return firsts[1:]


def _evened_run(stamps: np.ndarray, period_s: float) -> np.ndarray:
    """Times on straight lines between the median lags of a run's pieces."""
    numbers = np.arange(len(stamps))
    lags = stamps - period_s * numbers
    piece_count = max(1, int(len(stamps) * period_s / max(_EVENING_S, period_s)))
    middles = [piece.mean() for piece in np.array_split(numbers, piece_count)]
    medians = [np.median(piece) for piece in np.array_split(lags, piece_count)]
    return period_s * numbers + np.interp(numbers, middles, medians)


def evened(stamps: np.ndarray, rate_hz: float) -> tuple[np.ndarray, list[int]]:
    """Times without jitter, and the first sample after each dropout. The rate may be rough."""
    window = min(max(2, round(_WINDOW_S * rate_hz)), len(stamps) // 4)
    if window < 2 or not np.isfinite(stamps).all():
        return stamps, []
    period_s = _period_s(stamps, window)
    if period_s <= 0:
        return stamps, []
    dropouts = _dropouts(stamps, period_s, window)
    restarts = np.flatnonzero(np.diff(stamps) < -_RESTART_S) + 1
    edges = sorted({0, *dropouts, *restarts.tolist(), len(stamps)})
    runs = [_evened_run(stamps[first:end], period_s) for first, end in pairwise(edges)]
    return np.concatenate(runs), dropouts
