"""What a few seconds of signal are like, wherever in a stride they begin."""

import numpy as np

_POSTURE_WEIGHT = 3.0
"""On the trunk, three numbers tell sitting from standing, against dozens for movement."""
_POSTURE_RANGE = 0.4
"""In g; larger changes of posture level off, so that the ways of lying are alike."""
_WINDOWS_AT_ONCE = 2000


def describe(
    values: np.ndarray, starts: np.ndarray, size: int, *, on_a_leg: bool
) -> tuple[np.ndarray, np.ndarray]:
    """`[window, feature]` of comparable signals, each about as spread as 1; and their weights.

    A window is described with half its length on each side: by its posture, and each channel's
    spread, roughness, extremes and skewness, and the correlations of the first six.
    """
    parts = []
    for first in range(0, max(len(starts), 1), _WINDOWS_AT_ONCE):
        frames = starts[first : first + _WINDOWS_AT_ONCE, None] + np.arange(2 * size) - size // 2
        parts.append(_features(values[np.clip(frames, 0, len(values) - 1)]))
    table = np.concatenate(parts)
    weights = np.ones(table.shape[1])
    weights[: _levels(values.shape[1])] = 1 if on_a_leg else _POSTURE_WEIGHT
    return table, weights


def _levels(channels: int) -> int:
    """How many channels have a level that means something; a gyroscope's is zero."""
    return 3 if channels == 6 else channels


def _features(windows: np.ndarray) -> np.ndarray:
    mean, spread = windows.mean(axis=1), windows.std(axis=1)
    scaled = (windows - mean[:, None]) / (spread[:, None] + 0.05)
    first, second = np.triu_indices(min(windows.shape[2], 6), 1)
    return np.hstack(
        [
            np.tanh(mean[:, : _levels(windows.shape[2])] / _POSTURE_RANGE) / 0.4,
            np.log(spread + 0.02) / 0.9,
            np.log(np.abs(np.diff(windows, axis=1)).mean(axis=1) + 0.01) / 0.75,
            np.arcsinh(windows.max(axis=1) - mean) / 0.3,
            np.arcsinh(mean - windows.min(axis=1)) / 0.3,
            (scaled**3).mean(axis=1) / 0.6,
            (scaled[:, :, first] * scaled[:, :, second]).mean(axis=1) / 0.35,
        ]
    )
