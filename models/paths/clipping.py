"""Guessing what a sensor would have read where it ran into the end of its range."""

import numpy as np

from stridemark.models.compiling import compiled

_FLAT = 0.002
"""Samples in a row that are within this share of a stride's extreme are taken as clipped."""


@compiled
def _put_back_a_peak(
    signal: np.ndarray, first: int, stop: int, added: np.ndarray, variances: np.ndarray
) -> None:
    """Set a parabola on a flat top, as steep at its feet as the signal is beside them."""
    rise = abs(signal[first] - signal[first - 2])
    fall = abs(signal[stop - 1] - signal[stop + 1])
    slope = min(rise, fall) / 1.5  # The range ended halfway between two samples, on average.
    width = stop - first
    area = slope * width**2 / 6
    for sample in range(first, stop):
        along = sample - first + 0.5
        excess = slope * along * (width - along) / width
        added[sample] = excess if signal[sample] > 0 else -excess
        variances[sample] = excess * area


@compiled
def lost_peaks(values: np.ndarray, least_range: float) -> tuple[np.ndarray, np.ndarray]:
    """What must be added to one stride's `values[sample, axis]`, and the variances of that.

    A guess may be wrong by as much as it adds. The samples of one peak err together, so their
    variances add up to that of its area. No sensor's range is under `least_range`, so a lower
    plateau is left as it is.
    """
    added = np.zeros((len(values), 3))
    variances = np.zeros((len(values), 3))
    for axis in range(3):
        signal = values[:, axis]
        extreme = least_range
        for value in signal:
            extreme = max(extreme, abs(value))
        flat_since = 2
        for sample in range(2, len(signal) - 1):
            if abs(signal[sample]) < (1 - _FLAT) * extreme:
                # Two samples may lie on either side of a true peak, but are then seldom equal.
                width = sample - flat_since
                if width > 2 or (width == 2 and signal[sample - 1] == signal[sample - 2]):
                    _put_back_a_peak(signal, flat_since, sample, added[:, axis], variances[:, axis])
                flat_since = sample + 1
    return added, variances
