"""Counting the repetitions in a bout of one exercise."""

import numpy as np
from scipy import fft, ndimage, signal

_SHORTEST_S, _LONGEST_S = 0.8, 12.0
"""The periods that a repetition of an exercise can have."""
_LEAST_LIKENESS = 0.3
"""The autocorrelation at which a period counts as one."""


def repetitions(values: np.ndarray, rate_hz: float, duration_s: float, window_s: float) -> int:
    """The bout's length over its period, found in `values[sample, channel]` from its start.

    Where nothing repeats, each window's length counts once, as in the paper's clips.
    """
    smooth = ndimage.gaussian_filter1d(np.nan_to_num(values), 0.1 * rate_hz, axis=0)
    smooth = (smooth - smooth.mean(axis=0)) / (values.std(axis=0) + 1e-12)
    count = len(smooth)
    power = np.square(np.abs(fft.rfft(np.nan_to_num(smooth), 2 * count, axis=0))).sum(axis=1)
    likeness = fft.irfft(power)[: min(count // 2 + 2, round(_LONGEST_S * rate_hz))]
    likeness = likeness / (likeness[0] + 1e-12)
    peaks = signal.find_peaks(likeness, _LEAST_LIKENESS, prominence=_LEAST_LIKENESS)[0]
    peaks = peaks[peaks >= _SHORTEST_S * rate_hz]
    period_s = peaks[likeness[peaks].argmax()] / rate_hz if len(peaks) else window_s
    return max(1, round(duration_s / period_s))
