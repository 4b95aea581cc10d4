"""Counting the repetitions in a bout of one exercise."""

import numpy as np
from scipy import fft, ndimage, signal

_SHORTEST_S, _LONGEST_S = 0.8, 12.0
"""The periods that a repetition of an exercise can have."""
_LEAST_LIKENESS = 0.3
"""The autocorrelation at which a period counts as one."""
_SMOOTHING_S = 0.1
_TINY = 1e-12


def _standardised(values: np.ndarray, rate_hz: float) -> np.ndarray:
    """Each channel smoothed and centred, over its deviation before smoothing.

    Units then do not matter, and a channel that is mostly noise comes out small.
    """
    smooth = ndimage.gaussian_filter1d(np.nan_to_num(values), _SMOOTHING_S * rate_hz, axis=0)
    centred = smooth - smooth.mean(axis=0)
    return np.nan_to_num(centred / (values.std(axis=0) + _TINY))


def _autocorrelation(values: np.ndarray, lags: int) -> np.ndarray:
    """The channels' summed autocorrelation at the first `lags`, as a share of that at lag 0.

    It is the inverse transform of the power. Padding to twice the length keeps the end of the
    signal from wrapping around to its start.
    """
    spectrum = fft.rfft(values, 2 * len(values), axis=0)
    power = np.square(np.abs(spectrum)).sum(axis=1)
    likeness = fft.irfft(power)[:lags]
    return likeness / (likeness[0] + _TINY)


def repetitions(values: np.ndarray, rate_hz: float, duration_s: float, window_s: float) -> int:
    """The bout's length over its period, found in `values[sample, channel]` from its start.

    The period is the lag of the autocorrelation's highest peak. Where nothing repeats, each
    window's length counts once, as in the paper's clips.
    """
    lags = min(len(values) // 2 + 2, round(_LONGEST_S * rate_hz))
    likeness = _autocorrelation(_standardised(values, rate_hz), lags)
    peaks, _ = signal.find_peaks(likeness, _LEAST_LIKENESS, prominence=_LEAST_LIKENESS)
    peaks = peaks[peaks >= _SHORTEST_S * rate_hz]
    period_s = peaks[likeness[peaks].argmax()] / rate_hz if len(peaks) else window_s
    return max(1, round(duration_s / period_s))
