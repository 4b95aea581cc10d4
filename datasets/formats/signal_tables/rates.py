"""Holding the rate that a file states against the times that were read from it."""

import math

import numpy as np

from stridemark.datasets.progress import Note

SAME_RATE = 0.02
"""A device's clock may be off its nominal rate by this share."""
_GAP_STEPS = 5
"""A step is a gap if it is longer than this many usual ones."""
_RIGHT_STEPS = 0.3
"""This share of steps with the stated length confirms a rate."""
_MOST_ROWS = 1_000_000


def contradicting_hz(stated_hz: float, times: np.ndarray, share: float = SAME_RATE) -> float | None:
    """The rate of some times in seconds, if it is further than a share from the stated one.

    Rounded times, and packets that share one, spoil single steps but leave the mean rate. Lost
    samples lower the mean, but leave many steps of the right length. So either may confirm it.
    """
    first_times = times[:_MOST_ROWS]
    steps = np.diff(np.sort(first_times[np.isfinite(first_times)]))
    if not steps.any():
        return None
    usual_s = float(np.median(steps[steps > 0]))
    mean_hz = 1 / float(steps[steps <= _GAP_STEPS * usual_s].mean())
    is_right = np.abs(steps * stated_hz - 1) <= share
    if abs(stated_hz / mean_hz - 1) <= share or is_right.mean() >= _RIGHT_STEPS:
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
