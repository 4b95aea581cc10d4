"""Holding the rate that a file states against the times that were read from it."""

import math

import numpy as np

from stridemark.datasets.progress import Note

SAME_RATE = 0.02
"""A device's clock may be off its nominal rate by this share."""
_GAP_STEPS = 5
"""A step is a gap if it is longer than this many usual ones."""
_MOST_ROWS = 1_000_000


def contradicting_hz(stated_hz: float, times: np.ndarray, share: float = SAME_RATE) -> float | None:
    """The rate of some times in seconds, if it is further than a share from the stated one.

    Lost samples lower the mean rate but leave the median step. Rounded times, and packets that
    share one, spoil the median step but leave the mean. So either may confirm the rate.
    """
    first_times = times[:_MOST_ROWS]
    steps = np.diff(np.sort(first_times[np.isfinite(first_times)]))
    if not steps.any():
        return None
    usual_s = float(np.median(steps[steps > 0]))
    mean_hz = 1 / float(steps[steps <= _GAP_STEPS * usual_s].mean())
    periods_s = (1 / mean_hz, float(np.median(steps)))
    if any(abs(period_s * stated_hz - 1) <= share for period_s in periods_s):
        return None
    return mean_hz


def check_rate(
    where: object, stated_hz: float | None, times: np.ndarray, note: Note, share: float = SAME_RATE
) -> None:
    """Note it if some times contradict a stated rate. None, zero and NaN state nothing."""
    if stated_hz is None or not 0 < stated_hz < math.inf:
        return
    if actual_hz := contradicting_hz(stated_hz, times, share):
        note(
            f"{where} states {stated_hz:g} Hz, but its times give {actual_hz:.4g} Hz. The times "
            "were used."
        )
